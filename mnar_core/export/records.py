"""Version 2 of the saved formats, as JSON. docs/files.md describes it.

These classes are the format. They are kept apart from the library's own, which may change. Each
kind of variable and each model option writes and checks its own `details` or `parameters`.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Number = Annotated[float, Field(ge=-1e300, le=1e300)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
Positive = Annotated[float, Field(gt=0, le=1e300)]
Matrix = list[list[Number]]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", from_attributes=True)


class Manifest(BaseModel):
    format: Literal["mnar-explorer"]
    version: int
    written_by: str


class ReadingRecord(Record):
    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: Literal[".", ","] | None
    header: bool | None
    skip_rows: Count | None
    footer_rows: Count | None
    keep_empty_rows: bool | None
    limits_as_gaps: bool
    missing_everywhere: tuple[str, ...]
    missing: dict[str, tuple[str, ...]]
    keep: tuple[str, ...]
    numeric: tuple[str, ...]


class SettingsRecord(Record):
    n_clusters: Count
    preset: str
    gaps: str
    values: str
    smoothing: Positive
    bandwidths: dict[str, Number]
    n_init: Count
    tol: Number | None
    max_iter: Count
    seed: Count


class VariableRecord(Record):
    name: str
    kind: str
    details: dict[str, Any]


class PartRecord(Record):
    name: str
    parameters: dict[str, Any]


class DesignRecord(Record):
    rules: list[dict[str, Any]] = []  # as in the estimator's `gap_rules`
    slips: list[Count] = []
    ignored: list[str] = []


class ChoiceRecord(Record):
    reason: str
    runner_up: str


class SearchRecord(Record):
    log_likelihood_trace: Annotated[list[Number], Field(min_length=1)]
    converged: bool
    n_starts: Count
    n_agreeing_starts: Count
    notes: list[str]


class ModelBasics(Record):
    """The fields that every version of the format has."""

    settings: SettingsRecord
    reading: ReadingRecord
    cluster_names: list[str]
    weights: Annotated[list[Annotated[float, Field(gt=0, le=1)]], Field(min_length=1)]
    tau: list[list[Share]]
    log_table: Matrix
    laws: Matrix
    bandwidths: list[list[Positive]]
    search: SearchRecord


class ModelRecord(ModelBasics):
    variables: Annotated[list[VariableRecord], Field(min_length=1)]
    design: DesignRecord
    filters: list[dict[str, Any]] = []  # of the rows that were fitted, written as gates are
    gaps: PartRecord
    values: PartRecord
    temperature: Annotated[float, Field(ge=1, le=1e6)]
    choice: ChoiceRecord


class InjectionRecord(Record):
    mechanism: str
    rate: Share | dict[str, Share]
    columns: tuple[str, ...]
    seed: Count
    side: Literal["low", "high"]
    driver: str | None
    label: str | None


class DataRecord(Record):
    name: str
    bundled: str | None
    options: ReadingRecord
    detected: ReadingRecord
    notes: list[str]
    warnings: list[str]
    sheets: list[str]
    suspected_codes: dict[str, list[Number]]
    roles: dict[str, str]
    injections: list[InjectionRecord]
    levels: dict[str, tuple[tuple[str, ...], ...]] = {}  # not in version 1
    gap_choices: dict[str, Any] = {}  # not in version 1


class KRecord(Record):
    log_likelihood: Number
    penalised: Number
    held_out: Number
    held_out_error: Number
    smallest_cluster: Count
    certainty: Number


class SplitRecord(Record):
    k: Count
    parent: Count
    child: Count
    rows: Annotated[int, Field(gt=0, lt=2**63)]


class SelectionRecord(Record):
    best_k: Count
    reason: str
    evidence: Literal["clear", "weak", "none"]
    table: list[KRecord]  # from K = 1
    splits: list[SplitRecord]


class RemedyRecord(Record):
    label: str
    settings: dict[Literal["n_components", "gaps", "values"], int | str]
    without: tuple[str, ...]


class VerdictRecord(Record):
    sentence: str
    is_concern: bool
    remedies: list[RemedyRecord]
    has_doubt: bool


class PairRecord(Record):
    cluster: Count
    of: Literal["values", "gaps"]
    first: str
    second: str
    both_continuous: bool
    effect: Number | None
    p_value: Number | None
    corrected_p: Number | None


class IntervalRecord(Record):
    cluster: Count
    variable: str  # "" for the weight
    estimate: Share
    low: Share
    high: Share


class RelevanceRecord(Record):
    variable: str
    value: Number
    gap: Number
    tells_nothing: bool


class ChecksRecord(Record):
    verdicts: list[VerdictRecord]  # on gaps, independence, stability and variables
    is_sampled: bool
    p_value: Share | None
    moved: list[tuple[Count, Count]]  # each row that its values alone put in another cluster
    pairs: list[PairRecord]
    jaccard: list[Share]
    intervals: list[IntervalRecord]
    bandwidth_ari: list[tuple[Positive, Number]]
    relevance: list[RelevanceRecord]


class EvidenceRecord(Record):
    selection: SelectionRecord | None
    checks: ChecksRecord | None
