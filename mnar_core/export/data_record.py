"""A table, and what the user made of it, to the parts of a saved file, and back."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd
from pandas.api import types

from mnar_core.analysis.column_roles import ROLES
from mnar_core.analysis.gap_choices import GapChoices
from mnar_core.analysis.gap_injection import Injection
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.export import format_records
from mnar_core.export.archives import Archive, Parts, frame_parts
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.saved_fields import require
from mnar_core.progress import Progress
from mnar_core.tables.datasets import catalogue
from mnar_core.tables.table import GridRow, ReadOptions, RowRole, Source, Table


def table_record(table: Table) -> format_records.TableRecord:
    return format_records.TableRecord(
        name=table.source.name,
        options=format_records.ReadingRecord.model_validate(table.options),
        detected=format_records.ReadingRecord.model_validate(table.detected),
        notes=table.notes,
        warnings=table.warnings,
        sheets=table.sheets,
        suspected_codes=table.suspected_codes,
        descriptions=table.descriptions,
        set_aside=table.set_aside,
        code_labels=table.code_labels,
        rival_encodings=table.rival_encodings,
        person=table.person,
        grid=[format_records.GridRowRecord.model_validate(row) for row in table.grid],
        catalogue=table.source.catalogue.name if table.source.catalogue else None,
    )


def table_parts(table: Table, progress: Progress, with_cells: bool = True) -> Parts:
    parts = {"source": table.as_file.content}
    if table.source.catalogue:
        parts["catalogue"] = table.source.catalogue.content
    frames = {"table.parquet": table.frame}
    if with_cells:
        frames["cells.parquet"] = table.original
    if len(table.gap_kinds.columns):
        frames["gap_kinds.parquet"] = table.gap_kinds.reset_index(drop=True)
    return parts | frame_parts(frames, progress)


def read_saved_table(
    archive: Archive,
    record: format_records.TableRecord,
    cells: Callable[[Source, ReadOptions], Callable[[], pd.DataFrame]] | None = None,
) -> Table:
    """`cells` says how to get the cells as typed, for an archive that leaves them out."""
    labels = Source(record.catalogue, archive.read("catalogue")) if record.catalogue else None
    source = Source(record.name, archive.read("source"), labels)
    frame, options = archive.frame("table.parquet"), ReadOptions(**dict(record.options))
    kinds = pd.DataFrame()
    if "gap_kinds.parquet" in archive:
        kinds = archive.frame("gap_kinds.parquet").astype("str").astype("category")
        kinds = kinds.set_axis(frame.index)
    table = Table(
        frame=frame,
        notes=record.notes,
        suspected_codes=record.suspected_codes,
        cells=cells(source, options) if cells else archive.frame("cells.parquet"),
        source=source,
        options=options,
        detected=ReadOptions(**dict(record.detected)),
        warnings=record.warnings,
        sheets=record.sheets,
        gap_kinds=kinds,
        descriptions=record.descriptions,
        set_aside=record.set_aside,
        grid=tuple(GridRow(row.number, RowRole(row.role), row.cells) for row in record.grid),
        code_labels=record.code_labels,
        rival_encodings=record.rival_encodings,
        person=record.person,
    )
    require(len(frame) > 0 and (cells is not None or len(table.original) == len(frame)))
    return table


def preparation_record(data: PreparedData) -> format_records.PreparationRecord:
    return format_records.PreparationRecord(
        bundled=data.bundled.name if data.bundled else None,
        roles=data.roles,
        levels=dict(data.levels),
        gap_choices=data.gap_choices.plain,
        injections=[
            format_records.InjectionRecord.model_validate(step) for step in data.injections
        ],
    )


def hidden_part(data: PreparedData, name: str, progress: Progress) -> Parts:
    """The cells that were hidden on purpose, if any."""
    if not data.injections:
        return {}
    hidden = data.all_rows.isna() & data.table.frame.notna()
    return frame_parts({name: hidden.reset_index(drop=True)}, progress)


def prepared(
    table: Table, record: format_records.PreparationRecord, archive: Archive, hidden_name: str
) -> PreparedData:
    frame = table.frame
    require(list(record.roles) == list(frame.columns))
    require(all(step.mechanism in MECHANISMS for step in record.injections))
    require(all(role in ROLES for role in record.roles.values()))
    data = PreparedData.from_table(table, catalogue().get(record.bundled or ""))
    chosen = {n: role for n, role in record.roles.items() if role != data.roles[n]}
    if record.injections:
        hidden = archive.frame(hidden_name)
        require(hidden.shape == frame.shape and all(map(types.is_bool_dtype, hidden.dtypes)))
        frame = frame.mask(hidden.to_numpy())
    injections = tuple(Injection(**dict(step)) for step in record.injections)
    for name, groups in record.levels.items():
        require(Categorical.arranged(table.frame[name], groups).groups == groups)
    data = replace(data, all_rows=frame, chosen=chosen, injections=injections, levels=record.levels)
    return data.with_gap_choices(GapChoices.from_plain(record.gap_choices))
