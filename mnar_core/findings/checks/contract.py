"""The contract for a check: run, give a verdict, save and load. Each check is one file, and one
entry in `all_checks.CHECKS`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.caching import cached_property
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.k_choice.cross_validation import Refits
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS, Refitter
from mnar_core.findings.structure.table_structure import judged_rows
from mnar_core.model.estimator import encode_for
from mnar_core.model.weighted_rows import are_counts
from mnar_core.progress import Progress
from mnar_core.saved_fields import Fields, Record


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


@dataclass(frozen=True)
class Bench:
    """What every check is given."""

    findings: Findings
    cases: Findings  # the same, with a row for each separate piece of evidence
    refitter: Refitter
    small: Refitter  # the same on fewer rows, if the table is large
    rng: np.random.Generator
    refits: Refits | None  # those by which K was chosen

    @classmethod
    def of(cls, findings: Findings, seed: int, refits: Refits | None = None) -> "Bench":
        model, rng, cases = findings.model, np.random.default_rng(seed), findings
        weights, has_measurements = findings.row_weights, model.mixture_.layout.is_continuous.any()
        if weights is not None and are_counts(weights) and not has_measurements:
            size = int(min(weights.sum(), 3 * MOST_SAMPLED_ROWS))
            drawn = np.sort(rng.choice(int(weights.sum()), size, replace=False))
            cases = Findings(
                model, findings.inputs.iloc[weights.cumsum().searchsorted(drawn, "right")]
            )
        elif findings.people is not None:
            rows = findings.weighted_rows.independent()
            own = None if weights is None else weights[rows]
            cases = Findings(model, findings.inputs.iloc[rows], sample_weight=own)
        refitter = Refitter.on_sample(model, cases.inputs, cases.weighted_rows, rng)
        small = refitter.take(slice(judged_rows(len(model.columns_used_))))
        return cls(findings, cases, refitter, small, rng, refits)

    @cached_property
    def posterior(self) -> Floats:
        """The fit's probabilities for the rows of `small`."""
        model = self.findings.model
        return model.mixture_.assign(encode_for(model, self.small.frame))[0]


class CheckRecord(Record):
    """What a check saves. One with evidence adds fields of its own."""

    verdict: VerdictRecord


@dataclass(frozen=True, eq=False)
class Check(ABC):
    name: ClassVar[str]  # under which it is saved
    question: ClassVar[str]
    worry: ClassVar[str]  # what a concern or a doubt means, as a clause
    cost: ClassVar[float] = 0.01  # about its share of the time that all checks take
    record: ClassVar[type[CheckRecord]] = CheckRecord

    verdict: Verdict

    @classmethod
    @abstractmethod
    def run(cls, bench: Bench, progress: Progress) -> Self: ...

    def for_names_of(self, findings: Findings) -> Self:
        """With the clusters' present names, if the verdict has any."""
        return self

    def save(self, findings: Findings) -> dict[str, Any]:
        fields = {"verdict": self.verdict.record, **self._evidence_to_save(findings)}
        return self.record.model_validate(fields).model_dump()

    @classmethod
    def load(cls, saved: Fields, findings: Findings) -> Self:
        """Raises `ValueError` if the fields are unsound, or do not fit these findings."""
        record = cls.record.model_validate(saved)
        return cls(Verdict.of(record.verdict), *cls._loaded_evidence(record, findings))

    def _evidence_to_save(self, findings: Findings) -> Fields:
        return {}

    @classmethod
    def _loaded_evidence(cls, record: Any, findings: Findings) -> tuple[Any, ...]:
        """The values of the fields that follow `verdict`."""
        return ()
