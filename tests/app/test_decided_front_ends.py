"""The app, the command line and `analyse` decide alike, say so, and let it be taken back."""

import io
import json
import runpy
import sys

import docx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from mnar_app.session import Session
from mnar_core import Clusters, InputError, analyse, load_model, read_table, select_k
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.settings import Settings
from mnar_core.export.saving import open_analysis
from tests.support.command import mnar
from tests.support.doubtful_tables import (
    MEASURES,
    eyes,
    followed_up,
    oversampled,
    trial,
    two_groups,
)
from tests.support.sessions import as_data, finished, in_a_new_tab, pressed, shown, with_folds_open


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.to_csv(path := tmp_path / "t.csv", index=False)
        return path

    return save


@pytest.fixture
def fit(saved, capsys):
    def run(frame, *flags):
        assert not mnar("fit", saved(frame), "--json", *flags)
        return json.loads(capsys.readouterr().out)

    return run


def fitted_session(frame):
    session = Session()
    session.load(as_data(frame), Settings(2, n_init=2))
    session.fit()
    return finished(session)


def troubled():
    """With a code, a limit, an outcome and a weight, and answers in several spellings."""
    frame, classes, weights, rng = oversampled()
    frame.loc[:9, "glucose"] = 9999
    frame["lactate"] = frame["lactate"].astype(object).mask(frame["lactate"] < 30, "<30")
    frame["smokes"] = np.where(classes, rng.choice(["Yes", "yes"], 200), "No")
    frame.loc[rng.random(200) < 0.2, "smokes"] = "n/a"
    frame = frame.assign(relapsed=rng.integers(2, size=200), sampling_weight=weights.round(2))
    return frame.astype({"lactate": str}).set_axis(frame.index * 3 + 1), classes, weights


SENTENCES = ["9999 in “glucose”", "keep their side", "“relapsed” is an outcome", "are weighted by"]


@pytest.fixture(scope="module")
def clusters():
    return analyse(troubled()[0])


def test_every_front_end_decides_alike(fit, clusters):
    frame, classes, weights = troubled()
    result, session = fit(frame), Session()
    session.load(as_data(frame))
    session.analyse()
    labels = finished(session).analysis.findings.clusters
    assert adjusted_rand_score(labels, classes) == 1
    assert (
        result["clusters"]
        == (labels + 1).tolist()
        == (clusters.rows["cluster"].cat.codes + 1).tolist()
    )
    assert clusters.rows.index.equals(frame.index)
    assert result["weights"][1] == pytest.approx(np.average(classes, weights=weights), abs=0.005)
    assert clusters.profile.loc[("glucose", "mean")].tolist() == pytest.approx([30, 36], abs=0.3)
    pages = [shown(in_a_new_tab(session), page) for page in ("Data", "Clusters")]
    for text in (" ".join(result["decisions"]), " ".join(clusters.notes), repr(clusters), *pages):
        assert [words for words in SENTENCES if words not in text] == []


def test_every_file_says_what_was_decided(clusters, tmp_path, capsys, monkeypatch):
    for ending in (".html", ".docx", ".xlsx", ".py", ".mnar"):
        clusters.save(tmp_path / f"a{ending}")
    monkeypatch.setattr(sys, "argv", ["a.py"])
    repeated = runpy.run_path(tmp_path / "a.py")["rows"]
    assert repeated["cluster"].tolist() == clusters.rows["cluster"].tolist()
    session = Session()
    session.restore(open_analysis((tmp_path / "a.mnar").read_bytes()))
    sheets = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None).values()
    for text in (
        (tmp_path / "a.html").read_text("utf-8"),
        " ".join(part.text for part in docx.Document(tmp_path / "a.docx").paragraphs),
        " ".join(sheet.to_csv() for sheet in sheets),
        capsys.readouterr().out,
        shown(in_a_new_tab(session), "Clusters"),
    ):
        assert [words for words in SENTENCES if words not in text] == []


