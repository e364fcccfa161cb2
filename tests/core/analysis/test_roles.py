import numpy as np
import pandas as pd
import pytest

from mnar_core import InputError, load_dataset
from mnar_core.analysis.column_roles import Role, columns_matching, propose_roles
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.tables.datasets import catalogue

rng = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("name", "values", "role"),
    [
        ("height", rng.normal(size=60), Role.CONTINUOUS),
        ("age", np.sort(rng.integers(20, 80, 60)), Role.CONTINUOUS),
        ("humid", rng.integers(20, 80, 60), Role.CONTINUOUS),
        ("smokes", rng.integers(2, size=60), Role.CATEGORICAL),
        ("likert", rng.integers(1, 6, 60), "ordinal"),
        ("town", rng.choice(list("abc"), 60), Role.CATEGORICAL),
        ("Class", rng.choice(list("abc"), 60), Role.LABEL),
        ("n", rng.permutation(60) + 1000, Role.CARRIED),
        ("customerId", rng.integers(10**6, size=60), Role.CARRIED),
        ("remark", [f"note {i}" for i in range(60)], Role.CARRIED),
        ("day", pd.date_range("2020", periods=60), Role.CARRIED),
        ("visit_date", rng.integers(43000, 45000, 60), Role.CARRIED),
        ("same", [1] * 60, Role.CARRIED),
        ("ticked", ["x", None] * 30, Role.CATEGORICAL),
        ("empty", [np.nan] * 60, Role.CARRIED),
    ],
)
def test_proposed_role(name, values, role):
    assert propose_roles(pd.DataFrame({name: values}))[name].role == role


@pytest.mark.parametrize("name", catalogue())
def test_bundled_sets_open_as_the_paper_has_them(name):
    data, dataset = PreparedData.from_bundled(name), load_dataset(name)
    assert data.variables == list(dataset.features)
    assert data.columns(Role.CATEGORICAL) == [c for c in data.variables if c == "effusion"]
    assert data.label == dataset.labels.name
    assert list(dataset.info.columns) == list(data.roles)


def test_one_label_at_a_time_and_no_continuous_text():
    data = PreparedData.from_bundled("echocardiogram")
    changed = data.with_roles({"effusion": Role.LABEL})
    assert changed.columns(Role.LABEL) == ["effusion"]
    assert "effusion" not in changed.features
    with pytest.raises(InputError, match="does not hold numbers"):
        data.with_roles({"effusion": Role.CONTINUOUS})


def test_a_spreadsheets_day_numbers_need_a_name_that_speaks_of_time():
    serials = [44256 + 3 * row for row in range(30)]
    frame = pd.DataFrame({"day": serials, "salary": serials, "time": [n / 100 for n in serials]})
    roles = [proposal.role for proposal in propose_roles(frame).values()]
    assert roles == [Role.CARRIED, Role.CONTINUOUS, Role.CONTINUOUS]


def test_a_search_takes_parts_patterns_and_roles():
    roles = {"BP1": "count", "q1[a]": "ordinal", "aq1": "ordinal", "Größe": "continuous"}
    assert columns_matching(" bp , GRÖSSE", roles) == ["BP1", "Größe"]
    assert columns_matching("q1[*", roles) == ["q1[a]"]
    assert columns_matching("ordinal", roles) == ["q1[a]", "aq1"]
    times = dict.fromkeys(["time", "protime", "age", "stage"], "continuous")
    assert columns_matching("Time, age", times) == ["time", "age"]
    assert columns_matching("time", times) == ["time", "protime"]
    assert columns_matching("", roles) == list(roles)
