"""`fit` and `apply`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from turtlegate import api
from turtlegate.cli import options
from turtlegate.cli.console import Console
from turtlegate.run.outcome import Outcome


@click.command(short_help="Find the clusters in each sample, or in all together.")
@click.argument("inputs", nargs=-1, type=options.PATH, metavar="INPUT...")
@click.option("--pool", is_flag=True, help="Fit one model to all samples, so that their clusters can be compared.")
@options.run_options
@options.feature_options
@options.file_options("auto")
@options.align_option("auto")
@options.tree_options
@options.method_options
def fit(inputs: tuple[Path, ...], quiet: bool, **given: Any) -> None:
    """Find the clusters in each INPUT: an FCS file, a CSV or TSV table, or a folder of them.

    Each sample gets a folder in DIR with its labels, cluster table, plots, report and model.
    Samples that are already finished are skipped.
    """
    _run(lambda console: api.fit(inputs, console, **given), quiet=quiet)


@click.command(short_help="Label new samples with a saved model.")
@click.argument("model_path", type=options.PATH, metavar="MODEL")
@click.argument("inputs", nargs=-1, type=options.PATH, metavar="INPUT...")
@options.run_options
@options.file_options("the model's")
@options.align_option("the model's")
@click.option("--names", type=options.PATH, metavar="FILE", help="A table of your own names for populations.")
@click.option("--edits", type=options.PATH, metavar="FILE", help="A table of corrections to carry out on the model.")
def apply(model_path: Path, inputs: tuple[Path, ...], quiet: bool, **given: Any) -> None:
    """Label each INPUT with MODEL, a model.json that `fit` or `teach` wrote.

    The model gives the channels, transforms and clusters. Each file is compensated with its own matrix.
    With --edits and no INPUT, the samples that are already in the results folder are corrected.
    """
    _run(lambda console: api.apply(model_path, inputs, console, **given), quiet=quiet)


def _run(call: Callable[[Console], list[Outcome]], *, quiet: bool) -> None:
    ctx = click.get_current_context()
    with Console(quiet=quiet, debug="debug" in ctx.meta) as console:
        outcomes = call(console)
        console.sum_up(outcomes)
    ctx.exit(int(any(outcome.status == "failed" for outcome in outcomes)))
