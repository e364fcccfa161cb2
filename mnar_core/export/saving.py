"""An analysis, or its model alone, to the records and parts of a saved file, and back."""

import io
from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import ROLES
from mnar_core.analysis.decisions import Decisions, doubts_named
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.scoring import Scorer
from mnar_core.analysis.settings import Settings, with_rules_of
from mnar_core.analysis.synthetic import Injection
from mnar_core.errors import InputError
from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.export import format_records, version_1
from mnar_core.export.archives import Archive, Parts, frame_parts, open_archive, write_archive
from mnar_core.findings.checks.all_checks import CHECKS, Checks
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.k_choice.alternatives import Alternative
from mnar_core.findings.k_selection import Selection
from mnar_core.findings.structure.table_structure import CONTINUUM, NOTHING
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.densities.tamed_grid import Scale
from mnar_core.model.estimator import MNARMixture, set_fitted_attributes, settled_design
from mnar_core.model.family_choice import Choice
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.gap_rules.rules import rules_from_plain
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.mixture import Mixture
from mnar_core.model.model_options import GAP_MODELS, KINDS, SETTINGS, VALUE_MODELS
from mnar_core.model.variable_encoding import settled_parameters
from mnar_core.model.weighted_rows import FREQUENCY, SAMPLING, are_counts
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.saved_fields import require, rows_table, saved_array, table_rows
from mnar_core.tables.conditions import Gate
from mnar_core.tables.datasets import catalogue
from mnar_core.tables.passing_on import passed_on
from mnar_core.tables.reading import File, load_source
from mnar_core.tables.table import (
    ColumnReading,
    GridRow,
    LongLayout,
    ReadOptions,
    RowRole,
    Source,
    Table,
)
from mnar_core.tables.visits import Visits

# The fields of a table that its record holds as they are.
_AS_SAVED = {"notes", "warnings", "sheets", "suspected_codes", "code_labels", "descriptions"}
_AS_SAVED |= {"set_aside", "person", "declared_roles"}


def save_model(analysis: Analysis) -> bytes:
    """Enough to score new rows, with none of the old ones."""
    return _packed(analysis, {}, Progress())


def save_analysis(analysis: Analysis, progress: ProgressCallback | None = None) -> bytes:
    """The table is stored as it was read, so a later reader cannot change a saved result."""
    data, report = analysis.data, Progress(progress)
    table = passed_on(data.table, report.part(0, 0.15))
    record = format_records.DataRecord(
        **dict(table_record(table)), **dict(preparation_record(data))
    )
    parts = {
        "data.json": record.model_dump_json().encode(),
        "evidence.json": to_evidence(analysis).model_dump_json().encode(),
        **table_parts(table, report.part(0.15, 0.35)),
        **hidden_part(data, "hidden.parquet", report.part(0.35, 0.4)),
    }
    return _packed(analysis, parts, report.part(0.4, 1))


def _packed(analysis: Analysis, parts: Parts, progress: Progress) -> bytes:
    stream, model = io.BytesIO(), to_record(analysis).model_dump_json().encode()
    write_archive(stream, {"model.json": model, **parts}, progress)
    return stream.getvalue()


def load_model(path: File) -> MNARMixture:
    """The fitted model in a .mnarmodel or .mnar file, ready to score rows in which NaN is a gap.
    It reads a DataFrame's cells as those of its own table were read, unless it was saved before
    release 1.3.

    It has no `labels_`, since those belong to the rows that it was fitted on.
    """
    with open_archive(io.BytesIO(load_source(path).content), Progress()) as archive:
        scorer = from_record(_model_record(archive))[0]
        # Earlier files must score a DataFrame just as they did.
        return scorer.reading_model if archive.manifest.version > 3 else scorer.model


def open_model(content: bytes) -> Scorer:
    """The model in a saved analysis or a model file."""
    with open_archive(io.BytesIO(content), Progress()) as archive:
        return from_record(_model_record(archive))[0]


