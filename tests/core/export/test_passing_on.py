"""What is saved or sent on holds only the table that was read, which can still be read anew."""

import gzip
import hashlib
import io
import json
import zipfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from openpyxl.comments import Comment
from pyarrow import parquet

from mnar_core import InputError
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export import saving, workspace_files
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.tables.formats.excerpts import from_excerpt
from mnar_core.tables.formats.unpacking import is_excerpt
from mnar_core.tables.passing_on import passed_on
from mnar_core.tables.reading import load_source, read_source
from mnar_core.tables.table import PASTED, ReadOptions, Source
from tests.support.sample_files import MADE_ELSEWHERE, WRITERS, sas_catalogue, saved_as

SECRET = "Zanzibar"
SAVED = Path(__file__).with_name("saved")
ROWS = pd.DataFrame(
    {
        "person": [at // 2 for at in range(40)],
        "week": [0, 4] * 20,
        "score": [99 if at % 7 == 0 else at * 37 % 41 + 0.5 for at in range(40)],
        "town": ["Köln", "Lyon", "Århus", "Bern"] * 10,
    }
)
ROWS_AS_TEXT = [" | ".join(map(str, row)) for row in ROWS.itertuples(index=False)]
MARKDOWN = "\n".join([" | ".join(ROWS), "---|---|---|---", *ROWS_AS_TEXT])
OTHER_OPTIONS = [
    ReadOptions(),
    ReadOptions(missing_everywhere=("99",)),
    ReadOptions(one_row_per="person", visit="week"),
]


def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.properties.creator = book.properties.description = SECRET
    book.active.append([*ROWS, "day", "moment", "clock", "span", "flag"])
    for at, row in enumerate(ROWS.itertuples(index=False)):
        times = date(2020, 1, 1 + at % 9), datetime(2020, 1, 2, 3, at), time(4, at)
        book.active.append([*row, *times, timedelta(hours=at), at % 3 == 0])
    book.active.merge_cells("D2:D3")
    book.active["A2"].comment = Comment(SECRET, SECRET)
    for state in ("hidden", "visible"):
        other = book.create_sheet(f"{SECRET} {state}")
        other.sheet_state, other["A1"] = state, SECRET
    book.save(stream)
    return stream.getvalue()


def archive():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as packed:
        packed.writestr(f"{SECRET}/rows.csv", ROWS.to_csv(index=False))
        packed.writestr("__MACOSX/other", SECRET)
    return stream.getvalue()


def annotated_parquet():
    frame, stream = ROWS.astype({"town": "category"}), io.BytesIO()
    frame.attrs["owner"] = SECRET
    table = pa.Table.from_pandas(frame)
    fields = [f.with_metadata({"label": "Asked", "note": SECRET}) for f in table.schema]
    parquet.write_table(table.cast(pa.schema(fields, table.schema.metadata)), stream)
    return stream.getvalue()


def labelled(write, folder, **options):
    write(ROWS, folder / "rows", file_label=SECRET, **options)
    return (folder / "rows").read_bytes()


def arff():
    columns = [f"@attribute {n} {'string' if n == 'town' else 'real'} % {SECRET}" for n in ROWS]
    rows = ROWS.to_csv(index=False, header=False)
    return "\n".join([f"% {SECRET}", f"@relation {SECRET}", *columns, "@data", rows]).encode()


def wrapped_json(orient):
    rows = json.loads(ROWS.to_json(orient=orient))
    others = {"key": SECRET, SECRET: [{"name": SECRET}]}
    return json.dumps(others | (rows if orient == "split" else {"reply": {"rows": rows}})).encode()


FILES = {
    "workbook": lambda _: workbook(),
    "zip": lambda _: archive(),
    "parquet": lambda _: annotated_parquet(),
    "spss": lambda folder: labelled(pyreadstat.write_sav, folder, note=SECRET),
    "stata": lambda folder: labelled(pyreadstat.write_dta, folder),
    "sas": lambda folder: labelled(pyreadstat.write_xport, folder),
    "arff": lambda _: arff(),
    "json records": lambda _: wrapped_json("records"),
    "json in two lists": lambda _: wrapped_json("split"),
    "markdown": lambda _: f"Dear {SECRET},\n\n{MARKDOWN}\n\nYours, {SECRET}".encode(),
    "markdown in utf-16": lambda _: f"{SECRET}\n\n{MARKDOWN}".encode("utf-16"),
    "fenced": lambda _: f"{SECRET}\n```csv\n{ROWS.to_csv(index=False)}```\n{SECRET}".encode(),
}


def everything_in(content):
    """The bytes, and those of every archive and excerpt inside them."""
    if is_excerpt(content):
        return repr(from_excerpt(content)).encode()
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as packed:
            return content + b"".join(everything_in(packed.read(n)) for n in packed.namelist())
    if content.startswith(b"PAR1"):
        schema = parquet.read_schema(io.BytesIO(content))
        return content + repr([schema.metadata, [field.metadata for field in schema]]).encode()
    return content.replace(b"\0", b"")


def kept(table):
    stream = io.BytesIO()
    workspace_files.write_table(stream, table)
    return stream.getvalue()


def reopened(table):
    return workspace_files.read_table_file(io.BytesIO(kept(table)))


def fitted(source):
    return Analysis(PreparedData.from_table(read_source(source)), Settings(2, n_init=1)).fitted()


def assert_reads_alike(source, original, options):
    ours, theirs = read_source(source, options), read_source(original, options)
    for part in ("frame", "original", "gap_kinds"):
        pd.testing.assert_frame_equal(getattr(ours, part), getattr(theirs, part), check_exact=True)
    for part in ("detected", "descriptions", "declared_roles", "suspected_codes", "is_workbook"):
        assert getattr(ours, part) == getattr(theirs, part)


@pytest.mark.parametrize("kind", FILES)
def test_kept_work_has_only_the_table_and_reads_as_the_file_did(kind, tmp_path):
    original = Source("rows", FILES[kind](tmp_path))
    assert SECRET.encode() in everything_in(original.content)
    content = kept(read_source(original))
    assert SECRET.encode() not in everything_in(content)
    twice = reopened(workspace_files.read_table_file(io.BytesIO(content))).source
    assert twice.digest == hashlib.sha256(original.content).hexdigest()
    for options in OTHER_OPTIONS:
        assert_reads_alike(twice, original, options)


@pytest.mark.parametrize("name", WRITERS)
def test_titles_labels_and_declared_gaps_survive(name, tmp_path):
    original = load_source(saved_as(name, tmp_path))
    assert_reads_alike(passed_on(read_source(original)).source, original, ReadOptions())


@pytest.mark.parametrize("name", ["workspace.RData", "models.RData", "people-xz.rds"])
def test_an_r_file_keeps_one_object(name):
    original = load_source(MADE_ELSEWHERE / name)
    table = reopened(whole := read_source(original))
    assert_reads_alike(table.source, original, ReadOptions())
    others = set(whole.sheets) - {whole.detected.sheet}
    assert bool(others) == table.is_one_of_several
    assert not others & {*table.sheets, *read_source(table.source).sheets}
    assert not any(f"“{other}”" in note for other in others for note in table.notes)


def test_no_output_has_another_sheet_and_the_file_keeps_its_digest():
    original = Source("book.xlsx", workbook())
    analysis = fitted(original)
    assert SECRET in " ".join(analysis.data.table.warnings)
    files = {ending: output.build(analysis, None) for ending, output in OUTPUTS.items()}
    assert not [end for end, file in files.items() if SECRET.encode() in everything_in(file)]
    opened = saving.open_analysis(files[".mnar"])
    assert opened.data.title == analysis.data.title == "book.xlsx (Sheet)"
    for ending in (".py", ".html"):
        assert original.digest.encode() in OUTPUTS[ending].build(opened, None)
    assert_reads_alike(opened.data.table.source, original, ReadOptions(header=False, skip_rows=5))
    with pytest.raises(InputError, match="no sheet named"):
        opened.data.read_with(ReadOptions(sheet=f"{SECRET} visible"))


def test_a_script_copies_a_pasted_table_without_the_text_around_it():
    script = OUTPUTS[".py"].build(fitted(Source(PASTED, FILES["markdown"](None))), None)
    assert b"Lyon" in script
    assert SECRET.encode() not in script


def test_a_saved_file_that_has_the_whole_workbook_loses_it_when_saved_again(monkeypatch):
    analysis = fitted(Source("book.xlsx", workbook()))
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(saving, "passed_on", lambda table, _: table)
        whole = saving.save_analysis(analysis)
    assert SECRET.encode() in everything_in(whole)
    assert SECRET.encode() not in everything_in(saving.save_analysis(saving.open_analysis(whole)))


@pytest.mark.parametrize("name", ["v2/sas-catalogue", "v2/spread-export", "v3/trial"])
def test_the_files_of_earlier_releases_can_be_saved_again(name):
    first = saving.open_analysis((SAVED / f"{name}.mnar").read_bytes())
    before, after = first.data.table, saving.open_analysis(saving.save_analysis(first)).data.table
    assert after.source.digest == before.source.digest
    assert_reads_alike(after.source, before.source, before.options)


def test_a_catalogue_keeps_only_the_formats_in_use_and_can_be_added_later(tmp_path):
    saved = saving.open_analysis((SAVED / "v2/sas-catalogue.mnar").read_bytes()).data.table.source
    bare = passed_on(read_source(replace(saved, catalogue=None))).source
    assert_reads_alike(replace(bare, catalogue=saved.catalogue), saved, ReadOptions())
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as packed:
        packed.writestr("rows.xpt", saved.content)
        packed.writestr("formats.sas7bcat", saved.catalogue.content)
    both = Source("both.zip", stream.getvalue())
    assert_reads_alike(reopened(read_source(both)).source, both, ReadOptions())
    unlabelled = Source("rows", FILES["sas"](tmp_path), Source("formats", sas_catalogue()))
    catalogue = reopened(read_source(unlabelled)).source.catalogue
    assert from_excerpt(catalogue.content) == {"formats": {}}
    assert catalogue.digest == unlabelled.catalogue.digest


def test_the_encoding_of_a_markdown_table_can_still_be_corrected():
    original = Source("rows", gzip.compress(f"Grüße à {SECRET}\n\n{MARKDOWN}".encode("cp1252")))
    source = reopened(read_source(original)).source
    for encoding in (None, "cp1251"):
        assert_reads_alike(source, original, ReadOptions(encoding=encoding))


def test_a_damaged_excerpt_is_refused_in_one_line():
    source = passed_on(read_source(Source("book.xlsx", workbook()))).source
    with pytest.raises(InputError, match="damaged"):
        read_source(replace(source, content=source.content[:-40]))
