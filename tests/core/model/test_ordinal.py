import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mnar_core import Clusters, InputError, MNARMixture, load_model, read_table
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.python_script import script
from mnar_core.export.saving import open_analysis, open_model, save_analysis, save_model
from mnar_core.sections.cautions import spoilt_scales
from mnar_core.tables.table import Source
from tests.support.sample_tables import AGREEMENT, survey


@pytest.fixture(scope="module")
def answers():
    return survey(0)[0]


def fit(frame, k=2, **options):
    return MNARMixture(k, **{"random_state": 0, "n_init": 4, **options}).fit(frame)


def test_words_and_ordered_categories_keep_their_order(answers):
    sizes = pd.Categorical(np.resize(list("bca"), len(answers)), list("cab"), ordered=True)
    model = fit(answers.assign(size=sizes, town=sizes.as_unordered()))
    assert model.levels_["q1"] == AGREEMENT
    assert model.levels_["size"] == list("cab")
    kinds = [model.kinds_[name] for name in ("q1", "size", "town")]
    assert kinds == ["ordinal", "ordinal", "categorical"]


def test_shares_are_smoothed_over_neighbours_as_by_hand():
    model = fit(pd.DataFrame({"x": [1] * 6 + [2] * 2 + [4] * 2}), 1, kinds={"x": "ordinal"})
    counts = np.array([6, 2, 0, 2])
    pooled = (counts + 0.5) / 12
    centre = pooled * np.array([8 / 9, 8 / 9.5, 4 / 5.5, 2 / 3])
    expected = (counts + 0.5 * pooled + 4 * centre / centre.sum()) / 14.5
    np.testing.assert_allclose(model.density("x", [1, 2, 3, 4])[:, 0], expected)


def test_a_level_next_to_a_clusters_answers_is_likelier_there_than_a_far_one():
    low = np.arange(40) < 20
    frame = pd.DataFrame({"x": np.where(low, 1, 2 + np.arange(40) % 4), "y": low, "z": low})
    model = fit(frame, kinds={"x": "ordinal"})
    near, far = model.density("x", [2, 5])[:, model.labels_[0]]
    assert near > 5 * far


@pytest.mark.parametrize("seed", range(4))
def test_the_ascent_holds_and_shares_sum_to_one(seed):
    model = fit(survey(seed)[0], 3, values="independent")
    assert np.diff(model.log_likelihood_trace_).min() > -1e-8
    np.testing.assert_allclose(model.density("q2", AGREEMENT).sum(axis=0), 1)


def test_clusters_are_described_as_higher_or_lower(answers):
    clusters = Clusters(fit(answers[["q1", "q2", "q3"]]), answers)
    first, second = clusters.summary["description"]
    assert "“Strongly disagree” or “Disagree” in" in second
    assert "“Strongly agree” in" in first
    numbered = answers.replace(dict(zip(AGREEMENT, range(1, 6), strict=True))).astype(float)
    clusters = Clusters(fit(numbered, kinds=dict.fromkeys(numbered, "ordinal")), numbered)
    assert "is higher: mean" in " ".join(clusters.summary["description"])
    members = clusters.rows["probability_1"][numbered["q1"].notna()]
    mean = np.average(numbered["q1"].dropna(), weights=members)
    assert clusters.profile.loc[("q1", "mean"), "Cluster 1"] == pytest.approx(mean)


def test_merged_levels_equal_a_recoded_column_and_are_saved(answers, tmp_path):
    levels = [AGREEMENT[:2], "Neutral", AGREEMENT[3:]]
    model = fit(answers, levels={"q1": levels})
    recoded = answers["q1"].replace({AGREEMENT[0]: "Disagree", AGREEMENT[4]: "Agree"})
    expected = fit(answers.assign(q1=recoded)).predict_proba(answers.assign(q1=recoded))
    assert model.levels_["q1"][0] == "Strongly disagree or Disagree"
    Clusters(model, answers).save(tmp_path / "m.mnarmodel")
    for scorer in (model, load_model(tmp_path / "m.mnarmodel")):
        np.testing.assert_allclose(scorer.predict_proba(answers), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": {"q1": AGREEMENT[1:]}}, "leave out “Strongly disagree”"),
        ({"levels": {"q1": [*AGREEMENT, "Agree"]}}, "twice"),
        ({"levels": {"q1": [*AGREEMENT[1:], "Nope"]}}, "“Nope” does not occur"),
        ({"levels": {"q1": "Agree"}}, "must be a list"),
        ({"levels": ["q1"]}, "dictionary"),
        ({"kinds": {"q1": "rating"}}, "'ordinal'"),
        ({"kinds": {"q9": "ordinal"}}, "“q9”"),
    ],
)
def test_bad_declarations_say_what_to_change(answers, options, message):
    with pytest.raises(InputError, match=message):
        fit(answers, **options)


