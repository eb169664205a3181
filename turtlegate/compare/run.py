"""Every test of a study."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from turtlegate.compare.cautions import design_warnings
from turtlegate.compare.comparison import OF_PARENT, POSITIVE, Comparison, Measure, Result
from turtlegate.compare.design import REPLICATES, Contrast, Design, contrasts
from turtlegate.compare.findings import with_findings
from turtlegate.compare.linear import LinearFit, joined
from turtlegate.compare.markers import alignment_warnings, marker_lines, tested_markers
from turtlegate.compare.measures import Family, Weighed, countable, families, group_means, group_sums, weighed
from turtlegate.compare.moderation import moderated_t, q_values
from turtlegate.compare.people import by_person
from turtlegate.compare.review import review_marks
from turtlegate.errors import TurtlegateError
from turtlegate.plurals import counted, listed
from turtlegate.results.gaps import grouped_gaps
from turtlegate.results.study import Study

# Nested populations share events, and markers share a tube's staining, so their variances agree by more than chance and
# limma trusts its prior too far. With two or three replicates, 15% of simulated studies then had a false finding.
MOST_BORROWED = 10  # degrees of freedom, in the p-values that q is made from
# A trend is fitted to those same few independent figures, so it deserves less trust. With a limit of 10 for medians
# too, they gave four in five of the false findings in such studies.
MOST_BORROWED_FROM_TREND = 5
NEARLY_ALL = 95.0  # percent


def compare_groups(study: Study, design: Design, markers: Sequence[str] = ()) -> Comparison:
    """The results are in the order of the contrasts, and then of the tree. They share one false discovery rate.

    `markers` names those that are tested besides the state markers.
    """
    model = study.model
    features = tested_markers(model.fit.features, markers)
    # Who gave which tube is judged on the same figures, whatever --markers adds.
    design = by_person(study, design, list(families(model, design.samples, tested_markers(model.fit.features))))
    figures = [family.averaged(design.replicate) for family in families(model, design.samples, features)]
    compared = contrasts(design.layout)
    results = _results(study, design, figures, compared)
    decisions = [*design.decisions, *_contrast_lines(design, compared), *marker_lines(model.fit.features, features)]
    if untested := sum(np.isnan(result.q) for result in results):
        decisions.append(f"{counted(untested, 'row')} of {len(results):,} could not be tested; comparison.csv says why")
    warnings = grouped_gaps(study.gaps, 5) + study.warnings + design.warnings
    warnings += design_warnings(study, design) + alignment_warnings(design.samples, features)
    layout = design.layout
    comparison = Comparison(
        study,
        design.by,
        design.levels,
        design.names,
        layout.group,
        layout.pair,
        design.person,
        results,
        decisions,
        warnings,
        allowed_for=tuple(design.allowed_for),
    )
    return with_findings(comparison, design)


def _results(study: Study, design: Design, figures: list[Family], compared: list[Contrast]) -> list[Result]:
    by_scale: dict[object, list[Family]] = {}
    for family in figures:
        scale = family.feature and (type(family.feature.transform) if family.of_medians else POSITIVE)
        by_scale.setdefault(scale, []).append(family)
    tests = [test for alike in by_scale.values() for test in _tests(alike, design, compared)]
    tests.sort(key=lambda test: (test[0].group, test[0].measure.node))
    q = q_values(np.array([cautious for _, cautious in tests]))
    if np.isnan(q).all():
        raise TurtlegateError(
            "nothing can be tested: the populations have too few events, or the same figures in every sample; "
            "check the samples in populations.csv"
        )
    nodes = study.model.annotation.tree.nodes
    marks = {contrast.group: review_marks(design, contrast, len(nodes)) for contrast in compared}

    def review(result: Result) -> str:
        node, own = result.measure.node, marks[result.group]
        if not own[node] and result.measure.kind == OF_PARENT and own[nodes[node].parent]:
            return f"its parent: {own[nodes[node].parent]}"
        return own[node]

    return [replace(result, q=own, review=review(result)) for (result, _), own in zip(tests, q.tolist(), strict=True)]


def _tests(alike: list[Family], design: Design, compared: list[Contrast]) -> Iterator[tuple[Result, float]]:
    """Families on one scale share a prior. Each result comes with the p-value that its q is to be made from."""
    weighings = [[weighed(family.of(own.rows), own.layout) for family in alike] for own in compared]
    measures = []
    for at, family in enumerate(alike):
        used = np.zeros(family.shown.shape, bool)
        for contrast, own in zip(compared, weighings, strict=True):
            used[:, contrast.rows] |= own[at].weights > 0
        rows = zip(family.measures, family.shown, used, strict=True)
        measures.append([Measure(node, kind, family.feature, *figures) for (node, kind), *figures in rows])
    for contrast, own in zip(compared, weighings, strict=True):
        narrowed = [family.of(contrast.rows) for family in alike]
        yield from _contrast_tests(narrowed, own, measures, contrast, [design.levels[0], design.levels[contrast.group]])


def _contrast_tests(
    alike: list[Family], weighings: list[Weighed], measures: list[list[Measure]], contrast: Contrast, sides: list[str]
) -> Iterator[tuple[Result, float]]:
    """The first three lists have an item for each family. `sides` names the reference and the group."""
    group = contrast.layout.group
    fits, reasons = zip(*(_fit(*pair, contrast) for pair in zip(alike, weighings, strict=True)), strict=True)
    fit, level = joined(fits), None
    if alike[0].of_medians:
        # An expressed marker's median varies far more than an absent one's, so each borrows from those at its level.
        level = np.concatenate([group_means(own.values, own.weights > 0, 0 * group)[:, 0] for own in weighings])
    margin, p = moderated_t(fit, level=level)
    cautious = np.maximum(p, moderated_t(fit, MOST_BORROWED if level is None else MOST_BORROWED_FROM_TREND, level)[1])
    figures = iter(np.hstack([np.where(np.isnan(p), np.nan, fit.effect), margin, p, cautious]).tolist())
    for family, own, own_measures, reason in zip(alike, weighings, measures, reasons, strict=True):
        # A row with no test still gives the means of what there is.
        choices = np.isfinite(family.shown), own.weights > 0
        means = [group_means(family.shown, chosen, group)[:, :2].tolist() for chosen in choices]
        sizes = [group_sums(chosen, group)[:, :2].astype(int).tolist() for chosen in choices]
        for at, measure in enumerate(own_measures):
            effect, own_margin, own_p, for_q = next(figures)
            if tested := not np.isnan(own_p):
                note = _remark(family, means[1][at], sides, int((group < 2).sum()) - sum(sizes[1][at]))
            else:
                note = str(reason[at]) or _shortage(family, at, group, sides)
            told = means[tested][at], sizes[tested][at], note
            yield Result(measure, contrast.group, effect, own_margin, own_p, np.nan, *told), for_q


def _fit(family: Family, own: Weighed, contrast: Contrast) -> tuple[LinearFit, np.ndarray]:
    """The fit of the contrast, and (m,) why a test with enough events might still be impossible."""
    used, group = own.weights > 0, contrast.layout.group
    fit = contrast.layout.fit(own.values, own.weights)
    # Replicates that agree exactly say nothing of the spread, except that it is at least that of counting.
    exact = fit.variance <= 1e-20 * (own.weights * np.where(used, own.values, 0) ** 2).sum(axis=1)
    if not family.of_medians:
        # Events in a third group do not make up for their lack in these two.
        used &= countable(group_means(family.shown, used, group)[:, :2].mean(axis=1), family.whole)
    enough = group_sums(used, group)[:, :2].min(axis=1) >= REPLICATES
    variance = np.where(enough, np.where(exact, own.least_variance, fit.variance), np.nan)
    reason = np.where(exact, "no spread between replicates", "too few samples with enough events")
    effect = np.where(enough[:, None], fit.effect[:, :1], np.nan)
    return LinearFit(effect, fit.unscaled[:, :1], variance, fit.df), np.where(enough, reason, "")


def _shortage(family: Family, at: int, group: np.ndarray, sides: list[str]) -> str:
    if lacking := [level for side, level in enumerate(sides) if not family.whole[at, group == side].any()]:
        return f"nothing to measure in {' or '.join(lacking)}"
    if not family.of_medians and family.shown[at, (group < 2) & (family.whole[at] > 0)].mean() > NEARLY_ALL:
        return "at or near 100% in both groups"
    return "too few events" if family.of_medians or family.feature is None else "too few positive events"


def _remark(family: Family, means: list[float], sides: list[str], lost: int) -> str:
    remarks = [
        f"{mean:.0f}% throughout {level}, so the effect's size depends on the events counted"
        for mean, level in zip(means, sides, strict=True)
        if not family.of_medians and mean in (0, 100)
    ]
    if not family.of_medians and not remarks and min(means) > NEARLY_ALL:
        remarks.append("near 100% in both groups, so the effect is that of the few events outside")
    if lost:
        remarks.append(f"without {counted(lost, 'sample')}, for lack of events")
    return "; ".join(remarks)


def _contrast_lines(design: Design, compared: list[Contrast]) -> list[str]:
    if len(compared) == 1:
        return []
    lines = ["each group is tested against the reference on the samples of those two alone"]
    if joint := [design.levels[contrast.group] for contrast in compared if contrast.needs_others]:
        lines = [
            f"{listed(joint)} can be told from {design.levels[0]}, allowing for {' and '.join(design.allowed_for)}, "
            "only through the other groups, so those tests take all groups to vary alike"
        ]
    return lines
