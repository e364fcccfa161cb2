from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mnar_core import InputError, simulate
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS, calibrated

OFF_IN_THE_PAPER = [("mcar", "student", 6, 0.4), ("mcar", "student", 3, 0.3)]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("mechanism", DESIGN_MECHANISMS)
def test_a_large_sample_has_the_target_rate_and_error(mechanism, law):
    sample = simulate(30_000, law=law, mechanism=mechanism, random_state=0)
    assert sample.features.isna().mean(axis=None) == pytest.approx(0.3, abs=0.01)
    assert (sample.bayes_labels != sample.labels).mean() == pytest.approx(0.1, abs=0.01)
    np.testing.assert_allclose(np.bincount(sample.labels) / 30_000, [0.5, 0.25, 0.25], atol=0.01)
    assert sample.features.fillna(sample.complete).equals(sample.complete)


@pytest.mark.parametrize(
    "law", [pytest.param(law, marks=[pytest.mark.slow] * (law != "gaussian")) for law in LAWS]
)
def test_calibration_gives_the_papers_tables(law):
    """The file holds the figures of the paper's three tables."""
    table = pd.read_csv(Path(__file__).with_name("paper_calibration.csv"))
    for cell in table[table["law"] == law].itertuples():
        ours = calibrated(cell.d, 3, law, cell.mechanism, cell.missing_rate, cell.bayes_error)
        assert ours.gamma == pytest.approx(cell.gamma, abs=0.15)
        if (cell.mechanism, law, cell.d, cell.missing_rate) in OFF_IN_THE_PAPER:
            options = {"law": law, "missing_rate": cell.missing_rate, "random_state": 0}
            samples = (
                simulate(10**6, cell.d, delta=x, **options) for x in (ours.delta, cell.delta)
            )
            our_error, their_error = ((s.bayes_labels != s.labels).mean() for s in samples)
            assert abs(our_error - 0.1) < 0.002 < 0.005 < abs(their_error - 0.1)
        else:
            assert ours.delta == pytest.approx(abs(cell.delta), abs=0.15)


def test_other_shapes():
    sample = simulate(20_000, 10, 5, missing_rate=0, bayes_error=0.02, random_state=0)
    assert sample.features.notna().all(axis=None)
    assert (sample.bayes_labels != sample.labels).mean() == pytest.approx(0.02, abs=0.005)
    assert set(simulate(50, n_components=1).labels) == {0}
    with pytest.raises(InputError, match="cannot go below"):
        simulate(d=1)
