"""All the reasons to look at a row of one sample's populations.csv."""

from turtlegate.annotate.population_table import PopulationTable
from turtlegate.annotate.review.marks import FEW_EVENTS, FEWEST_EVENTS, NOT_DRAWN, sample_marks, unaccepted
from turtlegate.pipeline.annotate import GatedSample


def review_column(gated: GatedSample, table: PopulationTable) -> tuple[str, ...]:
    """A step of the clean-up and a taught gate bring their own reasons."""
    tree = gated.gating.tree
    counts = table.events[-len(tree.nodes) :]
    if gated.model.fit.classifier:
        marks = sample_marks(gated.gating, counts, gated.model.annotation.marks, gated.outliers)
    else:
        marks = [""] * len(tree.nodes)
    # An expert chose where a drawn gate lies, so it is marked only for what has changed since it was drawn.
    for gate in gated.followed.record["gates"] if gated.followed else ():
        few = [FEW_EVENTS] * bool(counts[gate["node"]] < FEWEST_EVENTS)
        marks[gate["node"]] = "; ".join([*gate["flags"], *few])
    for at, node in enumerate(tree.nodes):
        if node.polygon:
            marks[at] = FEW_EVENTS * bool(counts[at] < FEWEST_EVENTS) if node.polygon.vertices else NOT_DRAWN
    steps = {step["kind"]: step.get("review", "") for step in gated.cleaning.record}
    marks = [*(steps.get(row.name, "") for row in table.rows[: -len(tree.nodes)]), *marks]
    return unaccepted(marks, table.rows, gated.model.annotation.edits_of(gated.name, "accept"))