def test_the_model_reads_a_frame_as_the_fit_did(clusters, tmp_path):
    frame, own = troubled()[0], clusters.rows.filter(like="probability").to_numpy()
    clusters.save(tmp_path / "a.mnarmodel")
    for model in (clusters.model, load_model(tmp_path / "a.mnarmodel")):
        np.testing.assert_allclose(model.predict_proba(frame), own, atol=1e-9)
        np.testing.assert_allclose(model.predict_proba(frame.iloc[:1]), own[:1], atol=1e-9)
        assert Clusters(model, frame).rows["cluster"].equals(clusters.rows["cluster"])


def test_one_flag_or_one_click_takes_a_decision_back(fit):
    frame = troubled()[0]
    result = fit(frame, "-k", 2, "--as-is", "all")
    assert (result["roles"]["relapsed"], result["weight_kind"]) == ("categorical", None)
    assert result["n_missing"] == (frame == "<30").sum(axis=None) + (frame == "n/a").sum(axis=None)
    assert "nothing that is decided" in mnar("fit", "t.csv", "--as-is", "weights")
    session = fitted_session(frame)
    before = session.data.identity
    for label in (
        "Count them as values",
        "Read them as gaps",
        "Cluster on that too",
        "Use no weight",
    ):
        pressed(session, "Clusters", label)
        assert session.outdated_by is None
    assert session.data.roles == result["roles"]
    assert session.data.frame["glucose"].max() == 9999
    for _ in range(4):
        session.undo()
    assert session.data.identity == before


def test_values_beyond_a_limit_keep_their_side_on_the_cards_and_in_an_outcome(fit):
    frame, classes, rng = two_groups()
    titre = np.where(classes, ">640", rng.normal(300, 40, 160).round().astype(str))
    result = fit(frame.assign(titre=titre), "-k", 2, "--outcome", "titre")["outcomes"]["titre"]
    assert (result["n_left_out"], result["tests"][0]["p"] < 0.001) == (0, True)
    cards = fit(frame[MEASURES[:1]].assign(titre=titre), "-k", 2)["descriptions"]
    assert sum("at or above the detection limit of 640" in card for card in cards) == 1


def test_a_long_frame_gets_a_row_for_each_person_at_their_first_row():
    long = trial().set_axis(np.arange(len(trial()))[::-1])
    found = analyse(long.assign(arm=np.where(long["participant"] % 2, "drug", "dummy")))
    joined = long.join(found.rows).dropna()
    assert (joined["week"] == 0).all()
    assert adjusted_rand_score(joined["cluster"], joined["participant"] % 2) == 1
    assert found.model.predict(long).tolist() == found.rows["cluster"].cat.codes.tolist()
    for given in ("pain", long["pain"]):
        with pytest.raises(InputError, match="“pain” changes from visit to visit"):
            found.outcome(given)


def test_a_frames_index_may_say_whose_each_row_is():
    long = trial().set_index(["participant", "week"])
    found = analyse(long)
    assert found.rows.index.tolist() == [(who, 0) for who in range(500, 560)]
    assert found.model.predict(long).tolist() == found.rows["cluster"].cat.codes.tolist()


def test_every_front_end_asks_whether_rows_are_cases(fit, saved):
    frame = eyes()
    message = mnar("fit", saved(frame))
    assert "add --one-row-per patient_id" in message
    assert "add --as-is rows" in message
    with pytest.raises(InputError, match="pass as_is='rows'"):
        analyse(frame)
    assert len(analyse(frame, one_row_per="patient_id").rows) == 70
    session = Session()
    session.load(as_data(frame))
    app = in_a_new_tab(session)
    assert "Which is it?" in shown(app, "Data")
    assert next(button for button in app.button if button.label == "Analyse").disabled
    assert "Which is it?" in shown(in_a_new_tab(session), "Clusters")
    assert "go by “patient_id”" in pressed(session, "Data", "Each row is a case of its own")
    assert Doubt.ROWS in session.data.decisions.as_is


