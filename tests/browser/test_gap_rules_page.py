import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.sample_tables import questionnaire


@pytest.mark.slow
def test_rules_are_told_changed_and_looked_past(visitor, tmp_path):
    frame = questionnaire(0, apart=1)[0].drop(columns=["cigarettes", "smokes"])
    frame.loc[frame.index[frame["age"] < 10][0], "wage"] = 1.0
    frame.to_csv(tmp_path / "t.csv", index=False)
    visitor.open("data")
    visitor.upload(tmp_path / "t.csv")
    visitor.go("Missingness")
    visitor.sees(
        "“wage” and “hours” are recorded only where “age” is 18 or more, with 1 exception."
    )
    expect(visitor.chart("gap-rules")).to_contain_text("lab1 + 2")

    visitor.tab("Rules")
    visitor.unfold("The rows that break a rule")
    visitor.sees("is an exception.")
    visitor.main.get_by_test_id("stCheckbox").filter(has_text="“wage”").locator("label").click()
    visitor.sees("One rule that was found is set aside.")
    visitor.settle()
    visitor.unfold("Add a rule")
    visitor.choose("Columns of the rule", "hours")
    visitor.choose("Asked only where", "age")
    visitor.type("From", 18)
    visitor.click("Add this rule")
    visitor.sees("“hours” is recorded only where “age” is 18 or more.")

    visitor.go("Fit")
    visitor.type("Number of clusters (K)", 2)
    visitor.unfold("Model")
    visitor.main.get_by_text("Each column goes missing on its own").click()
    visitor.settle()
    visitor.click("Find clusters")
    visitor.go("Clusters")
    visitor.sees("The clusters mostly restate")
    visitor.click("Analyse only the rows that")
    visitor.sees("of 400 rows.")
    visitor.go("Export")
    assert set(pd.read_csv(visitor.download("CSV file"))["analysed"]) == {"yes", "left out"}
