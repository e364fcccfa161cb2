import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from mnar_app.page_frame import PAGES
from tests.support.driver import Visitor
from tests.support.server import running_app


def test_home_to_the_echocardiograms_clusters(visitor):
    visitor.open()
    expect(visitor.chart("home").locator(".point")).to_have_count(132)
    visitor.click("See an example")
    visitor.arrive("Clusters")
    visitor.sees("The 132 rows fall into 3 clusters")
    expect(visitor.main.locator(".card-title small")).to_contain_text(
        ["88 rows", "33 rows", "11 rows"]
    )
    assert visitor.dots_by_colour() == {"#1F83C7": 88, "#E69F00": 33, "#009E73": 11}
    rows = pd.read_csv(visitor.download("Download the rows"))
    visitor.tab("Known classes")
    visitor.sees("(ARI) is 0.25")
    assert visitor.cells("confusion") == [["16", "21", "6"], ["72", "12", "4"]]
    visitor.tab("Gaps")
    assert ["100%", "97%", "10%"] in visitor.cells("tau")
    visitor.tab("Distributions")
    expect(visitor.chart("distribution-0").locator(".scatterlayer .js-line")).to_have_count(3)
    visitor.tab("What matters")
    expect(visitor.chart("telling-1").locator(".point")).to_have_count(6)
    assert rows["patient"].tolist() == list(range(1, 133))
    assert rows["cluster"].value_counts().to_dict() == {1: 88, 2: 33, 3: 11}


@pytest.mark.slow
def test_inject_gaps_into_wine_change_settings_and_refit(visitor):
    visitor.open("data")
    visitor.click("Italian wines")
    visitor.go("Fit")
    visitor.click("Find clusters")
    visitor.sees("log-likelihood of -11,882.7")
    visitor.go("Missingness")
    visitor.tab("Add gaps")
    visitor.choose("How values go missing", "By class, a rate for each")
    visitor.click("Add gaps")
    # 15%, 30% and 45% of 48, 59 and 71 wines.
    visitor.sees("32% of the values are missing")
    expect(visitor.sidebar).to_contain_text("Out of date")

    assert {row[2] for row in visitor.cells("hidden-by-class")} <= {"44%", "45%", "46%"}
    visitor.click("Find clusters")
    expect(visitor.chart("true-tau").locator(".scatterlayer .point")).to_have_count(2 * 3 * 8)

    # On a small table, each change is fitted without being asked for.
    visitor.go("Fit")
    visitor.type("Number of clusters (K)", 4)
    visitor.unfold("Bandwidths by column")
    visitor.choose("Columns to set by hand", "proline")
    visitor.type("Bandwidth of proline", 150)
    visitor.sees("Bandwidth 150")
    visitor.go("Clusters")
    visitor.tab("Known classes")
    expect(visitor.sidebar).not_to_contain_text("Out of date")
    counts = [[int(cell) for cell in row] for row in visitor.cells("confusion")]
    assert [(len(row), sum(row)) for row in counts] == [(4, 48), (4, 59), (4, 71)]
    assert float(re.search(r"\(ARI\) is (\d\.\d\d)", visitor.main.inner_text())[1]) > 0.6

    visitor.go("Fit")
    expect(visitor.field("Number of clusters (K)")).to_have_value("4")
    visitor.unfold("Bandwidths by column")
    expect(visitor.field("Bandwidth of proline")).to_have_value("150")
    visitor.go("Missingness")
    visitor.tab("Add gaps")
    visitor.sees("Share to hide in Barolo")
    visitor.click("Bring the values back")
    visitor.sees("There are no gaps")
    visitor.go("Clusters")
    visitor.sees("The data changed after this fit")


@pytest.mark.slow
def test_each_page_opens_cold_on_a_fresh_server(profile, mnar):
    with running_app(mnar) as (address, _):
        for name in reversed(PAGES):
            visitor = Visitor(profile, address)
            visitor.open("" if name == "Home" else name.lower())
            visitor.arrive(name)
            expect(visitor.sidebar.get_by_role("link")).to_have_count(len(PAGES))
            expect(visitor.main.locator("button").first).to_be_visible()
            visitor.page.close()


@pytest.mark.slow
def test_bad_settings_get_a_sentence_and_the_data_stay(visitor):
    visitor.open("fit")
    visitor.click("Open the example")
    visitor.type("Number of clusters (K)", 500)
    visitor.sees("132 rows cannot form 500 clusters")
    visitor.type("Number of clusters (K)", 2)
    visitor.unfold("Bandwidths by column")
    visitor.choose("Columns to set by hand", "age")
    visitor.type("Bandwidth of age", 0)
    visitor.sees("Choose a number above zero")
    expect(visitor.sidebar).to_contain_text("132 rows, 6 variables")
