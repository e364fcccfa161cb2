"""What a file declares and what its values show outweigh a guess from a name."""

import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

from mnar_core import InputError, MNARMixture, read_table
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.tables.rating_scales import scale_order
from tests.support.sample_files import MADE_ELSEWHERE

N = 120


@pytest.fixture
def rng():
    return np.random.default_rng(27)


def prepared(rng, **columns):
    frame = pd.DataFrame({"x": rng.normal(size=len(next(iter(columns.values())))).round(3)})
    return PreparedData.from_table(
        read_table(io.StringIO(frame.assign(**columns).to_csv(index=False)))
    )


def test_a_table_is_read_from_beside_models_with_its_zones_durations_and_kinds_of_gap():
    table = read_table(MADE_ELSEWHERE / "models.RData")
    frame = table.frame
    assert frame["countdown"].tolist() == [6, 5, 4, 3]
    assert str(frame["at"][0]) == "2023-07-01 00:30:00+09:00"
    np.testing.assert_array_equal(frame["followed"], [1.5, np.nan, 30, 400])
    np.testing.assert_array_equal(frame["lap"], [61, 3600, 90_000, np.nan])
    assert table.duration_units == {"followed": "days", "lap": "seconds"}
    assert table.gap_kinds["income"].astype(object).fillna("").tolist() == ["", "Refused", "", ".d"]


@pytest.mark.parametrize(
    ("kind", "display", "stored", "expected"),
    [
        ("sav", "TIME11", 2 * 86_400 + 61.0, "172861.0"),
        ("sav", "TIME8", 3661.0, "01:01:01"),
        ("sav", "DTIME12", 3661.0, "3661.0"),
        ("sav", "MOYR8", 13_166_064_000.0, "2000-01-01 00:00:00"),
        ("sav", "ADATE10", 13_166_064_000.0, "2000-01-01"),
        ("dta", "%tdDDmonCCYY", 14_610.0, "2000-01-01"),
        ("dta", "%tq", 161.0, "2000-04-01 00:00:00"),
        ("dta", "%tw", 52 * 40 + 2.0, "2000-01-15"),
        ("dta", "%th", -1.0, "1959-07-01"),
        ("dta", "%tcCCYY-NN-DD_HH:MM", 86_400_000.0 + 60_000, "1960-01-02 00:01:00"),
        ("xport", "MONYY7", 14_640.0, "2000-01-01 00:00:00"),
        ("xport", "DTDATE9", 86_400.0, "1960-01-02 00:00:00"),
    ],
)
def test_a_display_format_says_what_time_a_number_is(tmp_path, kind, display, stored, expected):
    path, frame = tmp_path / "times", pd.DataFrame({"t": [stored, np.nan], "x": [1.0, 2.0]})
    getattr(pyreadstat, f"write_{kind}")(frame, path, variable_format={"t": display})
    column = read_table(path).frame["t"]
    assert str(column[0]) == expected
    assert pd.isna(column[1])
    if ":" not in expected[:3]:
        assert read_table(path, numeric=["t"]).frame["t"][0] == stored


def test_elapsed_times_in_a_workbook_are_clustered_on(rng):
    seconds, stream = rng.integers(1, 80_000, N), io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "waited"])
        sheet.write_column(1, 0, rng.normal(size=N))
        sheet.write_column(1, 1, seconds / 86_400, book.add_format({"num_format": "[h]:mm:ss"}))
    data = PreparedData.from_table(read_table(io.BytesIO(stream.getvalue())))
    np.testing.assert_allclose(data.frame["waited"], seconds, atol=1e-3)
    assert data.roles["waited"] == "continuous"
    assert "seconds" in data.proposals["waited"].reason


def test_times_of_day_become_durations_only_when_the_user_says_so(rng):
    data = prepared(rng, finish=[f"{2 + at % 3}:{at % 60:02}:30" for at in range(N)])
    assert data.roles["finish"] == "carried along"
    assert data.with_use({"finish": True}).frame["finish"][:2].tolist() == [7230, 10_890]


def test_written_durations_are_read_in_the_unit_that_their_name_gives(rng):
    texts = ["1 day, 12:00:00", "-1 day, 23:00:00", "30:30:00", "PT1H30M", "2 days", "n/a"]
    np.testing.assert_array_equal(
        prepared(rng, stay_hours=texts).frame["stay_hours"], [36, -1, 30.5, 1.5, 48, np.nan]
    )


def test_the_estimator_takes_durations_as_seconds(rng):
    seconds = pd.DataFrame({"a": np.repeat([100.0, 900.0], 30) + rng.integers(0, 50, 60)})
    spans = seconds.apply(pd.to_timedelta, unit="s")
    model = MNARMixture(2, random_state=0).fit(spans)
    np.testing.assert_array_equal(model.predict_proba(spans), model.predict_proba(seconds))
    assert len(set(model.labels_[:30])) == 1
    assert model.labels_[0] != model.labels_[-1]


def test_arff_may_have_comments_tabs_and_weights():
    text = (
        "@relation r\n@attribute a\treal % in cm\n@attribute b {'x % y' 50%}\n@data % rows\n"
        "1\t'x % y'\t% first\n2, 50%, {2.5}\n{0 3, 1\t50%} {4}\n"
    )
    data = PreparedData.from_table(read_table(io.StringIO(text)))
    assert data.frame.to_numpy().tolist() == [[1, "x % y", 1], [2, "50%", 2.5], [3, "50%", 4]]
    assert data.weight == "row weight"


