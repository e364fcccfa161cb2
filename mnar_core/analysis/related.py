"""The answers to what `Relations` asks, each worked out when it is first read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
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

    message: str


class Related:
    """What was not asked is None."""

    def __init__(
        self,
        relations: Relations,
        data: PreparedData,
        findings: Findings,
        suspects: Mapping[str, list[float]],
    ) -> None:
        self._asked, self._data, self._findings, self._suspects = (
            relations,
            data,
            findings,
            suspects,
        )
        self._groups: GroupComparison | Refusal | None = None

    @cached_property
    def design(self) -> SurveyDesign | None:
        """It may raise `InputError`. Rows that are filtered out still show the units."""
        asked, data = self._asked, self._data
        if not asked.design_columns:
            people = None if data.people is None else pd.Series(data.people, name=data.person)
            return SurveyDesign.of(None, people)
        is_placed = data.all_rows[asked.design_columns].notna().all(axis=1).to_numpy(copy=True)
        is_placed[data.kept] = True
        columns = (
            name and data.all_rows[name][is_placed] for name in (asked.strata, asked.sampling_unit)
        )
        design = SurveyDesign.of(*columns)
        return design and design.take(np.flatnonzero(is_placed).searchsorted(data.kept))

    @cached_property
    def shares(self) -> pd.DataFrame | Refusal | None:
        """Of the clusters, under the design."""
        if not self._asked.design_columns:
            return None
        return _attempt(lambda: cluster_shares(self._findings, self.design))

    @cached_property
    def outcomes(self) -> dict[str, Outcome | Refusal]:
        return {name: _attempt(partial(self._outcome, name)) for name in self._asked.outcomes}

    @cached_property
    def survival(self) -> Survival | Refusal | None:
        return _attempt(self._survival) if self._asked.time and self._asked.event else None

    @cached_property
    def predictors(self) -> Predictors | Refusal | None:
        return _attempt(self._predictors) if self._asked.predictors else None

    def groups(self, progress: ProgressCallback | None = None) -> GroupComparison | Refusal | None:
        if self._groups is None and (name := self._asked.group):
            column = self._asked.column(self._data, name)
            self._groups = _attempt(
                lambda: compare_groups(self._findings, column, self.design, Progress(progress))
            )
        return self._groups

    @property
    def refusals(self) -> list[Refusal]:
        """Of the comparisons that were asked for."""
        answers = [*self.outcomes.values(), self.survival, self.predictors, self.groups()]
        return [one for one in (*answers, self.shares) if isinstance(one, Refusal)]

    @cached_property
    def classical(self) -> ClassicalFigures | Refusal | None:
        if not self._findings.is_classical:
            return None
        return _attempt(lambda: ClassicalFigures.of(self._findings, self.design))

    def _frame(self, names: tuple[str, ...]) -> pd.DataFrame:
        return pd.DataFrame({name: self._asked.column(self._data, name) for name in names})

    @property
    def _reference(self) -> int | None:
        return self._asked.reference_among(len(self._findings.sizes))

    def _outcome(self, name: str) -> Outcome:
        column, adjusters = self._asked.column(self._data, name), self._frame(self._asked.adjusters)
        return with_suspects(
            outcome_of(self._findings, column, adjusters, self.design), self._suspects
        )

    def _survival(self) -> Survival:
        asked, data = self._asked, self._data
        status = (
            asked.times(data),
            data.frame[asked.event],
            asked.event_value,
            asked.censored_values,
        )
        options = self._frame(asked.adjusters), self._reference, self.design
        return with_suspects(survival_of(self._findings, *status, *options), self._suspects)

    def _predictors(self) -> Predictors:
        frame = self._frame(self._asked.predictors)
        result = predictors_of(self._findings, frame, self._reference, self.design)
        maybe_codes = [
            str(name)
            for name, column in frame.items()
            if holds_numbers(column)
            and name not in self._asked.is_codes
            and looks_like_codes(self._data, name)
            and column.nunique() > 2
        ]
        return with_suspects(replace(result, maybe_codes=maybe_codes), self._suspects)


def _attempt(work: Callable[[], Answer]) -> Answer | Refusal:
    try:
        return work()
    except InputError as error:
        return Refusal(str(error))


def with_suspects(result: Result, suspects: Mapping[str, list[float]]) -> Result:
    """With those of the suspected codes for missing that are in its own columns."""
    columns = set(map(str, result.classification.columns))
    return replace(result, suspected_codes={n: c for n, c in suspects.items() if n in columns})