def open_analysis(content: bytes, progress: ProgressCallback | None = None) -> Analysis:
    with open_archive(io.BytesIO(content), Progress(progress).part(0, 0.8)) as archive:
        if "data.json" not in archive:
            raise InputError(
                "This file holds a model but no rows. Use it on the Export page, or with "
                "mnar predict, to score a table."
            )
        model = _model_record(archive)
        record = format_records.DataRecord.model_validate_json(archive.read("data.json"))
        table = read_saved_table(archive, record)
        data = prepared(table, record, archive, "hidden.parquet")
        return analysis_from(data, model, _evidence_record(archive))


def analysis_from(
    data: PreparedData, model: format_records.ModelRecord, evidence: format_records.EvidenceRecord
) -> Analysis:
    """Raises `ValueError` if the three do not belong together."""
    scorer, settings = from_record(model)
    require(data.gap_setup.fitted == list(scorer.model.tau_.columns))
    data = with_rules_of(data, settings, scorer.model)
    analysis = Analysis.of(data, settings, scorer.model).with_names(scorer.cluster_names)
    scorer.model.labels_ = analysis.findings.clusters
    require(len(model.palette) in (0, len(model.weights)))
    analysis = analysis.with_palette(model.palette) if model.palette else analysis
    return with_evidence(analysis, evidence)


def _evidence_record(archive: Archive) -> format_records.EvidenceRecord:
    document = archive.read("evidence.json")
    if archive.manifest.version == 1:
        return version_1.EvidenceRecord.model_validate_json(document).upgraded()
    return format_records.EvidenceRecord.model_validate_json(document)


def _model_record(archive: Archive) -> format_records.ModelRecord:
    document = archive.read("model.json")
    if archive.manifest.version == 1:
        return version_1.ModelRecord.model_validate_json(document).upgraded()
    return format_records.ModelRecord.model_validate_json(document)


def table_record(table: Table) -> format_records.TableRecord:
    source, record = table.source, format_records.TableRecord
    fields: dict[str, object] = {"name": source.name, "rival_encodings": {}}
    fields["catalogue"] = source.catalogue and source.catalogue.name
    fields["digest"] = source.original_digest
    fields["catalogue_digest"] = source.catalogue and source.catalogue.original_digest
    fields |= {name: getattr(table, name) for name in record.model_fields if name not in fields}
    return record.model_validate(fields)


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
    labels = None
    if record.catalogue:
        labels = Source(record.catalogue, archive.read("catalogue"), None, record.catalogue_digest)
    content = archive.read("source")
    source = Source(record.name, content, labels, record.digest, record.is_one_of_several)
    frame, options = archive.frame("table.parquet"), _options(record.options)
    kinds = pd.DataFrame()
    if "gap_kinds.parquet" in archive:
        kinds = archive.frame("gap_kinds.parquet").astype("str").astype("category")
        kinds = kinds.set_axis(frame.index)
    table = Table(
        frame=frame,
        cells=cells(source, options) if cells else archive.frame("cells.parquet"),
        source=source,
        options=options,
        detected=_options(record.detected),
        gap_kinds=kinds,
        visits=Visits.from_plain(record.visits) if record.visits else None,
        grid=tuple(GridRow(row.number, RowRole(row.role), row.cells) for row in record.grid),
        **{name: getattr(record, name) for name in _AS_SAVED},
    )
    require(not table.visits or set(table.visits.columns) <= set(frame.columns))
    require(set(table.declared_roles.values()) <= set(ROLES))
    require(table.detected.columns.keys() <= set(frame.columns))
    require(len(frame) > 0 and (cells is not None or len(table.original) == len(frame)))
    return table


def _options(record: format_records.ReadingRecord) -> ReadOptions:
    return replace(
        ReadOptions(**dict(record)),
        where=tuple(map(Gate.from_plain, record.where)),
        layout=LongLayout(**dict(record.layout)),
        columns={name: ColumnReading(**dict(one)) for name, one in record.columns.items()},
    )


