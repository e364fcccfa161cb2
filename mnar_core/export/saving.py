"""Save an analysis, or its model alone, as one file, and open it again."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types
from pyarrow import parquet

from mnar_core.analysis.data import Data
from mnar_core.analysis.fitting import Analysis, with_rules_of
from mnar_core.analysis.gap_choices import GapChoices
from mnar_core.analysis.injection import Injection
from mnar_core.analysis.roles import ROLES
from mnar_core.analysis.scoring import Scorer
from mnar_core.errors import InputError
from mnar_core.experiments.mechanisms import MECHANISMS
from mnar_core.export import records, version_1
from mnar_core.export.evidence_record import to_evidence, with_evidence
from mnar_core.export.model_record import from_record, to_record
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.saved_fields import require
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.datasets import catalogue
from mnar_core.tables.formats.packing import open_zip
from mnar_core.tables.formats.typed import parquet_frame
from mnar_core.tables.grid import GridRow, RowRole
from mnar_core.tables.table import ReadOptions, Source, Table
from mnar_core.threads import row_blocks
from mnar_core.version import VERSION

FORMAT_VERSION = 2
# Room for the source, its cells and its typed table, each up to the limit on files.
_PARTS_OF_FULL_SIZE = 3
_BYTES_AT_ONCE = 2_000_000


def save_model(analysis: Analysis) -> bytes:
    """Enough to score new rows, with none of the old ones."""
    return _archive(analysis, {}, Progress())


def save_analysis(analysis: Analysis, progress: ProgressCallback | None = None) -> bytes:
    """The table is stored as it was read, so a later reader cannot change a saved result."""
    data, table = analysis.data, analysis.data.table
    catalogue_file = table.source.catalogue
    record = records.DataRecord(
        name=table.source.name,
        bundled=data.bundled.name if data.bundled else None,
        options=records.ReadingRecord.model_validate(table.options),
        detected=records.ReadingRecord.model_validate(table.detected),
        notes=table.notes,
        warnings=table.warnings,
        sheets=table.sheets,
        suspected_codes=table.suspected_codes,
        roles=data.roles,
        levels=dict(data.levels),
        gap_choices=data.gap_choices.plain,
        injections=[records.InjectionRecord.model_validate(step) for step in data.injections],
        descriptions=table.descriptions,
        set_aside=table.set_aside,
        code_labels=table.code_labels,
        rival_encodings=table.rival_encodings,
        person=table.person,
        grid=[records.GridRowRecord.model_validate(row) for row in table.grid],
        catalogue=catalogue_file.name if catalogue_file else None,
    )
    parts = {
        "data.json": record.model_dump_json().encode(),
        "evidence.json": to_evidence(analysis).model_dump_json().encode(),
        "source": table.source.content,
    }
    if catalogue_file:
        parts["catalogue"] = catalogue_file.content
    frames = {"cells.parquet": table.original, "table.parquet": table.frame}
    if data.injections:
        hidden = data.all_rows.isna() & table.frame.notna()
        frames["hidden.parquet"] = hidden.reset_index(drop=True)
    if len(table.gap_kinds.columns):
        frames["gap_kinds.parquet"] = table.gap_kinds.reset_index(drop=True)
    for index, (name, frame) in enumerate(frames.items()):
        parts[name] = _as_parquet(frame, Progress(progress).part(0, 0.4).step(index, len(frames)))
    return _archive(analysis, parts, Progress(progress).part(0.4, 1))


def _as_parquet(frame: pd.DataFrame, progress: Progress) -> bytes:
    table, stream = pa.Table.from_pandas(frame), io.BytesIO()
    with parquet.ParquetWriter(stream, table.schema, compression="zstd") as writer:
        for rows in row_blocks(len(frame), frame.shape[1]):
            progress(rows.start / len(frame))
            writer.write_table(table[rows])
    return stream.getvalue()


def is_saved(content: bytes) -> bool:
    """Whether this looks like one of our files, whose first member is always the manifest."""
    return content.startswith(b"PK") and content[30:43] == b"manifest.json"


def open_model(content: bytes) -> Scorer:
    """The model in a saved analysis or a model file."""
    with _opened(content) as archive:
        return from_record(_model_record(archive))[0]


def open_analysis(content: bytes, progress: ProgressCallback | None = None) -> Analysis:
    with _opened(content) as archive:
        if "data.json" not in archive.namelist():
            raise InputError(
                "This file holds a model but no rows. Use it on the Export page, or with "
                "mnar predict, to score a table."
            )
        record = _model_record(archive)
        scorer, settings = from_record(record)
        data = _data(archive, Progress(progress).part(0, 0.8))
        require(data.gap_setup.fitted == list(scorer.model.tau_.columns))
        data = with_rules_of(data, settings, scorer.model)
        analysis = Analysis.of(data, settings, scorer.model).with_names(scorer.cluster_names)
        scorer.model.labels_ = analysis.findings.clusters
        return with_evidence(analysis, _evidence_record(archive))


def _archive(analysis: Analysis, parts: dict[str, bytes], progress: Progress) -> bytes:
    manifest = records.Manifest(format="mnar-explorer", version=FORMAT_VERSION, written_by=VERSION)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("manifest.json", manifest.model_dump_json())
        archive.writestr("model.json", to_record(analysis).model_dump_json())
        done, total = 0, sum(map(len, parts.values()))
        for name, content in parts.items():
            with archive.open(name, "w", force_zip64=True) as member:
                for first in range(0, len(content), _BYTES_AT_ONCE):
                    done += member.write(content[first : first + _BYTES_AT_ONCE])
                    progress(done / total)
    return stream.getvalue()


@contextmanager
def _opened(content: bytes) -> Iterator[zipfile.ZipFile]:
    foreign = InputError("This is not a file that MNAR Explorer saved.")
    if not content.startswith(b"PK"):
        raise foreign
    with open_zip(content, _PARTS_OF_FULL_SIZE) as archive:
        if "manifest.json" not in archive.namelist():
            raise foreign
        try:
            if _version(archive) > FORMAT_VERSION:
                raise InputError("A newer MNAR Explorer saved this file. Upgrade to open it.")
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                yield archive
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, ArithmeticError) as error:
            raise InputError("The saved file is damaged: a part is missing or altered.") from error


def _evidence_record(archive: zipfile.ZipFile) -> records.EvidenceRecord:
    document = archive.read("evidence.json")
    if _version(archive) == 1:
        return version_1.EvidenceRecord.model_validate_json(document).upgraded()
    return records.EvidenceRecord.model_validate_json(document)


def _version(archive: zipfile.ZipFile) -> int:
    return records.Manifest.model_validate_json(archive.read("manifest.json")).version


def _model_record(archive: zipfile.ZipFile) -> records.ModelRecord:
    document = archive.read("model.json")
    if _version(archive) == 1:
        return version_1.ModelRecord.model_validate_json(document).upgraded()
    return records.ModelRecord.model_validate_json(document)


def _data(archive: zipfile.ZipFile, progress: Progress) -> Data:
    record = records.DataRecord.model_validate_json(archive.read("data.json"))
    done, total = 0, sum(item.file_size for item in archive.infolist())

    def read(name: str) -> bytes:
        nonlocal done
        chunks = []
        with archive.open(name) as member:
            while chunk := member.read(_BYTES_AT_ONCE):
                chunks.append(chunk)
                progress((done := done + len(chunk)) / total)
        return b"".join(chunks)

    catalogue_file = Source(record.catalogue, read("catalogue")) if record.catalogue else None
    table = Table(
        frame=parquet_frame(read("table.parquet")),
        notes=record.notes,
        suspected_codes=record.suspected_codes,
        cells=parquet_frame(read("cells.parquet")),
        source=Source(record.name, read("source"), catalogue_file),
        options=ReadOptions(**dict(record.options)),
        detected=ReadOptions(**dict(record.detected)),
        warnings=record.warnings,
        sheets=record.sheets,
        descriptions=record.descriptions,
        set_aside=record.set_aside,
        grid=tuple(GridRow(row.number, RowRole(row.role), row.cells) for row in record.grid),
        code_labels=record.code_labels,
        rival_encodings=record.rival_encodings,
        person=record.person,
    )
    frame = table.frame
    if "gap_kinds.parquet" in archive.namelist():
        kinds = parquet_frame(read("gap_kinds.parquet")).astype("str").astype("category")
        table = replace(table, gap_kinds=kinds.set_axis(frame.index))
    require(list(record.roles) == list(frame.columns) and len(table.original) == len(frame) > 0)
    require(all(step.mechanism in MECHANISMS for step in record.injections))
    require(all(role in ROLES for role in record.roles.values()))
    data = Data.from_table(table, catalogue().get(record.bundled or ""))
    chosen = {n: role for n, role in record.roles.items() if role != data.roles[n]}
    if record.injections:
        frame = _with_hidden(frame, parquet_frame(read("hidden.parquet")))
    injections = tuple(Injection(**dict(step)) for step in record.injections)
    for name, groups in record.levels.items():
        require(Categorical.arranged(table.frame[name], groups).groups == groups)
    data = replace(data, all_rows=frame, chosen=chosen, injections=injections, levels=record.levels)
    return data.with_gap_choices(GapChoices.from_plain(record.gap_choices))


def _with_hidden(frame: pd.DataFrame, hidden: pd.DataFrame) -> pd.DataFrame:
    require(hidden.shape == frame.shape and all(map(types.is_bool_dtype, hidden.dtypes)))
    return frame.mask(hidden.to_numpy())
