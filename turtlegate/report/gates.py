"""gates.png: the clean-up in a row, and below it the tree of populations beside the plots that define them."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from turtlegate.core.text import percent_text
from turtlegate.plot.colours import GREY, INK, REVIEW, population_colours
from turtlegate.plot.figures.fonts import Font
from turtlegate.plot.figures.sheet import BADGE, HEIGHT, WIDTH, Sheet, drawn_sheet
from turtlegate.plot.plot import Plot
from turtlegate.plurals import counted
from turtlegate.report.gates_heatmap import HEATMAP_KEY, draw_heatmap, heatmap_markers, names_height
from turtlegate.report.outline import Line, unfolded
from turtlegate.report.population_plots import PlotLayout
from turtlegate.report.view import SampleView

COLUMNS, TREE_COLUMNS = 5, 2  # the picture is five plots wide, and the tree takes the room of two
# These keep the picture to a size that can be viewed whole; the report has the rest. Clusters that have no cell type
# are drawn only while there are fewer than USUAL_PLOTS.
MAX_PLOTS, USUAL_PLOTS, MAX_LINES = 12, 9, 150
RARE = 1.0  # percent of the cells, below which such clusters get no plot beside those of cell types
MARGIN, HEADER, HEADING, FOOTER, LINE, INDENT = 24, 56, 56, 34, 25, 18  # in pixels
KEY_LINE, KEY_LETTERS = 20, 88  # the height of a line of the key, and the characters that fit in it
RULE, MARK = "#b4b8c0", "▲"
BODY, SMALL = Font(15), Font(14)
NO_FONT = (
    "No installed font has the characters that are given here by their codes, such as ‹7D30›. "
    "Install one, such as Noto Sans CJK, or see report.html."
)


def write_gates_png(path: Path, view: SampleView) -> None:
    above = [line for line in view.lines if line.node < 0]
    tree = [line for line in unfolded(view.lines) if line.node >= 0]
    taught, layouts = chosen_plots(view)
    plots = strategy_plots(view)
    listed = tree[:MAX_LINES]
    columns = heatmap_markers(view, listed)
    sentences = [*key_texts(view, taught, layouts), *[HEATMAP_KEY] * bool(columns)]
    key = [line for text in sentences for line in textwrap.wrap(text, KEY_LETTERS)]
    cleanup_top = HEADER + HEADING
    heading_top = cleanup_top + math.ceil(len(view.cleanup_plots) / COLUMNS) * HEIGHT + HEADING + 8
    tree_top = heading_top + max(names_height(columns) - LINE, 0)
    key_top = tree_top + LINE * (min(len(tree), MAX_LINES + 1) + 2)
    left, plots_top = MARGIN + TREE_COLUMNS * WIDTH, key_top if columns else tree_top
    bottom = max(plots_top + math.ceil(len(plots) / (COLUMNS - TREE_COLUMNS)) * HEIGHT, key_top + KEY_LINE * len(key))

    with drawn_sheet(path, COLUMNS * WIDTH + 2 * MARGIN, bottom + FOOTER) as sheet:
        sheet.text(MARGIN, 42, view.gated.gating.sample_name, Font(26, bold=True), room=COLUMNS * WIDTH)
        _draw_heading(sheet, cleanup_top, "Clean-up", _dropped_text(above, tree[0]))
        _draw_plots(sheet, MARGIN, cleanup_top, view.cleanup_plots, COLUMNS)
        _draw_heading(
            sheet, heading_top, "Populations", "Each plot is of the population that is named above it." * bool(plots)
        )
        _draw_tree(sheet, tree_top, tree, view)
        for row, text in enumerate(key, 1):
            colour = REVIEW if text.startswith(MARK) else GREY
            sheet.text(MARGIN, key_top + KEY_LINE * row, text, SMALL, colour, room=TREE_COLUMNS * WIDTH - 16)
        if columns:
            room = (COLUMNS - TREE_COLUMNS) * WIDTH
            draw_heatmap(sheet, (left, tree_top + LINE + 4, room, LINE * len(listed)), listed, view)
        _draw_plots(sheet, left, plots_top, plots, COLUMNS - TREE_COLUMNS)
        if sheet.lacks_a_font:
            sheet.text(MARGIN, bottom + 16, NO_FONT, BODY, GREY)


def strategy_plots(view: SampleView) -> list[Plot]:
    """The `chosen_plots`. A polygon of the user's comes after the plots that lead to its parent."""
    taught, layouts = chosen_plots(view)
    return sorted([*taught, *map(view.plots.plot, layouts)], key=lambda plot: plot in view.drawn.values())


