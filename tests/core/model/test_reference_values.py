"""Values from the paper and from an independent implementation of it."""

import numpy as np
import pytest

from mnar_core import MNARMixture, load_dataset, select_k
from mnar_core.findings.fit_findings import Findings

SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))]
pytestmark = pytest.mark.parametrize("seed", SEEDS)


def fitted(name, k, seed):
    data = load_dataset(name)
    model = MNARMixture(k, preset="paper", random_state=seed).fit(data.features)
    return model, Findings(model, data.features, data.labels)


@pytest.mark.parametrize(
    ("name", "log_likelihood", "sizes", "ari"),
    [
        ("banknote", -1029.04, [101, 99], 0.980),
        ("wine", -11882.74, [68, 61, 49], 0.947),
        ("echocardiogram", -1441.08, [88, 33, 11], 0.249),
    ],
)
def test_optimum(name, log_likelihood, sizes, ari, seed):
    model, findings = fitted(name, len(sizes), seed)
    assert model.log_likelihood_ == pytest.approx(log_likelihood, abs=0.15)
    assert np.bincount(model.labels_).tolist() == sizes
    assert findings.agreement.ari == pytest.approx(ari, abs=0.001)


def test_echocardiogram_findings(seed):
    model, findings = fitted("echocardiogram", 3, seed)
    confusion = findings.agreement.confusion
    assert confusion.loc["dead"].tolist() == [72, 12, 4]
    assert confusion.loc["alive"].tolist() == [16, 21, 6]
    tau = [
        [0.973, 1.000, 1.000, 0.932, 1.000, 0.987],
        [0.952, 1.000, 1.000, 0.966, 0.970, 0.976],
        [0.818, 0.909, 0.276, 0.276, 0.098, 0.818],
    ]
    np.testing.assert_allclose(model.tau_, tau, atol=0.01)
    np.testing.assert_allclose(model.weights_, [0.650, 0.267, 0.084], atol=0.01)

    profile = findings.profile
    np.testing.assert_allclose(profile.loc["epss", "mean"], [8.90, 20.08, 9.68], atol=0.02)
    np.testing.assert_allclose(profile.loc["epss", "sd"], [4.53, 6.96, 2.07], atol=0.02)
    yes = profile.loc["effusion", "share of yes"]
    np.testing.assert_allclose(yes, [0.132, 0.274, 0.301], atol=0.01)

    indices = findings.discriminativeness
    of_gap = [-0.437, -0.420, -0.346, -0.409, -0.324, -0.422]
    of_value = [-0.403, -0.434, -0.354, -0.217, -0.238, -0.316]
    np.testing.assert_allclose(indices["gap"], of_gap, atol=0.01)
    np.testing.assert_allclose(indices["value"], of_value, atol=0.01)
    assert findings.tells_nothing == pytest.approx(-0.431, abs=0.01)


def test_echocardiogram_against_k(seed):
    frame = load_dataset("echocardiogram").features
    curve = select_k(frame, 5, seed, model=MNARMixture(preset="paper")).table["log_likelihood"]
    np.testing.assert_allclose(curve.iloc[:4], [-1518.60, -1470.34, -1441.08, -1428.50], atol=0.15)
    # The reference, -1418.85, is a local optimum: test_engine confirms a higher one.
    assert curve[5] > -1418.85 - 0.15
