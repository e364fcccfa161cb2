"""Version 4 of the saved formats, as JSON. docs/files.md describes it.

These classes are the format. They are kept apart from the library's own, which may change. Each
setting, kind of variable, model option and check declares its own fields.
"""

from dataclasses import fields
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from mnar_core.analysis.settings import FIT_FIELDS, Settings
from mnar_core.saved_fields import Count, Number, Positive, Record, Seed, Share

Matrix = list[list[Number]]
# A gate or a study's visits, in the plain form that the estimator takes too.
Plain = Annotated[dict[str, Any], BeforeValidator(lambda part: getattr(part, "plain", part))]


class Manifest(BaseModel):
    format: Literal["mnar-explorer"]
    version: int
    written_by: str


class ColumnReadingRecord(Record):
    marks: Literal["", ".", ",", ".,", ",."]
    suffix: str
    duration_unit: Literal["", "seconds", "minutes", "hours", "days", "weeks"]
    gap_words: tuple[str, ...]
    # These came with version 4.
    lower_limits: tuple[Number, ...] = ()
    upper_limits: tuple[Number, ...] = ()
    could_be_numbers: bool = False


class LayoutRecord(Record):
    key_columns: tuple[str, ...] = ()
    stacked: dict[str, str] = {}
    left_out: tuple[str, ...] = ()
    imputed: str | None = None
    preferred: str | None = None
    endings: tuple[str, ...] = ()
    entry: str | None = None


class ReadingRecord(Record):
    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: Literal[".", ","] | None
    header: bool | None
    skip_rows: Count | None
    footer_rows: Count | None
    keep_empty_rows: bool | None
    limits_as_gaps: bool | None
    missing_everywhere: tuple[str, ...]
    missing: dict[str, tuple[str, ...]]
    keep: tuple[str, ...]
    numeric: tuple[str, ...]
    # Version 1 had none of these.
    row_roles: dict[Count, str] = {}
    fill_down: bool | None = None
    choices: dict[str, bool] = {}
    one_row_per: str | None = None
    repeats: str = "spread"
    uses_catalogue: bool = False
    # These came with version 3.
    visit: str | None = None
    schedule: tuple[str, ...] = ()
    where: tuple[Plain, ...] = ()
    columns: dict[str, ColumnReadingRecord] = {}
    forms: tuple[str, ...] = ()
    headings: dict[str, Literal["names", "description", "left out"]] = {}
    # These came with version 4.
    blank_as_zero: tuple[str, ...] = ()
    layout: LayoutRecord = LayoutRecord()


def _declared_settings() -> dict[str, Any]:
    """Each one's type, and its default if files of an earlier format lack it."""
    later = {name for name, declared in FIT_FIELDS.items() if declared.first_format > 1}
    return {
        one.name: (one.type, one.default if one.name in later else ...) for one in fields(Settings)
    }


class SettingsRecord(create_model("Declared", __base__=Record, **_declared_settings())):  # type: ignore[misc]
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    bandwidth_multiplier: Positive = Field(alias="smoothing")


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
    # These came with version 3.
    visits: Plain | None = None
    counts_leaving: bool = False
    course_scales: list[
        tuple[Number, Positive, Positive, Number]
    ] = []  # centre, spread, knee, skew
    idle: list[str] = []  # from version 4


class ChoiceRecord(Record):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    reason: str
    runner_up: str
    # These came with version 3.
    is_of_sweep: Annotated[
        bool, Field(validation_alias="is_rung", serialization_alias="is_rung")
    ] = False
    is_unshrunk: bool = False


class SearchRecord(Record):
    log_likelihood_trace: Annotated[list[Number], Field(min_length=1)]
    converged: bool
    n_starts: Count
    n_agreeing_starts: Count
    notes: list[str]
    log_likelihood: Number | None = None  # before version 3, the trace's end stood for it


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
    palette: list[Count] = []  # each cluster's place among the colours, from version 3


class InjectionRecord(Record):
    mechanism: str
    rate: Share | dict[str, Share]
    columns: tuple[str, ...]
    seed: Seed
    side: Literal["low", "high"]
    driver: str | None
    label: str | None
    among: list[dict[str, Any]] = []  # the row filter that it was made under, from version 3