def preparation_record(data: PreparedData) -> format_records.PreparationRecord:
    return format_records.PreparationRecord(
        bundled=data.bundled.name if data.bundled else None,
        roles=data.roles,
        levels=dict(data.levels),
        gap_choices=data.gap_choices.plain,
        weight_kind=data.declared_weight_kind,
        decisions=format_records.DecisionsRecord.model_validate(
            vars(data.decisions) | {"as_is": sorted(map(str, data.decisions.as_is))}
        ),
        injections=[
            format_records.InjectionRecord.model_validate(
                vars(step) | {"among": [g.plain for g in step.among]}
            )
            for step in data.injections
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
    choices, bundled = (
        GapChoices.from_plain(record.gap_choices),
        catalogue().get(record.bundled or ""),
    )
    data = PreparedData.from_table(table, bundled, choices)
    if data.known_visits and archive.manifest.version < 3:
        # Its fits took the visits as separate columns.
        data = PreparedData.from_table(
            table, bundled, choices := replace(choices, has_no_visits=True)
        )
    if decided := record.decisions:
        fields: dict[str, Any] = dict(decided) | {"as_is": doubts_named(decided.as_is)}
        data = replace(data, decisions=Decisions(**fields))
    chosen = {n: role for n, role in record.roles.items() if role != data.roles[n]}
    # A weight of the user's own changes what is proposed for the other columns.
    with_weight = replace(data, chosen=chosen).roles
    chosen |= {n: role for n, role in record.roles.items() if role != with_weight[n]}
    if record.injections:
        hidden = archive.frame(hidden_name)
        require(hidden.shape == frame.shape and all(map(types.is_bool_dtype, hidden.dtypes)))
        frame = frame.mask(hidden.to_numpy())
    injections = tuple(
        replace(Injection(**dict(step)), among=tuple(map(Gate.from_plain, step.among)))
        for step in record.injections
    )
    for name, groups in record.levels.items():
        require(Categorical.arranged(table.frame[name], groups).groups == groups)
    data = replace(data, all_rows=frame, chosen=chosen, injections=injections, levels=record.levels)
    data = data.with_gap_choices(choices)
    kind = record.weight_kind if archive.manifest.version > 2 else _earlier_weight_kind(data)
    return data.with_weight_kind(kind) if kind else data


def _earlier_weight_kind(data: PreparedData) -> str | None:
    """Versions 1 and 2 took whole weights as frequencies, unless all were large."""
    if data.weight is None:
        return None
    weights = data.frame[data.weight].to_numpy(float)
    are_large = weights[weights > 0].min() > 1 and np.median(weights) > 20
    return FREQUENCY if are_counts(weights) and not are_large else SAMPLING


def to_record(analysis: Analysis) -> format_records.ModelRecord:
    model = analysis.model
    mixture, design = model.mixture_, model.mixture_.layout.design.as_text()
    pairs = zip(mixture.layout.variables, mixture.layout.axes, strict=True)
    return format_records.ModelRecord(
        settings=format_records.SettingsRecord.model_validate(analysis.settings),
        reading=format_records.ReadingRecord.model_validate(Scorer.of(analysis).reading),
        cluster_names=analysis.findings.cluster_names,
        palette=analysis.findings.palette,
        variables=[
            format_records.VariableRecord(name=str(v.name), kind=v.kind, details=dict(v.save(axis)))
            for v, axis in pairs
        ],
        weights=mixture.weights.tolist(),
        tau=mixture.tau.tolist(),
        log_table=mixture.log_table.tolist(),
        laws=mixture.densities.tolist(),
        bandwidths=mixture.bandwidths.tolist(),
        design=format_records.DesignRecord(
            rules=[rule.plain for rule in design.rules],
            slips=list(design.slips),
            ignored=list(map(str, design.ignored)),
            idle=list(map(str, design.idle)),
            visits=design.visits.plain if design.visits else None,
            counts_leaving=design.counts_leaving,
            course_scales=list(map(astuple, mixture.layout.course_scales)),
        ),
        filters=[gate.plain for gate in analysis.data.gap_choices.filters],
        gaps=format_records.PartRecord(
            name=mixture.gaps.name, parameters=dict(mixture.gaps.save())
        ),
        values=format_records.PartRecord(
            name=mixture.values.name, parameters=dict(mixture.values.save())
        ),
        temperature=mixture.temperature,
        choice=format_records.ChoiceRecord.model_validate(model.choice_),
        search=format_records.SearchRecord(
            log_likelihood_trace=model.log_likelihood_trace_.tolist(),
            converged=model.converged_,
            n_starts=model.n_starts_,
            n_agreeing_starts=model.n_agreeing_starts_,
            notes=model.notes_,
            log_likelihood=model.log_likelihood_,
        ),
    )


def from_record(record: format_records.ModelRecord) -> tuple[Scorer, Settings]:
    """Raises `ValueError` if the record's parts do not fit together."""
    settings, search = Settings(**dict(record.settings)), record.search
    require(all(getattr(settings, name) in setting.options for name, setting in SETTINGS.items()))
    loaded = [KINDS[item.kind].load(item.name, item.details) for item in record.variables]
    names = [item.name for item in record.variables]
    design = _design(record.design, names)
    scales = tuple(Scale(*fields) for fields in record.design.course_scales)
    layout = CellLayout([v for v, _ in loaded], [axis for _, axis in loaded], design, scales)
    n_clusters = len(record.weights)
    require(record.choice.runner_up in ("", *VALUE_MODELS))
    require(len(set(names)) == len(names))
    require(len(set(record.cluster_names)) == len(record.cluster_names) == n_clusters)
    require(settings.n_clusters == n_clusters)
    mixture = Mixture(
        layout,
        weights=np.array(record.weights),
        tau=saved_array(record.tau, n_clusters, len(record.variables)),
        log_table=saved_array(record.log_table, layout.size, n_clusters),
        densities=saved_array(record.laws, layout.size, n_clusters),
        bandwidths=saved_array(record.bandwidths, n_clusters, layout.is_continuous.sum()),
        gaps=GAP_MODELS[record.gaps.name].load(record.gaps.parameters, layout, n_clusters),
        values=VALUE_MODELS[record.values.name].load(record.values.parameters, layout, n_clusters),
        temperature=record.temperature,
    )
    model = settings.estimator_for(names, **settled_parameters(layout.variables))
    model.set_params(**settled_design(model, design))
    model.seed_, model.sample_weight_ = settings.seed, None
    set_fitted_attributes(model, mixture, Choice(**dict(record.choice)), [*names, *design.carried])
    model.log_likelihood_trace_ = np.array(search.log_likelihood_trace)
    model.objective_ = model.log_likelihood_ = search.log_likelihood_trace[-1]
    if search.log_likelihood is not None:
        model.log_likelihood_ = search.log_likelihood
    model.n_iter_ = len(search.log_likelihood_trace)
    model.converged_, model.notes_ = search.converged, search.notes
    model.n_starts_, model.n_agreeing_starts_ = search.n_starts, search.n_agreeing_starts
    reading, filters = _options(record.reading), map(Gate.from_plain, record.filters)
    model.duration_units_ = {
        n: c.duration_unit for n, c in reading.columns.items() if c.duration_unit
    }
    return Scorer(model, reading, record.cluster_names, tuple(filters)), settings


def _design(record: format_records.DesignRecord, names: list[str]) -> GapDesign:
    visits = Visits.from_plain(record.visits) if record.visits else None
    require(set(visits.columns) <= set(names) if visits else not record.counts_leaving)
    design = GapDesign(
        tuple(names),
        rules_from_plain(record.rules),
        tuple(record.slips),
        tuple(record.ignored),
        visits,
        record.counts_leaving,
        tuple(record.idle),
    )
    require(
        len(design.blocks) == len(design.slips) and {*design.ignored, *design.idle} <= set(names)
    )
    require(design.used)
    return design


def to_evidence(analysis: Analysis) -> format_records.EvidenceRecord:
    selection, checks, asked = analysis.selection, analysis.checks, analysis.relations
    relations = replace(asked, reference=asked.reference_among(analysis.n_clusters))
    return format_records.EvidenceRecord(
        selection=selection_record(selection) if selection else None,
        checks=_checks_record(checks, analysis.findings) if checks else None,
        relations=format_records.RelationsRecord.model_validate(relations),
    )


def with_evidence(analysis: Analysis, record: format_records.EvidenceRecord) -> Analysis:
    """Raises `ValueError` if the record does not fit the analysis."""
    relations = Relations(**dict(record.relations))
    require({*relations.columns, *relations.design_columns} <= set(analysis.data.roles))
    require((relations.reference or 0) < len(analysis.findings.sizes))
    selection = selection_from(record.selection) if record.selection else None
    checks = _checks(record.checks, analysis.findings) if record.checks else None
    return replace(analysis, relations=relations, selection=selection).with_checks(checks)


def selection_record(selection: Selection) -> format_records.SelectionRecord:
    tables = {"table": table_rows(selection.table), "splits": table_rows(selection.splits)}
    fields = {
        name: getattr(selection, name) for name in format_records.SelectionRecord.model_fields
    }
    others = [
        vars(one) | {"column": one.column and str(one.column)} for one in selection.alternatives
    ]
    return format_records.SelectionRecord.model_validate(fields | tables | {"alternatives": others})


def selection_from(record: format_records.SelectionRecord) -> Selection:
    table = rows_table(record.table, format_records.KRecord)
    splits = rows_table(record.splits, format_records.SplitRecord)
    table = table.dropna(axis="columns", how="all")
    require(table.drop(columns="bootstrap_p", errors="ignore").notna().all(axis=None))
    require(("starts" in table) == ("starts_agreed" in table))
    table.index = pd.Index(range(1, len(table) + 1), name="k")
    require(0 < record.best_k <= len(table) and set(splits["k"]) == set(table.index[1:]))
    require(((splits["parent"] < splits["k"] - 1) & (splits["child"] < splits["k"])).all())
    cut_k, others = (
        record.cut_k or record.best_k,
        [Alternative(**dict(a)) for a in record.alternatives],
    )
    require(all(k in table.index for k in (cut_k, *(other.k for other in others))))
    require(all(k < cut_k for other in others for clusters in other.changed for k in clusters))
    fields: dict[str, Any] = dict(record) | {
        "table": table,
        "splits": splits,
        "alternatives": tuple(others),
    }
    fields |= {"cut_k": cut_k, "on_number": record.on_number or _on_number(record)}
    return Selection(**fields)


def _on_number(record: format_records.SelectionRecord) -> str:
    """Before version 3, one text held the finding on groups and the weighing of their number."""
    if record.structure in (CONTINUUM, NOTHING) and len(record.table) > 1:
        return "The best choice is one cluster."
    openings = ("The best choice is", "Only one cluster could") if record.structure else ()
    return record.reason[max([0, *map(record.reason.rfind, openings)]) :]


def _checks_record(checks: Checks, findings: Findings) -> format_records.ChecksRecord:
    results = {check.name: check.save(findings) for check in checks.in_order}
    return format_records.ChecksRecord(results=results, n_rows_used=checks.n_rows_used)


def _checks(record: format_records.ChecksRecord, findings: Findings) -> Checks:
    kinds = {kind.name: kind for kind in CHECKS}
    require(record.results.keys() <= kinds.keys())
    results = {name: kinds[name].load(saved, findings) for name, saved in record.results.items()}
    return Checks(results, record.n_rows_used, findings)
