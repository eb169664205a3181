"""From all events to the scaled subsample that is fitted."""

from dataclasses import dataclass

import numpy as np

from turtlegate.errors import TurtlegateError
from turtlegate.shell.blocks import feature_blocks
from turtlegate.shell.criteria import criterion_for
from turtlegate.shell.draw import dithered, weighted_draw, without_strays
from turtlegate.shell.partition import Partitioner
from turtlegate.shell.problem import Problem
from turtlegate.shell.scaling import SCALINGS, Scaling
from turtlegate.shell.separation import NegativeNoise
from turtlegate.shell.settings import Settings

SEARCHED_EVENTS = 200_000  # the weighted draw looks for rare populations among this many
_UNIFORM_EVENTS = 50_000


@dataclass(frozen=True)
class Subsample:
    scaling: Scaling
    problem: Problem
    partitioner: Partitioner
    uniform: np.ndarray  # scaled events drawn with equal chances


def subsample(events: np.ndarray, settings: Settings, rng: np.random.Generator) -> Subsample:
    by_separation = settings.merging == "separation"
    size = min(len(events), max(settings.max_events, SEARCHED_EVENTS if by_separation else 0))
    drawn = events[rng.choice(len(events), size, replace=False)]
    if (drawn == drawn[0]).all():
        raise TurtlegateError("all events are identical, so there is nothing to cluster; choose other channels")
    scaling = SCALINGS[settings.scaling](drawn[:_UNIFORM_EVENTS])
    drawn = scaling.apply(drawn).astype(np.float32, copy=False)
    uniform = drawn[:_UNIFORM_EVENTS].copy()
    min_share = _min_share(settings, len(events))
    weights = None
    if by_separation:
        drawn = without_strays(drawn, int(min(min_share, _population_share(len(events))) * size / 2))
        if size > settings.max_events:
            rows, weights = weighted_draw(drawn, settings.max_events, rng)
            drawn = drawn[rows]
        drawn = dithered(drawn, rng)
    min_size = max(min_share * len(drawn) - 1e-6, 1e-6)
    problem = Problem(
        drawn, feature_blocks(drawn), settings, criterion_for(settings.criterion, drawn), min_size, weights
    )
    noise = NegativeNoise.of(uniform, -scaling.centre / scaling.scale)
    unit_weights = np.ones(len(drawn), dtype=np.float32)
    partitioner = Partitioner(drawn, unit_weights if weights is None else weights, noise, min_size)
    return Subsample(scaling, problem, partitioner, uniform)


def _min_share(settings: Settings, n: int) -> float:
    """The smallest cluster allowed, as a share of all n events."""
    if settings.min_size is not None:
        return settings.min_size if settings.min_size < 1 else settings.min_size / n
    if settings.merging == "criterion":
        return max(0.01, min(10 / min(n, settings.max_events), 0.1))
    return _population_share(n)


def _population_share(n: int) -> float:
    """Fewer events than this are strays: 20, but at least 0.02% and at most a tenth of the sample."""
    return max(0.0002, min(20 / n, 0.1))
