import json
import runpy

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from mnar_core import Cancelled, Clusters, InputError, MNARMixture, analyse, read_table
from mnar_core.export.saving import open_analysis
from tests.support.command import mnar
from tests.support.sample_tables import mixed_table
from tests.support.sessions import as_data

FRAME, CLASSES = mixed_table(0, 100, n_clusters=2, apart=5, missing=0.1)


@pytest.fixture(scope="module")
def frame():
    """As people have them: with names in the index, words for gaps, and columns to leave out."""
    rng = np.random.default_rng(0)
    return (
        FRAME.round(3)
        .assign(
            b=FRAME["b"].round(3).astype("str").fillna("n/a"),
            truth=np.array(["<b>ill</b>", "well"])[CLASSES],
            days=np.where(FRAME.index < 6, -999, rng.normal(20 + CLASSES).round(2)),
            seen=pd.date_range("2020", periods=100),
        )
        .set_axis([f"p{row // 2}" for row in range(100)])
    )


@pytest.fixture(scope="module")
def clusters(frame):
    return analyse(frame, columns=["a", "b", "c"], label="truth")


def test_a_frame_is_read_as_a_file_would_be_and_keeps_its_index(clusters, frame):
    assert clusters.rows.index.equals(frame.index)
    assert clusters.ari > 0.95
    assert clusters.model.kinds_ == dict.fromkeys("abc", "continuous")
    assert adjusted_rand_score(clusters.model.predict(FRAME), clusters.rows["cluster"]) == 1
    assert "Carried along without fitting: “kind”, “days” and “seen”." in clusters.notes


def test_fitting_its_model_again_leaves_it_as_it_was(clusters):
    clusters.model.set_params(n_components=1).fit(FRAME)
    assert len(clusters.model.weights_) == len(clusters.summary) == 2


def test_a_notebook_gets_cards_and_a_picture_in_which_text_stays_text(clusters):
    html = clusters._repr_html_()
    assert html.count('class="card"') == 2
    assert html.count("data:image/svg+xml") == 2
    assert clusters.check().headline in html
    assert "<b>" not in html
    assert "<script" not in html


def test_codes_in_an_outcome_are_gaps(clusters):
    with pytest.warns(UserWarning, match="6 rows with no value for “days” were left out"):
        assert (clusters.outcome("days")["low"] > 0).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("outcome", ["days", np.arange(100.0) % 7])
def test_what_it_saves_holds_the_whole_run_and_repeats_it(clusters, outcome, tmp_path):
    clusters.outcome(outcome)
    for ending in ("mnar", "py"):
        clusters.save(tmp_path / f"out.{ending}")
    opened = open_analysis((tmp_path / "out.mnar").read_bytes())
    assert (opened.selection.best_k, len(opened.checks.results)) == (2, 5)
    assert opened.relations.outcomes[-1] == (outcome if isinstance(outcome, str) else "outcome")
    script = (tmp_path / "out.py").read_text("utf-8")
    (tmp_path / "fit.py").write_text(script[: script.index("clusters = ")], "utf-8")
    assert (
        runpy.run_path(str(tmp_path / "fit.py"))["model"].labels_ == clusters.model.labels_
    ).all()


def test_only_is_the_same_as_ignoring_the_rest(tmp_path, capsys):
    FRAME.to_csv(path := tmp_path / "t.csv", index=False)
    results = []
    for flags in (["--only", "c", "--only", "a"], ["--ignore", "b", "--ignore", "kind"]):
        assert not mnar("fit", path, "-k", 2, "--json", *flags)
        results.append(json.loads(capsys.readouterr().out))
    assert results[0] == results[1]
    assert list(results[0]["tau"]) == ["a", "c"]
    assert "cannot be both" in mnar("fit", path, "--only", "a", "--outcome", "a")


def test_a_column_that_is_named_is_clustered_on_whatever_was_proposed():
    picks = np.random.default_rng(0).choice(["Tea;Milk", "Tea", "Milk;Juice", "Juice"], 100)
    data = as_data(FRAME.assign(zip=np.arange(100) * 7 % 61, target=CLASSES, drinks=picks))
    assert not {"zip", "target", "drinks"} & set(data.variables)
    narrowed = data.with_only(["zip", "target", "drinks"])
    assert set(narrowed.variables) == {
        "zip",
        "target",
        "drinks: Tea",
        "drinks: Milk",
        "drinks: Juice",
    }
    assert (narrowed.roles["zip"], narrowed.roles["target"]) == ("continuous", "categorical")


def test_slips_get_a_sentence(frame):
    slips = {
        "no column named “d”": {"columns": ["a", "d"]},
        "no column named “ab”": {"columns": "ab"},
        "at least one column": {"columns": []},
        "cannot be both": {"columns": ["a", "truth"], "label": "truth"},
        "holds dates": {"columns": ["seen"]},
        "name of a column": {"label": frame["truth"]},
        "The seed is -1": {"random_state": -1},
    }
    for words, arguments in slips.items():
        with pytest.raises(InputError, match=words):
            analyse(frame, **arguments)
    tables = {"Cannot open": "nowhere.csv", "no rows": frame[:0], "not a ndarray": np.ones((9, 2))}
    for words, table in (tables | {"No column": frame[["seen"]]}).items():
        with pytest.raises(InputError, match=words):
            analyse(table)


def test_progress_can_cancel_it(tmp_path):
    FRAME.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(Cancelled):
        analyse(read_table(tmp_path / "t.csv"), progress=lambda share: share < 0.05)


def test_clusters_of_ones_own_print_whatever_else_the_frame_holds():
    model = MNARMixture(2, n_init=1, random_state=0).fit(FRAME)
    odd = FRAME.assign(lists=[[1]] * 100, span=pd.Timedelta(1), mixed=[1, "a"] * 50, root=1j)
    odd[1] = odd["1"] = 0
    assert repr(Clusters(model, odd)) == repr(Clusters(model, FRAME))


def test_numbered_columns_answer_to_their_numbers_and_an_empty_row_is_pointed_out():
    numbered = pd.DataFrame(FRAME[["a", "b", "c"]].assign(d=np.arange(100.0) % 9).to_numpy())
    numbered.iloc[5] = np.nan
    clusters = analyse(numbered, columns=[0, 1, 2])
    assert any(note.startswith("Kept 1 row with no value") for note in clusters.notes)
    assert (clusters.model.predict(numbered) == clusters.rows["cluster"].cat.codes).all()
    assert Clusters(clusters.model, numbered).rows.equals(clusters.rows)
    with pytest.warns(UserWarning, match="1 row"):
        assert clusters.outcome(3).equals(clusters.outcome(numbered[3]))
    assert clusters.plot_values(0) == clusters.plot_values("0")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_decided_design_is_still_saved_after_a_column_from_elsewhere(tmp_path):
    survey = FRAME[["a", "b", "c"]].assign(stratum=np.arange(100) // 25, psu=np.arange(100) // 2)
    clusters = analyse(survey, columns=["a", "b", "c"])
    outcome = clusters.outcome(np.arange(100.0) % 7)
    assert "Errors allow for the survey's design" in outcome.attrs["summary"]
    clusters.save(tmp_path / "out.mnar")
    saved = open_analysis((tmp_path / "out.mnar").read_bytes()).related.outcomes["outcome"]
    np.testing.assert_allclose(saved.table, outcome)
