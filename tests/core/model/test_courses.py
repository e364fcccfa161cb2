"""The growth mixture, against the multivariate normal law and statsmodels' mixed model."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.isotonic import isotonic_regression
from sklearn.metrics import adjusted_rand_score

from mnar_core import Clusters, InputError, MNARMixture, inject_missingness
from mnar_core.experiments.simulated_trial import TrialDesign
from mnar_core.model.gap_models import _never_falling

TRIAL = TrialDesign(300).draw(np.random.default_rng(0))


def fitted(frame, k=3, **options):
    return MNARMixture(k, n_init=6, random_state=0, **options).fit(frame)


@pytest.fixture(scope="module")
def model():
    return fitted(TRIAL.wide)


def two_measures(seed=0):
    rng = np.random.default_rng(seed)
    other = 2 * TRIAL.wide.iloc[:, ::2] + rng.normal(0, 6, (300, 3))
    other = other.mask(rng.random(other.shape) < 0.1).rename(columns=lambda n: f"other {n}")
    return TRIAL.wide.join(other)


def test_the_score_is_the_normal_density_of_the_recorded_values():
    frame = two_measures()
    model = fitted(frame, 2, gaps="ignore")
    mixture, columns = model.mixture_, Clusters(model, frame)._findings.rows
    scores = mixture.joint_scores(mixture.values, columns)
    scales = np.repeat(mixture.layout.course_scales, [6, 3])
    tamed = np.column_stack([s.tame(c) for s, c in zip(scales, columns.columns, strict=True)])
    slopes = np.column_stack(
        [s.tame(c + 1e-6) for s, c in zip(scales, columns.columns, strict=True)]
    )
    for row, values in enumerate(tamed[:40]):
        has = ~np.isnan(values)
        for k in range(2):
            law = stats.multivariate_normal(
                mixture.values.means[0, k, has], mixture.values.covariance[0, k][np.ix_(has, has)]
            )
            jacobian = np.log((slopes[row] - values)[has] / 1e-6).sum()
            assert scores[k, row] == pytest.approx(law.logpdf(values[has]) + jacobian, abs=1e-4)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_one_cluster_is_the_linear_mixed_model():
    long = TRIAL.long().assign(week=lambda rows: rows["day"] / 7)
    theirs = smf.mixedlm("score ~ 0 + C(week)", long, groups="id", re_formula="~week").fit(
        reml=False
    )
    mixture = fitted(TRIAL.wide, 1, tol=1e-10).mixture_
    (scale,) = mixture.layout.course_scales
    means = scale.centre + scale.spread * mixture.values.means[0, 0]
    np.testing.assert_allclose(means, theirs.fe_params, atol=0.02)
    assert scale.spread**2 * mixture.values.noise[0, 0, 0] == pytest.approx(theirs.scale, rel=0.01)


@pytest.mark.parametrize("values", ["courses", "change"])
def test_the_objective_never_falls(values):
    trace = fitted(two_measures(), values=values).log_likelihood_trace_
    assert len(trace) > 3
    assert np.diff(trace).min() > -1e-4


def test_courses_are_found_and_leaving_helps(model):
    """One trial's best optima can lie within a nat of each other, so this takes several."""
    trials = [TrialDesign(300).draw(np.random.default_rng(seed)) for seed in range(4)]
    ours, blind, plain = (
        np.mean([adjusted_rand_score(t.classes, fitted(t.wide, **options).labels_) for t in trials])
        for options in ({}, {"gaps": "ignore"}, {"visits": None})
    )
    assert model.values_ == "courses"
    assert ours > max(blind, plain, 0.6)


def test_classes_that_differ_mainly_in_leaving():
    design = TrialDesign(400, shares=(0.5, 0.5), effect=0.15, leaving=(-0.3, -3.5), by_score=0)
    trials = [design.draw(np.random.default_rng(seed)) for seed in range(3)]
    ours, blind = (
        np.mean(
            [adjusted_rand_score(t.classes, fitted(t.wide, 2, gaps=gaps).labels_) for t in trials]
        )
        for gaps in ("auto", "ignore")
    )
    assert ours > blind + 0.15


def test_a_departure_counts_once(model):
    person = pd.DataFrame([[25, 24] + [np.nan] * 4], columns=TRIAL.wide.columns)
    facts = Clusters(model, person).explain(0)
    assert {"Left before week 4", "Still in the study at week 2"} <= set(facts.index)
    assert not any(f"week {week}" in fact for week in (6, 9, 12) for fact in facts.index)
    assert facts.sum() == pytest.approx(
        np.diff(np.sort(np.log(model.predict_proba(person)[0])))[-1]
    )