def chosen_plots(view: SampleView) -> tuple[list[Plot], list[PlotLayout]]:
    """The plots of taught gates, and those of the populations that were found, each with parents before children.

    Where there are too many, the larger populations are kept, and cell types before clusters that have none. Taught
    gates come first, those nearest the root, but leave a third of the places to any cell types below them.
    """
    with_shapes = view.taught | view.drawn
    taught = {with_shapes[line.node]: line for line in view.lines if line.node in with_shapes}
    layouts = _largest_first(view.plots.layouts)
    named = [layout for layout in layouts if view.plots.leads_to_names(layout)][
        : max(MAX_PLOTS - len(taught), MAX_PLOTS // 3)
    ]
    shallow = sorted(taught, key=lambda plot: taught[plot].depth)[: MAX_PLOTS - len(named)]
    unnamed = [own for own in layouts if not view.plots.leads_to_names(own)]
    unnamed = [own for own in unnamed if _adds_much(own) or not (named or taught)]
    unnamed = unnamed[: max(USUAL_PLOTS - len(named) - len(shallow), 0)]
    in_order = sorted((plot for plot in taught if plot in shallow), key=lambda plot: _place(view, taught[plot]))
    return in_order, [layout for kept in (named, unnamed) for layout in view.plots.layouts if layout in kept]


def _largest_first(layouts: Sequence[PlotLayout]) -> list[PlotLayout]:
    """By their populations' share of the cells, except that no plot comes before one that it follows from."""
    worth: dict[PlotLayout, float] = {}
    for layout in reversed(layouts):
        later = (size for own, size in worth.items() if layout.lines[0] in own.without or own.parent in layout.lines)
        worth[layout] = max([sum(line.of_cells for line in layout.lines), *later])
    return sorted(layouts, key=lambda layout: -worth[layout])


def _adds_much(layout: PlotLayout) -> bool:
    """Whether a plot of clusters with no type is worth a place. Inside a group of them, it must part two large ones."""
    is_inside = layout.parent.row.kind == "group" and not layout.parent.new_type
    return sum(line.of_cells >= RARE for line in layout.lines) > is_inside


def _place(view: SampleView, line: Line) -> int:
    """Where its parent is in the tree's listing, so that the plots of one parent stay together."""
    return next(at for at, other in enumerate(view.lines) if other.row.population == line.row.parent)


def key_texts(view: SampleView, taught: Sequence[Plot], layouts: Sequence[PlotLayout]) -> list[str]:
    """The figure's caption, with only those sentences that this sample needs."""
    shapes = [shape for plot in (*taught, *map(view.plots.plot, layouts)) for shape in plot.shapes]
    shown, review = unfolded(view.lines), view.summary.populations.review
    n_folded, n_plots = len(view.lines) - len(shown), len(view.taught_plots) + len(view.drawn) + len(view.plots.layouts)
    black = "gates as they lie in this sample" if taught else "thresholds by which events were counted"
    sentences = {
        f"{MARK} Marked for review. The reason is in report.html and populations.csv.": bool(review)
        and any(review[line.index] for line in shown if line.node >= 0),
        "A label gives the population's percentage of its parent, as in this table.": any(s.label for s in shapes),
        "A coloured outline only illustrates a population that the clusters define on all markers. "
        "Events were not counted by it.": any(shape.colour for shape in shapes),
        f"Black lines are the {black}.": any(not shape.colour for shape in shapes),
        "A dashed line is where a gate was drawn when it was taught.": any(s.style == "former" for s in shapes),
        "“The rest” leaves out the populations on the parent's earlier plots. "
        "Its percentages are still of the whole parent.": any(layout.without for layout in layouts),
        f"A number in a disc is {'an end gate' if view.gated.model.fit.classifier is None else 'a cluster'} "
        "of labels.csv.": any(line.row.cluster for line in shown),
        f"report.html has {counted(n_folded, 'more population')}, without a cell type of their own.": n_folded,
        f"These are {len(taught) + len(layouts)} of its {n_plots} plots.": n_plots > len(taught) + len(layouts),
    }
    return [sentence for sentence, is_needed in sentences.items() if is_needed]


def _dropped_text(above: Sequence[Line], cells: Line) -> str:
    everything, *kinds = above
    dropped = [f"{line.row.name} {percent_text(line.of_parent)}" for line in kinds if line.events]
    if not dropped:
        return f"Nothing was dropped from the {counted(everything.events, 'event')}."
    kept = f"Kept {cells.events:,} of {counted(everything.events, 'event')} ({percent_text(cells.of_parent)})."
    return f"{kept} Dropped: {', '.join(dropped)}."


def _draw_heading(sheet: Sheet, below: int, heading: str, note: str) -> None:
    sheet.fill(MARGIN, below - HEADING + 6, COLUMNS * WIDTH, 1, RULE)
    width = sheet.text(MARGIN, below - 16, heading, Font(20, bold=True))
    sheet.text(MARGIN + width + 16, below - 16, note, Font(16), GREY, room=COLUMNS * WIDTH - width - 16)


def _draw_plots(sheet: Sheet, left: int, top: int, plots: Sequence[Plot], columns: int) -> None:
    for index, plot in enumerate(plots):
        sheet.plot(left + index % columns * WIDTH, top + index // columns * HEIGHT, plot)


def _draw_tree(sheet: Sheet, top: int, lines: Sequence[Line], view: SampleView) -> None:
    right, review = MARGIN + TREE_COLUMNS * WIDTH - 36, view.summary.populations.review
    colours = population_colours(view.gated.gating.tree)
    outlined = {line.node for layout in view.plots.layouts if layout.is_outlined for line in layout.lines}
    for x, heading in ((right - 80, "of parent"), (right, "of cells")):
        sheet.text(x, top + 21, heading, SMALL, GREY, anchor=1)
    for row, line in enumerate(lines[:MAX_LINES]):
        y, ink = top + LINE * (row + 1) + 21, INK if line.events else GREY
        x = _draw_rails(sheet, y - 5, line.rails)
        if line.row.cluster:
            sheet.badge(x + 8, y - 5, line.row.cluster)
        elif line.node in outlined:
            sheet.disc(x + 8, y - 5, BADGE - 6, colours[line.node])
        elif line.node:
            sheet.fill(x - 2, y - 5, BADGE - 2, 1, RULE)
        _draw_name(sheet, x + (BADGE + 3) * bool(line.node), y, line, right - 150, ink)
        sheet.text(right - 80, y, percent_text(line.of_parent), BODY, ink, anchor=1)
        sheet.text(right, y, percent_text(line.of_cells), BODY, GREY, anchor=1)
        if review and review[line.index]:
            sheet.text(right + 8, y - 1, MARK, SMALL, REVIEW)
    if len(lines) > MAX_LINES:
        rest = f"and {len(lines) - MAX_LINES} more in report.html"
        sheet.text(MARGIN, top + LINE * (MAX_LINES + 1) + 21, rest, BODY, GREY)


def _draw_rails(sheet: Sheet, middle: int, rails: Sequence[bool]) -> int:
    """The branches that lead to a row of the tree. Returns where they end."""
    for level, continues in enumerate(rails):
        x, is_own = MARGIN + INDENT * level + 8, level == len(rails) - 1
        if continues or is_own:
            sheet.fill(x, middle - LINE // 2, 1, LINE if continues else LINE // 2, RULE)
        if is_own:
            sheet.fill(x, middle, INDENT - 10, 1, RULE)
    return MARGIN + INDENT * len(rails)


def _draw_name(sheet: Sheet, x: int, y: int, line: Line, right: int, ink: str) -> None:
    """A population's title, and its other name in grey."""
    x += 8 + sheet.text(x, y, line.title, replace(BODY, bold=bool(line.new_type)), ink, room=right - x)
    if right - x > 40 and line.subtitle:
        sheet.text(x, y, line.subtitle, BODY, GREY, room=right - x)
