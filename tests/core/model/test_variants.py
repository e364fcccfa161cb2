import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.mixture import GaussianMixture
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks import accuracy_cases
from mnar_core import InputError, MNARMixture
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.profiles import gap_links
from mnar_core.model.weighted_rows import Rows
from mnar_core.sections.cards import descriptions
from mnar_core.sections.headline import headline_text
from tests.support.sample_tables import mixed_table

VARIANTS = {
    "auto": {},
    "paper": {"preset": "paper"},
    "tree": {"gaps": "tree"},
    "paper tree": {"preset": "paper", "gaps": "tree"},
    "ignore": {"gaps": "ignore"},
    "copula": {"values": "copula"},
    "shifted": {"values": "shifted"},
}
each_variant = pytest.mark.parametrize("options", VARIANTS.values(), ids=VARIANTS)


def fit(frame, k=3, sample_weight=None, **options):
    model = MNARMixture(k, **{"random_state": 0, "n_init": 6, **options})
    return model.fit(frame, sample_weight=sample_weight)


@pytest.mark.parametrize("name", ["auto", "tree", "paper tree", "ignore"])
@pytest.mark.parametrize("seed", range(6))
def test_guaranteed_ascents_never_fall(name, seed):
    frame, _ = mixed_table(seed, n=150, apart=1.5, missing=0.1 * (seed % 3))
    frame.loc[frame.index % 4 == 0, ["a", "b"][: seed % 2 * 2]] = np.nan
    trace = fit(frame, 2 + seed % 3, **VARIANTS[name]).log_likelihood_trace_
    assert len(trace) > 2
    assert np.diff(trace).min() > -1e-8


@each_variant
def test_order_and_units_do_not_matter(options):
    frame, _ = mixed_table(1, apart=2)
    model = fit(frame, **options)
    assert (model.predict(frame) == model.labels_).all()
    order = np.random.default_rng(0).permutation(len(frame))
    changed = frame.assign(a=frame["a"] * 1e6 + 3, b=frame["b"] / 1e7).iloc[order]
    assert (fit(changed, **options).labels_ == model.labels_[order]).all()


@each_variant
def test_whole_weights_equal_repeated_rows(options):
    frame, _ = mixed_table(2, n=60, apart=2)
    counts = np.random.default_rng(0).integers(0, 4, len(frame))
    weighted = fit(frame, sample_weight=counts, **options)
    repeated = fit(frame.loc[frame.index.repeat(counts)], **options)
    assert weighted.log_likelihood_ == pytest.approx(repeated.log_likelihood_, abs=1e-6)
    np.testing.assert_allclose(
        weighted.predict_proba(frame), repeated.predict_proba(frame), atol=1e-6
    )


def test_survey_weights_have_no_scale_and_bad_ones_are_named():
    frame, classes = mixed_table(3, apart=6, missing=0)
    weights = np.where(classes == 0, 4.5, 1.1)
    model = fit(frame, sample_weight=weights)
    assert model.weights_[0] == pytest.approx(weights[classes == 0].sum() / weights.sum(), abs=0.01)
    np.testing.assert_allclose(fit(frame, sample_weight=weights / 777).weights_, model.weights_)
    with pytest.raises(InputError, match="row 2 is -1"):
        fit(frame, sample_weight=np.r_[1, -1, weights[2:]])


def troubled_tables():
    frame, rng = mixed_table(4, n=60)[0], np.random.default_rng(0)
    yield frame.assign(
        same=1.0,
        empty=np.nan,
        once=[2.5, *[np.nan] * 59],
        twice=[np.nan] * 58 + [1, 2],
        zeros=np.r_[np.zeros(57), 1, 5, 9],
        far=np.r_[1e15, rng.normal(size=59)],
    )
    yield pd.concat([frame[:2]] * 10)
    yield pd.DataFrame(rng.normal(size=(8, 30)))
    yield pd.DataFrame({"empty": [np.nan] * 5, "same": "x"})
    yield frame[:3]