def test_every_front_end_asks_whether_cells_are_lists_or_numbers(fit, saved):
    cells = ["1,2", "1,3", "2,3", "2,4", "3,4", "1"] * 10
    frame = two_groups(n=60)[0].round().astype(int).assign(q=cells)
    assert "add --choices q. If they are numbers, add --no-choices q" in mnar("fit", saved(frame))
    with pytest.raises(InputError, match=r"pass choices=\{'q': False\} to read_table"):
        analyse(saved(frame))
    assert "q: 4" in fit(frame, "-k", 2, "--choices", "q")["roles"]
    session = Session()
    session.load(as_data(frame))
    pressed(session, "Data", "They are numbers")
    assert (session.data.frame["q"].max(), session.data.question) == (3.4, None)


def test_where_the_row_is_the_case_people_make_no_groups(fit):
    rng, people = np.random.default_rng(1), np.arange(360) // 12
    values = rng.normal(0, 3, (30, 4))[people] + rng.normal(0, 0.2, (360, 4))
    frame = pd.DataFrame(values, columns=MEASURES)
    assert select_k(frame, 4, 0).best_k > 1
    assert select_k(frame, 4, 0, people=people).best_k == 1
    assert fit(frame.assign(subject_id=people), "--as-is", "rows", "-k", "auto")["k"] == 1


def test_where_the_row_is_the_case_its_errors_are_those_of_the_people(fit):
    frame, _, rng = two_groups(n=60)
    once = frame.assign(y=rng.normal(size=60), patient_id=np.arange(60))
    often = once.loc[once.index.repeat(9)]
    often[MEASURES] += rng.normal(0, 0.1, (540, 4))
    flags = "-k", 2, "--outcome", "y", "--as-is", "rows"
    single, repeated = (fit(one, *flags)["outcomes"]["y"]["tests"][0] for one in (once, often))
    assert repeated["p"] == pytest.approx(single["p"], abs=0.03)


@pytest.fixture(scope="module")
def cohort():
    frame, days, ends, rng = followed_up()
    groups = (frame.mean(axis=1) > 33).to_numpy()
    parts = (
        stats.CensoredData.right_censored(days[own], ends[own] == 0) for own in (~groups, groups)
    )
    return (
        frame,
        days,
        ends,
        rng,
        sorted(float(stats.ecdf(part).sf.evaluate(300)) for part in parts),
    )


def at_day_300(result):
    curves = pd.DataFrame(result["survival"]["curves"])
    return sorted(curves[curves["time"] <= 300].groupby("cluster")["survival"].last())


def layouts(frame, days, ends, rng):
    reasons = np.where(ends, 0, rng.integers(1, 5, len(ends)))
    cuts = pd.DataFrame({"pat_no": np.arange(len(days)), "tstop": days, "failed": ends}).join(frame)
    early = cuts.assign(tstop=(days * rng.uniform(0.2, 0.8, len(days))).round(1), failed=0)
    intervals = pd.concat([early.assign(tstart=0), cuts.assign(tstart=early["tstop"])])
    return {
        "reasons": (frame.assign(t=days, censor=reasons), "t", "censor"),
        "two times": (
            frame.assign(t=np.where(ends, days, np.nan), u=np.where(ends, np.nan, days), e=ends),
            "t",
            "e",
        ),
        "intervals": (intervals.sort_values(["pat_no", "tstart"]), "tstop", "failed"),
    }


@pytest.mark.parametrize("layout", ["reasons", "two times", "intervals"])
def test_follow_up_gives_the_same_curves_however_it_is_written(fit, cohort, layout):
    frame, time, event = layouts(*cohort[:4])[layout]
    result = fit(frame, "-k", 2, "--time", time, "--event", event)
    assert [name for name, role in result["roles"].items() if role == "continuous"] == MEASURES
    assert at_day_300(result) == pytest.approx(cohort[4], abs=0.02)
    clusters = analyse(frame, columns=MEASURES)
    assert len(clusters.model.predict(frame)) == len(cohort[0])
    curves = clusters.survival_curves(time, event)
    found = curves[curves["time"] <= 300].groupby("cluster")["survival"].last()
    assert sorted(found) == pytest.approx(cohort[4], abs=1e-6)


