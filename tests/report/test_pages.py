import base64
import io
import json
import os
import re
import shutil
import subprocess
import threading
from html.parser import HTMLParser
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from gatings import AWKWARD, blobs, gating_of, lymphocytes, scattered, untidy
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.cluster.hierarchy import linkage

from turtlegate.describe.strategy import find_strategy
from turtlegate.describe.summary import summarise
from turtlegate.report.axes import marker_axes
from turtlegate.report.biaxial import plotted_events
from turtlegate.report.colours import cluster_colour, palette_of
from turtlegate.report.heatmap import make_heatmap
from turtlegate.report.page import write_report
from turtlegate.report.pictures import stacked_histogram
from turtlegate.report.study_page import typical_medians, write_study_report
from turtlegate.report.text import percent_text

CELL = {"lambda1": 0.01, "lambda2": 0.1, "neighbors": None, "n_clusters": 4, "objective": -0.25}
RUN = {
    "input": {"path": "blood.fcs", "sha256": "ab" * 32},
    "seed": 0,
    "decisions": ["compensation: the matrix in SPILL"],
    "warnings": ["12 events are saturated"],
    "criterion": "silhouette",
    "grid": [CELL | {"score": 0.8125, "chosen": True}, CELL | {"score": None, "chosen": False}],
    "trace": [
        {"objective": -0.9, "n_clusters": 6, "event": "start"},
        {"objective": -0.5, "n_clusters": 6, "event": "step"},
        {"objective": -0.4, "n_clusters": 5, "event": "merge"},
        {"objective": -0.2, "n_clusters": 4, "event": "removal"},
    ],
}


