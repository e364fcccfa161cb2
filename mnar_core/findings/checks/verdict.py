"""What every check returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from mnar_core.saved_record import Record


class RemedyRecord(Record):
    label: str
    settings: dict[Literal["n_components", "gaps", "values"], int | str]
    without: tuple[str, ...]


class VerdictRecord(Record):
    sentence: str
    is_concern: bool
    remedies: list[RemedyRecord]
    has_doubt: bool


@dataclass(frozen=True)
class Remedy:
    """A refit with other settings (named as the estimator's), or without some variables."""

    label: str
    settings: dict[str, Any] = field(default_factory=dict)
    without: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Verdict:
    sentence: str
    is_concern: bool = False
    remedies: tuple[Remedy, ...] = ()
    has_doubt: bool = False  # short of a concern

    @classmethod
    def of(cls, record: VerdictRecord) -> "Verdict":
        remedies = tuple(Remedy(**dict(remedy)) for remedy in record.remedies)
        return cls(record.sentence, record.is_concern, remedies, record.has_doubt)

    @property
    def record(self) -> VerdictRecord:
        remedies = [vars(r) | {"without": [*map(str, r.without)]} for r in self.remedies]
        return VerdictRecord.model_validate(vars(self) | {"remedies": remedies})
