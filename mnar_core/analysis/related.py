"""The answers to what `Relations` asks. The app, the terminal and Python all get them here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import pandas as pd

from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations, looks_like_codes
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.classical_figures import ClassicalFigures
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.groups.comparison import GroupComparison, compare_groups
from mnar_core.findings.standard_errors import cluster_shares
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.findings.survival.comparison import Survival, survival_of
from mnar_core.findings.three_step.outcome import Outcome, outcome_of
from mnar_core.findings.three_step.predictors import Predictors, predictors_of
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.column_types import holds_numbers

Result = TypeVar("Result", Outcome, Predictors, Survival)
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Refusal:
    """Why a column could not be related to the clusters."""

    error: InputError

    @property
    def message(self) -> str:
        return str(self.error)


@dataclass(eq=False)
class Related:
    """Each answer is worked out when it is first read. What was not asked is None."""

    asked: Relations
    data: PreparedData
    findings: Findings
    suspects: Mapping[str, list[float]]  # codes for missing that still count as values
    _groups: GroupComparison | Refusal | None = field(default=None, init=False)

    @cached_property
    def design(self) -> SurveyDesign | None:
        """It may raise `InputError`."""
        asked, data = self.asked, self.data
        if asked.brought_design:
            return asked.brought_design
        if asked.design_columns:
            strata, units = map(data.all_rows.get, (asked.strata, asked.sampling_unit))
            return SurveyDesign.of(strata, units, rows=data.kept)
        people = None if data.people is None else pd.Series(data.people, name=data.person)
        return SurveyDesign.of(None, people)

    @cached_property
    def shares(self) -> pd.DataFrame | Refusal | None:
        """Of the clusters, under the design."""
        if not self.asked.design_columns:
            return None
        return _attempt(lambda: cluster_shares(self.findings, self.design))

    @cached_property
    def outcomes(self) -> dict[str, Outcome | Refusal]:
        return {name: _attempt(partial(self._outcome, name)) for name in self.asked.outcomes}

    @cached_property
    def survival(self) -> Survival | Refusal | None:
        time, event = self.asked.time, self.asked.event
        if time is None or event is None:
            return None
        return _attempt(partial(self._survival, event))

    @cached_property
    def predictors(self) -> Predictors | Refusal | None:
        return _attempt(self._predictors) if self.asked.predictors else None

    def groups(self, progress: ProgressCallback | None = None) -> GroupComparison | Refusal | None:
        if self._groups is None and self.asked.group is not None:
            column = self.asked.column(self.data, self.asked.group)
            self._groups = _attempt(
                lambda: compare_groups(self.findings, column, self.design, Progress(progress))
            )
        return self._groups

    @property
    def refusals(self) -> list[Refusal]:
        """Of the comparisons that were asked for."""
        answers = [*self.outcomes.values(), self.survival, self.predictors, self.groups()]
        return [one for one in (*answers, self.shares) if isinstance(one, Refusal)]

    @cached_property
    def classical(self) -> ClassicalFigures | Refusal | None:
        if not self.findings.is_classical:
            return None
        return _attempt(lambda: ClassicalFigures.of(self.findings, self.design))

    @property
    def _adjusters(self) -> list[pd.Series]:
        return [self.asked.column(self.data, name) for name in self.asked.adjusters]

    @property
    def _reference(self) -> int | None:
        return self.asked.reference_among(len(self.findings.sizes))

    def _outcome(self, name: str) -> Outcome:
        column = self.asked.column(self.data, name)
        return self._with_suspects(outcome_of(self.findings, column, self._adjusters, self.design))

    def _survival(self, event: str) -> Survival:
        asked, data = self.asked, self.data
        times = asked.times(data)
        status = asked.values(data, event), asked.event_value, asked.censored_values
        options = self._adjusters, self._reference, self.design
        return self._with_suspects(survival_of(self.findings, times, *status, *options))

    def _predictors(self) -> Predictors:
        names = self.asked.predictors
        columns = [self.asked.column(self.data, name) for name in names]
        result = predictors_of(self.findings, columns, self._reference, self.design)
        maybe_codes = [
            name
            for name, column in zip(names, columns, strict=True)
            if holds_numbers(column)
            and name not in self.asked.is_codes
            and looks_like_codes(self.data, name)
            and column.nunique() > 2
        ]
        return self._with_suspects(replace(result, maybe_codes=maybe_codes))

    def _with_suspects(self, result: Result) -> Result:
        """With those of the suspected codes for missing that are in its own columns."""
        columns = set(map(str, result.classification.columns))
        own = {name: codes for name, codes in self.suspects.items() if name in columns}
        return replace(result, suspected_codes=own)


def _attempt(work: Callable[[], Answer]) -> Answer | Refusal:
    try:
        return work()
    except InputError as error:
        # The traceback would keep the work's arrays for as long as the analysis lasts.
        return Refusal(error.with_traceback(None))


def or_raise(answer: Answer | Refusal | None) -> Answer:
    """The answer to something that was asked, for a caller who wants a refusal as an error."""
    if isinstance(answer, Refusal):
        raise answer.error
    assert answer is not None
    return answer
