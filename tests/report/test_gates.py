import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gatings import AWKWARD, blobs, gating_of, lymphocytes, scattered
from matplotlib.path import Path as Polygon
from PIL import Image

from turtlegate.report.axes import marker_axes
from turtlegate.report.biaxial import overview, plotted_events
from turtlegate.report.colours import cluster_colour, palette_of
from turtlegate.report.gates import write_gates_png

SHAPES = {
    "one cluster": lambda: scattered([500], 5),
    "one marker": lambda: blobs([300, 0, 100], [[0], [2], [4]]),
    "two markers, 50 events": lambda: blobs([30, 19, 1], [[0, 0], [4, 0], [0, 4]]),
    "wide": lambda: scattered([40] * 32, 45),
    "equal events": lambda: gating_of(np.zeros((20, 3)), [1, 2] * 10),
    "nothing gated": lambda: gating_of(np.full((20, 3), np.nan), np.zeros(20), n_clusters=2),
    "awkward names": lambda: lymphocytes(labels=AWKWARD, name=" ".join(AWKWARD) * 9),
}


def plots_of(gating):
    draw = plotted_events(gating)
    axes = marker_axes(draw, gating.features)
    return overview(draw, axes, 100), axes


@pytest.mark.filterwarnings("error:Glyph", "error::RuntimeWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_every_cluster_has_its_colour_in_the_picture_and_nothing_runs_off_it(tmp_path, shape):
    gating = SHAPES[shape]()
    write_gates_png(tmp_path / "gates.png", gating)
    with Image.open(tmp_path / "gates.png") as picture:
        colours = {colour for _, colour in picture.getcolors(2**24)}
        pixels = np.asarray(picture)
    assert {tuple(rgb) for rgb in palette_of([cluster_colour(n + 1) for n in range(gating.n_clusters)])} <= colours
    assert all((edge == 255).all() for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]))


def test_the_first_plot_is_of_the_markers_that_separate():
    centres = np.zeros((3, 12))
    centres[1, 4] = centres[2, 9] = 4
    (first, *_), _ = plots_of(blobs([500, 300, 100], centres))
    assert {first.x, first.y} == {4, 9}
    assert [outline.number for outline in first.outlines] == [1, 2, 3]


def test_every_cluster_with_events_is_outlined_somewhere():
    plots, _ = plots_of(scattered([0] + [2000] * 4 + [20] * 30, 20))
    assert {outline.number for plot in plots for outline in plot.outlines} == set(range(2, 36))


def test_an_outline_holds_about_nine_tenths_of_its_cluster():
    gating = lymphocytes()
    plots, axes = plots_of(gating)
    for plot in plots:
        for outline in plot.outlines:
            own = gating.events[gating.cluster == outline.number]
            points = np.column_stack([axes[marker].position(own[:, marker]) for marker in (plot.x, plot.y)])
            assert 0.8 <= Polygon(outline.rings[0]).contains_points(points).mean() <= 0.97


def test_dots_lie_where_the_events_are():
    (plot,), _ = plots_of(blobs([2000, 2000, 2000], [[0, 0], [6, 0], [6, 6]]))
    dots = plot.dots if plot.x == 0 else plot.dots[::-1, ::-1].T
    assert not dots[:45, :45].any()
    assert dots[:45, 55:].any() and dots[55:, :45].any() and dots[55:, 55:].any()


def test_drawing_needs_no_home_no_display_and_none_of_the_users_settings(tmp_path):
    (tmp_path / "matplotlibrc").write_text("backend: TkAgg\ntext.usetex: True\nfigure.facecolor: black\n")
    (tmp_path / "home").write_text("a file, so that nothing can be made under it")
    unset = ("DISPLAY", "MPLCONFIGDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    script = (
        f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n"
        "from gatings import lymphocytes; from turtlegate.report.gates import write_gates_png\n"
        "write_gates_png('there.png', lymphocytes()); assert 'matplotlib.pyplot' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment | {"HOME": str(tmp_path / "home")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    write_gates_png(tmp_path / "here.png", lymphocytes())
    assert (tmp_path / "there.png").read_bytes() == (tmp_path / "here.png").read_bytes()


def test_a_plot_outlines_more_than_the_main_population():
    centres = np.zeros((5, 8))
    centres[1:, 0], centres[1:, 1:] = [4, 4, -4, -4], 1.0 * np.eye(4, 7)
    centres[1:, 7] = [3, -3, 3, -3]
    plots, _ = plots_of(blobs([8000, 100, 100, 100, 100], centres))
    assert min(len(plot.outlines) for plot in plots) >= 2