@each_variant
def test_troubled_tables_give_sound_fits(options):
    for frame in troubled_tables():
        model = fit(frame, n_init=2, **options)
        findings = Findings(model, frame)
        results = [model.log_likelihood_trace_, model.tau_, model.bandwidths_, model.weights_]
        for result in [*results, findings.probabilities, findings.discriminativeness]:
            assert np.isfinite(np.asarray(result, dtype=float)).all()
        assert "nan" not in " ".join([headline_text(findings), *descriptions(findings)])
        notes = " ".join(model.notes_)
        assert ("leaves out" in notes) == ("empty" in frame)
        assert ("ended up empty" in notes) == (len(set(model.labels_)) < 3)


@pytest.mark.parametrize("values", ["independent", "copula", "shifted"])
@pytest.mark.parametrize("case", [accuracy_cases.log_normal, accuracy_cases.unequal_spreads])
def test_densities_are_in_the_columns_own_units(values, case):
    frame = case(0)[0] * 50
    points = np.linspace(frame[0].min() - 300, 3 * frame[0].max(), 200_000)
    areas = np.trapezoid(fit(frame, values=values, n_init=2).density(0, points), points, axis=0)
    np.testing.assert_allclose(areas, 1, atol=0.03)


def test_bandwidths_suit_each_cluster_unless_set():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.laplace(0, np.repeat([0.3, 2], [200, 100])[:, None], (300, 4)))
    widths = fit(frame, 2, bandwidth={0: 0.5}).bandwidths_
    np.testing.assert_allclose(widths[0], 0.5)
    tight, wide = widths.iloc[0, 1:], widths.iloc[1, 1:]
    assert (tight < wide).all()
    assert (tight < frame.std()[1:] * 300**-0.2 / 2).all()


def test_six_mistyped_cells_do_not_matter():
    frame, labels = accuracy_cases.bundled_cases()["banknote mistyped"](0)
    assert ari(labels, fit(frame, 2).labels_) > 0.94


def test_a_repeated_column_does_not_become_the_clusters():
    rng = np.random.default_rng(0)
    labels, height = rng.integers(2, size=400), rng.normal(size=400)
    frame = pd.DataFrame(rng.normal(1.5 * labels[:, None], 1, (400, 3)))
    for values in ("auto", "independent"):
        model = fit(frame.assign(cm=height, inches=height / 2.54), 2, values=values)
        assert ari(labels, model.labels_) > 0.5
    assert "“cm” and “inches” nearly repeats" in model.notes_[0]


def test_normal_clusters_are_found_as_a_gaussian_mixture_finds_them():
    frame, _ = accuracy_cases.unequal_spreads(0)
    peer = GaussianMixture(3, covariance_type="diag", n_init=10, tol=1e-6, random_state=0)
    assert ari(peer.fit_predict(frame), fit(frame).labels_) > 0.95


def test_a_tree_absorbs_a_block_of_gaps():
    frame, labels = accuracy_cases.block_of_gaps(0)
    model = fit(frame, 2, gaps="tree")
    assert ari(labels, model.labels_) > 0.55
    links = gap_links(model.mixture_)
    assert links["cluster"].tolist() == [0] * 4 + [1] * 4
    assert links["correlation"].min() > 0.95


def test_a_trees_gap_patterns_have_probabilities_that_sum_to_one():
    frame, _ = mixed_table(0, n=300)
    frame.loc[:99, ["a", "b", "c"]] = np.nan
    mixture = fit(frame, 1, gaps="tree").mixture_
    patterns = np.array(list(np.ndindex(2, 2, 2, 2)), dtype=bool)
    links = mixture.joint_scores(mixture.gaps, Rows(list(np.where(patterns, np.nan, 0).T)))[0]
    assert links.any()
    independent = np.where(patterns, 1 - mixture.tau, mixture.tau).prod(axis=1)
    assert independent @ np.exp(links) == pytest.approx(1)


def test_ignoring_gaps_gives_every_cluster_the_tables_tau():
    frame, _ = mixed_table(0)
    np.testing.assert_allclose(fit(frame, gaps="ignore").tau_, [frame.notna().mean()] * 3)


def test_one_shifted_shape_recovers_a_one_column_mixture():
    frame, labels = accuracy_cases.one_laplace_column(0)
    model = fit(frame, 2, values="shifted")
    assert ari(labels, model.labels_) > 0.9
    assert model.weights_[1] == pytest.approx(labels.mean(), abs=0.03)


@parametrize_with_checks([MNARMixture(n_init=2, random_state=0)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)
