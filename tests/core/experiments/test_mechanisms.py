import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from mnar_core import InputError, inject_missingness
from mnar_core.experiments.gap_mechanisms import MECHANISMS

N = 6000


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "driver": rng.normal(size=N),
            "huge": 1e9 * rng.lognormal(size=N),
            "tiny": 1e-9 * rng.normal(size=N),
            "tied": rng.integers(3, size=N),
            "gappy": np.where(rng.random(N) < 0.3, np.nan, rng.normal(size=N)),
        }
    )


@pytest.fixture(scope="module")
def labels():
    return np.random.default_rng(1).choice(list("abc"), N, p=[0.5, 0.3, 0.2])


@pytest.mark.parametrize("side", ["low", "high"])
@pytest.mark.parametrize("rate", [0, 0.05, 0.3, 0.9, 1])
@pytest.mark.parametrize(
    "mechanism", [name for name in MECHANISMS if name not in ("gate", "drop_out")]
)
def test_rates_hit_their_target_in_any_units(frame, labels, mechanism, rate, side):
    before, columns = frame.copy(), list(frame.columns[1:])
    result = inject_missingness(frame, mechanism, rate, labels, 0, columns=columns, side=side)
    hidden = 1 - result[columns].count() / frame[columns].count()
    np.testing.assert_allclose(hidden, rate, atol=1e-3)
    assert result["driver"].notna().all()
    assert ((result == frame) | result.isna()).all(axis=None)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("rate", [0, 0.05, 0.3, 0.9, 1])
def test_the_rate_of_drop_out_is_the_share_who_leave(frame, rate):
    complete = frame.drop(columns="gappy")
    hidden = inject_missingness(complete, "drop_out", rate, None, 0).isna().mean()
    np.testing.assert_allclose(hidden.iloc[[0, -1]], [0, rate], atol=1e-3)


def test_a_block_hides_the_same_rows_of_the_last_half(frame):
    gaps = inject_missingness(frame.iloc[:, :4], "block", 0.4, random_state=0).isna()
    assert gaps.mean().tolist() == pytest.approx([0, 0, 0.4, 0.4], abs=1e-3)
    assert gaps["tiny"].equals(gaps["tied"])


@pytest.mark.parametrize("rate", [0, 0.05, 0.3, 0.9, 1])
@pytest.mark.parametrize(("side", "sign"), [("low", 1), ("high", -1)])
def test_a_gate_closes_at_one_cut_off(frame, rate, side, sign):
    gaps = inject_missingness(frame, "gate", rate, columns=["huge", "tiny"], side=side).isna()
    expected = (sign * frame["driver"]).rank() <= rate * N
    assert gaps["huge"].equals(expected)
    assert gaps["tiny"].equals(expected)


def test_a_gate_never_parts_tied_values(frame):
    gaps = inject_missingness(frame, "gate", 0.1, columns=["huge"], driver="tied")["huge"].isna()
    assert gaps.equals(frame["tied"] == 0)


def test_each_class_gets_its_own_rate(frame, labels):
    rates = {"a": 0.1, "b": 0.6, "c": 0.0}
    gaps = inject_missingness(frame, "by_class", rates, labels, 0)["huge"].isna()
    assert gaps.groupby(labels).mean().to_dict() == pytest.approx(rates, abs=0.002)


def test_logit_z_moves_the_log_odds_by_two_a_class(frame, labels):
    gaps = inject_missingness(frame, "logit-Z", 0.4, labels, 0)["huge"].isna()
    np.testing.assert_allclose(np.diff(logit(gaps.groupby(labels).mean())), -2, atol=0.05)


def test_censoring_cuts_at_a_quantile(frame):
    values = frame["huge"]
    high = inject_missingness(frame, "censoring", 0.25, side="high", random_state=0)["huge"].isna()
    assert values[high].min() > values[~high].max()
    partial = inject_missingness(frame, "partial_censoring", 0.25, random_state=0)["huge"].isna()
    below = values < values.median()
    assert partial[below].mean() == pytest.approx(0.5, abs=0.001)
    assert not partial[~below].any()


@pytest.mark.parametrize(("side", "sign"), [("low", -1), ("high", 1)])
@pytest.mark.parametrize(("mechanism", "cause"), [("logit_x", "tiny"), ("mar", "driver")])
def test_gaps_follow_their_cause_and_side(frame, mechanism, cause, side, sign):
    gaps = inject_missingness(frame, mechanism, 0.3, side=side, random_state=0)["tiny"].isna()
    assert sign * np.corrcoef(gaps, frame[cause])[0, 1] > 0.3


def test_seeds_repeat_and_columns_are_drawn_independently(frame):
    first, again, other = (inject_missingness(frame, "mcar", 0.3, None, seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert abs(np.corrcoef(first["huge"].isna(), first["tiny"].isna())[0, 1]) < 0.05


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mechanism": "nope"}, "Choose 'mcar'"),
        ({"rate": 30}, "from 0 to 1"),
        ({"mechanism": "logit_z"}, "needs a label"),
        ({"mechanism": "logit_z", "labels": [1]}, "1 labels for 3 rows"),
        ({"mechanism": "censoring", "columns": ["word"]}, "not numeric"),
        ({"mechanism": "mar", "columns": ["x"], "driver": "x"}, "drives the gaps"),
        ({"columns": ["z"]}, "no column named “z”"),
    ],
)
def test_bad_requests(arguments, message):
    table = pd.DataFrame({"x": [1.0, 2, 3], "word": list("abc")})
    with pytest.raises(InputError, match=message):
        inject_missingness(table, **{"mechanism": "mcar", "rate": 0.3, **arguments})
