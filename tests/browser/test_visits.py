import docx
import numpy as np
import pytest
from playwright.sync_api import expect

from mnar_core.experiments.simulated_trial import TrialDesign


@pytest.mark.slow
def test_a_long_trial_reaches_its_courses_and_drop_out_by_arm_in_one_click(visitor, tmp_path):
    rng = np.random.default_rng(0)
    trial = TrialDesign(200).draw(rng)
    long = trial.long(3, rng)
    long.assign(arm=np.where(long["id"] % 2, "drug", "placebo")).to_csv(
        tmp_path / "a.csv", index=False
    )
    visitor.open("data")
    visitor.upload(tmp_path / "a.csv")
    visitor.sees("there is now one row a person: 200 people")
    visitor.sees("the course of “score” at 6 visits")
    visitor.click("Analyse")
    visitor.arrive("Clusters")
    visitor.sees("Falls early, then stays")
    visitor.sees(f"{(~trial.is_seen[::2, -1]).sum()} of 100")
    expect(visitor.chart("courses-0")).to_contain_text("Still in the study")
    visitor.main.get_by_text("Cluster on change from the first visit").click()
    visitor.sees("courses of change in “score”")
    visitor.settle()
    report = docx.Document(visitor.download("Word report"))
    assert any("The course of “score” in each cluster" in p.text for p in report.paragraphs)

    visitor.go("Missingness")
    visitor.sees(f"Of 200 people, {trial.is_seen[:, -1].sum()} remain")
    expect(visitor.chart("remaining").locator(".scatterlayer .point")).to_have_count(12)
    visitor.go("Data")
    visitor.tab("Visits")
    visitor.type("Schedule", "0; 14; 28")
    visitor.button("Use this schedule").press("Enter")
    visitor.sees("at 3 visits")
    visitor.sees("outside the schedule")
