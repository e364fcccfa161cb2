import pytest

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Injection
from mnar_core.tables.reading import read_source
from mnar_core.tables.table import Source
from tests.support.sample_files import awkward_csv


@pytest.fixture(scope="session")
def analysis():
    """Uses every step: a code, a chosen role, two injections and a bandwidth set by hand."""
    data = PreparedData.from_table(read_source(Source('it\'s """ awkward.csv', awkward_csv())))
    data = data.with_codes({"x:y": [data.frame["x:y"].max()]}).with_roles({"=1+1": Role.LABEL})
    rates = dict(zip(sorted(data.labels.unique()), (0.1, 0.2, 0.3), strict=True))
    data = data.with_injection(Injection("by_class", rates, ("a.b[0]",), 3, label="=1+1"))
    data = data.with_injection(Injection("mar", 0.2, ("<b>c</b>",), 4, "high", driver="x:y"))
    return Analysis(
        data, Settings(3, bandwidth_multiplier=0.8, bandwidths={"**b**": 0.9}, seed=5)
    ).fitted()