def test_visits_that_are_still_to_come_are_no_evidence(model):
    """Someone who is still in the study will leave, or stay, with some scores or other. So the
    chances for those seen so far must be what the model gives to their values alone."""
    so_far = TRIAL.wide.iloc[:, :2].dropna()
    left = model.predict_proba(so_far.reindex(columns=TRIAL.wide.columns))
    leavers = np.argmin(model.tau_.iloc[:, 2])
    assert (model.predict_proba(so_far)[:, leavers] < left[:, leavers]).all()
    blind = fitted(TRIAL.wide, gaps="ignore")
    np.testing.assert_allclose(
        blind.predict_proba(so_far), blind.predict_proba(so_far.reindex(columns=TRIAL.wide.columns))
    )
    with pytest.raises(InputError, match="week 2"):
        model.predict(TRIAL.wide.drop(columns="score (week 2)"))


def test_under_change_a_persons_level_counts_for_nothing():
    model = fitted(TRIAL.wide, values="change")
    shifted = TRIAL.wide + np.random.default_rng(0).uniform(-3, 3, (300, 1))
    np.testing.assert_allclose(
        model.predict_proba(shifted), model.predict_proba(TRIAL.wide), atol=1e-6
    )


def test_ratings_in_words_share_their_levels_over_the_visits():
    words = ["Never", "Rarely", "Sometimes", "Often", "Always"]
    frame = TRIAL.wide.apply(
        lambda c: pd.cut(c, [-99, 12, 17, 22, 27, 99], labels=words).astype(object)
    )
    frame.iloc[:, 0] = frame.iloc[:, 0].replace({"Never": "Sometimes", "Rarely": "Sometimes"})
    model = fitted(frame)
    assert all(levels == words for levels in model.levels_.values())
    assert adjusted_rand_score(TRIAL.classes, model.labels_) > 0.45


def test_a_skewed_measure_is_followed_on_its_logarithm():
    frame = np.exp(TRIAL.wide / 7)
    # Two optima are within a nat of each other, so one seed would only show which it met.
    models = [MNARMixture(3, n_init=6, random_state=seed).fit(frame) for seed in range(3)]
    assert models[0].mixture_.layout.course_scales[0].skew > 0
    assert np.mean([adjusted_rand_score(TRIAL.classes, one.labels_) for one in models]) > 0.55


def test_visits_can_be_declared_and_repeat_the_fit(model):
    frame = TRIAL.wide.set_axis([*"abcdef"], axis=1)
    assert fitted(frame, 2).visits_ is None
    declared = fitted(frame, visits={"measures": {"x": [*"abcdef"]}, "times": TRIAL.weeks})
    assert declared.objective_ == pytest.approx(model.objective_)
    assert fitted(TRIAL.wide, visits=model.visits_).objective_ == model.objective_


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"values": "change", "visits": None}, "taken at two or more visits"),
        ({"visits": ["a", "b"]}, "Write them as"),
        ({"visits": {"measures": {"x": ["score (week 0)"]}}}, "a single visit"),
        ({"visits": {"measures": {"x": ["a", "b"]}}}, "not clustered on"),
        ({"visits": {"measures": {"x": ["a", "b"]}, "times": [2, 1]}}, "must rise"),
    ],
)
def test_bad_visits_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        fitted(TRIAL.wide, **options)


def test_the_prior_on_leaving_is_an_isotonic_regression():
    rng = np.random.default_rng(0)
    rows = rng.uniform(1, 50, (20, 7))
    events = rows * rng.random(rows.shape)
    expected = [
        isotonic_regression(e / n, sample_weight=n) for e, n in zip(events, rows, strict=True)
    ]
    np.testing.assert_allclose(_never_falling(events, rows), expected)


@pytest.mark.parametrize(("side", "sign"), [("high", 1), ("low", -1)])
def test_added_drop_out_lasts_and_follows_the_unseen_value(side, sign):
    complete = pd.DataFrame(TRIAL.scores, columns=TRIAL.wide.columns)
    is_gap = inject_missingness(complete.assign(age=1), "drop-out", 0.4, None, 0, side=side).isna()
    assert is_gap.sum().iloc[[0, -2, -1]].tolist() == pytest.approx([0, 120, 0], abs=3)
    assert (is_gap.iloc[:, :6].astype(int).diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    hidden = complete.iloc[:, 1][is_gap.iloc[:, 1]]
    assert sign * (hidden.mean() - complete.iloc[:, 1].mean()) > 1