class GridRowRecord(Record):
    number: Count
    role: str
    cells: tuple[str, ...]


class TableRecord(Record):
    name: str
    options: ReadingRecord
    detected: ReadingRecord
    notes: list[str]
    warnings: list[str]
    sheets: list[str]
    suspected_codes: dict[str, list[Number]]
    # Version 1 had none of these.
    descriptions: dict[str, str] = {}
    set_aside: dict[str, str] = {}
    code_labels: dict[str, dict[str, str]] = {}
    rival_encodings: dict[str, str] = {}  # versions 2 and 3 wrote it, and nothing reads it
    person: str | None = None
    grid: list[GridRowRecord] = []
    catalogue: str | None = None  # its file's name
    # These came with version 3.
    visits: Plain | None = None
    declared_roles: dict[str, str] = {}
    # These came with version 4. They tell of the file, of which the source keeps only one table.
    digest: str | None = None
    catalogue_digest: str | None = None
    is_one_of_several: bool = False


class DecisionsRecord(Record):
    as_is: list[Literal["rows", "codes", "limits", "outcomes", "weight", "design"]]
    person: str | None
    codes: dict[str, tuple[str, ...]]
    outcomes: tuple[str, ...]
    events: tuple[str, ...]


class PreparationRecord(Record):
    bundled: str | None
    roles: dict[str, str]
    injections: list[InjectionRecord]
    # Version 1 had neither of these.
    levels: dict[str, tuple[tuple[str, ...], ...]] = {}
    gap_choices: dict[str, Any] = {}
    weight_kind: str | None = None  # as declared, from version 3
    decisions: DecisionsRecord | None = None  # before version 4, nothing was decided


class DataRecord(TableRecord, PreparationRecord):
    pass


class KRecord(Record):
    log_likelihood: Number
    penalised: Number
    held_out: Number
    held_out_error: Number
    smallest_cluster: Count
    certainty: Number
    # Version 1 had none of these.
    parameters: Number | None = None
    aic: Number | None = None
    bic: Number | None = None
    sabic: Number | None = None
    icl: Number | None = None
    entropy: Number | None = None
    lowest_probability: Number | None = None
    starts_agreed: Count | None = None
    starts: Count | None = None
    bootstrap_p: Share | None = None
    # These came with version 3, and only a classical model has the last three.
    reproducibility: Number | None = None
    caic: Number | None = None
    g_squared: Number | None = None
    df: Number | None = None
    model: str | None = None  # of the values, from version 4


class SplitRecord(Record):
    k: Count
    parent: Count
    child: Count
    rows: Annotated[int, Field(gt=0, lt=2**63)]


class AlternativeRecord(Record):
    k: Count
    relation: Literal["finer", "coarser", "across"]
    changed: tuple[tuple[Count, ...], ...]
    column: str | None
    is_gap: bool


class SelectionRecord(Record):
    best_k: Count
    reason: str
    evidence: Literal["clear", "weak", "none"]
    table: list[KRecord]  # from K = 1
    splits: list[SplitRecord]
    structure: Literal["groups", "continuum", "nothing", ""] = ""
    note: str = ""
    is_sampled: bool = False
    # These came with version 3.
    on_number: str | None = None
    cut_k: Count | None = None
    alternatives: list[AlternativeRecord] = []


class ChecksRecord(Record):
    results: dict[str, dict[str, Any]]  # by the name of the check, which reads its own
    n_rows_used: Count | None  # the fewest that a refit had, if not all


class RelationsRecord(Record):
    outcomes: tuple[str, ...] = ()
    predictors: tuple[str, ...] = ()
    reference: Count | None = None  # from 0
    is_codes: dict[str, bool] = {}
    # These came with version 3.
    adjusters: tuple[str, ...] = ()
    time: str | None = None
    event: str | None = None
    event_value: str | None = None
    censored_values: tuple[str, ...] = ()
    group: str | None = None
    strata: str | None = None
    sampling_unit: str | None = None
    compares_classical: bool = False


class EvidenceRecord(Record):
    selection: SelectionRecord | None
    checks: ChecksRecord | None
    relations: RelationsRecord = RelationsRecord()  # not in version 1
