"""`compensate`."""

from pathlib import Path

import click

from turtlegate import api
from turtlegate.cli import options
from turtlegate.cli.console import Console, say
from turtlegate.run.outcome import written_line


@click.command(short_help="Make a spillover matrix, or spectra, from single stains.")
@click.argument("controls", type=options.PATH, metavar="CONTROLS")
@click.option(
    "-o", "--out", type=options.PATH, default="turtlegate-compensation", metavar="DIR", show_default=True,
    help="The folder for matrix.csv and compensation.html.",
)  # fmt: skip
@options.no_plots_option("Write no compensation.html.")
@options.quiet_option
def compensate(controls: Path, out: Path, plots: bool, quiet: bool) -> None:
    """Work out the matrix from CONTROLS, a folder of control tubes or a table that lists them.

    The table has the columns path, kind, channel and marker. `--compensation DIR/matrix.csv` applies the result.
    For a spectral cytometer, the matrix has a spectrum for each dye and one for autofluorescence.
    """
    files = api.compensate(controls, Console(quiet=quiet), out=out, plots=plots)
    if not quiet:
        say(written_line(out, files), result=True)