def test_follow_up_that_cannot_be_pieced_together_is_refused(saved, cohort):
    found = layouts(*cohort[:4])
    flags = "-k", 2, "--time", "tstop", "--event", "failed"
    intervals = found["intervals"][0]
    assert "is an interval" in mnar("fit", saved(intervals.drop(columns="pat_no")), *flags)
    late = intervals.assign(tstart=intervals["tstart"] + 5, tstop=intervals["tstop"] + 5)
    assert "late entry" in mnar("fit", saved(late), *flags)
    partial = found["two times"][0].drop(columns="u")
    assert "“t” is empty in" in mnar("fit", saved(partial), "--time", "t", "--event", "e")


@pytest.mark.parametrize("codes", [(1, 0), (2, 1)])
def test_a_doubtful_event_is_asked_about_before_the_fit(fit, saved, cohort, codes, monkeypatch):
    frame, days, ends, _, expected = cohort
    frame = frame.assign(days=days, status=np.take(codes, ends))
    flags = "-k", 2, "--time", "days", "--event", "status"
    assert at_day_300(fit(frame, *flags, "--event-value", codes[1])) == pytest.approx(
        expected, abs=0.02
    )
    session = fitted_session(frame)
    session.relate(Relations(time="days", event="status"))
    assert (
        "hazard"
        not in shown(in_a_new_tab(session), "Outcomes", tab="Survival").split("Which is it?")[1]
    )
    pressed(session, "Outcomes", f"The event is “{codes[1]}”", tab="Survival")
    assert session.analysis.related.survival.status.events == (str(codes[1]),)
    monkeypatch.setattr("mnar_app.cli.fit_command.run", None)
    assert f"add --event-value {codes[1]}" in mnar("fit", saved(frame), *flags)


def test_the_page_refits_without_what_restates_a_chosen_outcome(cohort):
    frame, days, *_ = cohort
    table = frame.assign(y=days, z=days / 7)
    session = fitted_session(table)
    session.relate(Relations(outcomes=("y",)))
    pressed(session, "Outcomes", "Refit without them")
    assert session.analysis.data.variables == MEASURES
    with pytest.raises(InputError, match="“z”, whose values give away “y”"):
        analyse(table, columns=[*MEASURES, "z"]).outcome("y")


def test_a_refused_comparison_ends_with_an_error(saved, capsys):
    frame, classes, _ = two_groups()
    path = saved(frame.assign(same=1.5, rare=np.where(classes, frame["anion"] % 1, np.nan)))
    assert "same value in every row" in mnar("fit", path, "--outcome", "same")
    assert not capsys.readouterr().out
    assert "needs two clusters" in mnar("fit", path, "-k", 2, "--outcome", "rare")
    assert "Cluster 1" in capsys.readouterr().out


def test_blank_means_0_in_every_front_end_and_for_new_rows(
    fit, saved, tmp_path, capsys, monkeypatch
):
    frame, classes, rng = two_groups()
    frame["debt"] = np.where(classes, rng.uniform(1, 9, 160).round(2), np.nan)
    model = tmp_path / "a.mnarmodel"
    result = fit(frame, "-k", 2, "--blank-as-zero", "debt", "--out", model)
    assert result["n_missing"] == 0
    assert not mnar("predict", model, saved(frame), "--json")
    scored = json.loads(capsys.readouterr().out)
    assert (scored["clusters"], scored["notes"]) == (result["clusters"], [])
    text = io.StringIO(frame.to_csv(index=False))
    assert read_table(text, blank_as_zero="debt").frame["debt"].equals(frame["debt"].fillna(0))
    with_folds_open(monkeypatch)
    session = Session()
    session.load(as_data(frame))
    shown(app := in_a_new_tab(session), "Data")
    next(box for box in app.multiselect if "blank means none" in box.label).select("debt")
    next(button for button in app.button if button.label == "Blank means 0").click().run()
    assert finished(session).data.frame["debt"].equals(frame["debt"].fillna(0))
