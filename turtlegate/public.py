"""`turtlegate.fit`, `turtlegate.apply` and `turtlegate.Results`: the commands and their results, from Python."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from turtlegate import api
from turtlegate.cli import gating
from turtlegate.errors import TurtlegateError, UsageError
from turtlegate.plurals import counted
from turtlegate.run.outcome import Listener, Outcome, error_line

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str]
LOG = logging.getLogger("turtlegate")
LOG.addHandler(logging.NullHandler())


class Results:
    """A folder that `fit` or `apply` wrote, in any released format.

    An input is read only when its events are asked for. The tables are read afresh each time, so they follow
    a later run into the same folder.
    """

    def __init__(self, folder: PathLike) -> None:
        from turtlegate.results.results import StoredResults

        self._folder = Path(folder).absolute()
        with _one_kind_of_error():
            if not StoredResults(Path(folder)).names:
                raise TurtlegateError(f"{folder}: no sample's results are in this folder; give the one that was `out`")

    def __repr__(self) -> str:
        return f"turtlegate.Results({str(self._folder)!r})"

    @property
    def samples(self) -> pd.DataFrame:
        """A row for each sample: `sample`, the sheet's columns, then its `events`, its `cells` and its `warnings`."""
        return self._from_frames("samples_frame")

    @property
    def populations(self) -> pd.DataFrame:
        """The study's populations.csv: a row for each sample and population."""
        return self._from_frames("populations_frame")

    @property
    def cell_types(self) -> pd.DataFrame:
        """cell_types.csv: a row for each sample, with each cell type as a percentage of its parent type."""
        return self._from_frames("cell_types_frame")

    def events(self, sample: str, population: int | str | None = None) -> pd.DataFrame:
        """A sample's cells, or one population's: compensated, in the instrument's units, under the markers' names.

        A population is given by its cell type, number or path, or as "cluster 7". The index is labels.csv's `event`.
        """
        from turtlegate.results.results import StoredResults

        with _one_kind_of_error():
            return StoredResults(self._folder).events(sample, population)

    def plot(self, sample: str, x: str, y: str | None = None, population: int | str | None = None) -> Axes:
        """Those events on two channels, or as a histogram of one, in a new figure of pyplot's."""
        from turtlegate.report.notebook import plot_in_pyplot
        from turtlegate.results.results import StoredResults

        with _one_kind_of_error():
            return plot_in_pyplot(StoredResults(self._folder).sample(sample).gated, x, y, population)

    def to_anndata(self) -> AnnData:
        """The cells of all samples, as `--export h5ad` has them, with `sample` and the sheet's columns in `obs`."""
        from turtlegate.export.h5ad import study_anndata
        from turtlegate.results.results import StoredResults

        with _one_kind_of_error():
            return study_anndata(StoredResults(self._folder))

    def _from_frames(self, name: str) -> pd.DataFrame:
        from turtlegate.export import frames
        from turtlegate.results.load import each_sample

        with _one_kind_of_error():
            return getattr(frames, name)(each_sample(self._folder))


def fit(
    inputs: PathLike | Iterable[PathLike] = (), out: PathLike = "turtlegate-out", plots: bool = True, **options: Any
) -> Results:
    """`turtlegate fit`. Each option is a keyword with its flag's name, as in `pool=True` or `export=["fcs", "wsp"]`."""
    given = _parsed(gating.fit, _paths(inputs), options | {"out": out, "plots": plots})
    return _run(lambda listener: api.fit(given.pop("inputs"), listener, **given), given["out"])


def apply(
    model: PathLike | Results,
    inputs: PathLike | Iterable[PathLike] = (),
    out: PathLike = "turtlegate-out",
    plots: bool = True,
    **options: Any,
) -> Results:
    """`turtlegate apply`. `model` is a model.json, its folder, or the Results of a pooled fit."""
    paths = [*_paths(model._folder if isinstance(model, Results) else model), *_paths(inputs)]
    given = _parsed(gating.apply, paths, options | {"out": out, "plots": plots})
    return _run(
        lambda listener: api.apply(given.pop("model_path"), given.pop("inputs"), listener, **given), given["out"]
    )


def _paths(given: Any) -> list[str]:
    paths = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise UsageError(f"an input of type {type(given).__name__} cannot be read; give the paths of files or folders")
    return [os.fspath(path) for path in paths]


def _parsed(command: click.Command, paths: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """The keywords go through the command's own parser, so that both take the same values and refuse the same."""
    flags = {own.name: own for own in command.params if isinstance(own, click.Option) and own.expose_value}
    words = []
    for name, value in options.items():
        if name not in flags:
            raise UsageError(f"{command.name} has no option {name!r}; choose from {', '.join(map(str, flags))}")
        flag = flags[name].opts[-1]
        if flags[name].is_flag:
            words += [flag] * (bool(value) != flag.startswith("--no-"))
        elif value is not None:
            is_many = flags[name].multiple and isinstance(value, Iterable) and not isinstance(value, str)
            words += [f"{flag}={own}" for own in (value if is_many else [value])]
    try:
        given = dict(command.make_context(command.name, [*words, "--", *paths]).params)
    except click.ClickException as error:
        raise UsageError(error.format_message()) from None
    del given["quiet"]
    return given


class _Logger(Listener):
    """What the command would print goes to the `turtlegate` logger, which is silent until logging is set up."""

    def __init__(self) -> None:
        self.errors: list[str] = []

    def note(self, line: str) -> None:
        LOG.info("%s", line)

    def warn(self, line: str) -> None:
        LOG.warning("%s", line)

    def finished(self, outcome: Outcome) -> None:
        for level, lines in ((logging.INFO, outcome.decisions), (logging.WARNING, outcome.warnings)):
            for line in lines:
                LOG.log(level, "%s: %s", outcome.name, line)
        self.errors += [outcome.error] * (outcome.status == "failed")


def _run(call: Callable[[Listener], list[Outcome]], out: Path) -> Results:
    with _one_kind_of_error():
        call(logger := _Logger())
    if len(logger.errors) > 1:
        raise TurtlegateError(f"{counted(len(logger.errors), 'sample')} failed; the first is {logger.errors[0]}")
    if logger.errors:
        raise TurtlegateError(logger.errors[0])
    return Results(out)


@contextmanager
def _one_kind_of_error() -> Iterator[None]:
    try:
        yield
    except TurtlegateError:
        raise
    except Exception as error:
        raise TurtlegateError(error_line(error)) from error