def test_the_papers_preset_takes_ratings_as_plain_categories(answers):
    declared = fit(answers, preset="paper", kinds=dict.fromkeys(answers, "ordinal"))
    plain = fit(answers, preset="paper", categorical=list(answers))
    assert set(declared.kinds_.values()) == {"categorical"}
    assert declared.log_likelihood_ == plain.log_likelihood_


def test_value_labels_of_a_scale_keep_their_order(tmp_path):
    frame = pd.DataFrame({name: np.resize([1.0, 2, 3], 30) for name in ("ends", "told", "town")})
    words = {1: "Zest", 2: "Calm", 3: "Gloom"}
    pyreadstat.write_sav(
        frame,
        tmp_path / "t.sav",
        variable_value_labels={"ends": {1: "Dull", 3: "Bright"}, "told": words, "town": words},
        variable_measure={"told": "ordinal", "town": "nominal"},
    )
    data = PreparedData.from_table(read_table(tmp_path / "t.sav"))
    assert list(data.roles.values()) == ["ordinal", "ordinal", "categorical"]
    assert data.levelled("ends").levels == ("Dull", "2", "Bright")


def test_an_arrangement_reaches_saving_scoring_and_the_script(answers, tmp_path, monkeypatch):
    content = answers.to_csv(index=False).encode()
    data = PreparedData.from_source(Source("t.csv", content))
    assert data.with_same_answers("q1") == list(answers)[1:]
    data = data.with_levels({"q1": ["Neutral", AGREEMENT[:2], AGREEMENT[3:]]})
    analysis = Analysis(data, Settings(2, n_init=2)).fitted()
    assert open_analysis(save_analysis(analysis)).data.identity == data.identity
    scored = open_model(save_model(analysis)).score(
        Source("new.csv", content.upper().replace(b"Q", b"q"))
    )
    np.testing.assert_allclose(scored.probabilities, analysis.findings.probabilities)

    (tmp_path / "t.csv").write_bytes(content)
    monkeypatch.setattr("sys.argv", ["script", tmp_path / "t.csv"])
    exec(script(analysis), names := {})
    assert names["model"].log_likelihood_ == analysis.model.log_likelihood_
    without_neutral = data.with_codes({"q1": ["Neutral"]})
    assert without_neutral.levels["q1"] == (tuple(AGREEMENT[:2]), tuple(AGREEMENT[3:]))


def test_new_rows_with_an_unseen_answer_can_be_saved(answers, tmp_path):
    clusters = Clusters(fit(answers), answers[:5].assign(q1="It depends"))
    clusters.save(tmp_path / "rows.csv")
    assert "It depends" in (tmp_path / "rows.csv").read_text("utf-8")
    assert "never saw" in clusters.notes[0]


def test_an_answer_beside_the_scale_is_pointed_out():
    text = "q\n" + "Never\nOften\nAlways\nDon't know\n" * 5
    data = PreparedData.from_table(read_table(io.StringIO(text), header=True))
    assert "a scale without “Don't know”" in data.proposals["q"].reason
    assert "“q” would be a scale without “Don't know”" in spoilt_scales(Analysis(data))[0].text
    assert data.with_codes({"q": ["Don't know"]}).roles["q"] == "ordinal"
    forced = fit(data.frame, kinds={"q": "ordinal"})
    assert forced.levels_["q"] == ["Never", "Often", "Always", "Don't know"]
    assert "neither high nor low" in forced.notes_[0]


def test_an_order_that_is_only_alphabetical_is_pointed_out():
    frame = pd.DataFrame({"mood": ["grim", "meh", "fine"] * 5})
    assert "alphabetical" in fit(frame, kinds={"mood": "ordinal"}).notes_[0]
    assert "alphabetical" not in fit(frame, levels={"mood": ["grim", "meh", "fine"]}).notes_[0]
