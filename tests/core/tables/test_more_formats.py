"""R, ARFF, JSON and SAS's catalogues."""

import bz2
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mnar_core import InputError, limits, read_table
from tests.support.read_helpers import cells, read, said
from tests.support.sample_files import MADE_ELSEWHERE, damaged, sas_catalogue

CATALOGUE = sas_catalogue()
ARFF = """% About the data, at length
@RELATION\tsome days
@attribute 'wind speed'\tINTEGER
@attribute day date "yyyy-MM-dd"
@attribute grade {1, 2}
@attribute note string
@data
1.5,2024-01-01,2,'calm, dry'
{0 2, 1 2024-02-02, 3 wet}
?,?,?,?
"""


@pytest.mark.parametrize("name", ["people.rds", "people-xz.rds", "workspace.RData"])
def test_an_r_data_frame(name):
    table = read_table(MADE_ELSEWHERE / name)
    assert cells(table) == {
        "height": [1.5, None, 1.75, 1.625],
        "visits": [3, 0, None, 12],
        "smokes": ["TRUE", None, "FALSE", "TRUE"],
        "town": ["Zürich", "東京", None, "Köln"],
        "size": ["S", "L", "M", None],
        "seen": list(pd.date_range("2024-02-28", periods=4)),
        "trust": ["Low", "High", "Refused", "Low"],
    }
    assert list(table.frame.index) == ["ann", "bo", "cy", "dee"]
    assert table.frame["size"].dtype == pd.CategoricalDtype([*"SML"], ordered=True)
    assert (table.descriptions, table.suspected_codes) == (
        {"trust": "Trust in others"},
        {"trust": [-2]},
    )


def test_r_objects_are_chosen_as_sheets_are():
    table = read_table(MADE_ELSEWHERE / "workspace.RData", sheet="grid")
    assert (table.sheets, cells(table)) == (["people", "grid"], {"a": [1, 2, 3], "b": [4, 5, 6]})
    with pytest.raises(InputError, match="no data frame"):
        read_table(MADE_ELSEWHERE / "vector.rds")


def test_arff():
    assert cells(read(ARFF)) == {
        "wind speed": [1.5, 2, None],
        "day": ["2024-01-01", "2024-02-02", None],
        "grade": ["2", "1", None],
        "note": ["calm, dry", "wet", None],
    }


RECORDS = [{"id": 2**60 + 1, "home": {"town": "Ely"}, "x": 1.5}, {"id": 2**60 + 2, "home": None}]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=2),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"count": 2, "page": {"results": RECORDS}}),
    ],
)
def test_json_records(text):
    ids = [str(record["id"]) for record in RECORDS]
    assert cells(read(text)) == {"id": ids, "home.town": ["Ely", None], "x": [1.5, None]}


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table"])
def test_json_as_pandas_writes_it(orient):
    columns = {"a": [1.5, None, 3], "b": ["x", "y", "z"]}
    found = cells(read(pd.DataFrame(columns).to_json(orient=orient)))
    assert {name: found[name] for name in columns} == columns


def test_sas_labels_come_from_a_catalogue_beside_given_or_zipped(tmp_path):
    path, labelled = tmp_path / "a.xpt", {"mood": ["Low", "High", "Refused"]}
    pyreadstat.write_xport(
        pd.DataFrame({"mood": [1, 3, 9]}), path, variable_format={"mood": "MOODF8."}
    )
    assert said(read_table(path), "“mood” in a catalogue")
    assert cells(read_table(path, catalogue=io.BytesIO(CATALOGUE))) == labelled
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("formats.sas7bcat", CATALOGUE)
        archive.write(path, "a.xpt")
    assert cells(read_table(tmp_path / "both.zip")) == labelled
    (tmp_path / "formats.sas7bcat").write_bytes(CATALOGUE)
    assert cells(read_table(path)) == labelled
    assert cells(read_table(path, catalogue=False)) == {"mood": [1, 3, 9]}
    assert said(read_table(path, catalogue=io.BytesIO(CATALOGUE[:500])), "catalogue is damaged")
    with pytest.raises(InputError, match="Open its data file first"):
        read_table(io.BytesIO(CATALOGUE))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARFF + "1,2\n", "Row 4 of its data has too many or too few"),
        (ARFF + "1,?,7,?\n", "does not declare"),
        (ARFF[: ARFF.index("@data")], "cut short"),
        ("@relation r\n@attribute bag relational\n@end bag\n@data\n", "table in each cell"),
        ('[{"a": 1},\n{"a": ', "cut short at line 2"),
        ('{"name": "x", "size": 3}', "holds no table"),
        ("[" * 100_000, "holds no table"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def samples():
    r_file = gzip.decompress((MADE_ELSEWHERE / "people.rds").read_bytes())
    return {"arff": ARFF.encode(), "json": json.dumps(RECORDS * 3).encode(), "r": r_file}


def test_limits(monkeypatch):
    monkeypatch.setattr(limits, "MOST_SLOW_CELLS", 10)
    for kind in ("arff", "json"):
        with pytest.raises(InputError, match="is 10 cells"):
            read_table(io.BytesIO(samples()[kind]))
    monkeypatch.setattr(limits, "MOST_R_TEXTS", 10)
    with pytest.raises(InputError, match="10 cells of text"):
        read_table(MADE_ELSEWHERE / "people.rds")
    monkeypatch.setattr(limits, "MOST_SLOW_BYTES", 100)
    for content in (*samples().values(), bz2.compress(b"a,b\n" + b"1,2\n" * 100)):
        with pytest.raises(InputError, match="MB, and this is larger"):
            read_table(io.BytesIO(content))


@pytest.mark.parametrize(("kind", "trials"), [("arff", 150), ("json", 150), ("r", 3)])
def test_damaged_files_raise_only_our_error(kind, trials):
    rng, n_refused = np.random.default_rng(0), 0
    for trial in range(trials):
        try:
            read_table(io.BytesIO(damaged(samples()[kind], rng, cut=trial % 3 == 0)))
        except InputError:
            n_refused += 1
    assert n_refused
