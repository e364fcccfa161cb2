import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

from mnar_core import InputError
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.findings.survey_design import Sampling, SurveyDesign
from mnar_core.tables.reading import read_frame
from tests.support.studies import clusters_of, cohort


@pytest.fixture(scope="module")
def survey():
    frame, classes = cohort(4, 600)
    frame["weight"] = np.random.default_rng(0).uniform(1, 3, 600)
    return frame, classes, clusters_of(frame, weights=frame["weight"])


def textbook_error(frame, values, among):
    """Of a weighted mean in a domain: Σ n / (n - 1) Σ (z - mean z)² over strata and their units."""
    weights = frame["weight"] * among
    residuals = weights * (values - np.average(values, weights=weights)) / weights.sum()
    totals = residuals.groupby([frame["stratum"], frame["psu"]]).sum().groupby("stratum")
    return np.sqrt((totals.var() * totals.size()).sum())


def test_errors_of_shares_and_means_are_the_textbooks(survey):
    frame, classes, plain = survey
    clusters = plain.with_design(strata="stratum", sampling_unit="psu")
    assert clusters.shares()["se"].iloc[1] == pytest.approx(
        textbook_error(frame, classes, 1), rel=1e-4
    )
    means = clusters.outcome("score")
    for k in (0, 1):
        assert means["se"].iloc[k] == pytest.approx(
            textbook_error(frame, frame["score"], classes == k), rel=1e-4
        )
    # Thirty units in ten strata leave twenty degrees of freedom.
    np.testing.assert_allclose(means["high"] - means["mean"], stats.t.ppf(0.975, 20) * means["se"])
    pd.testing.assert_series_equal(means["mean"], plain.outcome("score")["mean"])
    assert "design_effect" not in plain.shares()


def test_regressions_have_cluster_robust_errors():
    frame, classes = cohort(5, 600)
    frame["days"] += np.random.default_rng(0).random(600)
    units = frame["stratum"] * 3 + frame["psu"]
    clusters = clusters_of(frame).with_design(sampling_unit=units)
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": units, "use_correction": False}}
    logit = sm.Logit(classes, sm.add_constant(frame["age"])).fit(disp=False, **robust)
    np.testing.assert_allclose(
        clusters.predictors(["age"])["se"], logit.bse * np.sqrt(30 / 29), rtol=1e-3
    )
    cox = PHReg(frame["days"], classes[:, None] * 1.0, frame["died"]).fit(groups=units.to_numpy())
    assert clusters.survival("days", "died")["se"][0] == pytest.approx(
        cox.bse[0] * np.sqrt(30 / 29), rel=0.02
    )


@pytest.mark.parametrize("has_design", [False, True])
def test_a_running_variance_is_the_variance_at_each_time(survey, has_design):
    frame, rng = survey[0], np.random.default_rng(0)
    design = SurveyDesign.of(frame["stratum"], frame["psu"]) if has_design else None
    sampling = Sampling.of(frame["weight"].to_numpy(), 600, design)
    (before, after), mixes = rng.normal(size=(2, 3, 600)), rng.normal(size=(3, 9))
    at = np.sort(rng.integers(9, size=600))
    influences = np.column_stack([mixes[:, t] @ np.where(at <= t, after, before) for t in range(9)])
    running = sampling.running_variance(before, after, at, mixes)
    np.testing.assert_allclose(running, sampling.covariance(influences).diagonal())


def test_a_subgroup_keeps_the_units_that_it_lacks(survey):
    frame, classes, _ = survey
    is_in = (frame["psu"] > 0) | (frame["stratum"] > 4)
    part = clusters_of(frame[is_in], weights=frame["weight"][is_in])
    found = part.with_design(strata=frame["stratum"], sampling_unit=frame["psu"]).outcome("score")
    expected = textbook_error(frame, frame["score"], is_in & (classes == 0))
    assert found["se"].iloc[0] == pytest.approx(expected, rel=1e-4)


def test_a_stratum_with_one_unit_is_named_and_errs_wide(survey):
    frame, _, plain = survey
    with pytest.warns(UserWarning, match="The stratum “3” has one sampling unit"):
        lone = plain.with_design(
            strata="stratum", sampling_unit=frame["psu"].mask(frame["stratum"] == 3, 0)
        )
    usual = plain.with_design(strata="stratum", sampling_unit="psu").outcome("score")["se"]
    assert (lone.outcome("score")["se"] / usual).between(0.8, 1.5).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_unusable_designs_are_refused(survey):
    frame, _, plain = survey
    with pytest.raises(InputError, match="10 sampling units in 10 strata"):
        plain.with_design(strata="stratum", sampling_unit="stratum").outcome("score")
    with pytest.raises(InputError, match="“psu” is empty in 1 row"):
        plain.with_design(sampling_unit=frame["psu"].mask(frame.index == 0))
    with pytest.raises(InputError, match="1 sampling unit in 1 stratum"):
        plain.with_design(sampling_unit=np.ones(600)).outcome("score")
    with pytest.raises(InputError, match="needs strata"):
        plain.with_design()


def test_strata_and_units_are_told_apart_by_their_names(survey):
    frame = survey[0].rename(columns={"stratum": "SDMVSTRA", "psu": "SDMVPSU"})
    assert PreparedData.from_table(read_frame(frame)).offered_design == ("SDMVSTRA", "SDMVPSU")
    assert PreparedData.from_table(read_frame(frame[["a", "age"]])).offered_design == (None, None)
