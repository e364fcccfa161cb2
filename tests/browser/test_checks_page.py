import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect


@pytest.mark.slow
def test_from_sliced_clusters_to_the_correlated_model(visitor, tmp_path):
    rng = np.random.default_rng(0)
    kinds = np.arange(120) % 2
    values = rng.normal(0, 3, (120, 1)) + rng.normal(0, 0.3, (120, 3)) + np.outer(kinds, [3, 0, 0])
    pd.DataFrame(values, columns=list("abc")).assign(label=kinds).to_csv(
        tmp_path / "t.csv", index=False
    )
    visitor.open("data")
    visitor.upload(tmp_path / "t.csv")
    visitor.go("Fit")
    visitor.click("Suggest K")
    visitor.unfold("More curves")
    expect(visitor.chart("held-out").locator(".point")).to_have_count(8)
    visitor.click("Show 2 clusters")
    visitor.sees("so the model allows for that")
    visitor.click("Try “Unrelated within a cluster”")
    expect(visitor.sidebar).not_to_contain_text("correlated values")
    visitor.go("Checks")
    visitor.click("Run the checks")
    visitor.sees("may have cut one stretched group in slices")
    check = visitor.main.locator(".st-key-check-independence")
    expect(check).to_contain_text("Concern")
    check.locator("summary").click()
    assert visitor.cells("evidence-independence-0")[0][-1].endswith("*")
    visitor.click("Refit with correlated values")
    visitor.arrive("Clusters")

    visitor.name_clusters("<b>Wide</b>")
    visitor.sees("<b>Wide</b>")
    visitor.settle()
    visitor.tab("Known classes")
    visitor.sees("almost perfectly")
    expect(visitor.chart("confusion").locator(".xtick text").first).to_have_text("<b>Wide</b>")
    visitor.tab("Compare fits")
    visitor.sees("The two fits place")

    visitor.go("Export")
    rows = pd.read_csv(visitor.download("CSV file"))
    assert set(rows["cluster_name"]) == {"<b>Wide</b>", "Cluster 2"}
    saved = shutil.copy(visitor.download("Saved analysis"), tmp_path / "work.mnar")
    visitor.go("Data")
    visitor.upload(saved)
    visitor.go("Clusters")
    visitor.sees("<b>Wide</b>")


@pytest.mark.slow
def test_a_continuum_is_drawn_and_its_clusters_are_called_slices(visitor, tmp_path):
    rng = np.random.default_rng(0)
    values = 2 * rng.normal(size=(200, 1)) + rng.normal(size=(200, 4))
    pd.DataFrame(values, columns=["<b>a</b>", "b", "c", "d"]).to_csv(
        tmp_path / "t.csv", index=False
    )
    visitor.open("data")
    visitor.upload(tmp_path / "t.csv")
    visitor.go("Fit")
    visitor.click("Suggest K")
    visitor.sees("The rows are one cluster, whose best cut is into")
    visitor.unfold("The table of fits")
    visitor.sees("the table gives an effective number")
    visitor.click("Find clusters")
    visitor.sees("may be slices of a continuum")
    visitor.go("Clusters")
    visitor.tab("Profiles")
    visitor.unfold("The continuum")
    expect(visitor.chart("continuum-0").locator(".trace.bars")).to_have_count(3)
    expect(visitor.chart("continuum-1").locator(".ytick text", has_text="<b>a</b>")).to_be_visible()
    visitor.go("Checks")
    visitor.click("Run the checks")
    visitor.sees("Do not report these clusters as groups")
    visitor.click("Refit with one cluster")
    visitor.sees("All 200 rows form one cluster")
