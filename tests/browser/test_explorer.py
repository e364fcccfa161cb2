"""One screen, pointing and clicking, and the way back."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from mnar_app.page_frame import PAGES

_FOCUSED_LABEL = "document.activeElement.closest('button, [role=tab]')?.innerText ?? ''"


@pytest.fixture
def people(tmp_path):
    """Sixty tall people with a low score, and forty short ones who often lack theirs."""
    rng, is_short = np.random.default_rng(0), np.arange(100) >= 60
    frame = pd.DataFrame(
        {
            "person_id": [f"P-{at:03}" for at in range(100)],
            "height": rng.normal(np.where(is_short, 120, 180), 4).round(1),
            "score": rng.normal(np.where(is_short, 30, 10), 2).round(2),
            "pulse": rng.normal(70, 5, 100).round(1),
        }
    )
    frame.loc[80:, "score"] = np.nan
    frame.to_csv(tmp_path / "people.csv", index=False)
    return tmp_path / "people.csv"


def ends_on_first_screen(locator):
    box = locator.bounding_box()
    return box["y"] + box["height"] <= 900


def colours_by_name(visitor):
    cards = visitor.main.locator(".card").all()
    return {card.locator("b").inner_text(): card.get_attribute("style") for card in cards}


@pytest.mark.slow
def test_rows_are_selected_and_found_before_and_after_a_fit(visitor, people):
    visitor.open("data")
    visitor.upload(people)
    visitor.go("Explore")
    visitor.choose("Across", "height")
    visitor.choose("Up", "score")
    expect(visitor.main.locator(".scatterlayer .point")).to_have_count(100)
    box, mouse = visitor.main.locator(".nsewdrag").bounding_box(), visitor.page.mouse
    mouse.move(box["x"] + box["width"] * 0.45, box["y"] + 3)
    mouse.down()
    mouse.move(box["x"] + 1, box["y"] + box["height"] - 1, steps=4)
    mouse.up()
    expect(visitor.main.locator(".card")).to_contain_text("40 rows (40%)")
    expect(visitor.main.locator(".card-line", has_text="score missing")).to_contain_text(
        "50% against 0%"
    )
    expect(visitor.main.locator(".card")).not_to_contain_text("pulse")
    visitor.settle()
    visitor.choose("Up", "pulse")
    expect(visitor.main.locator(".card")).to_contain_text("40 rows (40%)")
    expect(visitor.main.locator(".scatterlayer .point[style*='opacity: 0.8']")).to_have_count(40)
    visitor.click("Clear the selection")
    expect(visitor.main.locator(".card")).to_have_count(0)

    visitor.go("Data")
    visitor.click("Analyse")
    visitor.arrive("Clusters")
    visitor.go("Explore")
    visitor.type("Find a row", "p-007")
    visitor.sees("Row 8 (person_id P-007) is in Cluster 1")
    expect(visitor.chart("reasons").locator(".ytick text").first).to_be_visible()
    visitor.type("Find a row", "P-09")
    grid = visitor.main.get_by_test_id("stDataFrame")
    grid.scroll_into_view_if_needed()
    box = grid.bounding_box()
    first = grid.locator("canvas td", has_text="P-09").first.text_content()
    mouse.click(box["x"] + 16, box["y"] + 52, delay=60)
    visitor.sees(f"(person_id {first}) is in Cluster 2")
    visitor.settle()
    visitor.type("Find a row", "nobody")
    visitor.sees("“nobody” was not found in “person_id”")


@pytest.mark.slow
def test_the_first_screen_holds_it_all_and_no_page_is_long(visitor):
    visitor.open("clusters?data=wine&mechanism=mcar&rate=0.2&k=2")
    for k in (2, 7):
        visitor.switch(str(k))
        expect(visitor.main.locator(".card")).to_have_count(k)
        parts = [".st-key-headline", "[role=radiogroup]", ".cards", ".st-key-picture"]
        assert all(ends_on_first_screen(visitor.main.locator(part)) for part in parts)
    visitor.go("Checks")
    visitor.click("Run the checks")
    for page in PAGES:
        visitor.go(page)
        assert visitor.height() < 2000, page
        if page == "Data":
            assert visitor.main.get_by_test_id("stDataFrame").bounding_box()["y"] < 450


@pytest.mark.slow
def test_a_cluster_keeps_its_colour_and_its_name_and_undo_takes_each_step_back(visitor, people):
    frame = pd.read_csv(people)
    frame.loc[:4, ["height", "score"]] += [25, -10]
    frame.to_csv(people, index=False)
    visitor.open("data")
    visitor.upload(people)
    grid = visitor.main.get_by_test_id("stDataFrame").bounding_box()
    # The grid is a canvas, so the box of its fourth line is reached by its position.
    visitor.page.mouse.click(grid["x"] + 32, grid["y"] + 35 * 4.5, delay=60)
    expect(visitor.sidebar).to_contain_text("2 variables")
    visitor.click("Undo")
    expect(visitor.sidebar).to_contain_text("3 variables")

    visitor.click("Analyse")
    visitor.arrive("Clusters")
    visitor.switch("2")
    visitor.name_clusters("Tall", "Short")
    expect(visitor.main.locator(".cards")).to_contain_text("Short")
    visitor.settle()
    before = colours_by_name(visitor)
    visitor.switch("3")
    after = colours_by_name(visitor)
    # The third cluster is small, so both of the others survive.
    assert before.items() < after.items()
    assert len(set(after.values())) == 3
    visitor.click("Undo")
    assert colours_by_name(visitor) == before
    visitor.click("Undo")
    assert list(colours_by_name(visitor)) == ["Cluster 1", "Cluster 2"]
    visitor.click("Redo")
    assert colours_by_name(visitor) == before


@pytest.mark.slow
def test_the_main_route_needs_no_mouse(visitor, people):
    keyboard = visitor.page.keyboard

    def reach(text):
        for _ in range(60):
            keyboard.press("Tab")
            if text in visitor.page.evaluate(_FOCUSED_LABEL):
                return
        raise AssertionError(f"The Tab key never reaches {text}.")

    # Playwright takes a moment to start catching file dialogs, which a key press would outrun.
    visitor.page.on("filechooser", lambda _: None)
    visitor.open()
    reach("Upload")
    with visitor.page.expect_file_chooser() as chooser:
        keyboard.press("Enter")
    chooser.value.set_files(people)
    visitor.arrive("Data")
    reach("Analyse")
    keyboard.press("Enter")
    visitor.arrive("Clusters")
    reach("1")
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "Space"):
        keyboard.press(key)
    expect(visitor.main.locator(".card")).to_have_count(4)
    visitor.settle()
    reach("Word report")
    with visitor.page.expect_download() as report:
        keyboard.press("Enter")
    assert report.value.suggested_filename == "people_clusters.docx"
    reach("Overview")
    keyboard.press("ArrowRight")
    visitor.chart("profile-0")


@pytest.mark.slow
def test_the_tabs_that_old_addresses_name_still_open(visitor):
    visitor.open("clusters?data=banknote&k=2&tab=Rows")
    visitor.arrive("Explore")
    expect(visitor.main.locator(".xtitle")).to_have_text("Main direction of the evidence")
    expect(visitor.main.locator(".scatterlayer .point")).to_have_count(200)
    visitor.open("clusters?data=banknote&k=2&tab=Other+columns")
    assert sorted(map(sorted, visitor.cells("confusion"))) == [["0", "100"], ["1", "99"]]
    visitor.tab("Profiles")
    visitor.chart("profile-0")
    visitor.open("clusters?data=banknote&k=2&tab=Compare+fits")
    expect(visitor.main.get_by_role("tab", selected=True)).to_have_text("Compare fits")
