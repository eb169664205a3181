"""The figures for print, and the methods paragraph."""

from contextlib import chdir
from xml.etree import ElementTree

import pytest
from html_pages import Page
from study_helpers import QUICK, run


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("print")
    (folder / "edits.csv").write_text("edit,population,marker,value\nname,B cell,,$x_1$ & <B>\n")
    with chdir(folder):
        run("simulate", "study", "-o", "sim", "--events", 2500)
        run("fit", "--samples", "sim/sheet.csv", "--pool", "--seed", 3, "-o", "out", *QUICK)
        run("apply", "out", "--edits", "edits.csv", "-o", "out", *QUICK)
        run("apply", "out", "sim/donor1_control.fcs", "--export", "pdf,svg", "-o", "out", *QUICK)
        run("collect", "out")
        run("compare", "out", "--by", "group", "--paired", "donor", "--export", "pdf,svg")
    return folder / "out"


@pytest.mark.parametrize(
    ("figure", "words"),
    [("donor1_control/gates", {"CCR7", "singlets"}), ("comparison", {"treated", "CD69 % positive"})],
)
def test_text_stays_text(out, figure, words):
    texts = {
        element.text for element in ElementTree.parse(out / f"{figure}.svg").iter("{http://www.w3.org/2000/svg}text")
    }
    assert texts >= {*words, "$x_1$ & <B>", "CD8 T cell"}
    content = (out / f"{figure}.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/ToUnicode" in content and b"/Type3" not in content


def test_the_methods_say_what_was_done_and_drop_a_test_that_no_longer_holds(out):
    methods = Page(out / "report.html").sections["methods"]
    for words in (
        "10 samples were analysed with turtlegate 0.",
        "compensated with the matrix in each file",
        "debris, doublets and dead cells were removed",
        "preset cytometry, seed 3",
        "The name $x_1$ & <B> was given to B cell.",
        "treated (n = 5) was compared with control (n = 5)",
        "paired by donor",
        "Neal MR, McNicholas PD, White A. Turtle Shell Clustering",
    ):
        assert words in methods
    run("simulate", "raw", "-o", out.parent / "late.fcs", "--events", 1500)
    run("apply", out, out.parent / "late.fcs", "--compensation", "none", "-o", out, "-j", 1)
    methods = Page(out / "report.html").sections["methods"]
    assert "was compared" not in methods and "without further compensation in 1 sample" in methods
    assert (out / "comparison.outdated.pdf").exists() and not (out / "comparison.pdf").exists()
