"""Save an analysis, or its model alone, as one file, and open it again."""

import io

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.scoring import Scorer
from mnar_core.analysis.settings import with_rules_of
from mnar_core.errors import InputError
from mnar_core.export import format_records, records, version_1
from mnar_core.export.archives import Archive, Parts, open_archive, write_archive
from mnar_core.export.records import from_record, to_evidence, to_record, with_evidence
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.saved_fields import require
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.reading import File, load_source


def save_model(analysis: Analysis) -> bytes:
    """Enough to score new rows, with none of the old ones."""
    return _packed(analysis, {}, Progress())


def save_analysis(analysis: Analysis, progress: ProgressCallback | None = None) -> bytes:
    """The table is stored as it was read, so a later reader cannot change a saved result."""
    data, report = analysis.data, Progress(progress)
    record = format_records.DataRecord(
        **dict(records.table_record(data.table)), **dict(records.preparation_record(data))
    )
    parts = {
        "data.json": record.model_dump_json().encode(),
        "evidence.json": to_evidence(analysis).model_dump_json().encode(),
        **records.table_parts(data.table, report.part(0, 0.35)),
        **records.hidden_part(data, "hidden.parquet", report.part(0.35, 0.4)),
    }
    return _packed(analysis, parts, report.part(0.4, 1))


def _packed(analysis: Analysis, parts: Parts, progress: Progress) -> bytes:
    stream, model = io.BytesIO(), to_record(analysis).model_dump_json().encode()
    write_archive(stream, {"model.json": model, **parts}, progress)
    return stream.getvalue()


def load_model(path: File) -> MNARMixture:
    """The fitted model in a .mnarmodel or .mnar file, ready to score rows in which NaN is a gap.

    It has no `labels_`, since those belong to the rows that it was fitted on.
    """
    return open_model(load_source(path).content).model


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
        table = records.read_saved_table(archive, record)
        data = records.prepared(table, record, archive, "hidden.parquet")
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
