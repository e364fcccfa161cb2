import numpy as np
import pandas as pd
import pytest

from mnar_core import Cancelled, InputError, MNARMixture
from tests.support.sample_tables import mixed_table


@pytest.fixture(scope="module")
def frame():
    return mixed_table(0)[0]


@pytest.fixture(scope="module")
def model(frame):
    return MNARMixture(3, preset="paper", random_state=0).fit(frame)


def test_a_row_with_no_value_is_placed_by_its_gaps(model):
    blank = pd.DataFrame([dict.fromkeys(["a", "b", "c", "kind"])])
    joint = model.weights_ * (1 - model.tau_).prod(axis=1)
    np.testing.assert_allclose(model.predict_proba(blank)[0], joint / joint.sum(), atol=1e-9)


def test_an_unseen_level_counts_only_as_recorded(model):
    row = pd.DataFrame([{"a": None, "b": None, "c": None, "kind": "new"}])
    joint = model.weights_ * (1 - model.tau_[["a", "b", "c"]]).prod(axis=1) * model.tau_["kind"]
    np.testing.assert_allclose(model.predict_proba(row)[0], joint / joint.sum(), atol=1e-9)


def test_a_far_value_joins_the_cluster_on_its_side(model, frame):
    row = pd.DataFrame([{"a": 1e12, "b": None, "c": None, "kind": None}])
    assert model.predict(row)[0] == model.labels_[frame["a"].argmax()]


def test_columns_are_matched_by_name(model, frame):
    shuffled = frame[["kind", "c", "a", "b"]].assign(extra=1)
    assert (model.predict(shuffled) == model.labels_).all()
    with pytest.raises(InputError, match="needs “b”"):
        model.predict(frame.drop(columns="b"))


def test_column_types_decide_what_is_categorical():
    frame = pd.DataFrame(
        {
            "flag": pd.array([True, False, None, True], "boolean"),
            "size": pd.Categorical(["small", "big", "big", None], ["small", "big"]),
            "code": [1, 2, 2, 10],
            "count": pd.array([1, None, 3, 4], "Int64"),
            "boxed": pd.Series([0.5, None, 1, 2], dtype=object),
        }
    )
    model = MNARMixture(1, categorical=["code"]).fit(frame)
    assert model.levels_ == {
        "flag": ["False", "True"],
        "size": ["small", "big"],
        "code": ["1", "2", "10"],
    }
    assert list(model.bandwidths_.columns) == ["count", "boxed"]
    assert any("three or more" in note for note in model.notes_)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 91}, "fewer clusters"),
        ({"n_components": 0}, "whole number"),
        ({"n_components": 2.5}, "whole number"),
        ({"bandwidth": 0}, "above zero"),
        ({"bandwidth": {"a": -1}}, "“a” is -1"),
        ({"bandwidth": {"z": 1}}, "“z”"),
        ({"categorical": ["z"]}, "“z”"),
        ({"tol": -1}, "tolerance"),
        ({"preset": "best"}, "preset"),
        ({"random_state": -1}, "seed"),
    ],
)
def test_bad_settings_say_what_to_change(frame, options, message):
    with pytest.raises(InputError, match=message):
        MNARMixture(**options).fit(frame)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame(index=range(3)), "No variable"),
        (pd.DataFrame({"a": []}), "no rows"),
        (pd.DataFrame({"a": [1, np.inf, 2]}), "“a” has an infinite value .* row 2"),
        (pd.DataFrame({"a": pd.date_range("2020", periods=3)}), "dates"),
        (pd.DataFrame([[1, 2]] * 3, columns=["a", "a"]), "named “a”"),
        (np.arange(3), "rows and columns"),
    ],
)
def test_bad_tables_say_what_is_wrong(table, message):
    with pytest.raises(InputError, match=message):
        MNARMixture(1).fit(table)


def test_progress_rises_to_one_and_can_cancel(frame):
    shares = []
    MNARMixture(3, random_state=0).fit(frame, progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    cancelled = MNARMixture(3)
    with pytest.raises(Cancelled):
        cancelled.fit(frame, progress=lambda share: share < 0.2)
    assert not hasattr(cancelled, "labels_")


def test_stopping_early_is_noted(frame):
    model = MNARMixture(3, max_iter=2, random_state=0).fit(frame)
    assert not model.converged_
    assert any("limit on iterations" in note for note in model.notes_)
