"""Every type of column, from every kind of source, comes out of every format as it went in."""

import datetime
import io
from decimal import Decimal
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

from mnar_core import Clusters, InputError, MNARMixture
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.output_formats import OUTPUTS, ROW_FILES
from mnar_core.export.saving import open_analysis
from mnar_core.tables.table import Source

N_ROWS = 40
WORDS = ["plain", "naïve 中文 😀", 'a "quote", and a comma', "two\nlines", "007", "<r>x</r>", "1e5"]


def moments(rng, first, last, unit):
    ends = np.array([first, last], f"datetime64[{unit}]").astype(np.int64)
    values = rng.integers(*ends, N_ROWS).astype(f"datetime64[{unit}]")
    return list(pd.Series(values))


def typed_columns(rng):
    """Each column's values as Python has them, and the type that Arrow gives it."""
    small = rng.integers(-1000, 1000, N_ROWS).tolist()
    long = [2**62 + number for number in small]
    seconds = moments(rng, "1990", "2030", "s")
    return {
        "small": (small, pa.int16()),
        "wide": (long, pa.int64()),
        "negative": ([-number for number in long], pa.int64()),
        "few_long": ([2**53 + 1, *small[1:]], pa.int64()),
        "sixteen_digits": ([10**15 + number for number in small], pa.int64()),
        "unsigned": ([2**63 + number for number in long], pa.uint64()),
        "decimal_id": ([Decimal(10**25 + number) for number in small], pa.decimal128(30, 0)),
        "money": ([Decimal(number) / 100 for number in small], pa.decimal128(10, 2)),
        "real": (rng.normal(size=N_ROWS) * 10.0 ** rng.integers(-30, 30, N_ROWS), pa.float64()),
        "flag": ((rng.random(N_ROWS) < 0.5).tolist(), pa.bool_()),
        "words": (rng.choice(WORDS, N_ROWS).tolist(), pa.string()),
        "level": (rng.choice(WORDS[:3], N_ROWS).tolist(), pa.dictionary(pa.int8(), pa.string())),
        "day": ([t.date() for t in moments(rng, "1700", "2100", "s")], pa.date32()),
        "old": (moments(rng, "1400", "1900-03-02", "s"), pa.timestamp("s")),
        "turn": (list(pd.date_range("1899-12-20", periods=N_ROWS, freq="2D")), pa.timestamp("s")),
        "recent": (seconds, pa.timestamp("s")),
        "fine": (moments(rng, "1990", "2030", "ns"), pa.timestamp("ns")),
        "zoned": ([t.tz_localize("UTC") for t in seconds], pa.timestamp("s", "Asia/Kolkata")),
        "clock": ([t.time() for t in seconds], pa.time32("s")),
        "span": ([pd.Timedelta(seconds=abs(number)) for number in small], pa.duration("s")),
    }


def table_of(seed):
    """Each type comes whole, and with gaps."""
    rng, expected, arrays = np.random.default_rng(seed), {}, {}
    for name, (values, kind) in typed_columns(rng).items():
        gaps = [False, True, *(rng.random(N_ROWS - 2) < 0.2)]
        with_gaps = [None if is_gap else value for value, is_gap in zip(values, gaps, strict=True)]
        for title, cells in {name: list(values), f"{name}_gappy": with_gaps}.items():
            expected[title], arrays[title] = cells, pa.array(cells, kind)
    return pa.table({"x": rng.normal(size=N_ROWS), **arrays}), expected


def analysis_of(name, content):
    data = PreparedData.from_source(Source(name, content))
    data = data.with_roles(dict.fromkeys(data.roles, "carried along") | {"x": "continuous"})
    return Analysis(data, Settings(1)).fitted()


def files_from_parquet(table, folder):
    parquet.write_table(table, stream := io.BytesIO())
    analysis = analysis_of("t.parquet", stream.getvalue())
    return lambda ending: OUTPUTS[ending].build(analysis, None)


def files_from_a_frame(table, folder):
    nullable = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    frame = table.to_pandas(types_mapper=nullable.get)
    clusters = Clusters(MNARMixture(1).fit(frame[["x"]]), frame)

    def build(ending):
        clusters.save(folder / f"out{ending}")
        return (folder / f"out{ending}").read_bytes()

    return build


