import runpy

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from mnar_core import Clusters, InputError, MNARMixture, load_dataset, load_model
from mnar_core.analysis.analysis import Analysis
from mnar_core.export.saving import open_analysis
from tests.support.sample_tables import mixed_table

VARIABLES = ["kind", "c", "b", "a", "flag"]


@pytest.fixture(scope="module")
def frame():
    frame, classes = mixed_table(0, n=120)
    return frame.assign(
        b=(10 * frame["b"]).round().astype("Int64"),
        kind=frame["kind"].astype("category"),
        flag=pd.array(classes == 0, "boolean"),
        truth=classes,
        day=pd.date_range("2020", periods=120, tz="UTC"),
    ).set_axis([f"p{row}" for row in range(120)])


@pytest.fixture(scope="module")
def model(frame):
    return MNARMixture(3, random_state=0).fit(frame[VARIABLES])


def test_the_papers_echocardiogram_result():
    data = load_dataset("echocardiogram")
    model = MNARMixture(3, preset="paper", random_state=0).fit(data.features)
    clusters = Clusters(model, data.frame, "still_alive", names=["<mild>", "weak", "untested"])
    model.set_params(n_components=2).fit(data.features)
    assert clusters.summary["rows"].to_dict() == {"<mild>": 88, "weak": 33, "untested": 11}
    assert clusters.confusion.loc["dead"].tolist() == [72, 12, 4]
    assert clusters.ari == pytest.approx(0.249, abs=0.001)
    assert clusters.discriminativeness["value"].max() == pytest.approx(-0.217, abs=0.01)
    assert "untested, 11 rows" in repr(clusters)
    assert "&lt;mild&gt;, 88 rows" in clusters._repr_html_()
    assert np.asarray(clusters.plot_confusion().data[0].z).sum() == 131
    assert np.asarray(clusters.plot_tau().data[0].z)[4, 2] == pytest.approx(0.098, abs=0.01)
    assert [trace.name for trace in clusters.plot_values("epss").data][1] == "weak"
    assert len(clusters.plot_map().data) == 132


def test_rows_keep_the_index_and_their_evidence_adds_up(model, frame):
    clusters = Clusters(model, frame)
    rows = frame.join(clusters.rows)
    assert rows["cluster"].tolist() == [f"Cluster {k + 1}" for k in model.labels_]
    best, second = np.sort(model.predict_proba(frame.loc[["p5"]])[0])[::-1][:2]
    assert clusters.explain("p5").sum() == pytest.approx(np.log(best / second))


def test_new_rows_are_described_by_their_own_gaps(model, frame):
    clusters = Clusters(model, frame[:60].assign(a=np.nan, kind="new"))
    assert clusters.profile.loc["a", "recorded (τ)"].tolist() == [0, 0, 0]
    assert "never saw (“new”)" in " ".join(clusters.notes)


def test_identifiers_and_codes_are_pointed_out(frame):
    careless = frame[["a", "c"]].fillna({"a": -999}).assign(number=range(120))
    notes = " ".join(Clusters(MNARMixture(2, n_init=2).fit(careless), careless).notes)
    assert "“number” was clustered on" in notes
    assert "“a” may use -999" in notes


def test_checks_name_their_clusters_and_reach_the_report(model, frame, tmp_path):
    clusters = Clusters(model, frame, names=["x", "y", "z"])
    results = clusters.check(random_state=0)
    assert list(results.verdicts.index) == [
        "groups",
        "gaps",
        "independence",
        "stability",
        "variables",
    ]
    assert set(results.pairs["cluster"]) == set(results.jaccard.index) == {"x", "y", "z"}
    clusters.save(tmp_path / "report.html")
    assert results.headline in repr(results)
    assert results.headline in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("form", ["frame", "weighted", "array"])
def test_what_is_saved_opens_in_the_app_and_repeats(form, frame, tmp_path):
    table = frame[["a", "c"]].to_numpy() if form == "array" else frame
    features = table if form == "array" else frame[VARIABLES]
    weights = np.arange(120) % 3 if form == "weighted" else None
    model = MNARMixture(3, bandwidth=1.5, n_init=3).fit(features, sample_weight=weights)
    clusters = Clusters(model, table, frame["truth"].to_numpy())
    for ending in ("mnar", "mnarmodel", "csv", "xlsx", "py"):
        clusters.save(tmp_path / f"out.{ending}")
    analysis = open_analysis((tmp_path / "out.mnar").read_bytes())
    assert analysis.findings.agreement.ari == clusters.ari
    np.testing.assert_allclose(analysis.findings.profile, clusters.profile)
    refitted = Analysis(analysis.data, analysis.settings).fitted().model
    scripted = runpy.run_path(str(tmp_path / "out.py"))["model"]
    for again in (refitted, scripted):
        assert again.log_likelihood_ == pytest.approx(model.log_likelihood_)
    named = analysis.data.features if form == "array" else frame
    assert (load_model(tmp_path / "out.mnarmodel").predict(named) == model.labels_).all()
    written = pd.read_csv(tmp_path / "out.csv")
    assert (written["cluster"] == model.labels_ + 1).all()
    assert form == "array" or written["row"].tolist() == frame.index.tolist()


def test_a_question_stands_alone_but_all_are_saved(model, frame, tmp_path):
    rng = np.random.default_rng(0)
    table = frame.assign(age=rng.normal(60, 8, 120), score=rng.normal(size=120))
    clusters = Clusters(model, table)
    plain, printed = clusters.outcome("score"), repr(clusters)
    assert not clusters.outcome("score", ["age"]).equals(plain)
    assert clusters.outcome("score").equals(plain)
    assert list(clusters.outcome(table["age"] > 60).columns) == ["False", "True"]
    assert repr(clusters) == printed
    clusters.save(tmp_path / "out.mnar")
    saved = open_analysis((tmp_path / "out.mnar").read_bytes()).relations
    assert (saved.outcomes, saved.adjusters) == (("score", "age_"), ("age",))


def test_slips_get_a_sentence(model, frame, tmp_path):
    clusters = Clusters(model, frame)
    slips = {
        "Of a Pipeline": lambda: Clusters(make_pipeline(model), frame),
        "no column named “t”": lambda: Clusters(model, frame, "t"),
        "a name for each": lambda: Clusters(model, frame, names={0: "a", 1: "b", 2: "c"}),
        "no known classes": lambda: clusters.ari,
        "0 rows have the index 5": lambda: clusters.explain(5),
        "“day” is not a fitted column": lambda: clusters.plot_values("day"),
        "End it in": lambda: clusters.save(tmp_path / "out.pkl"),
        "not fitted on these rows": lambda: Clusters(model, frame[:9]).save(tmp_path / "r.html"),
        "read_table": lambda: MNARMixture().fit("table.csv"),
        "select_k": lambda: MNARMixture("auto").fit(frame[VARIABLES]),
    }
    for words, slip in slips.items():
        with pytest.raises(InputError, match=words):
            slip()


def test_booleans_may_come_back_as_numbers_but_other_units_get_a_warning(model, frame):
    as_numbers = frame.astype({"flag": float})
    assert (model.predict_proba(as_numbers) == model.predict_proba(frame)).all()
    with pytest.warns(UserWarning, match="Most values of “a”"):
        model.predict(frame.assign(a=1000 * frame["a"]))
    with pytest.warns(UserWarning, match="fitted order"):
        model.predict(frame[VARIABLES].to_numpy())
