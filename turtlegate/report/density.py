"""Events as pseudocolour dots, outlines and smoothed histograms, all binned with NumPy."""

from __future__ import annotations

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter, gaussian_filter1d, maximum_filter

from turtlegate.report.axes import Axis
from turtlegate.report.colours import PSEUDOCOLOUR, ramp

SHADES = 31
PALETTE = np.vstack([[255, 255, 255], ramp(PSEUDOCOLOUR, np.linspace(0, 1, SHADES))]).astype(np.uint8)
OUTLINE_SHARE = 0.9  # of a cluster's events lie inside its outline
OUTLINE_BINS = 96


def binned(values: np.ndarray, weight: np.ndarray | None, axes: tuple[Axis, Axis], bins: int) -> np.ndarray:
    """(bins, bins) sums of weight of (2, m) values; the row is y, from the bottom."""
    cells = axes[1].bins(values[1], bins) * bins + axes[0].bins(values[0], bins)
    return np.bincount(cells, weight, bins * bins).reshape(bins, bins).astype(np.float32)


def dot_plot(values: np.ndarray, weight: np.ndarray, axes: tuple[Axis, Axis], bins: int) -> np.ndarray:
    """(bins, bins) indices into PALETTE, top row first: a dot for each event, coloured by the density there."""
    counts = binned(values, weight, axes, bins)
    dots = counts > 0
    if not dots.any():
        return np.zeros((bins, bins), dtype=np.uint8)
    few = len(weight) < bins**2 / 20
    density = gaussian_filter(counts, bins / (30 if few else 80), truncate=3)
    # The very densest spot is ignored, or a spike of zeros would leave the rest of the plot blue.
    floor, top = np.percentile(density[dots], [2, 99.5])
    shade = np.clip((density - floor) / max(top - floor, 1e-12), 0, 1) ** 0.55
    if few:
        dots = maximum_filter(dots, 3 if len(weight) < 150 else 2)
    return np.where(dots, 1 + shade * (SHADES - 1), 0).astype(np.uint8)[::-1]


def outline(values: np.ndarray, axes: tuple[Axis, Axis]) -> list[np.ndarray]:
    """Closed (v, 2) lines, in axis positions, around the densest part of a cluster's (2, m) values; longest first."""
    spread = np.array([np.std(np.clip(axis.position(own), 0, 1)) for axis, own in zip(axes, values, strict=True)])
    bandwidth = np.clip(1.1 * spread * values.shape[1] ** (-1 / 6), 0.014, 0.06) * OUTLINE_BINS
    density = gaussian_filter(binned(values, None, axes, OUTLINE_BINS), bandwidth[::-1], mode="constant")
    at_events = density[axes[1].bins(values[1], OUTLINE_BINS), axes[0].bins(values[0], OUTLINE_BINS)]
    level = min(np.quantile(at_events, 1 - OUTLINE_SHARE), 0.4 * density.max())
    centres = (np.arange(-1, OUTLINE_BINS + 1) + 0.5) / OUTLINE_BINS
    lines = contour_generator(centres, centres, np.pad(density, 1), line_type="Separate").lines(float(level))
    rings = sorted((np.clip(np.asarray(line), 0, 1) for line in lines), key=len, reverse=True)
    return [ring for ring in rings if len(ring) >= 0.4 * len(rings[0])]


def histogram(values: np.ndarray, axis: Axis, bins: int, n_plotted: int) -> np.ndarray:
    """(bins,) counts along an axis, smoothed more when the whole plot has few events."""
    counts = np.bincount(axis.bins(values, bins), minlength=bins).astype(float)
    return gaussian_filter1d(counts, bins * max(0.07 * n_plotted**-0.25, 0.006))
