"""A person's time to an event, where a table does not hold it in one plain column."""

import numpy as np
import pandas as pd

from mnar_core.analysis.column_hints import outcome_like
from mnar_core.arrays import Ints
from mnar_core.errors import InputError
from mnar_core.findings.survival.status import JoinedTimes, Status, unit_of
from mnar_core.tables.column_types import holds_numbers
from mnar_core.tables.long_layout import intervals_in
from mnar_core.tables.table import LongLayout
from mnar_core.wording import counted, quoted, value_text

# A time is of one kind of ending alone if it is lacking for this share of another.
_NEARLY_ALL, _FEWEST_ROWS = 0.8, 5


def whole_times(
    time: pd.Series, event: pd.Series, frame: pd.DataFrame, layout: LongLayout, people: Ints | None
) -> pd.Series:
    """`frame` has the table's columns, in the same rows."""
    own = [str(time.name), str(event.name)]
    frame = frame.drop(columns=own, errors="ignore").set_axis(time.index)
    if holds_numbers(time):
        _refuse_intervals(
            time, frame, layout.entry if time.name in layout.endings else None, people
        )
    endings = event.map(value_text, "ignore")
    lacking = time.isna().groupby(endings.to_numpy()).agg(["mean", "size"])
    lacking = lacking[(lacking["mean"] >= _NEARLY_ALL) & (lacking["size"] >= _FEWEST_ROWS)].index
    lacking = lacking.difference(Status.guessed(event).unknown) if len(lacking) else lacking
    if lacking.empty or time.isna().all():
        return time
    is_lacking = time.isna() & endings.isin(lacking).to_numpy()
    named_so = outcome_like(pd.concat([frame, event.set_axis(time.index)], axis=1))
    partners = [
        column
        for name, column in frame.items()
        if holds_numbers(time)
        and holds_numbers(column)
        and column[is_lacking].notna().mean() >= _NEARLY_ALL
        and column.nunique() > _FEWEST_ROWS
        and (name in named_so or _completes(column, time))
        and len({unit_of(column), unit_of(time)} - {""}) < 2
    ]
    if len(partners) != 1:
        raise InputError(
            f"{quoted(time.name)} is empty in {counted(is_lacking.sum(), 'row')} whose "
            f"{quoted(event.name)} is {quoted(lacking[0])}, and without them every curve would be "
            "wrong. Put each row's time to the event, or to its last contact, in one column."
        )
    return time.fillna(partners[0]).rename(JoinedTimes(time.name, partners[0].name))


def _completes(column: pd.Series, time: pd.Series) -> bool:
    """Whether it is recorded only where the time is not, and runs about as far."""
    is_apart = column[time.notna()].isna().mean() >= _NEARLY_ALL
    return bool(is_apart and time.max() / 2 <= column.max() <= 4 * time.max())


def _refuse_intervals(
    time: pd.Series, others: pd.DataFrame, entry: str | None, people: Ints | None
) -> None:
    if entry in others and holds_numbers(others[entry]) and (n_late := (others[entry] > 0).sum()):
        raise InputError(
            f"By {quoted(entry)}, follow-up starts after time 0 for {counted(n_late, 'person')}, "
            "and late entry is not supported. Give each person's time from their own start."
        )
    for name, start in others.items():
        if not holds_numbers(start) or not (start == 0).any() or (start > time).any():
            continue
        # Without a column that says whose each row is, a start of 0 opens the next person's rows.
        owners = np.cumsum((start == 0).to_numpy(bool)) if people is None else people
        if (start > 0).sum() >= _FEWEST_ROWS and intervals_in(
            pd.concat([start, time], axis=1), owners
        ):
            raise InputError(
                f"Each row is an interval from {quoted(name)} to {quoted(time.name)}, and not one "
                "person's whole follow-up. Make the table one row a person first."
            )