class Page(HTMLParser):
    """The tags of a page, and its text section by section."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.sections, self.section = [], {}, "top"
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self.section = dict(attributes)["id"]

    def handle_data(self, data):
        self.sections[self.section] = " ".join([*self.sections.get(self.section, "").split(), *data.split()])

    def assert_self_contained(self):
        ids = {f"#{attributes['id']}" for _, attributes in self.tags if "id" in attributes}
        for tag, attributes in self.tags:
            assert tag not in ("script", "img", "iframe") and "src" not in attributes
            assert attributes.get("href", "data:").startswith("data:") or attributes["href"] in ids
            assert not re.search(r"\b(nan|inf)\b", " ".join(v for k, v in attributes.items() if k != "href"))
        assert not re.search(r"\bnan\b|url\(|@import", " ".join(self.sections.values()))


def tree_of(n_clusters):
    return linkage(np.arange(n_clusters)[:, None] ** 2.0) if n_clusters > 1 else np.empty((0, 4))


def report(folder, gating, run=RUN):
    path = folder / "report.html"
    write_report(path, gating, summarise(gating), find_strategy(gating), tree_of(gating.n_clusters), run)
    return path


def study_report(folder, gating, samples, counts):
    medians = np.where(np.array(counts)[:, :, None] > 0, summarise(gating).median, np.nan)
    write_study_report(
        folder / "study.html",
        samples=samples,
        names=gating.names,
        labels=[feature.label for feature in gating.features],
        counts=np.array(counts),
        medians=medians,
        features=gating.features,
        tree=tree_of(gating.n_clusters),
        search=RUN,
        warnings=["s3 failed"],
    )
    return folder / "study.html"


def test_the_page_tells_the_whole_run_with_warnings_first(tmp_path):
    gating = lymphocytes()
    page = Page(report(tmp_path, gating))
    page.assert_self_contained()
    assert list(page.sections)[1:] == [
        "warnings", "preparation", "clusters", "heatmap", "markers", "strategy", "uncertainty", "fit",
    ]  # fmt: skip
    assert RUN["warnings"][0] in page.sections["warnings"]
    assert RUN["decisions"][0] in page.sections["preparation"]
    assert "2 CD3+ CD8+ CD4- 500 27.2%" in page.sections["clusters"]
    assert page.sections["markers"].count("arcsinh, cofactor 150") == 6
    assert "4 CD56+ CD3- All events: 1,840 2.2% purity 100.0% · yield 100.0%" in page.sections["strategy"]
    shares = [percent_text(100 * np.mean(gating.probability[gating.cluster == 3] < p)) for p in (0.9, 0.6)]
    assert f"3 CD19+ CD3- {shares[0]} {shares[1]}" in page.sections["uncertainty"]
    assert "0.01 0.1 4 −0.2500 0.8125 kept" in page.sections["fit"]
    assert "merge: 5 clusters removal: 4 clusters" in page.sections["fit"]


def test_an_applied_model_is_said_to_be_so_and_may_have_empty_clusters(tmp_path):
    gating = blobs([100, 0, 50], [[0, 0], [4, 0], [0, 4]])
    page = Page(report(tmp_path, gating, RUN | {"outlier_share": 0.01, "warnings": []}))
    page.assert_self_contained()
    assert "warnings" not in page.sections
    assert "No events in this sample" in page.sections["strategy"]
    assert "already been fitted" in page.sections["fit"]


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(1, 80), st.integers(1, 4), st.integers(1, 4))
def test_any_labels_give_a_sound_page(tmp_path, seed, n_events, n_markers, n_clusters):
    Page(report(tmp_path, untidy(seed, n_events, n_markers, n_clusters))).assert_self_contained()


def test_a_sample_with_nothing_gated_says_so(tmp_path):
    page = Page(report(tmp_path, gating_of(np.full((20, 3), np.nan), np.zeros(20), n_clusters=2)))
    page.assert_self_contained()
    assert "Not gated: 20 events" in page.sections["top"]


def test_names_stay_text(tmp_path):
    gating = lymphocytes(labels=AWKWARD, name=AWKWARD[0])
    run = RUN | {"warnings": AWKWARD, "decisions": AWKWARD, "input": {"path": AWKWARD[2]}}
    for path in report(tmp_path, gating, run), study_report(tmp_path, gating, AWKWARD[:3], np.ones((3, 4), int)):
        page = Page(path)
        page.assert_self_contained()
        assert all(text in page.sections["heatmap"] for text in AWKWARD[:5])


def test_the_study_page_gives_abundance_by_sample(tmp_path):
    counts = [[50, 30, 20, 0], [10, 10, 180, 0], [0, 0, 0, 0]]
    page = Page(study_report(tmp_path, lymphocytes(), ["day 1", "day 2", "blank"], counts))
    page.assert_self_contained()
    assert "s3 failed" in page.sections["warnings"]
    assert "3 CD19+ CD3- 200 0% 20.0% 90.0%" in page.sections["clusters"]
    assert "day 1 50.0 30.0 20.0 0 day 2 5.0 5.0 90.0 0 blank 0 0 0 0" in page.sections["abundance"]


def test_a_study_median_passes_over_samples_that_lack_the_cluster():
    medians = np.array([[[1.0], [np.nan]], [[np.nan], [np.nan]], [[3.0], [np.nan]]])
    np.testing.assert_array_equal(typical_medians(medians, np.array([[5, 0], [0, 0], [9, 0]])), [[2], [np.nan]])


def test_the_heatmap_follows_the_tree_and_does_not_stretch_noise():
    gating = lymphocytes()
    heatmap = make_heatmap(summarise(gating).median, gating.features, [[1, 3, 1, 2], [0, 2, 0.5, 2], [4, 5, 0.2, 4]])
    assert heatmap.order == [0, 2, 1, 3]
    assert heatmap.branches[2][1, 0] < heatmap.branches[0][1, 0]  # the root, though it is the closest merge
    np.testing.assert_allclose(heatmap.shade[:, 1], [1, 0, 0, 0], atol=0.05)
    assert heatmap.shade[:, 5].max() < 0.1


def test_a_histogram_gives_each_cluster_its_share_of_the_area():
    gating = blobs([3000, 1000], [[0], [4]])
    draw = plotted_events(gating)
    address = stacked_histogram(draw, 0, marker_axes(draw, gating.features)[0], 160)
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGB"))
    first, second = ((pixels == rgb).all(axis=2) for rgb in palette_of([cluster_colour(1), cluster_colour(2)]))
    assert first.sum() / second.sum() == pytest.approx(3, rel=0.05)
    assert first[-1, :160].any() and not first[0].any() and not second[:, :160].any()


def open_in_chromium(path, folder):
    """The page's console messages, and the addresses that it asked the network for."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-sync", "--disable-component-update", "--enable-logging=stderr", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    flags += [f"--user-data-dir={folder}", f"--log-net-log={folder}.json"]
    done = subprocess.run([browser, *flags, path.as_uri()], capture_output=True, text=True, timeout=120, check=True)
    assert "</html>" in done.stdout
    events = json.loads(folder.with_suffix(".json").read_text())["events"]
    # The browser's own requests have no initiator; those of a file have the opaque one, "null".
    asked = [event["params"]["url"] for event in events if event.get("params", {}).get("initiator") == "null"]
    return [line for line in done.stderr.splitlines() if ":CONSOLE" in line], asked


def test_chromium_opens_both_pages_with_no_console_message_and_no_request(tmp_path):
    gating = scattered([200, 100, 0, 30], 6, labels=AWKWARD)
    pages = report(tmp_path, gating), study_report(tmp_path, gating, ["a", "b"], [[5, 3, 0, 1], [1, 2, 0, 0]])
    for path in pages:
        assert open_in_chromium(path, tmp_path / path.stem) == ([], [])


def test_the_chromium_check_notices_a_faulty_page(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/a.png"
        (tmp_path / "bad.html").write_text(f'<svg><rect width="nan"/></svg><img src="{address}">')
        try:
            messages, asked = open_in_chromium(tmp_path / "bad.html", tmp_path / "profile")
        finally:
            server.shutdown()
    assert messages
    assert set(asked) == {address}
