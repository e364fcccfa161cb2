"""`values="auto"`, and the honesty of the probabilities."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.metrics import adjusted_rand_score as ari

from benchmarks import accuracy_cases
from benchmarks.accuracy import is_right
from mnar_core import Clusters, MNARMixture, load_model, simulate
from tests.support.sample_tables import side_by_side


def fit(frame, k, **options):
    return MNARMixture(k, **{"random_state": 0, **options}).fit(frame)


@pytest.fixture(scope="module")
def factors():
    frame, labels = accuracy_cases.common_factors(0, n=2000)
    return frame, labels, fit(frame, 3)


def test_clusters_under_common_factors_are_found(factors):
    _, labels, model = factors
    assert (model.values_, model.mixture_.values.n_factors) == ("copula", 2)
    assert ari(labels, model.labels_) > 0.8


def test_rows_given_about_ninety_per_cent_are_about_that_often_right(factors):
    frame, labels, model = factors
    is_near = abs(model.predict_proba(frame).max(axis=1) - 0.9) < 0.07
    assert is_near.sum() > 200
    assert 0.85 < is_right(model.labels_, labels)[is_near].mean() < 0.96


@pytest.mark.parametrize("seed", range(4))
def test_in_the_papers_world_the_independent_fit_is_kept_untouched(seed):
    frame = simulate(150, mechanism=("mcar", "logit_x")[seed % 2], random_state=seed).features
    chosen, asked = fit(frame, 3), fit(frame, 3, values="independent")
    assert (chosen.values_, chosen.mixture_.temperature) == ("independent", 1)
    assert "do not clearly rise and fall together" in chosen.values_reason_
    assert asked.values_reason_ == ""
    assert chosen.log_likelihood_ == asked.log_likelihood_


def test_asking_for_what_was_chosen_repeats_the_fit():
    frame, labels = side_by_side(0)
    chosen = fit(frame, 2)
    assert ari(labels, chosen.labels_) > 0.9
    assert ari(labels, fit(frame, 2, values=chosen.choice_.runner_up).labels_) < 0.2
    asked = fit(frame, 2, values=chosen.values_)
    assert (asked.predict_proba(frame) == chosen.predict_proba(frame)).all()


def test_clusters_that_cross_are_not_given_up_for_cleaner_slices():
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=600)
    directions = np.array([[1, 1, 1, 1, 1, 1], [1, 1, 1, -1, -1, -1]])
    values = rng.normal(1, 2, (600, 1)) * directions[labels] + rng.normal(0, 0.4, (600, 6))
    frame = pd.DataFrame(values + 1.0 * labels[:, None])
    assert (
        ari(labels, fit(frame, 2).labels_)
        > ari(labels, fit(frame, 2, values="independent").labels_) + 0.4
    )


def test_a_copula_that_separates_far_worse_is_passed_over():
    """A continuum with two ways of answering, which a copula finds and which hardly separate."""
    rng = np.random.default_rng(0)
    spread = rng.choice([0.4, 1.6], (600, 1))
    frame = pd.DataFrame(spread * (rng.normal(size=(600, 1)) + rng.normal(0, 0.6, (600, 8))))
    chosen, asked = fit(frame, 2), fit(frame, 2, values="independent")
    assert "treats them as unrelated" in chosen.values_reason_
    assert "run into each other, like slices" in chosen.values_reason_
    assert (chosen.predict_proba(frame) == asked.predict_proba(frame)).all()


def test_a_total_of_other_columns_does_not_spoil_the_clusters():
    frame, labels = side_by_side(2, apart=4)
    assert ari(labels, fit(frame.assign(total=frame.sum(axis=1)), 2).labels_) > 0.9


def test_the_papers_preset_never_chooses():
    frame = side_by_side(0)[0]
    model = fit(frame, 2, preset="paper")
    assert (model.values_, model.values_reason_) == ("independent", "")
    assert model.mixture_.temperature == 1


def test_the_choice_is_told_explained_saved_and_scripted(tmp_path):
    frame, labels = side_by_side(1)
    clusters = Clusters(model := fit(frame, 2), frame)
    assert "slices of one stretched group" in model.values_reason_
    assert model.values_reason_ in str(clusters)
    chances = np.sort(model.predict_proba(frame[:1])[0])
    assert clusters.explain(0).sum() == pytest.approx(np.log(chances[1] / chances[0]))

    for name in ("m.mnarmodel", "again.py", "report.html"):
        clusters.save(tmp_path / name)
    kept = load_model(tmp_path / "m.mnarmodel")
    assert (kept.values, kept.values_, kept.values_reason_) == (
        "auto",
        "copula",
        model.values_reason_,
    )
    assert (kept.predict_proba(frame) == model.predict_proba(frame)).all()
    assert "slices of one stretched group" in (tmp_path / "report.html").read_text("utf-8")
    script = (tmp_path / "again.py").read_text("utf-8")
    assert "values='copula'" in script
    assert all(f" {name}=" in script for name in inspect.signature(MNARMixture).parameters)

    # The card gives the difference that a regression on the true classes finds.
    card = clusters.summary["description"].iloc[0]
    told = re.search(r"“a” is \w+: adjusted mean (-?[\d.]+), against (-?[\d.]+)", card)
    slopes = LinearRegression().fit(np.c_[labels, frame[["b", "c"]]], frame["a"]).coef_
    assert abs(float(told[1]) - float(told[2])) == pytest.approx(slopes[0], abs=0.05)


@pytest.mark.parametrize("copies", [1, 3])
def test_answers_that_repeat_each_other_are_counted_about_once(copies):
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=1500)
    answers = np.repeat(rng.random((1500, 8)) < 0.2 + 0.6 * labels[:, None], copies, axis=1)
    frame = pd.DataFrame(answers ^ (rng.random(answers.shape) < 0.05))
    model = fit(frame, 2, n_init=4)
    factors = re.findall(r"overconfident by a factor of about (\d\.\d)", " ".join(model.notes_))
    assert [1.5 < float(factor) < 3.5 for factor in factors] == [True] * (copies > 1)
    assert (model.predict(frame) == model.labels_).all()
    claimed = model.predict_proba(frame).max(axis=1).mean()
    assert claimed == pytest.approx(is_right(model.labels_, labels).mean(), abs=0.02)
