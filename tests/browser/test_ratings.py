import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.sample_tables import survey


@pytest.mark.slow
def test_ratings_are_recognised_merged_and_described(visitor, tmp_path):
    survey(0, n_questions=3)[0].to_csv(tmp_path / "t.csv", index=False)
    visitor.open("data")
    visitor.upload(tmp_path / "t.csv")
    visitor.sees("3 ordinal variables")
    visitor.unfold("Order or merge")
    visitor.sees("Strongly disagree < Disagree < Neutral < Agree < Strongly agree")
    visitor.type("Place of “Strongly agree”", 4)
    visitor.main.get_by_text("Also in the 2 other columns").click()
    visitor.click("Use these places")
    visitor.sees("Neutral < Agree or Strongly agree")

    visitor.go("Fit")
    visitor.type("Number of clusters (K)", 2)
    visitor.click("Find clusters")
    visitor.go("Clusters")
    visitor.sees("= Agree or Strongly agree")
    visitor.tab("Distributions")
    expect(visitor.chart("distribution-2").locator(".bars .point")).to_have_count(8)
    visitor.go("Export")
    assert "Strongly agree" in set(pd.read_csv(visitor.download("CSV file"))["q1"])
