"""What the user asks about the clusters once there are any: outcomes, a time to an event,
predictors and groups, and the design under which all are judged."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.follow_up import whole_times
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.rereading import Carryover, Choice
from mnar_core.errors import InputError
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.findings.survival.status import Status, times_in
from mnar_core.findings.three_step.classification import FEW_LEVELS, MOST_LEVELS, comparable
from mnar_core.tables.column_types import holds_numbers, is_whole, recorded_numbers
from mnar_core.tables.missing_codes import suspect_codes
from mnar_core.tables.table import unused_name
from mnar_core.wording import named, value_text

# The fields that name several columns, and those that name one.
_LISTS = {"outcomes": Choice.OUTCOME, "predictors": Choice.PREDICTOR, "adjusters": Choice.ADJUSTER}
_SINGLES = {
    "time": Choice.OUTCOME,
    "event": Choice.OUTCOME,
    "group": Choice.GROUP,
    "strata": Choice.DESIGN,
    "sampling_unit": Choice.DESIGN,
}


@dataclass(frozen=True)
class Relations:
    outcomes: tuple[str, ...] = ()
    predictors: tuple[str, ...] = ()
    reference: int | None = None  # the cluster that odds and hazards are against
    is_codes: Mapping[str, bool] = field(default_factory=dict)  # where the user has said which
    adjusters: tuple[str, ...] = ()  # of the outcomes and of the time to an event
    time: str | None = None
    event: str | None = None
    event_value: str | None = None  # this and the next are guessed unless they are given
    censored_values: tuple[str, ...] = ()
    group: str | None = None
    strata: str | None = None
    sampling_unit: str | None = None
    compares_classical: bool = False  # with the default model, side by side
    # A Python user's columns need not be the table's. They go by the names in the fields above.
    brought: Mapping[str, pd.Series] = field(default_factory=dict)
    brought_design: SurveyDesign | None = None  # it may have units that none of the rows is from

    @property
    def columns(self) -> list[str]:
        """Those that are compared with the clusters, and so must not shape them."""
        singles = filter(None, [self.time, self.event, self.group])
        return list(dict.fromkeys([*self.outcomes, *self.predictors, *self.adjusters, *singles]))

    @property
    def design_columns(self) -> list[str]:
        return list(filter(None, [self.strata, self.sampling_unit]))

    @property
    def design_alone(self) -> "Relations":
        return Relations(brought_design=self.brought_design)

    def asking(self, **question: Any) -> "Relations":
        """With these fields changed, where each column is a Series to bring along. An outcome
        joins the earlier ones of other names."""
        brought = dict(self.brought)

        def bring(column: pd.Series) -> str:
            name = unused_name(str(column.name), brought)
            brought[name] = column
            return name

        for key, given in question.items():
            if key in _LISTS:
                question[key] = tuple(map(bring, given))
            elif key in _SINGLES:
                question[key] = bring(given)
        outcomes = (*self.outcomes, *question.get("outcomes", ()))
        latest = {brought[name].name: name for name in outcomes}
        question["outcomes"] = tuple(name for name in outcomes if name in latest.values())
        asked = replace(self, **question)
        used = {n: c for n, c in brought.items() if n in (*asked.columns, *asked.design_columns)}
        is_codes = {name: not holds_numbers(one.infer_objects()) for name, one in used.items()}
        return replace(asked, brought=used, is_codes=is_codes)

    def as_columns(self, names: Mapping[str, str]) -> "Relations":
        """The same questions of a table that holds the brought columns, under these names."""
        fields: dict[str, Any] = {n: tuple(map(names.get, getattr(self, n))) for n in _LISTS}
        fields |= {n: names.get(getattr(self, n)) for n in _SINGLES}
        is_codes = {names[name]: is_so for name, is_so in self.is_codes.items()}
        return replace(self, is_codes=is_codes, brought={}, brought_design=None, **fields)

    def refuse_restated(self, data: PreparedData) -> None:
        """Raise `InputError` if the variables give away a brought outcome that the table has."""
        asked = self.as_columns({name: str(one.name) for name, one in self.brought.items()})
        outcomes = filter(None, [*asked.outcomes, asked.time, asked.event])
        known = [name for name in outcomes if name in data.comparable]
        left = asked.kept_out_of(data, known).variables if known else data.variables
        if restating := [name for name in data.variables if name not in left]:
            raise InputError(
                f"The clusters were made from {named(restating)}, whose values give away "
                f"{named(known)}. Leave that out of analyse's columns, and then compare."
            )

    def suspects(self, in_table: Mapping[str, list[float]]) -> dict[str, list[float]]:
        """The table's suspected codes for missing, but a brought column answers for itself."""
        own = pd.DataFrame({str(column.name): column.array for column in self.brought.values()})
        others = {name: codes for name, codes in in_table.items() if name not in own}
        return others | suspect_codes(own)

    def kept_out_of(self, data: PreparedData, columns: Collection[str]) -> PreparedData:
        """With these columns set aside, and whatever restates an outcome among them."""
        outcomes = [name for name in (*self.outcomes, self.time) if name and name in columns]
        event = self.event if self.event in columns else None
        return data.setting_aside(columns).with_outcomes(outcomes, event)

    def takes_as_codes(self, data: PreparedData, name: str) -> bool:
        """Whether a column of numbers names categories. Shares of an outcome never mislead, but a
        predictor would lose its slope, so that stays a number until the user says otherwise."""
        if not holds_numbers(self.values(data, name)):
            return False
        if name in self.is_codes:
            return self.is_codes[name]
        return name in self.outcomes and looks_like_codes(data, name)

    def values(self, data: PreparedData, name: str) -> pd.Series:
        return self.brought[name] if name in self.brought else data.frame[name]

    def column(self, data: PreparedData, name: str) -> pd.Series:
        """As it is to be compared."""
        column = self.values(data, name)
        if name in data.levels and not holds_numbers(column):
            order = [answer for group in data.levels[name] for answer in group]
            return column.map(value_text, "ignore").astype(pd.CategoricalDtype(order, True))
        return column.astype("category") if self.takes_as_codes(data, name) else column

    def times(self, data: PreparedData) -> pd.Series:
        """Each row's time to the event, or to the end of its follow-up."""
        assert self.time
        assert self.event
        time, event = self.values(data, self.time), self.values(data, self.event)
        return whole_times(time, event, data.frame, data.table.detected.layout, data.people)

    def status_in(self, data: PreparedData) -> Status:
        """What the values of `event` mean. It may raise `InputError`, or ask a `Question`."""
        given = self.event_value, self.censored_values
        return Status.of(data.frame[self.event], self.times(data), *given)

    def check(self, data: PreparedData) -> None:
        """Raise whatever refusal needs no fit."""
        for name in (n for n in self.columns if n not in (self.time, self.event)):
            column = self.column(data, name)
            comparable(column.astype("category") if name == self.group else column)
        if self.time and self.event:
            self.status_in(data)
            comparable(pd.Series(times_in(self.times(data)), name=self.time))

    def carried_over(self, moved: Carryover) -> "Relations":
        kept: dict[str, Any] = {n: moved.columns(getattr(self, n), c) for n, c in _LISTS.items()}
        for name, choice in _SINGLES.items():
            kept[name] = next(
                iter(moved.columns(filter(None, [getattr(self, name)]), choice)), None
            )
        is_codes = {moved.names[n]: is_so for n, is_so in self.is_codes.items() if n in moved.names}
        return replace(self, is_codes=is_codes, **kept)

    def updated(
        self, asked: "Relations", offered: Collection[str], own: Collection[str]
    ) -> "Relations":
        """The user chose among the `offered` columns, so a choice of any other still stands."""

        def merged(new: Iterable[str], old: Iterable[str]) -> tuple[str, ...]:
            return (*(n for n in new if n in own), *(n for n in old if n not in offered))

        kept: dict[str, Any] = {n: merged(getattr(asked, n), getattr(self, n)) for n in _LISTS}
        for name in _SINGLES:
            kept[name] = next(iter(merged([getattr(asked, name)], [getattr(self, name)])), None)
        if kept["event"] != asked.event:
            kept |= {"event_value": self.event_value, "censored_values": self.censored_values}
        return replace(asked, is_codes={**self.is_codes, **asked.is_codes}, **kept)

    def reference_among(self, n_clusters: int) -> int | None:
        """A fit with too few clusters uses its default, and the choice waits for a larger one."""
        return self.reference if (self.reference or 0) < n_clusters else None


def may_be_codes(data: PreparedData, name: str) -> bool:
    first = data.frame[name].head(10_000)
    # Many codes, such as those of hospitals, are whole numbers that each come many times.
    many = min(MOST_LEVELS, len(first) // 10) * is_whole(recorded_numbers(first))
    return holds_numbers(first) and first.nunique() <= max(FEW_LEVELS, many)


def looks_like_codes(data: PreparedData, name: str) -> bool:
    is_levels = data.proposals[name].role in (Role.CATEGORICAL, Role.LABEL)
    return is_levels and holds_numbers(data.frame[name])
