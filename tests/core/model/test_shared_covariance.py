"""Normal clusters with one covariance, held to scikit-learn and to SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.mixture import GaussianMixture

from mnar_core import Clusters, InputError, MNARMixture, load_model, select_k
from tests.support.sample_tables import side_by_side


def fit(frame, **options):
    return MNARMixture(2, values="shared", random_state=0, **options).fit(frame)


def test_it_is_scikit_learns_tied_mixture():
    frame, classes = side_by_side(0)
    ours = fit(frame, tol=1e-10)
    means = frame.groupby(classes).mean()
    theirs = GaussianMixture(2, covariance_type="tied", means_init=means, tol=1e-10, max_iter=999)
    theirs.set_params(precisions_init=np.linalg.inv((frame - means.loc[classes].values).cov()))
    assert ours.log_likelihood_ == pytest.approx(theirs.fit(frame).score(frame) * len(frame), 1e-5)
    assert ari(ours.labels_, theirs.predict(frame)) == 1
    table = select_k(frame, 2, 0, model=MNARMixture(values="shared")).table
    assert table["parameters"].tolist() == [3 + 6, 1 + 2 * 3 + 6]


def test_gaps_are_integrated_out_and_the_likelihood_never_falls():
    frame, classes = side_by_side(1)
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.1).dropna(how="all")
    model = fit(frame, gaps="ignore", tol=1e-9)
    assert np.diff(model.log_likelihood_trace_).min() > -1e-6
    assert ari(classes[frame.index], model.labels_) > 0.6
    mixture = model.mixture_
    centres, spreads = np.array([(a.scale.centre, a.scale.spread) for a in mixture.layout.axes]).T
    means = centres + spreads * mixture.values.means[0]
    covariance = mixture.values.covariance[0, 0] * np.outer(spreads, spreads)
    tau = model.tau_.iloc[0].to_numpy()
    for row, score in zip(frame.to_numpy()[:40], model.score_samples(frame), strict=False):
        seen = ~np.isnan(row)
        own = covariance[np.ix_(seen, seen)]
        by_cluster = [
            stats.multivariate_normal(mean[seen], own).logpdf(row[seen]) for mean in means
        ]
        of_gaps = np.log(np.where(seen, tau, 1 - tau)).sum()
        assert score == pytest.approx(special.logsumexp(by_cluster, b=model.weights_) + of_gaps)


def test_it_is_checked_reported_and_saved_like_any_family(tmp_path):
    frame, classes = side_by_side(2)
    frame["kind"] = np.where(classes ^ (np.arange(len(frame)) % 5 == 0), "x", "y")
    clusters = Clusters(model := fit(frame), frame)
    assert "every cluster is found again" in str(clusters.check(random_state=0))
    for name in ("m.mnarmodel", "report.html"):
        clusters.save(tmp_path / name)
    assert "one covariance for all clusters" in (tmp_path / "report.html").read_text("utf-8")
    assert (
        load_model(tmp_path / "m.mnarmodel").predict_proba(frame) == model.predict_proba(frame)
    ).all()


def test_it_needs_a_continuous_variable():
    with pytest.raises(InputError, match="needs from 1 to 100 continuous"):
        fit(pd.DataFrame({"a": list("xyxy"), "b": list("uvvu")}))
