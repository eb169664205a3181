"""comparison.csv, its page and its figures."""

from collections.abc import Sequence

from turtlegate.compare.comparison import Comparison, Result
from turtlegate.export.tables import Cell, csv_bytes
from turtlegate.results.folders import staging

COLUMNS = (
    "population", "name", "path", "cell_type", "measure", "marker", "contrast", "effect", "effect_low", "effect_high",
    "p", "q", "group", "group_mean", "group_samples", "reference", "reference_mean", "reference_samples", "note",
    "review", "finding", "repeats",
)  # fmt: skip


def comparison_files(comparison: Comparison, *, plots: bool, figures: Sequence[str] = ()) -> dict[str, bytes]:
    contents = {"comparison.csv": csv_bytes(COLUMNS, (_cells(comparison, result) for result in comparison.results))}
    if plots:
        from turtlegate.report.comparison_page import write_comparison_page

        with staging(comparison.study.folder) as folder:
            write_comparison_page(folder / "page", comparison)
            contents["comparison.html"] = (folder / "page").read_bytes()
    for kind in dict.fromkeys(figures):
        from turtlegate.report.for_print import comparison_figure

        contents[f"comparison.{kind}"] = comparison_figure(comparison, kind)
    return contents


def _cells(comparison: Comparison, result: Result) -> list[Cell]:
    measure, row = result.measure, comparison.rows[result.measure.node]
    reference_mean, group_mean = measure.in_units(result.means)
    finding = comparison.finding_of.get(result)
    speaker = finding.result.measure if finding and finding.result is not result else None
    return [
        *(row.population, row.name, row.path, row.cell_type),
        *(measure.kind, measure.feature.label if measure.feature else "", comparison.contrast(result.group)),
        *(result.effect, result.effect - result.margin, result.effect + result.margin, result.p, result.q),
        *(comparison.levels[result.group], group_mean, result.sizes[1]),
        *(comparison.levels[0], reference_mean, result.sizes[0], result.note, result.review),
        finding.number if finding else "",
        f"{comparison.title(speaker.node)}: {speaker.label}" if speaker else "",
    ]
