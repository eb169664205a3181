"""What each reason for review means, and what to do about it."""

from dataclasses import dataclass

from turtlegate.annotate.review.marks import FEW_EVENTS, FEWEST_EVENTS, NO_EDGE, NOT_DRAWN, UNFITTED, UNTYPED
from turtlegate.results.unlike import LEAST_FOLD, UNLIKE
from turtlegate.taught.flags import DENSE, EMPTIED, FAR, MOVED_FAR, RETIMED


@dataclass(frozen=True, order=True)
class Advice:
    rank: int  # the worst is lowest: the wrong cells, then the wrong name, then an uncertain boundary
    topic: str
    text: str

    @property
    def meaning(self) -> str:
        """The first sentence. The rest says what to do, to a reader who is not in the review page yet."""
        return self.text.partition(". ")[0] + "."


REDRAW = "gate this sample in the workspace too, and teach again"
CLEANUP = Advice(
    0,
    "a step of the clean-up",
    "The events did not settle what to drop, and every percentage depends on it. "
    "Check the step's plot; turtlegate review moves its boundary, and --drop chooses the steps.",
)
NAME = Advice(
    3,
    "a doubt about the name",
    "The cells may be of another type. Check their markers in the heatmap; "
    "turtlegate review gives a cluster another type, and --types changes a definition.",
)
FEW = Advice(
    9,
    FEW_EVENTS,
    f"With under {FEWEST_EVENTS} events, chance alone moves a percentage by over a seventh of itself. "
    "Give the count beside it, or acquire more.",
)
_BY_REASON = {
    advice.topic: advice
    for advice in (
        Advice(
            1,
            UNFITTED,
            "Many lie far from the cluster that they were put in. "
            "Check the staining and compensation, or fit a model that includes the sample.",
        ),
        Advice(
            1,
            EMPTIED,
            f"The gate held most of its parent when it was taught. If the cells now lie outside it, {REDRAW}.",
        ),
        Advice(
            2,
            UNTYPED,
            "No definition fits these cells, so a type may be missing or too small. "
            "Read the cluster's row of the heatmap; if you know the type, give it in turtlegate review.",
        ),
        Advice(
            4,
            MOVED_FAR,
            f"The gate followed its cells by a factor of over {FAR:g}. If it no longer holds them, {REDRAW}.",
        ),
        Advice(4, RETIMED, f"The time gate was drawn for another run. If it drops steady flow, {REDRAW}."),
        Advice(
            5,
            UNLIKE,
            f"Its share of its parent differs from theirs by a factor of about {LEAST_FOLD:g} or more. "
            "That may be your result; check on the sample's plot that it is not a misplaced gate.",
        ),
        Advice(
            6,
            DENSE,
            f"Far more events lie on the gate's edge than when it was taught. If it splits a population, {REDRAW}.",
        ),
        Advice(
            6,
            NO_EDGE,
            "Its cells run on into others, so its size depends on where the cut lies. "
            "Check the cut on its plot; turtlegate review lets you move it, or accept it as it is.",
        ),
        Advice(2, NOT_DRAWN, "It is empty here, whatever the sample holds. Draw it for the whole study."),
        FEW,
    )
}


def advice_on(reason: str, kind: str) -> Advice:
    """The clean-up and the naming of types each word their own doubts, so those are known by the kind of their row."""
    return CLEANUP if kind == "dropped" else _BY_REASON.get(reason, NAME)
