import re

import docx
import pytest
from playwright.sync_api import expect

from tests.support.studies import answers, cohort


@pytest.mark.slow
def test_a_cohort_goes_from_upload_to_a_report_with_survival_curves(visitor, tmp_path):
    cohort(apart=3)[0][[*"abcd", "days", "died"]].to_csv(tmp_path / "cohort.csv", index=False)
    visitor.open("data")
    visitor.upload(tmp_path / "cohort.csv")
    visitor.sees("“days” and “died” are outcomes, so the clusters are found without them")
    visitor.click("Analyse")
    visitor.arrive("Clusters")
    visitor.click("Compare survival")
    visitor.arrive("Outcomes")
    visitor.sees("In “died”, “1” is taken for the event")
    chart = visitor.chart("survival-0")
    expect(chart.locator(".js-fill")).to_have_count(2)
    expect(chart).to_contain_text("At risk:")
    visitor.choose("The event is", "0")
    visitor.sees("In “died”, “0” is taken for the event")
    visitor.click("Undo")
    visitor.sees("In “died”, “1” is taken for the event")
    visitor.go("Clusters")
    report = docx.Document(visitor.download("Word report"))
    assert any(re.match(r"Figure \d+\. Survival, by cluster", p.text) for p in report.paragraphs)


@pytest.mark.slow
def test_a_survey_gets_the_classical_model_and_its_groups_compared(visitor, tmp_path):
    answers(missing=0.05).to_csv(tmp_path / "survey.csv", index=False)
    visitor.open("data")
    visitor.upload(tmp_path / "survey.csv")
    visitor.go("Fit")
    visitor.type("Number of clusters (K)", 2)
    visitor.main.get_by_text("Classical latent classes or profiles").click()
    visitor.settle()
    visitor.click("Find clusters")
    visitor.sees("with 13 parameters")
    visitor.click("Set it beside the default model")
    visitor.arrive("Clusters")
    assert sum(int(cell) for row in visitor.cells("side-by-side") for cell in row) == 500
    visitor.go("Outcomes")
    visitor.tab("Groups")
    visitor.choose("Groups to compare", "town")
    visitor.click("Refit without it")
    visitor.sees("Their sizes differ (p < 0.001)")
    expect(visitor.chart("partings").locator(".scatterlayer .point")).to_have_count(12)
