import numpy as np
import pandas as pd
import pytest

from mnar_core import MNARMixture, load_dataset
from mnar_core.findings.agreement import agreement
from mnar_core.findings.gaps import summarise_gaps
from mnar_core.findings.summary import Findings


def test_agreement_by_hand_leaves_out_unlabelled_rows():
    labels = pd.Series(["x", "x", "x", "y", "y", "y", None])
    result = agreement(np.array([1, 1, 0, 0, 0, 0, 1]), labels, ["one", "two"])
    assert result.confusion.to_numpy().tolist() == [[1, 2], [3, 0]]
    assert result.accuracy == pytest.approx(5 / 6)
    # Pairs together in both: 4; in classes: 6; in clusters: 7; of 15.
    assert result.ari == pytest.approx((4 - 42 / 15) / (6.5 - 42 / 15))
    assert result.n_unlabelled == 1


def test_gap_summary_by_hand():
    gaps = summarise_gaps(pd.DataFrame({"a": [1, None, None, 4, None], "b": [1, 2, 3, 4, None]}))
    assert (gaps.n_complete_rows, gaps.n_patterns) == (2, 3)
    assert gaps.pattern_counts == [2, 2, 1]
    assert gaps.sentence.startswith("40% of the values are missing, most often in “a” (60%)")


def test_descriptions_say_what_the_paper_says():
    data = load_dataset("echocardiogram")
    model = MNARMixture(3, preset="paper", random_state=0).fit(data.features)
    findings = Findings(model, data.features)
    assert "“epss” is lower" in findings.descriptions[0]
    assert "“epss” is higher" in findings.descriptions[1]
    assert "“lvdd” is missing more often" in findings.descriptions[2]
    expected = 1 - model.predict_proba(data.features).max(axis=1)
    np.testing.assert_allclose(findings.uncertainty, expected)
