import io

import docx
import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.sample_tables import mixed_table


@pytest.fixture
def trial(tmp_path):
    frame, classes = mixed_table(0, 200, apart=4)
    rng = np.random.default_rng(0)
    frame = frame.assign(later_score=rng.normal(classes), later_dose=rng.normal(0.5 * classes))
    frame.round(3).to_csv(tmp_path / "trial.csv", index=False)
    return tmp_path / "trial.csv"


def word_text(path):
    return " ".join(line.text for line in docx.Document(io.BytesIO(path.read_bytes())).paragraphs)


def test_one_upload_and_one_click_give_results_and_one_more_a_word_report(visitor, trial):
    visitor.open()
    visitor.upload(trial)
    visitor.arrive("Data")
    visitor.click("Analyse")
    visitor.arrive("Clusters")
    visitor.sees("The 200 rows fall into 3 clusters")
    visitor.sees("The checks found no serious concern")
    expect(visitor.main.get_by_role("radio", checked=True)).to_have_text("3 suggested")
    expect(visitor.main.locator(".card")).to_have_count(3)
    text = word_text(visitor.download("Word report"))
    assert "The 200 rows fall into 3 clusters" in text
    assert "How many clusters?" in text
    visitor.tab("Profiles")
    expect(visitor.chart("profile-0").locator(".scatterlayer .trace")).to_have_count(3)
    drawing = visitor.save("profile-0", "SVG")
    assert drawing.suggested_filename == "how-each-cluster-compares-with-the-average.svg"
    assert b"Standard deviations from average" in drawing.path().read_bytes()
    assert rb"\toprule" in visitor.save("table", "LaTeX").path().read_bytes()


@pytest.mark.slow
def test_roles_in_bulk_then_outcomes_and_predictors(visitor, trial):
    visitor.open("data")
    visitor.upload(trial)
    visitor.type("Find columns", "*score")
    visitor.choose("Role for all of them", "carried along")
    visitor.click("Set 1 column")
    expect(visitor.sidebar).to_contain_text("5 variables")
    visitor.click("Analyse")
    visitor.arrive("Clusters")
    visitor.go("Outcomes")
    visitor.choose("Outcomes", "later_score")
    visitor.sees("“later_score” differs between the clusters")
    expect(visitor.chart("outcome-0").locator(".point")).to_have_count(3)
    visitor.tab("Predictors")
    visitor.choose("Predictors", "later_dose")
    visitor.sees("The clusters were made from “later_dose”")
    visitor.click("Refit without it")
    visitor.choose("Reference cluster", "Cluster 2")
    visitor.sees("rather than Cluster 2")
    expect(visitor.chart("forest").locator(".point")).to_have_count(2)
    visitor.go("Export")
    text = word_text(visitor.download("Word report"))
    assert "“later_score” differs" in text
    assert "rather than Cluster 2" in text
    assert "How many clusters?" in text
