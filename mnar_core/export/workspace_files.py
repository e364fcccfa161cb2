"""A workspace as files: a large one for each table, written once, and a small one for the rest."""

import hashlib
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any, BinaryIO

import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.history import History, Workspace
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Recipe
from mnar_core.export import format_records, saving
from mnar_core.export.archives import frame_parts, open_archive, write_archive
from mnar_core.progress import Progress
from mnar_core.saved_fields import Count, Number, Record, require
from mnar_core.tables.passing_on import passed_on
from mnar_core.tables.reading import cells_reader
from mnar_core.tables.table import Table
from mnar_core.version import VERSION


class WorkSummary(Record):
    """What can be known of a workspace without opening it."""

    own_title: str
    tables: list[str]  # the names of their files
    digest: str = ""  # the same for two tabs that hold the same work


class _TableRecord(format_records.TableRecord):
    names_of_cells: tuple[str, ...]


class _DataRecord(format_records.PreparationRecord):
    table: str
    chosen: dict[str, str]  # the roles that the user gave, even where they were also proposed
    recipe: dict[str, Any] | None


class _FitRecord(Record):
    data: Count  # its place in the list of data
    model: format_records.ModelRecord
    evidence: format_records.EvidenceRecord


class _PairRecord(Record):
    data: Count
    settings: dict[str, Any]  # as typed, and so perhaps not yet valid
    fit: _FitRecord | None
    selection: format_records.SelectionRecord | None


class _WorkspaceRecord(Record):
    data: list[_DataRecord]
    shown: _PairRecord | None
    earlier: list[_FitRecord]
    replaced: list[_PairRecord]
    real_values: dict[str, list[Number]]
    study_size: Count


def table_bytes(table: Table) -> int:
    """About the most that its file takes."""
    frames = [table.frame, *([] if callable(table.cells) else [table.cells])]
    return len(table.source.content) + sum(int(frame.memory_usage().sum()) for frame in frames)


def write_table(file: BinaryIO, table: Table) -> None:
    """Cells that were never needed are left out, since reading them would double the memory."""
    table = passed_on(table)
    record = _TableRecord(**dict(saving.table_record(table)), names_of_cells=table.names_of_cells)
    parts = saving.table_parts(table, Progress(), with_cells=not callable(table.cells))
    parts["table.json"] = record.model_dump_json().encode()
    write_archive(file, parts, Progress(), zipfile.ZIP_STORED)


def read_table_file(file: BinaryIO) -> Table:
    with open_archive(file, Progress()) as archive:
        record = _TableRecord.model_validate_json(archive.read("table.json"))
        cells = None if "cells.parquet" in archive else cells_reader
        table = saving.read_saved_table(archive, record, cells)
        # Another release might find other rows in the source.
        require(archive.manifest.written_by == VERSION or len(table.original) == len(table.frame))
        return replace(table, names_of_cells=record.names_of_cells)


def write_workspace(file: BinaryIO, workspace: Workspace, names: Mapping[Table, str]) -> None:
    all_data: list[PreparedData] = []
    pairs, earlier, real_values = [], [], dict[str, list[float]]()
    for history in workspace.histories:
        current = history.current
        # A table's current data come last among its own, which tells whose each earlier fit is.
        own = dict.fromkeys(fit.data for fit in history.fits if fit.data is not current.data)
        places = {data: at for at, data in enumerate([*own, current.data], len(all_data))}
        all_data += places
        fits = [_fit_record(fit, places[fit.data]) for fit in history.fits]
        pairs.append(_pair_record(current, places[current.data], fits[0] if fits else None))
        earlier += fits[1:]
        # The format has one list for all tables. Where two differ, the one seen last decides.
        real_values = {n: [] for n in current.suspected_codes} | {
            **current.real_values,
            **real_values,
        }
    record = _WorkspaceRecord(
        data=[_data_record(data, names[data.table]) for data in all_data],
        shown=pairs[0] if pairs else None,
        earlier=earlier,
        replaced=pairs[1:],
        real_values={name: codes for name, codes in real_values.items() if codes},
        study_size=workspace.study_size,
    )
    document = record.model_dump_json().encode()
    summary = WorkSummary(
        own_title=workspace.own_title,
        tables=[names[table] for table in workspace.tables],
        digest=hashlib.sha256(document).hexdigest(),
    )
    parts = {"summary.json": summary.model_dump_json().encode(), "workspace.json": document}
    for at, data in enumerate(all_data):
        parts |= saving.hidden_part(data, f"hidden-{at}.parquet", Progress())
    if workspace.study_rows:
        parts |= frame_parts({"study.parquet": pd.DataFrame(workspace.study_rows)}, Progress())
    write_archive(file, parts, Progress())


def read_summary(file: BinaryIO) -> WorkSummary:
    with open_archive(file, Progress()) as archive:
        return WorkSummary.model_validate_json(archive.read("summary.json"))


def read_workspace(file: BinaryIO, table_named: Callable[[str], Table]) -> Workspace:
    with open_archive(file, Progress()) as archive:
        record = _WorkspaceRecord.model_validate_json(archive.read("workspace.json"))
        all_data = []
        for at, one in enumerate(record.data):
            data = saving.prepared(table_named(one.table), one, archive, f"hidden-{at}.parquet")
            recipe = Recipe(**one.recipe) if one.recipe else None
            all_data.append(replace(data, chosen={**data.chosen, **one.chosen}, recipe=recipe))
        study = archive.frame("study.parquet") if "study.parquet" in archive else pd.DataFrame()
        pairs = [*filter(None, [record.shown]), *record.replaced]
        owners = [next((p for p in pairs if p.data >= f.data), pairs[0]) for f in record.earlier]
        histories = (
            _history(
                all_data,
                pair,
                [fit for fit, owner in zip(record.earlier, owners, strict=True) if owner is pair],
            ).with_real_values(record.real_values)
            for pair in pairs
        )
        return Workspace(tuple(histories), tuple(study.to_dict("records")), record.study_size)


def _data_record(data: PreparedData, table_name: str) -> _DataRecord:
    recipe = asdict(data.recipe) if data.recipe else None
    return _DataRecord(
        **dict(saving.preparation_record(data)),
        table=table_name,
        chosen=dict(data.chosen),
        recipe=recipe,
    )


def _fit_record(analysis: Analysis, data: int) -> _FitRecord:
    return _FitRecord(
        data=data, model=saving.to_record(analysis), evidence=saving.to_evidence(analysis)
    )


def _pair_record(current: Analysis, data: int, fit: _FitRecord | None) -> _PairRecord:
    selection = saving.selection_record(current.selection) if current.selection else None
    return _PairRecord(data=data, settings=asdict(current.settings), fit=fit, selection=selection)


def _history(all_data: list[PreparedData], pair: _PairRecord, earlier: list[_FitRecord]) -> History:
    saved = [*filter(None, [pair.fit]), *earlier]
    fits = [saving.analysis_from(all_data[fit.data], fit.model, fit.evidence) for fit in saved]
    # Opening a fit may pin its rules of gaps, and the current data must still match it.
    data = fits[0].data if saved and saved[0].data == pair.data else all_data[pair.data]
    settings = Settings(**pair.settings)
    history = History.of(fits or [Analysis(data, settings)]).with_inputs(data, settings)
    if pair.selection is None:
        return history
    selection = saving.selection_from(pair.selection)
    return history.revised(history.current, lambda current: replace(current, selection=selection))
