import shutil

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.sample_files import AWKWARD_NAMES, awkward_csv, clean_table

TRICKY = "www.a.org a@b.org http://c.org :smile: :material/home: :red[d] a -> b $e$ `f`"


@pytest.mark.slow
def test_awkward_names_stay_as_typed_everywhere(visitor, tmp_path, request):
    (tmp_path / "awkward.csv").write_bytes(awkward_csv())
    visitor.open("data")
    visitor.upload(tmp_path / "awkward.csv")
    expect(visitor.main.locator("canvas td")).to_contain_text(AWKWARD_NAMES)

    visitor.go("Missingness")
    assert visitor.chart("gap-matrix").locator(".ytick text").all_text_contents() == AWKWARD_NAMES
    visitor.go("Fit")
    visitor.unfold("Bandwidths by column")
    visitor.choose("Columns to set by hand", "**b**")
    visitor.sees("Bandwidth of **b**")
    expect(visitor.main.locator(".xtitle")).to_have_count(3)
    assert set(visitor.main.locator(".xtitle").all_text_contents()) == set(AWKWARD_NAMES[:3])
    visitor.click("Find clusters")
    visitor.go("Clusters")
    expect(visitor.main.locator(".cards")).to_contain_text("=1+1 = @SUM(0) </script>")
    visitor.tab("Gaps")
    visitor.main.get_by_text("Also show the 1 variable").click()
    expect(visitor.chart("tau").locator(".ytick text")).to_have_text(AWKWARD_NAMES)
    visitor.tab("Distributions")
    expect(visitor.main.locator(".xtitle")).to_contain_text(["<b>c</b>"])
    expect(visitor.main.locator(".xtick text")).to_contain_text(["[w](w) :smile: $w$"])
    visitor.go("Explore")
    visitor.choose("Across", "<b>c</b>")
    expect(visitor.main.locator(".xtitle")).to_have_text("<b>c</b>")

    visitor.go("Export")
    header = visitor.download("CSV file").read_text().splitlines()[0].split(",")
    assert header[1:6] == [*AWKWARD_NAMES[:4], "'=1+1"]
    book = openpyxl.load_workbook(shutil.copy(visitor.download("Excel"), tmp_path / "out.xlsx"))
    assert [cell.value for cell in book["Rows"][1][1:6]] == AWKWARD_NAMES
    assert repr(AWKWARD_NAMES) in visitor.download("Python script").read_text()
    report = shutil.copy(visitor.download("Web report"), tmp_path / "report.html")
    visitor.page.context.set_offline(True)
    request.addfinalizer(lambda: visitor.page.context.set_offline(False))
    visitor.page.goto(report.as_uri())
    expect(visitor.page.locator(".xtitle")).to_contain_text(["<b>c</b>"])
    for name in AWKWARD_NAMES:
        expect(visitor.page.get_by_role("rowheader", name=name, exact=True).first).to_be_visible()


@pytest.mark.slow
def test_paste_answer_a_question_accept_codes_save_reopen_and_score(visitor, tmp_path):
    visitor.open("data")
    visitor.unfold("Paste a table")
    visitor.type("Cells", f"a;{TRICKY}\nu;1.234\nv;2.500")
    visitor.click("Read this table")
    visitor.sees(f"“1.234” in “{TRICKY}” could have decimals or thousands")
    expect(visitor.main.get_by_test_id("stAlert").get_by_role("link")).to_have_count(0)
    visitor.click("The comma marks decimals")
    visitor.sees("Pasted table has 2 rows")

    coded = tmp_path / "coded.csv"
    clean_table().fillna({"a": -999}).to_csv(coded, index=False)
    visitor.upload(coded)
    visitor.sees("were read as gaps: -999 in “a”")
    visitor.click("Count them as values")
    visitor.sees("they count as values: -999 in “a”")
    visitor.click("Treat as gaps")
    expect(visitor.main).not_to_contain_text("they count as values")
    (tmp_path / "paper.pdf").write_text("%PDF-1.7")
    visitor.upload(tmp_path / "paper.pdf")
    visitor.sees("This is a PDF document")
    visitor.click("Dismiss")
    expect(visitor.main).not_to_contain_text("PDF")

    visitor.go("Export")
    visitor.click("Find clusters")
    rows = visitor.download("CSV file").read_bytes()
    saved = shutil.copy(visitor.download("Saved analysis"), tmp_path / "work.mnar")
    visitor.open("data")
    visitor.upload(saved)
    visitor.go("Export")
    assert visitor.download("CSV file").read_bytes() == rows
    visitor.upload(coded)
    visitor.sees("Scored 60 rows")
    assert visitor.download("Scored rows as CSV").read_bytes() == rows
    visitor.upload(saved, 1)
    visitor.go("Learn")
    visitor.go("Export")
    visitor.sees("The model is “work.mnar”")


@pytest.mark.slow
def test_a_sampling_weight_is_used_and_can_be_taken_off(visitor, tmp_path):
    survey = tmp_path / "survey.csv"
    clean_table().assign(survey_weight=[1.5, 2.5, 4.0] * 20).to_csv(survey, index=False)
    visitor.open("data")
    visitor.upload(survey)
    visitor.sees("The rows are weighted by “survey_weight”")
    visitor.click("Use no weight")
    visitor.sees("“survey_weight” looks like a sampling weight")
    visitor.click("Weight the rows by “survey_weight”")
    expect(visitor.main).not_to_contain_text("looks like a sampling weight")
    visitor.click("Analyse")
    visitor.arrive("Clusters")
    visitor.unfold("What was decided")
    visitor.sees("The rows are weighted by “survey_weight”")
