"""The review page, used in Chromium as a person uses it."""

import pandas as pd
from review_pages import browsing, serving
from study_helpers import contents

from turtlegate.core.text import percent_text

NAME = "<img src=x onerror=alert(1)> & co"


def written(folder):
    rows = pd.read_csv(folder / "populations.csv").query("name != 'missing'")
    return {
        row.path: (row.events, percent_text(row.percent_of_parent) * (row.kind != "all")) for row in rows.itertuples()
    }


def test_what_the_page_shows_after_its_edits_is_what_apply_writes(results, tmp_path):
    with serving(results) as (_, address), browsing(address, tmp_path / "profile") as page:
        assert page.find("#agenda button").get_attribute("aria-current") == "true"
        page.click("#unfold")
        page.choose("#sample", "donor1_control")
        start = page.tree()
        assert start == written(results / "donor1_control")

        page.open("naive CD4 T cell")
        page.drag("CCR7", 0.75, 0.3)
        dragged = page.tree()
        assert 2 <= sum(dragged[path] != start[path] for path in start) <= 4
        page.draw([(0.05, 0.05), (0.7, 0.1), (0.5, 0.6)], NAME)
        (drawn,) = page.tree().keys() - start.keys()
        with_polygon = page.tree()
        assert drawn.endswith(NAME) and with_polygon[drawn][0] > 20
        assert f"{NAME} {with_polygon[drawn][1]}" in page.texts("#plots .label")

        page.drag("CD45RA", 0.3, 0.2)
        assert page.tree() != with_polygon
        page.click("#undo")
        assert page.tree() == with_polygon

        page.open("dropped: dead")
        page.click("#grid")
        page.choose("#alone", "one sample")
        page.drag("Live/Dead", 0.4, 0.5, figure=1)
        assert page.tree() == with_polygon
        page.click("#grid")
        page.choose("#alone", "all samples")
        page.open("B cell")
        page.choose("#chosen select", "NK cell")
        page.open("monocyte")
        page.type("#name", "my monocytes")

        page.click("#save")
        edits = pd.read_csv(results / "edits.csv").fillna("")
        assert edits.edit.tolist() == ["threshold", "polygon", "boundary", "type", "name"]
        assert edits["sample"].tolist() == ["", "", "donor1_treated", "", ""]
        shown = {}
        for name in page.texts("#sample option"):
            page.choose("#sample", name)
            shown[name] = page.tree()
        assert written(results / "donor1_control") == start
        page.click("#apply")
        assert page.find("#standing").text == "The results follow these edits."
        assert len(shown) == 3 and shown == {name: written(results / name) for name in shown}
        assert not page.browser.get_log("browser") and not page.texts("img")


def test_a_killed_server_loses_no_saved_edit_and_no_result(results, tmp_path):
    before = contents(results)
    with serving(results) as (process, address), browsing(address, tmp_path / "profile") as page:
        page.open("naive CD4 T cell")
        page.type("#chosen input[type=number]", "850")
        page.click("#save")
        shown = page.tree()
        process.kill()
        process.wait()
        page.click("#undo")
        assert "has stopped" in page.find("#messages").text
        assert contents(results) == before | {"edits.csv": (results / "edits.csv").read_bytes()}
        with serving(results) as (_, address):
            page.browser.get(address)
            page.settle()
            assert page.texts("#edits span") == ["The threshold of CCR7 in CD4 T cell was set to 850."]
            assert page.tree() == shown and page.find("#apply").is_enabled()
