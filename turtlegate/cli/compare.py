"""`compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from turtlegate import api
from turtlegate.cli import options
from turtlegate.cli.console import Console, say
from turtlegate.pipeline.files import FIGURES
from turtlegate.plurals import listed

if TYPE_CHECKING:
    from turtlegate.compare.comparison import Comparison, GroupFinding

MOST_PRINTED = 20  # findings


@click.command(short_help="Test what differs between groups of samples.")
@click.argument("folder", type=options.PATH, metavar="DIR")
@click.option("--by", required=True, metavar="COLUMN", help="The column of the sample sheet that holds the groups.")
@click.option("--reference", metavar="LEVEL", help="The group that the others are compared with. [default: a control]")
@click.option("--paired", metavar="COLUMN", help="The column, such as a donor, that joins samples across groups.")
@click.option("--adjust", multiple=True, metavar="COLUMN,COLUMN", help="Columns to allow for, such as batch or age.")
@click.option(
    "--markers", multiple=True, metavar="MARKER,MARKER", help="Lineage markers whose brightness is tested too."
)
@options.listed_option("--export", "pdf,svg", "Also write the plots of the findings for print.", click.Choice(FIGURES))
@options.no_plots_option("Write no comparison.html.")
@options.quiet_option
def compare(folder: Path, quiet: bool, **given: Any) -> None:
    """Test each population's abundance and state markers between groups of the samples in DIR.

    The samples must share a model, and their groups come from the sheet that was given to fit or apply.
    Writes comparison.csv and comparison.html in DIR. For example:

    \b
      turtlegate compare results --by condition --reference control --paired donor
    """
    comparison, files = api.compare(folder, Console(quiet=quiet), **given)
    if not quiet:
        for line in _findings(comparison):
            say(line, result=True)
        say(f"wrote {', '.join(files)} in {folder}", result=True)


def _findings(comparison: Comparison) -> list[str]:
    """A row for each change. Those that may only mirror another are named in a line for each cause."""
    from turtlegate.compare.comparison import OF_PARENT, SHARES

    distinct = [finding for finding in comparison.findings if not finding.result.mirror]
    lines = _table(comparison, distinct[:MOST_PRINTED]) if distinct else []
    mirrors: dict[tuple[int, str], list[str]] = {}
    for result in (finding.result for finding in comparison.findings if finding.result.mirror):
        told = f"{comparison.title(result.measure.node)} {_plain(result.change)}"
        told += " of its parent" * (result.measure.kind == OF_PARENT) + f" (review: {result.review})" * bool(
            result.review
        )
        mirrors.setdefault((result.group, result.mirror), []).append(told)
    for (group, cause), names in list(mirrors.items())[:MOST_PRINTED]:
        contrast = f" in {comparison.levels[group]}" * (len(comparison.levels) > 2)
        lines.append(f"may only mirror {cause}{contrast}: {listed(names)}")
    shown = f"; the first {MOST_PRINTED} findings are above" * (len(distinct) > MOST_PRINTED)
    lines.append(comparison.summary + shown)
    return lines + [SHARES] * any(finding.result.measure.feature is None for finding in comparison.findings)


def _table(comparison: Comparison, findings: list[GroupFinding]) -> list[str]:
    from turtlegate.core.text import shortened

    rows = [("", "population", "measure", "contrast", "means", "effect", "q", "")]
    for finding in findings:
        result = finding.result
        told = (str(finding.number), shortened(comparison.title(result.measure.node), 44), result.measure.label)
        figures = (_plain(result.change), f"{result.effect:+.2f}", f"{result.q:.2g}")
        remarks = (result.review and f"review: {result.review}", result.note, comparison.also_in(finding))
        rows.append((*told, comparison.contrast(result.group), *figures, "; ".join(filter(None, remarks))))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _plain(text: str) -> str:
    """For terminals that lack the arrow and the minus sign."""
    return text.replace("→", "->").replace("−", "-")
