"""The columns that are related to the clusters afterwards, as outcomes or as predictors."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

import pandas as pd

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.rereading import Carryover, Choice
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.three_step.classification import MOST_LEVELS
from mnar_core.findings.three_step.outcome import Outcome, outcome_of
from mnar_core.findings.three_step.predictors import Predictors, predictors_of
from mnar_core.tables.column_types import holds_numbers
from mnar_core.wording import value_text

Result = TypeVar("Result", Outcome, Predictors)


@dataclass(frozen=True)
class Relations:
    outcomes: tuple[str, ...] = ()
    predictors: tuple[str, ...] = ()
    reference: int | None = None  # the cluster that odds are against
    is_codes: Mapping[str, bool] = field(default_factory=dict)  # where the user has said which

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.outcomes, *self.predictors]))

    def takes_as_codes(self, data: PreparedData, name: str) -> bool:
        """Whether a column of numbers names categories. Shares of an outcome never mislead, but a
        predictor would lose its slope, so that stays a number until the user says otherwise."""
        is_likely = name in self.outcomes and looks_like_codes(data, name)
        return holds_numbers(data.frame[name]) and self.is_codes.get(name, is_likely)

    def column(self, data: PreparedData, name: str) -> pd.Series:
        column = data.frame[name]
        if name in data.levels and not holds_numbers(column):
            order = [answer for group in data.levels[name] for answer in group]
            return column.map(value_text, "ignore").astype(pd.CategoricalDtype(order, True))
        return column.astype("category") if self.takes_as_codes(data, name) else column

    def carried_over(self, moved: Carryover) -> "Relations":
        return replace(
            self,
            outcomes=moved.columns(self.outcomes, Choice.OUTCOME),
            predictors=moved.columns(self.predictors, Choice.PREDICTOR),
            is_codes={
                moved.names[n]: is_so for n, is_so in self.is_codes.items() if n in moved.names
            },
        )

    def updated(
        self, asked: "Relations", offered: Collection[str], own: Collection[str]
    ) -> "Relations":
        """The user chose among the `offered` columns, so a choice of any other still stands."""

        def merged(new: tuple[str, ...], old: tuple[str, ...]) -> tuple[str, ...]:
            return (*(n for n in new if n in own), *(n for n in old if n not in offered))

        outcomes = merged(asked.outcomes, self.outcomes)
        predictors = merged(asked.predictors, self.predictors)
        return Relations(outcomes, predictors, asked.reference, {**self.is_codes, **asked.is_codes})

    def reference_among(self, n_clusters: int) -> int | None:
        """A fit with too few clusters uses its default, and the choice waits for a larger one."""
        return self.reference if (self.reference or 0) < n_clusters else None


def may_be_codes(data: PreparedData, name: str) -> bool:
    column = data.frame[name]
    return holds_numbers(column) and column.head(10_000).nunique() <= MOST_LEVELS


def looks_like_codes(data: PreparedData, name: str) -> bool:
    is_levels = data.proposals[name].role in (Role.CATEGORICAL, Role.LABEL)
    return is_levels and holds_numbers(data.frame[name])


@dataclass(frozen=True)
class Refusal:
    """Why a column could not be related to the clusters."""

    message: str


@dataclass(frozen=True, eq=False)
class Related:
    outcomes: dict[str, Outcome | Refusal]
    predictors: Predictors | Refusal | None

    @classmethod
    def of(
        cls,
        relations: Relations,
        data: PreparedData,
        findings: Findings,
        suspects: Mapping[str, list[float]],
    ) -> "Related":
        def attempt(relate: Callable[[], Result]) -> Result | Refusal:
            try:
                return with_suspects(relate(), suspects)
            except InputError as error:
                return Refusal(str(error))

        outcomes = {
            name: attempt(partial(outcome_of, findings, relations.column(data, name)))
            for name in relations.outcomes
        }
        predicting = partial(_predictors, relations, data, findings)
        return cls(outcomes, attempt(predicting) if relations.predictors else None)


def with_suspects(result: Result, suspects: Mapping[str, list[float]]) -> Result:
    """With those of the suspected codes for missing that are in its own columns."""
    columns = set(map(str, result.classification.columns))
    return replace(result, suspected_codes={n: c for n, c in suspects.items() if n in columns})


def _predictors(relations: Relations, data: PreparedData, findings: Findings) -> Predictors:
    frame = pd.DataFrame({name: relations.column(data, name) for name in relations.predictors})
    result = predictors_of(findings, frame, relations.reference_among(len(findings.sizes)))
    maybe_codes = [
        str(name)
        for name, column in frame.items()
        if holds_numbers(column)
        and name not in relations.is_codes
        and looks_like_codes(data, name)
        and column.nunique() > 2
    ]
    return replace(result, maybe_codes=maybe_codes)
