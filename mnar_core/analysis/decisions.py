"""What is decided about a table before it is analysed, and how each decision is taken back.

A decision about the reading becomes an option of it, and one about a column becomes that column's
proposed role. So all that follows, from the fit to a script, treats it as if the user had said so.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from mnar_core.arrays import Ints
from mnar_core.errors import InputError, Question
from mnar_core.findings.survey_design import SurveyDesign
from mnar_core.tables.repeats import can_be_spread
from mnar_core.tables.sure_codes import sure_codes
from mnar_core.tables.table import FROM_PYTHON, ReadOptions, Table
from mnar_core.tables.visits import MOST_VISITS
from mnar_core.wording import listed, quoted, value_text

# With fewer degrees of freedom, a design would refuse ordinary comparisons.
_FEWEST_DEGREES = 5


class Doubt(StrEnum):
    ROWS = "rows"  # several for each person
    CODES = "codes"  # for missing
    LIMITS = "limits"  # of detection
    OUTCOMES = "outcomes"
    WEIGHT = "weight"
    DESIGN = "design"


def doubts_named(names: str | Iterable[str]) -> frozenset[Doubt]:
    names = [names] if isinstance(names, str) else list(names)
    if unknown := [name for name in names if name not in [*Doubt, "all"]]:
        choices = listed([*Doubt, "all"], 8, "or")
        raise InputError(f"{quoted(unknown[0])} is nothing that is decided. Choose {choices}.")
    return frozenset(Doubt if "all" in names else map(Doubt, names))


@dataclass(frozen=True)
class Decisions:
    """By default nothing is decided."""

    as_is: frozenset[Doubt] = frozenset(Doubt)  # these are left as the file has them
    # What was added to the options of the reading.
    person: str | None = None
    codes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The outcomes that the user has named, and those of them that are statuses.
    outcomes: tuple[str, ...] = ()
    events: tuple[str, ...] = ()

    def covers(self, doubt: Doubt) -> bool:
        return doubt not in self.as_is

    def next_reading(self, table: Table, person: str | None) -> tuple["Decisions", ReadOptions]:
        """The table's own options, once nothing is left to decide. `person` is the column by which
        its rows could be spread. Codes come last, since a visit may well be numbered 99."""
        options = table.options
        if self.covers(Doubt.LIMITS) and table.limits and options.limits_as_gaps is None:
            options = replace(options, limits_as_gaps=False)
        if self.covers(Doubt.ROWS) and person:
            return replace(self, person=person), replace(options, one_row_per=person)
        if not (self.covers(Doubt.CODES) and table.suspected_codes):
            return self, options
        codes = sure_codes(table.frame, table.suspected_codes, table.code_labels)
        return replace(self, codes=with_codes(self.codes, codes)), replace(
            options, missing=with_codes(options.missing, codes)
        )

    def told(self, options: ReadOptions) -> ReadOptions:
        """Without all that was decided."""
        for doubt in Doubt:
            options = self.undone(doubt, options)
        return options

    def naming(self, outcomes: Iterable[str], event: str | None) -> "Decisions":
        events = [*filter(None, [event])]
        return replace(
            self,
            outcomes=tuple(dict.fromkeys([*self.outcomes, *outcomes, *events])),
            events=tuple(dict.fromkeys([*self.events, *events])),
        )

    def undone(self, doubt: Doubt, options: ReadOptions) -> ReadOptions:
        match doubt:
            case Doubt.ROWS if self.person:
                return replace(options, one_row_per=None)
            case Doubt.LIMITS if options.limits_as_gaps is False:
                return replace(options, limits_as_gaps=None)
            case Doubt.CODES:
                left = {
                    name: tuple(code for code in codes if code not in self.codes.get(name, ()))
                    for name, codes in options.missing.items()
                }
                return replace(options, missing={n: codes for n, codes in left.items() if codes})
        return options

    def under(self, before: ReadOptions, options: ReadOptions) -> tuple["Decisions", ReadOptions]:
        """When the user changes the options. What they take off stays off, but another sheet is
        another table, which starts afresh."""
        if options.sheet != before.sheet:
            return Decisions(self.as_is), self.told(options)
        is_whole = options.missing == with_codes(options.missing, self.codes)
        taken_back = {
            Doubt.ROWS: before.one_row_per and not options.one_row_per,
            Doubt.CODES: not is_whole,
        }
        changed = Decisions(
            self.as_is | {doubt for doubt, is_so in taken_back.items() if is_so},
            self.person if options.one_row_per == self.person else None,
            self.codes if is_whole else {},
            self.outcomes,
            self.events,
        )
        return changed, options


def with_codes(
    missing: Mapping[str, tuple[str, ...]], codes: Mapping[str, Iterable[object]]
) -> dict[str, tuple[str, ...]]:
    return dict(missing) | {
        name: tuple(dict.fromkeys([*missing.get(name, ()), *map(value_text, values)]))
        for name, values in codes.items()
    }


def are_one_case(frame: pd.DataFrame, person: str, labels: pd.Series | None) -> bool:
    """Whether a person's rows are to become one. A label that changes within a person shows that
    the row is what is to be classed."""
    is_classed = labels is not None and labels.groupby(frame[person]).nunique().max() > 1
    return not is_classed and can_be_spread(frame, person)


def question_on_cells(table: Table) -> Question | None:
    """A DataFrame's user has no reader to tell, and has already chosen its types."""
    doubtful = (name for name, read in table.detected.columns.items() if read.could_be_numbers)
    name = next((name for name in doubtful if name not in table.options.choices), None)
    if name is None or table.source.name == FROM_PYTHON:
        return None
    return Question(
        f"The cells of {quoted(name)} could be lists of choices, or numbers with a decimal comma.",
        {
            "they are lists of choices": {"choices": {name: True}},
            "they are numbers": {"choices": {name: False}},
        },
        is_of_reading=True,
    )


def question_on_rows(person: str, people: Ints) -> Question | None:
    """For rows that were not spread. Too many of them could not be."""
    if np.median(np.bincount(people)) > MOST_VISITS:
        return None
    return Question(
        f"Each {quoted(person)} has several rows, and they follow no clear schedule of visits.",
        {
            "they are repeated measurements of one case": {"one_row_per": person},
            "each row is a case of its own": {"as_is": Doubt.ROWS.value},
        },
    )


def is_usable_design(frame: pd.DataFrame, strata: str | None, unit: str | None) -> bool:
    """Whether it places every row, and has units enough to judge errors by."""
    try:
        design = SurveyDesign.of(
            *(None if name is None else frame[name] for name in (strata, unit))
        )
    except InputError:
        return False
    return design is not None and design.counts[0] - design.counts[1] >= _FEWEST_DEGREES
