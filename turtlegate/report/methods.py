"""A paragraph for a paper's methods, made from what the study's records say was done."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from turtlegate.annotate.edits.wording import wordings
from turtlegate.compare.comparison import FINDING, Comparison
from turtlegate.plurals import counted
from turtlegate.prepare.compensation import FROM_CONTROLS
from turtlegate.prepare.features import LINEAGE
from turtlegate.prepare.transforms.functions import Arcsinh, Logicle
from turtlegate.results.study import Study, StudySample

CITATION = (
    "Neal MR, McNicholas PD, White A. Turtle Shell Clustering: A Mixture Approach to Discriminative Clustering with "
    "Applications to Flow Cytometry and Other Data."
)
_DROPPED = {
    "missing": "events with missing values", "unstable": "periods of unstable flow", "saturated": "saturated events",
    "beads": "beads", "debris": "debris", "doublets": "doublets", "dead": "dead cells",
}  # fmt: skip
MOST_EDITS = 8  # that the paragraph spells out; the report lists any number


def methods_of(study: Study, test: str = "") -> dict[str, str]:
    """The paragraph and the citation, for a page.

    `test` is the `comparison_sentence` of a comparison of these very results, if there is one.
    """
    versions = _and(sorted({sample.version for sample in study.samples if sample.version}))
    start = f"{counted(len(study.samples), 'sample')} {_were(len(study.samples))} analysed with turtlegate {versions}"
    parts = (_compensation, _transforms, _cleanup, _model, _alignment, _thresholds, _edits)
    paragraph = " ".join(filter(None, [f"{start.strip()}.", *(part(study) for part in parts), test]))
    return {"methods": paragraph, "citation": CITATION}


def comparison_sentence(comparison: Comparison) -> str:
    levels, sizes = comparison.levels, np.bincount(comparison.group, minlength=len(comparison.levels)).tolist()
    groups = [f"{level} (n = {size})" for level, size in zip(levels, sizes, strict=True)]
    terms, is_paired = list(comparison.allowed_for), comparison.pair is not None
    design = [f"paired by {terms.pop(0)}"] if is_paired and terms else []
    design += [f"allowing for {_and(terms)}"] * bool(terms)
    design += [f"with the samples of one {comparison.person} averaged"] * bool(comparison.person)
    return (
        f"By {comparison.by}, {_and(groups[1:])} {_were(len(groups) - 1)} compared with {groups[0]} by "
        "moderated t-tests "
        f"in weighted linear models, as in limma{''.join(f', {part}' for part in design)}. Percentages "
        "were tested as log "
        "odds, and medians on the transformed scale. The false discovery rate was controlled over all "
        f"{len(comparison.tested):,} tests by the method of Benjamini and Hochberg, at {FINDING}."
    )


def _and(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _were(count: int) -> str:
    return "was" if count == 1 else "were"


def _compensation(study: Study) -> str:
    ways = Counter(map(_compensated, study.samples))
    if len(ways) == 1:
        return f"Values were {next(iter(ways))}."
    told = [f"{way} in {counted(count, 'sample')}" for way, count in ways.items()]
    return f"Values were {_and(told)}."


def _compensated(sample: StudySample) -> str:
    if sample.matrix is None:  # the record of an earlier release has only the option
        asked = sample.options.get("compensation")
        known = {"auto": "compensated with each file's own matrix, if it had one", "none": "not compensated"}
        return known.get(str(asked), "compensated with a matrix from a file")
    source, n_dyes = sample.matrix
    if not source:
        return "used as stored, without further compensation"
    origin = "single-stained controls" if source == FROM_CONTROLS else source
    if n_dyes:
        return f"unmixed by ordinary least squares with {n_dyes} reference spectra from {origin}"
    is_own = sample.options.get("compensation") == "auto" and source.upper().lstrip("$").startswith("SPILL")
    return "compensated with the matrix in each file" if is_own else f"compensated with a matrix from {origin}"


def _transforms(study: Study) -> str:
    transforms = [feature.transform for feature in study.model.fit.features]
    cofactors = sorted({own.cofactor for own in transforms if isinstance(own, Arcsinh)})
    used = ["logicle"] * any(isinstance(own, Logicle) for own in transforms)
    if cofactors:
        told = (
            f"cofactor {cofactors[0]:g}" if len(cofactors) == 1 else f"cofactors {cofactors[0]:g} to {cofactors[-1]:g}"
        )
        used.insert(0, f"arcsinh ({told})")
    return f"Markers were transformed by {_and(used)}." if used else "Markers were not transformed further."


def _cleanup(study: Study) -> str:
    tables = [sample.populations for sample in study.samples]
    taken = {
        row.name
        for table in tables
        for row, n in zip(table.rows, table.events, strict=True)
        if row.kind == "dropped" and n
    }
    if not taken:
        return ""
    kept = [100 * table.n_cells / table.events[0] for table in tables]
    share = (
        f"{kept[0]:.0f}%"
        if len(kept) == 1
        else f"a median of {np.median(kept):.0f}% (range {min(kept):.0f} to {max(kept):.0f}%)"
    )
    dropped = _and([words for kind, words in _DROPPED.items() if kind in taken])
    return f"{dropped[0].upper()}{dropped[1:]} were removed automatically, which left {share} of the events."


def _model(study: Study) -> str:
    fit, tree = study.model.fit, study.model.annotation.unedited.tree
    options, n_gates = fit.training.get("options", {}), sum(node.kind == "gate" for node in tree.nodes)
    markers = _and([feature.label for feature in fit.features if feature.role == LINEAGE])
    if fit.classifier is None:
        gates = counted(n_gates, "manually drawn gate")
        return f"Populations were defined by {gates}, which turtlegate carried to each sample."
    if n_gates and not fit.taught:
        return f"Events were assigned to populations by a classifier on {markers}, trained on labelled events."
    within = f" within the manually drawn gate {fit.taught.tree.nodes[-1].name}" if fit.taught else ""
    settings = ", ".join(f"{name} {options[name]}" for name in ("preset", "seed") if options.get(name) is not None)
    n_inputs, n_fitted = len(fit.training.get("inputs", ())), fit.search["n_fitted"]
    fitted = f", fitted to {n_fitted:,} events from {counted(n_inputs, 'sample')}" * bool(n_inputs and n_fitted)
    table = "a table of marker definitions" + " that we extended" * str(options.get("types")).startswith("table")
    typed = f" Cell types were named by {table}." * any(node.cell_type for node in tree.nodes)
    return (
        f"Events{within} were grouped into {counted(fit.classifier.n_clusters, 'cluster')} by turtle shell clustering "
        f"(Neal, McNicholas and White{f'; {settings}' * bool(settings)}) on {markers}{fitted}.{typed}"
    )


def _alignment(study: Study) -> str:
    moved = sum(bool(sample.drift and sample.drift["by"] != "none") for sample in study.samples)
    return f"{counted(moved, 'sample')} {_were(moved)} aligned to the model by landmarks, to follow drift." * bool(
        moved
    )


def _thresholds(study: Study) -> str:
    rows = study.model.annotation.thresholds.rows
    kinds: dict[str, dict[str, None]] = {}
    for row in (row for row in rows if row.source == "control"):
        kinds.setdefault(row.basis.partition(",")[0], {})[row.marker] = None
    if not kinds:
        return "Thresholds of positivity were placed on each marker's own distribution." * any(
            row.source == "events" for row in rows
        )
    told = "; ".join(f"of {kind} for {_and(list(markers))}" for kind, markers in kinds.items())
    otherwise = "and were otherwise placed on each marker's own distribution"
    return f"Thresholds of positivity were the 99.5th percentile {told}, {otherwise}."


def _edits(study: Study) -> str:
    annotation = study.model.annotation
    sentences = [
        text for text, edit in zip(wordings(annotation), annotation.edits, strict=True) if edit.kind != "accept"
    ]
    if len(sentences) > MOST_EDITS:
        kinds = Counter(edit.kind for edit in annotation.edits if edit.kind != "accept")
        told = _and([f"{count} of {kind}" for kind, count in kinds.items()])
        return f"The automatic result was corrected by hand with {len(sentences)} edits: {told}."
    return " ".join(["The automatic result was corrected by hand as follows."] * bool(sentences) + sentences)
