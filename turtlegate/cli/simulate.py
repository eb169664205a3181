"""`turtlegate simulate`: data whose true populations are known."""

from pathlib import Path

import click

from turtlegate import api
from turtlegate.simulate import kinds


@click.command()
@click.argument("kind", type=click.Choice([*kinds.DEFAULT_EVENTS, kinds.STUDY, kinds.CONTROLS]))
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="An .fcs or a .csv file; for a study or controls, a folder.",
)
@click.option(
    "--events", type=click.IntRange(1, kinds.MAX_EVENTS), metavar="N", help="How many; each kind has its default."
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Another seed gives another sample.")
@click.option("--force", is_flag=True, help="Replace files that exist.")
def simulate(kind: str, output: Path, events: int | None, seed: int, force: bool) -> None:
    """Simulate a sample or a study, with the true labels.

    \b
    raw        20,000 events of blood cells as an instrument stores them: 13
               markers, debris, doublets, dead cells and a clog
    study      a folder with ten raw samples of 10,000 events and sheet.csv:
               five donors, each control and treated. Treatment doubles the
               B cells, and raises CD69 on CD8 T cells
    controls   a folder with single stains, unstained tubes, an isotype tube
               for CD69, controls.csv, and a raw sample that has no matrix
    blood      20,000 events of whole blood: scatter, ten markers, spillover
    cross      600 points: two crosses and two round clusters
    gaussians  210 points: four Gaussians, of which two look like one
    outliers   350 points: three Gaussians among uniform noise
    six        1,150 points: six Gaussian-plus-uniform clusters

    The labels of NAME.fcs or NAME.csv go in NAME.labels.csv, and those of a
    study in its folder truth.
    """
    click.echo(api.simulate(kind, output, events=events, seed=seed, force=force))
