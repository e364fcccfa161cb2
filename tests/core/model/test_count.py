import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score as ari

from mnar_core import Clusters, InputError, MNARMixture, load_model
from mnar_core.analysis.column_roles import propose_roles

ZEROS, MEANS = np.array([0.7, 0.2]), np.array([4, 14])


def visits(seed, n=600):
    rng = np.random.default_rng(seed)
    classes = rng.integers(2, size=n)
    counts = rng.poisson(MEANS[classes], (4, n)) * (rng.random((4, n)) > ZEROS[classes])
    return pd.DataFrame(counts.T, columns=list("abcd")).mask(rng.random((n, 4)) < 0.1), classes


def fit(frame, k=2, **options):
    kinds = dict.fromkeys(frame, "count")
    return MNARMixture(k, kinds=kinds, n_init=4, random_state=0, **options).fit(frame)


def true_law(cluster, counts):
    zero = ZEROS[cluster]
    return zero * (counts == 0) + (1 - zero) * stats.poisson.pmf(counts, MEANS[cluster])


@pytest.mark.parametrize("seed", range(3))
def test_the_law_is_near_the_true_one_and_sums_to_one(seed):
    frame, classes = visits(seed, n=2000)
    model, counts = fit(frame, values="independent"), np.arange(200)
    assert np.diff(model.log_likelihood_trace_).min() > -1e-8
    best = [np.nansum(np.log(true_law(k, frame.to_numpy())), axis=1) for k in (0, 1)]
    assert ari(classes, model.labels_) > ari(classes, np.argmax(best, axis=0)) - 0.03
    laws = model.density("a", counts)
    np.testing.assert_allclose(laws.sum(axis=0), 1)
    for truth, law in enumerate(laws.T[np.argsort(-laws[0])]):
        assert law[0] == pytest.approx(true_law(truth, 0), abs=0.05)
        assert np.abs(law - true_law(truth, counts)).sum() / 2 < 0.15


def test_a_row_scores_as_the_log_of_its_probability():
    frame = visits(0)[0][["a"]].dropna()
    model = fit(frame, 1)
    np.testing.assert_allclose(
        model.score_samples(frame), np.log(model.density("a", frame["a"])[:, 0])
    )


def test_counts_are_described_drawn_saved_and_scored_beyond_their_range(tmp_path):
    frame = visits(0)[0]
    clusters = Clusters(model := fit(frame), frame)
    assert "is higher: mean" in " ".join(clusters.summary["description"])
    assert clusters.plot_values("a").layout.xaxis.ticktext[0] == "0"
    clusters.save(tmp_path / "m.mnarmodel")
    new = pd.DataFrame({"a": [frame["a"].max(), 1e6, -9, 2.5], "b": None, "c": None, "d": None})
    chances = load_model(tmp_path / "m.mnarmodel").predict_proba(new)
    np.testing.assert_allclose(chances[[0, 2]], model.predict_proba(new)[[1, 3]])
    assert "“a” has 3 values outside" in Clusters(model, new).notes[0]


def test_what_is_no_count_is_refused():
    with pytest.raises(InputError, match=r"row 2 has 1\.5"):
        fit(pd.DataFrame({"a": [0, 1.5, 3]}))


def test_counts_are_told_from_ratings_and_measurements():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "a": visits(0)[0]["a"],
            "children": rng.integers(4, size=600),
            "pain": rng.integers(4, size=600),
            "pulse": rng.poisson(70, 600),
        }
    )
    roles = [proposal.role for proposal in propose_roles(frame).values()]
    assert roles == ["count", "count", "ordinal", "continuous"]


def test_an_empty_column_of_nullable_booleans_is_no_count():
    frame = pd.DataFrame({"x": np.arange(20.0), "flag": pd.array([None] * 20, "boolean")})
    assert MNARMixture(2, n_init=1).fit(frame).kinds_["flag"] == "categorical"
