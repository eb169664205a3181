"""`turtlegate simulate`: data whose true populations are known."""

from pathlib import Path

import click

from turtlegate.simulate import kinds


@click.command()
@click.argument("kind", type=click.Choice(list(kinds.DEFAULT_EVENTS)))
@click.option(
    "-o", "--output", required=True, type=click.Path(path_type=Path), metavar="FILE", help="An .fcs or a .csv file."
)
@click.option(
    "--events", type=click.IntRange(1, kinds.MAX_EVENTS), metavar="N", help="How many; each kind has its default."
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Another seed gives another sample.")
@click.option("--force", is_flag=True, help="Replace files that exist.")
def simulate(kind: str, output: Path, events: int | None, seed: int, force: bool) -> None:
    """Simulate a sample, with its true labels.

    \b
    blood      20,000 events of whole blood: scatter, ten markers, spillover
    cross      600 points: two crosses and two round clusters
    gaussians  210 points: four Gaussians, of which two look like one
    outliers   350 points: three Gaussians among uniform noise
    six        1,150 points: six Gaussian-plus-uniform clusters

    The labels of NAME.fcs or NAME.csv go in NAME.labels.csv.
    """
    from turtlegate.simulate.files import check_destination, labels_path, write_dataset

    check_destination(output, force=force)
    dataset = kinds.simulate(kind, events, seed)
    n = len(dataset.values)
    write_dataset(output, dataset, f"Simulated by turtlegate simulate {kind} --events {n} --seed {seed}")
    click.echo(f"{output}: {n:,} simulated events; their true labels are in {labels_path(output)}")
