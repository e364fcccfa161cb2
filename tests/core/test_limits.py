"""What is within the limits is read and can be saved. What is past them is refused, cheaply."""

import io
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

from mnar_core import InputError, MNARMixture, analyse, limits, load_model, read_table
from mnar_core.export.saving import open_analysis
from tests.support.command import mnar

# Reads each file with 2 GB of memory at most, and prints why it was refused.
UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9, 2 * 10**9))
from mnar_core import InputError, read_table
for path in sys.argv[1:]:
    try:
        print(read_table(path).frame.shape)
    except InputError as error:
        print(error)
"""


def with_row_count(sav, count):
    """An SPSS file whose header declares this many rows, where -1 leaves it open."""
    return sav[:80] + struct.pack("<i", count) + sav[84:]


def parquet_bombs():
    """Each is at least 4 GB once its shared text is spelt out."""
    n_rows, text = 40_000, "x" * 100_000
    shared = pa.DictionaryArray.from_arrays(np.zeros(n_rows, np.int32), [text])
    yield "text", shared, {"store_schema": False}
    yield "category", shared, {}
    yield "list", pa.ListArray.from_arrays(np.arange(n_rows + 1), shared), {"store_schema": False}
    yield "struct", pa.StructArray.from_arrays([shared], ["a"]), {"store_schema": False}


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap")
def test_small_files_that_unpack_past_the_limits_are_refused_under_a_cap(tmp_path):
    for name, cells, options in parquet_bombs():
        parquet.write_table(pa.table({"a": cells}), tmp_path / name, compression="zstd", **options)
    pyreadstat.write_sav(pd.DataFrame(np.ones((2, 4))).add_prefix("v"), sav := tmp_path / "sav")
    sav.write_bytes(with_row_count(sav.read_bytes(), 2**29))
    paths = sorted(tmp_path.iterdir())
    assert max(path.stat().st_size for path in paths) < 300_000
    ended = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True)
    answers = ended.stdout.decode().splitlines()
    assert ["over the limit" in answer for answer in answers] == [True] * len(paths), answers


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (pa.string(), {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
        (pa.binary(1000), {}),
    ],
)
def test_other_ways_in_which_parquet_shares_text_are_counted(kind, options, monkeypatch):
    table, stream = pa.table({"a": pa.array(["x" * 1000] * 200, kind)}), io.BytesIO()
    parquet.write_table(table, stream, **options)
    assert len(read_table(io.BytesIO(stream.getvalue())).frame) == 200
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    with pytest.raises(InputError, match="over the limit"):
        read_table(io.BytesIO(stream.getvalue()))


@pytest.mark.slow
@pytest.mark.parametrize("declared_rows", [100_000, -1])
def test_a_compressed_spss_file_with_many_cells_is_read(tmp_path, declared_rows):
    rows = np.random.default_rng(0).integers(1, 6, (20, 300)).astype(float)
    frame = pd.DataFrame(np.tile(rows, (5000, 1))).add_prefix("q")
    pyreadstat.write_sav(frame, tmp_path / "a.zsav", compress=True)
    content = with_row_count((tmp_path / "a.zsav").read_bytes(), declared_rows)
    assert len(content) < 1e6
    pd.testing.assert_frame_equal(read_table(io.BytesIO(content)).frame, frame)


@pytest.fixture
def near_the_limit(tmp_path, monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 3))).add_prefix("v")
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    monkeypatch.setattr(limits, "MOST_BYTES", path.stat().st_size)
    return path


def test_the_save_of_a_file_at_the_limit_opens(near_the_limit):
    saved = near_the_limit.with_suffix(".mnar")
    assert not mnar("fit", near_the_limit, "-k", 1, "--out", saved)
    assert saved.stat().st_size > limits.MOST_BYTES
    assert load_model(saved).n_components == 1
    assert len(open_analysis(saved.read_bytes()).data.frame) == 3000


def test_a_save_that_would_not_open_is_not_written(near_the_limit, monkeypatch):
    monkeypatch.setattr(limits, "SAVED_ROOM", 1, raising=False)
    saved = near_the_limit.with_suffix(".mnar")
    assert "too large to be saved" in mnar("fit", near_the_limit, "-k", 1, "--out", saved)
    assert not saved.exists()


def test_the_starts_have_a_bound():
    with pytest.raises(InputError, match="at most 10,000"):
        MNARMixture(1, n_init=10**9).fit(np.eye(4))


@pytest.mark.slow
def test_a_wide_fit_never_holds_an_array_of_all_pairs_of_columns():
    rng, width = np.random.default_rng(0), 4000
    values = rng.normal(size=(40, width)) + np.arange(40)[:, None] % 2
    tracemalloc.start()
    MNARMixture(2, n_init=1, random_state=0).fit(values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 8 * width**2


def test_a_few_columns_are_chosen_from_more_than_can_be_clustered_on(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CLUSTERED", 10)
    values = np.random.default_rng(0).normal(size=(40, 11)) + 6 * (np.arange(40)[:, None] % 2)
    frame = pd.DataFrame(values).add_prefix("gene")
    frame.to_csv(path := tmp_path / "genes.csv", index=False)
    for command in (["fit", path, "-k", 2], ["gaps", path]):
        assert "11 columns are to be clustered on" in mnar(*command)
        assert not mnar(*command, "--only", "gene1", "--only", "gene2")
    with pytest.raises(InputError, match="Choose columns"):
        analyse(frame)
    assert analyse(frame, columns=["gene1", "gene2"]).model.n_features_in_ == 2


@pytest.mark.slow
def test_a_table_of_many_genes_is_read():
    names = [f"gene{at}" for at in range(20_000)]
    text = "\n".join([",".join(names), *(",".join([f"{row}.5"] * len(names)) for row in range(5))])
    assert read_table(io.StringIO(text)).frame.shape == (5, 20_000)


def test_a_table_past_the_limit_of_columns_is_refused_by_its_first_lines():
    line = ",".join(["1"] * (limits.MOST_COLUMNS + 1))
    with pytest.raises(InputError, match="100,001 columns"):
        read_table(io.StringIO(f"{line}\n{line}\n"))


def test_a_table_far_too_wide_to_cluster_is_refused_before_its_types_are_inferred(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(limits, "MOST_CLUSTERED", 2)
    frame = pd.DataFrame(np.eye(5)).add_prefix("gene")
    frame.to_csv(path := tmp_path / "genes.csv", index=False)
    words = "has 5 columns, and at most 2 can be clustered on"
    assert words in mnar("fit", path)
    for table in (frame, path):
        with pytest.raises(InputError, match=words):
            analyse(table)
