"""Simulated samples, held in memory, for the tests of preparation."""

from pathlib import Path

import numpy as np

from turtlegate.prepare.options import PrepareOptions
from turtlegate.prepare.plan import plan_preparation
from turtlegate.read.names import split_header
from turtlegate.read.sample import Channel, Sample, array_decoder


def stained(width, count=2_000, noise=60, bright=20_000, seed=0):
    """Linear values (count, width): on each channel, negative events about zero and a third that are bright."""
    rng = np.random.default_rng(seed)
    signal = rng.lognormal(np.log(bright), 0.4, (count, width)) * (rng.random((count, width)) < 1 / 3)
    return signal + rng.normal(0, noise, (count, width))


def sample_of(headers, values=None, keywords=None, top=None, decades=0.0):
    """A sample whose channels are given as `detector :: marker`."""
    values = stained(len(headers)) if values is None else np.asarray(values, float)
    channels = tuple(Channel(*split_header(header), top, decades) for header in headers)
    ranges = {f"$P{n + 1}R": str(top) for n in range(len(headers))} if top else {}
    return Sample(Path("tube.fcs"), channels, len(values), array_decoder(values), ranges | (keywords or {}))


def plan(sample, **options):
    return plan_preparation(sample, PrepareOptions(**options))


def used(sample, **options):
    return [feature.name for feature in plan(sample, **options).features]
