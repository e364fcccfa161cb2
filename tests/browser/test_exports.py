import pytest
from playwright.sync_api import expect

from tests.support.sample_files import QUESTION, survey_export


def correct_row(visitor, place, role):
    """The grid is a canvas, so its cells are reached by their position."""
    grid = visitor.main.get_by_test_id("stDataFrame").first
    grid.scroll_into_view_if_needed()
    box = grid.bounding_box()
    visitor.page.mouse.dblclick(box["x"] + 100, box["y"] + 50 + 28 * place, delay=60)
    visitor.page.get_by_role("option", name=role).click()
    visitor.settle()


@pytest.mark.slow
def test_a_survey_export_is_shown_corrected_spread_and_clustered(visitor, tmp_path):
    (tmp_path / "survey.csv").write_text(survey_export())
    visitor.open("data")
    visitor.upload(tmp_path / "survey.csv")
    visitor.sees("survey.csv has 60 rows")
    visitor.click("Keep every row as a case")
    visitor.sees("survey.csv has 120 rows")
    visitor.tab("How it was read")
    shown = visitor.main.get_by_test_id("stDataFrame").first.locator("canvas td")
    expect(shown).to_contain_text(["names", "description", QUESTION, "left out", "data"])

    correct_row(visitor, 3, "left out")
    visitor.sees("survey.csv has 119 rows")
    visitor.click("Take my corrections off")
    visitor.sees("Every row counts as a case")
    visitor.click("Make one row a person")
    visitor.sees("survey.csv has 60 rows")
    visitor.sees("These codes for missing were read as gaps: -9")
    visitor.click("Analyse")
    visitor.arrive("Clusters")
    line = visitor.main.locator(".card-line", has_text="mood").first
    assert QUESTION in line.get_attribute("title")
