"""compensation.html: each single stain before and after, the matrix, and the spread that each dye adds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from turtlegate.controls.estimating import MatrixEstimate
from turtlegate.controls.spectrum import Spectrum
from turtlegate.controls.spread import spreading, unmixed_light
from turtlegate.core.sampling import spread_rows
from turtlegate.plot.axes import PlotAxis, make_axis
from turtlegate.plot.plot import BINS, Plot, Shape, axis_around, density_plot
from turtlegate.prepare.transforms.functions import Arcsinh, Identity
from turtlegate.report.render import write_page

SHOWN = 15_000  # events on a plot
SHADES = 20
LINEAR_SPREADS = 3.0  # an axis is linear within this many times the spread of a compensated negative population


def write_compensation_page(path: Path, estimate: MatrixEstimate, title: str, notes: Sequence[str]) -> None:
    matrix, spread = estimate.matrix, spreading(estimate)
    spill = np.array(matrix.spill)
    is_own = np.array([[dye == detector for detector in matrix.detectors] for dye in matrix.dyes])
    write_page(
        path,
        "compensation.html.j2",
        title=f"{'Unmixing' if matrix.markers else 'Compensation'} from {title}",
        names=(),
        warnings=estimate.warnings,
        estimate=estimate,
        notes=[*notes, *estimate.decisions],
        controls=[_control(estimate, spectrum, at) for at, spectrum in enumerate(estimate.spectra)],
        glow=[_spectrum_plot(estimate, len(spill) - 1)] * (len(spill) > len(estimate.spectra)),
        spill=_cells(
            100 * spill, np.where(is_own & matrix.is_square, 0, spill), "{:.0f}" if matrix.markers else "{:.1f}"
        ),
        spread=_cells(spread, spread / max(np.nanmax(spread), 1e-9), "{:.1f}"),
        shades=SHADES,
    )


def _cells(values: np.ndarray, strength: np.ndarray, form: str) -> list[list[tuple[str, int]]]:
    """Each cell's text and shade."""
    shades = np.rint(SHADES * np.nan_to_num(strength).clip(0, 1)).astype(int).tolist()
    texts = [["" if np.isnan(value) else form.format(value) for value in row] for row in values]
    texts = [[(text.lstrip("-") if not text.strip("-0.") else text).replace("-", "−") for text in row] for row in texts]
    return [list(zip(*row, strict=True)) for row in zip(texts, shades, strict=True)]


def _control(estimate: MatrixEstimate, spectrum: Spectrum, own: int) -> dict[str, Any]:
    """It is shown against the dye in whose channel it leaves the most light."""
    matrix, source = estimate.matrix, spectrum.source
    columns = [estimate.detectors.index(name) for name in matrix.dyes]
    others = [at for at in range(len(estimate.spectra)) if at != own]
    pair = [own, max(others, key=lambda at: spectrum.signal[columns[at]])]
    light = source.light[spread_rows(len(source.light), SHOWN)]
    blank = spectrum.blank[spread_rows(len(spectrum.blank), max(len(light) // 4, 100))]
    # A tube of beads may have no negative ones of its own, so those that it was compared with are drawn with it.
    light = light if spectrum.against.startswith("its own") else np.vstack([light, blank])
    before, after = light[:, columns][:, pair].T, unmixed_light(estimate, light)[:, pair].T
    negative, bright = (unmixed_light(estimate, part)[:, pair] for part in (spectrum.blank, spectrum.bright))
    widths = np.maximum(
        *(np.subtract(*np.quantile(part, [0.84, 0.5], axis=0)) for part in (negative, bright * [0, 0.3]))
    )
    scales = [Arcsinh(float(f"{max(LINEAR_SPREADS * width, 5):.1g}")) for width in widths]
    before, after = (
        np.array([scale.apply(row) for scale, row in zip(scales, own_, strict=True)]) for own_ in (before, after)
    )
    level = float(scales[1].apply(np.median(negative[:, 1])))
    line = Shape(np.array([(-np.inf, level), (np.inf, level)]), style="line")

    def axes(labels: Sequence[str]) -> list[PlotAxis]:
        return [
            axis_around(labels[at], np.append(*rows), scale)
            for at, scale, *rows in zip(pair, scales, before, after, strict=True)
        ]

    (x, y), (x_after, y_after) = axes(matrix.dyes), axes(matrix.markers or matrix.dyes)
    plots = [density_plot("Before", x, y, before), density_plot("After", x_after, y_after, after, [line])]
    plots += [_spectrum_plot(estimate, own)] * bool(matrix.markers)
    return {"title": estimate.titles[own], "spectrum": spectrum, "plots": plots}


def _spectrum_plot(estimate: MatrixEstimate, row: int) -> Plot:
    detectors, shares = estimate.matrix.detectors, np.array(estimate.matrix.spill[row])
    peak, last = int(shares.argmax()), len(detectors) - 1
    ticks = tuple(
        (at / last, detectors[at].removesuffix("-A")[:7]) for at in np.linspace(0, last, 5).round().astype(int).tolist()
    )
    x = PlotAxis("Detector", 0, last, ticks, tuple(np.arange(last + 1) / last))
    line = Shape(np.column_stack([np.arange(last + 1), 100 * shares]), style="line")
    y = make_axis("% of the peak", -5, 105, Identity())
    return Plot(f"Peak in {detectors[peak]}", x, y, np.zeros((BINS, BINS), np.uint8), [line])
