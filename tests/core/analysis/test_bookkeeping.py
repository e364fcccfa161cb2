import numpy as np
import pandas as pd
import pytest

from mnar_core.analysis.column_roles import Role, propose_roles
from mnar_core.analysis.decisions import Doubt
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.sections.number_of_clusters import _on_columns
from mnar_core.tables.table import Source

N = 200
rng = np.random.default_rng(4)
BODY, SPREAD = rng.normal(75, 12, N), rng.lognormal(9, 0.8, N)


def codes(levels):
    return rng.integers(1, levels + 1, N)


def carried(columns):
    frame = pd.DataFrame(columns | {"x": rng.normal(size=N)})
    return [name for name, p in propose_roles(frame).items() if p.role == Role.CARRIED]


@pytest.mark.parametrize(
    "columns",
    [
        {"_PSU": codes(9), "_STSTR": codes(30), "_LLCPWT": SPREAD},
        {"stratum": codes(6), "psu": codes(40), "weight": SPREAD},
        {"Sampling weight": SPREAD},
        {"idno": codes(10**5), "UPM": codes(40), "FACTOR_EXP": SPREAD},
        {"wt": SPREAD / SPREAD.mean()},
        {"lastpage": codes(5), "startlanguage": rng.choice(["en", "fr"], N), "seed": SPREAD},
        {"progress_pct": BODY, "duration_sec": SPREAD, "device": codes(3)},
        {"Status": codes(2), "Fortschritt": BODY, "Dauer (in Sekunden)": SPREAD},
        {"Patient no.": rng.integers(1000, 9999, N)},
        {"k": rng.integers(10**7, 10**8, N)},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_bookkeeping_is_carried_along(columns):
    assert carried(columns) == list(columns)


@pytest.mark.parametrize(
    "columns",
    [
        {"weight": BODY, "birth_weight": BODY * 45, "Sample weight (g)": SPREAD},
        {"status": codes(3), "duration": SPREAD, "language": codes(4)},
        {"latitude": BODY, "longitude": -BODY, "PSU": BODY / 2},
        {"stratum": codes(4)},
        {"cell_number": codes(5000), "lipid": codes(900), "code": codes(4)},
        {"price": np.round(SPREAD * 40)},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_real_variables_with_like_names_are_kept(columns):
    assert carried(columns) == []


def test_a_body_weight_beside_the_design_is_kept():
    columns = {"Weight": BODY, "svy_weight": SPREAD, "strata": codes(8)}
    assert carried(columns) == ["svy_weight", "strata"]


def test_a_sampling_weight_that_was_taken_back_is_offered_until_one_is_used():
    frame = pd.DataFrame({"x": BODY, "pweight": SPREAD})
    data = PreparedData.from_source(Source("a.csv", frame.to_csv(index=False).encode()))
    assert data.weight == "pweight"
    data = data.decided({Doubt.WEIGHT})
    assert (data.weight, data.offered_weights) == (None, ["pweight"])
    assert "not weighted, though “pweight”" in _on_columns(data)
    data = data.with_roles({"pweight": Role.WEIGHT})
    assert data.offered_weights == []
    assert "weighted by “pweight”" in _on_columns(data)


def test_labels_tell_what_coded_names_do_not():
    frame = pd.DataFrame({"v5": SPREAD, "v21": codes(40), "v9": BODY, "v3": BODY / 2})
    labels = {
        "v5": "Women's sample weight",
        "v21": "Primary sampling unit",
        "v3": "Sample weight (g)",
    }
    roles = {name: p.role for name, p in propose_roles(frame, labels).items()}
    assert [name for name, role in roles.items() if role == Role.CARRIED] == ["v5", "v21"]
