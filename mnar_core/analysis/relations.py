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
from mnar_core.findings.survival.status import Status, times_in
from mnar_core.findings.three_step.classification import FEW_LEVELS, MOST_LEVELS, comparable
from mnar_core.tables.column_types import holds_numbers, is_whole, recorded_numbers
from mnar_core.wording import value_text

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

    @property
    def columns(self) -> list[str]:
        """Those that are compared with the clusters, and so must not shape them."""
        singles = filter(None, [self.time, self.event, self.group])
        return list(dict.fromkeys([*self.outcomes, *self.predictors, *self.adjusters, *singles]))

    @property
    def design_columns(self) -> list[str]:
        return list(filter(None, [self.strata, self.sampling_unit]))

    def kept_out_of(self, data: PreparedData, columns: Collection[str]) -> PreparedData:
        """With these columns set aside, and whatever restates an outcome among them."""
        outcomes = [name for name in (*self.outcomes, self.time) if name and name in columns]
        event = self.event if self.event in columns else None
        return data.setting_aside(columns).with_outcomes(outcomes, event)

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

    def times(self, data: PreparedData) -> pd.Series:
        """Each row's time to the event, or to the end of its follow-up."""
        frame, layout = data.frame, data.table.detected.layout
        return whole_times(frame[self.time], frame[self.event], frame, layout, data.people)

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
