import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.driver import Visitor


@pytest.mark.slow
def test_a_lesson_answers_to_its_slider(visitor):
    visitor.open("learn?lesson=Step+by+step")
    expect(visitor.chart("lesson-0").locator(".point")).to_have_count(200)
    visitor.main.get_by_role("slider").press("End")
    visitor.sees("After step 25, 9")
    expect(visitor.chart("lesson-1").locator(".point")).to_have_count(25)
    visitor.sidebar.get_by_role("button", name="Share this view").click()
    expect(visitor.page.locator("code").first).to_have_text(
        f"{visitor.address}/learn?lesson=Step+by+step&step=25"
    )


@pytest.mark.slow
def test_a_study_fills_in_and_cancelling_keeps_what_is_done(visitor):
    visitor.open("lab")
    visitor.sees("48 samples, about")
    visitor.main.get_by_role("button", name="Run the study").click()
    expect(visitor.chart("boxes-1").locator(".trace.boxes")).to_have_count(8)
    visitor.click("Cancel")
    visitor.sees("stopped early")
    rows = pd.read_csv(visitor.download("Download the results"))
    assert 2 <= (rows["method"] == "bayes").sum() < 48
    assert rows["method"].nunique() == 9


@pytest.mark.slow
def test_a_shared_link_opens_the_same_view(visitor, profile):
    visitor.open("missingness?data=banknote&mechanism=censoring&k=3&bandwidth=0&seed=7")
    visitor.sees("The link's bandwidth “0” cannot be used")
    visitor.sees("30% of the values are missing")
    visitor.go("Clusters")
    visitor.tab("Known classes")
    counts = visitor.cells("confusion")
    assert len(counts[0]) == 3
    pupil = Visitor(profile, visitor.address)
    pupil.open(visitor.page.url.removeprefix(f"{visitor.address}/"))
    assert pupil.cells("confusion") == counts
    pupil.page.close()
