"""The flags that several commands share. Each reaches `api` as a keyword of the same name."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from turtlegate.clean.kinds import DROPS
from turtlegate.cluster.settings import CRITERIA, INITS, MODELS, PRESETS
from turtlegate.errors import UsageError
from turtlegate.pipeline.files import EXPORT_KINDS
from turtlegate.prepare.options import TRANSFORMS


class _Path(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":  # as an unset shell variable gives; pathlib would take it for the current folder
            raise UsageError("a path is empty; give a file or a folder, with . for the current one")
        return super().convert(value, param, ctx)


class _Dataset(click.IntRange):
    def __init__(self) -> None:
        super().__init__(1)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if value == "all" else super().convert(value, param, ctx)


PATH = _Path(path_type=Path, readable=False)  # a file that cannot be read is a failed sample, not wrong usage


def listed_option(flag: str, metavar: str, text: str, kind: click.ParamType = click.STRING) -> Callable[[Any], Any]:
    """An option that takes values with commas between, and may be repeated."""

    def split(ctx: click.Context, option: click.Parameter, given: tuple[str, ...]) -> tuple[Any, ...]:
        return tuple(kind.convert(value.strip(), option, ctx) for values in given for value in values.split(","))

    return click.option(flag, multiple=True, metavar=metavar, callback=split, help=text)


def _together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


feature_options = _together(
    listed_option(
        "--channels", "A,B|all", "Detectors or markers to cluster on, or every numeric column. [default: markers]"
    ),
    listed_option("--exclude", "A,B", "Detectors or markers to leave out."),
    click.option("--transform", type=click.Choice(TRANSFORMS), default="auto", help="The scale to cluster on."),
    listed_option(
        "--cofactor", "N|CD4=N", "The arcsinh cofactor, for all channels or for one. [default: from the data]"
    ),
)


def file_options(default_drop: str) -> Callable[[Any], Any]:
    drop = f"What to leave ungated, as cluster 0: {', '.join(DROPS)}. [default: {default_drop}]"
    return _together(
        click.option(
            "--compensation", metavar="auto|none|FILE", help="The file's own matrix (auto), none, or another."
        ),
        click.option(
            "--controls", type=PATH, metavar="TABLE|DIR", help="Control tubes, for the matrix and for thresholds."
        ),
        click.option("--panel", type=PATH, metavar="SHEET", help="A table of each channel's marker and role."),
        listed_option("--drop", "auto|none|KIND,KIND", drop),
        click.option("--dataset", type=_Dataset(), metavar="N|all", help="Which data set of an FCS file. [default: 1]"),
        click.option(
            "--reader", type=click.Choice(("builtin", "fcsparser")), default="builtin", help="The FCS reader."
        ),
    )


def no_plots_option(text: str = "Write no gates.png and no report.html.") -> Callable[[Any], Any]:
    return click.option("--no-plots", "plots", is_flag=True, callback=lambda _, __, given: not given, help=text)


def align_option(default: str) -> Callable[[Any], Any]:
    text = f"Follow drift between samples or batches. [default: {default}]"
    return click.option("--align", metavar="auto|none|sample|COLUMN", help=text)


method_options = _together(
    click.option("--preset", type=click.Choice(tuple(PRESETS)), default="cytometry", help="Defaults for the method."),
    click.option("--clusters", type=int, metavar="N", help="Give N clusters. [default: chosen from the data]"),
    click.option(
        "--min-size", type=float, metavar="N", help="The smallest cluster, in events or (below 1) as a share."
    ),
    click.option("--model", type=click.Choice(MODELS), help="Gaussian plus uniform, Gaussian only, or multi-logit."),
    click.option("--init", type=click.Choice(INITS), help="How the first clusters are found."),
    click.option("--cells", type=int, metavar="N", help="Clusters that the kmeans and lhs starts begin with."),
    listed_option("--neighbors", "K,K", "Neighbours in the graph start; the best of a list is kept.", click.INT),
    listed_option("--lambda1", "X,X", "Weights to try for the first penalty, R1.", click.FLOAT),
    listed_option("--lambda2", "X,X", "Weights to try for the second penalty, R2.", click.FLOAT),
    click.option("--criterion", type=click.Choice(CRITERIA), help="The score that chooses among fits."),
    click.option("--max-events", type=int, metavar="N", help="Events to fit on. Every event is labelled."),
    click.option("--seed", type=int, metavar="N", help="The same input and seed give the same labels. [default: 0]"),
)
tree_options = _together(
    click.option("--types", metavar="FILE|none", help="A table of cell types to add to the built-in one, or no types."),
    click.option("--within", metavar="GATE", help="Find populations only inside this gate of --gates."),
    click.option("--gates", type=PATH, metavar="FILE", help="A FlowJo workspace or Gating-ML file, for --within."),
)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors.")
run_options = _together(
    click.option(
        "-o", "--out", type=PATH, default="turtlegate-out", metavar="DIR", show_default=True, help="The results folder."
    ),
    click.option("--samples", type=PATH, metavar="SHEET", help="A table with a path column, in place of INPUT."),
    listed_option(
        "--export", "KIND,KIND", f"More files to write: {', '.join(EXPORT_KINDS)}.", click.Choice(EXPORT_KINDS)
    ),
    no_plots_option(),
    click.option("--force", is_flag=True, help="Redo finished samples, and replace results from other options."),
    click.option("-j", "--jobs", type=click.IntRange(1), metavar="N", help="Cores to use. [default: all it was given]"),
    click.option("--task", metavar="N|auto", help="Run only the Nth sample, from 1; auto asks the scheduler."),
    click.option("--dask", metavar="ADDRESS", help="Spread the samples over the Dask cluster with this scheduler."),
    quiet_option,
)
