import numpy as np
import pytest

from mnar_core import InputError, simulate
from mnar_core.experiments.design import DESIGN_MECHANISMS, LAWS


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("mechanism", DESIGN_MECHANISMS)
def test_a_large_sample_has_the_target_rate_and_error(mechanism, law):
    sample = simulate(30_000, law=law, mechanism=mechanism, random_state=0)
    assert sample.features.isna().mean(axis=None) == pytest.approx(0.3, abs=0.01)
    assert (sample.bayes_labels != sample.labels).mean() == pytest.approx(0.1, abs=0.01)
    np.testing.assert_allclose(np.bincount(sample.labels) / 30_000, [0.5, 0.25, 0.25], atol=0.01)
    assert sample.features.fillna(sample.complete).equals(sample.complete)


def test_other_shapes():
    sample = simulate(20_000, 10, 5, missing_rate=0, bayes_error=0.02, random_state=0)
    assert sample.features.notna().all(axis=None)
    assert (sample.bayes_labels != sample.labels).mean() == pytest.approx(0.02, abs=0.005)
    assert set(simulate(50, n_components=1).labels) == {0}
    with pytest.raises(InputError, match="cannot go below"):
        simulate(d=1)