def test_spss_measures_outweigh_the_guess(tmp_path, rng):
    frame = pd.DataFrame({n: rng.integers(1, 15, N) * 1.0 for n in ("town", "grade", "dose")})
    measures = {"town": "nominal", "grade": "ordinal", "dose": "scale"}
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_measure=measures)
    roles = PreparedData.from_table(read_table(tmp_path / "a.sav")).roles
    assert roles == {"town": "categorical", "grade": "ordinal", "dose": "continuous"}


def test_rows_of_types_and_roles_are_honoured(rng):
    rows = [f"{rng.normal():.2f}\t{at % 14}\t{rng.normal():.2f}\t{'ab'[at % 2]}" for at in range(N)]
    text = "\n".join(["size\tplot\tnoise\tsort", "c\td\tc\td", "\t\tmeta\tclass", *rows])
    roles = PreparedData.from_table(read_table(io.StringIO(text))).roles
    assert list(roles.values()) == ["continuous", "categorical", "carried along", "label"]


def test_the_boxes_of_a_form_that_was_never_opened_are_gaps_by_design(rng):
    is_open = rng.random(N) < 0.6
    boxes = {
        f"Pain (choice={place})": np.where(is_open & (rng.random(N) < 0.5), "Checked", "Unchecked")
        for place in ("Head", "Back")
    }
    status = np.where(is_open, "Complete", "Incomplete")
    # This form was begun and left unfinished, so its unticked box is an answer.
    status[0], boxes["Pain (choice=Head)"][0], is_open[0] = "Incomplete", "Checked", True
    data = prepared(rng, **boxes, **{"Complete?": status})
    assert data.roles["Complete?"] == "carried along"
    assert data.frame["Pain (choice=Back)"].notna().tolist() == is_open.tolist()
    assert data.gap_setup.not_asked == ["not asked"]
    assert data.table.original["Pain (choice=Back)"].notna().all()


def test_an_answer_that_is_named_like_a_status_stays(rng):
    data = prepared(rng, y=rng.normal(size=N), course_complete=rng.integers(0, 3, N))
    assert "course_complete" in data.variables


@pytest.mark.parametrize(
    "options",
    [
        ["Bus, daily", "Bus, weekly", "Walk", "Cycle"],
        ["Red, Dark", "Green, Dark", "Blue", "White"],
        ["No, never", "Tea, coffee or cocoa", "Juice", "No, not now"],
    ],
)
def test_options_may_hold_commas_and_vary_in_case(rng, options):
    ticks = rng.random((N, 4)) < 0.5
    cells = [", ".join(np.array(options)[row]) for row in ticks]
    cells[:3] = map(str.upper, cells[:3])
    frame = prepared(rng, q=cells).frame
    assert ((frame[[f"q: {option}" for option in options]] == "yes") == ticks).all(axis=None)


@pytest.mark.parametrize(
    "sweep",
    [
        "No formal education|Primary|Some high school|High school graduate|Some college|"
        "Associate's degree|Bachelor's degree|Master's degree|Doctoral degree",
        "Lt High School|High School|Junior College|Bachelor|Graduate",
        "Primary incomplete|Primary complete|Lower secondary|Upper secondary|University",
    ],
)
def test_schooling_is_ordered_however_it_is_worded(sweep):
    assert scale_order(sorted(sweep.split("|"))) == sweep.split("|")


def test_collectors_and_remarks_are_carried_along_but_answers_are_not(rng):
    data = prepared(
        rng,
        interviewer=rng.choice(["AB", "CD", "EF"], N),
        field_notes=rng.choice(["", "", "", "Dog at the gate", "Came back later"], N),
        interviewer_rating=rng.integers(1, 6, N),
        note=rng.choice(["A", "B", "C"], N),
        id_score=rng.normal(size=N).round(2),
    )
    assert data.variables == ["x", "interviewer_rating", "note", "id_score"]


@pytest.mark.parametrize("name", ["resp", "child", "subject"])
def test_a_name_alone_makes_no_person(rng, name):
    assert prepared(rng, **{name: rng.poisson(18, 600)}).table.person is None
    assert prepared(rng, **{name: np.arange(600) // 3}).table.person == name


def test_the_users_role_settles_the_question_about_repeats(rng):
    data = prepared(rng, resp=np.sort(rng.poisson(18, 600)))
    data = data.decided()
    assert "several rows" in str(data.question)
    assert data.with_roles({"resp": "continuous"}).question is None


@pytest.mark.parametrize(("last", "n_last", "suspects"), [(7, 1, {}), (9, 25, {"n": [9]})])
def test_the_tail_of_a_count_is_no_code(rng, last, n_last, suspects):
    counts = np.repeat([0, 1, 2, 3, 4, last], [400, 90, 30, 12, 5, n_last])
    assert prepared(rng, n=rng.permutation(counts)).table.suspected_codes == suspects


def test_a_refusal_names_its_cause():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.csv", "a,b\n1,2\n")
    content = stream.getvalue()
    entry = content.index(b"PK\x01\x02")

    def refusal(content):
        with pytest.raises(InputError) as caught:
            read_table(io.BytesIO(content))
        return str(caught.value)

    locked = content[: entry + 8] + b"\x01" + content[entry + 9 :]
    deflate64 = content[: entry + 10] + b"\x09" + content[entry + 11 :]
    stream = io.BytesIO()
    pd.DataFrame({"a": [1.0]}).to_stata(stream, version=118)
    later_stata = stream.getvalue().replace(b"<release>118", b"<release>130")
    for content, cause in [
        (locked, "password"),
        (deflate64, "supported"),
        (later_stata, "version"),
    ]:
        assert cause in refusal(content)
        assert "damaged" not in refusal(content)
