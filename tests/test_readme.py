"""The README's and the tutorial's commands work as written, and the manual's links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import pytest
from review_pages import serving
from study_helpers import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    ("page", "comparison"),
    [("README.md", "demo-results/comparison.csv"), ("docs/tutorial.md", "demo-tutorial/comparison.outdated.csv")],
)
def test_the_commands_find_the_planted_effects(page, comparison, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text(encoding="utf-8")
    for line, row, sign, sheet in re.findall(r"^    (?:turtlegate (.+)|echo (.+) (>>?) (.+))", text, re.MULTILINE):
        if line.startswith("review"):
            with (
                serving(*shlex.split(line, comments=True)[1:]) as (_, address),
                build_opener(ProxyHandler({})).open(address) as response,
            ):
                assert b"turtlegate review" in response.read()
        elif line:
            run(*shlex.split(line, comments=True))
        else:
            with Path(sheet).open("a" if sign == ">>" else "w") as file:
                print(*shlex.split(row), file=file)
    if "tutorial" in page:
        counts = pd.read_csv("demo-tutorial/counts.csv", index_col="sample")
        assert (len(counts), counts.group["late"], counts.donor["late"]) == (11, "treated", "donor6")
        assert "The threshold of CCR7 in CD8 T cell was set to 850." in Path(
            "demo-tutorial/late/report.html"
        ).read_text("utf-8")
    found = pd.read_csv(comparison).fillna({"marker": ""}).query("q < 0.05 and effect > 0")
    assert {("CD8 T cell", "CD69"), ("B cell", "")} <= set(zip(found.cell_type, found.marker, strict=True))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings], target


def test_the_example_with_controls_finds_the_simulated_share(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"^    turtlegate (.+)", (ROOT / "docs/controls.md").read_text("utf-8"), re.MULTILINE):
        run(*shlex.split(line))
    rows = pd.read_csv("demo-controlled/sample/populations.csv").set_index("cell_type")
    assert rows.CD69_positive["CD8 T cell"] == pytest.approx(40, abs=3)