def files_from_a_saved_frame(table, folder):
    analysis = open_analysis(files_from_a_frame(table, folder)(".mnar"))
    return lambda ending: OUTPUTS[ending].build(analysis, None)


def read_back(ending, content):
    """By each format's own library, and never by ours."""
    stream = io.BytesIO(content)
    if ending == ".csv":
        return pd.read_csv(stream, dtype=str, keep_default_na=False).to_dict("list")
    if ending == ".parquet":
        return parquet.read_table(stream).to_pydict()
    if ending == ".xlsx":
        names, *rows = openpyxl.load_workbook(stream)["Rows"].values
        return dict(zip(names, zip(*rows, strict=True), strict=True))
    read = partial(getattr(pyreadstat, f"read_{ending[1:]}"), output_format="dict")
    columns, meta = read(stream)
    # Both programs keep a duration in seconds, which pyreadstat would take for a time of day.
    stored, _ = read(io.BytesIO(content), disable_datetime_conversion=True)
    for name in {"span", "span_gappy"} & columns.keys():
        columns[name] = [
            cell if cell is None else pd.Timedelta(seconds=cell) for cell in stored[name]
        ]
    labels = meta.variable_value_labels
    return {n: [labels.get(n, {}).get(c, c) for c in cells] for n, cells in columns.items()}


def is_same(given, cell):
    """A format may hold a value as text, but it must be the very same value."""
    if given is None or cell is None or cell == "" or cell != cell:
        return given is None and (cell is None or cell == "" or cell != cell)
    if isinstance(given, bool | str | datetime.time):
        return str(cell) == str(given)
    if isinstance(given, int | Decimal):
        return Decimal(str(cell)) == given or Decimal(cell) == given
    if isinstance(given, float):
        # Excel keeps fifteen digits.
        return float(cell) == pytest.approx(given, rel=1e-15, abs=0)
    return (pd.Timedelta if isinstance(given, pd.Timedelta) else pd.Timestamp)(cell) == (
        given if isinstance(given, pd.Timedelta) else pd.Timestamp(given)
    )


SOURCES = [files_from_parquet, files_from_a_frame, files_from_a_saved_frame]


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))]
)
def test_every_value_comes_out_as_it_went_in(source, seed, tmp_path):
    table, expected = table_of(seed)
    build, changed = source(table, tmp_path), {}
    for ending in ROW_FILES:
        columns = read_back(ending, build(ending))
        for name, values in expected.items():
            pairs = zip(values, columns[name], strict=True)
            if wrong := [pair for pair in pairs if not is_same(*pair)]:
                changed[ending, name] = wrong[0]
    assert not changed, "\n".join(map(str, changed.items()))


def test_long_text_goes_on_in_further_cells_and_the_workbook_says_so():
    texts = ["short", "a" * 32_767, "b" * 32_768, "c" + "😀" * 40_000]
    frame = pd.DataFrame({"x": [0.5, 1.5, 2.5, 4.5], "essay": texts})
    analysis = analysis_of("t.csv", frame.to_csv(index=False).encode())
    book = OUTPUTS[".xlsx"].build(analysis, None)
    pieces = [cells for name, cells in read_back(".xlsx", book).items() if "essay" in name]
    assert ["".join(filter(None, row)) for row in zip(*pieces, strict=True)] == texts
    assert max(len((text or "").encode("utf-16-le")) for c in pieces for text in c) <= 2 * 32_767
    assert "32,767" in pd.read_excel(io.BytesIO(book), "Notes", engine="openpyxl").to_csv()
    with pytest.raises(InputError, match="text longer than SPSS can hold"):
        OUTPUTS[".sav"].build(analysis, None)


@pytest.mark.parametrize("ending", ROW_FILES)
def test_long_identifiers_in_a_text_file_stay_apart(ending):
    expected = {
        "many": [None, *range(2**62, 2**62 + 19)],
        "sparse": [*[None] * 17, *range(2**62, 2**62 + 3)],
        "few": [*range(17), *range(2**62, 2**62 + 3)],
    }
    frame = pd.DataFrame({"x": np.arange(20) + 0.5} | expected, dtype=object)
    analysis = analysis_of("t.csv", frame.to_csv(index=False).encode())
    columns = read_back(ending, OUTPUTS[ending].build(analysis, None))
    for name, values in expected.items():
        assert all(map(is_same, values, columns[name])), name
