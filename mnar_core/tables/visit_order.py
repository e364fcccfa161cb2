"""The order of visits that go by name. A column of dates or numbers outweighs the names, and so
does an order of rows that all people share, unless that only comes from sorting."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from mnar_core.arrays import Ints, Mask
from mnar_core.tables.attendance import Attendance
from mnar_core.tables.column_types import is_whole
from mnar_core.tables.time_cells import as_times
from mnar_core.tables.visit_names import (
    ARM,
    LENGTHS,
    Moment,
    is_named_as_time,
    is_only_a_moment,
    moment_in,
    moments_in,
    times_of,
)
from mnar_core.wording import listed, named, quoted

_UNSCHEDULED = re.compile(
    r"(?i)unsched|unplanned|\buns\b|early.?(term|disc|exit)|withdraw|retrieval|^et$"
)
_CLOSING = re.compile(r"(?i)(?<![a-z])(end|eo[ts]|final|exit|last|terminat|clos)")
# This share of the steps from one row to the next may go against an order.
_SLIPS = 0.02
# A column with no telling name is a clock if the visit explains all but this share of its variance.
_UNEXPLAINED = 0.05
_SAMPLED_PEOPLE, _FEWEST_PEOPLE, _MOST_CLOCKS = 500, 5, 60


@dataclass(frozen=True)
class Order:
    names: list[str]
    times: list[float] | None = None  # as a schedule's
    unit: str = ""
    remark: str = ""

    @classmethod
    def untimed(cls, names: list[str], remark: str = "") -> "Order":
        return cls(names, list(map(float, range(1, len(names) + 1))), remark=remark)


def order_of(
    names: list[str], visits: Ints, people: Ints, others: pd.DataFrame, is_given: bool
) -> Order:
    """`visits` is each row's place among the names, or -1. If they are given, they are in order."""
    if len(names) == 1:
        return Order(names)
    if is_given:
        by_name = _by_names(names)
        return by_name if by_name and by_name.names == names else Order.untimed(names)
    rows = pd.DataFrame({"person": people, "name": pd.Categorical.from_codes(visits, names)})
    floating = [name for name in names if _UNSCHEDULED.search(name)]
    floating = floating if len(names) - len(floating) > 1 else []
    found = _fixed_order([name for name in names if name not in floating], rows, others)
    if closing := _closing(found, rows):
        found = _fixed_order([name for name in found.names if name not in closing], rows, others)
    return replace(found, names=[*found.names, *closing, *floating])


def closes(visits: Ints, people: Ints, is_named_so: bool) -> bool:
    """Whether the last visit is one that people come to whenever they leave."""
    is_seen = np.zeros((visits.max() + 2, people.max() + 1), dtype=bool)
    is_seen[visits, people] = True
    earlier, last = is_seen[:-2], is_seen[-2]
    earlier = earlier[~Attendance(earlier).is_extra]

    def draws(has_left: Mask) -> bool:
        return bool((has_left & last).sum() >= max(3, has_left.sum() / 2))

    # Anyone may miss one visit and come to the next, but few miss two.
    if draws(~(earlier[-1] | earlier[-2:][0])) and Attendance(earlier).shows_drop_out:
        return True
    return is_named_so and draws(~earlier[-1]) and bool(earlier[-1].mean() < 0.9)


def _closing(order: Order, rows: pd.DataFrame) -> list[str]:
    fixed, people = order.names[:2], rows["person"].to_numpy()
    for name in order.names[2:] if order.times else ():
        visits = pd.Index([*fixed, name]).get_indexer(rows["name"])
        is_named_so = bool(_CLOSING.search(name))
        is_timed = any(map(str.isdigit, name)) and not is_named_so
        if is_timed or not closes(visits, people, is_named_so):
            fixed.append(name)
    return [name for name in order.names if name not in fixed] if order.times else []


def _fixed_order(names: list[str], rows: pd.DataFrame, others: pd.DataFrame) -> Order:
    is_used = rows["name"].isin(names)
    # A visit that few people have must still be seen.
    rare = rows.loc[is_used].drop_duplicates("name")["person"]
    is_used &= (rows["person"] < _SAMPLED_PEOPLE) | rows["person"].isin(rare)
    rows, others = rows[is_used].astype({"name": str}), others[is_used.to_numpy()]
    by_name, steps = _by_names(names), _steps(rows)
    sortings = [sorted(names), sorted(names, key=str.casefold), sorted(names, key=_natural)]
    no_evidence = [*sortings, *([by_name.names[::-1]] if by_name else [])]
    for is_named_so, order in sorted(_by_clocks(rows, others), key=lambda found: not found[0]):
        if by_name and by_name.names == order.names:
            return by_name if by_name.unit or not order.unit else replace(order, remark="")
        if len(order.names) == len(names) and (is_named_so or order.names not in no_evidence):
            return order
    is_sorted = any(_agree(steps, order) for order in no_evidence)
    says_nothing = is_sorted or rows["person"].nunique() < _FEWEST_PEOPLE
    if by_name and (says_nothing or _agree(steps, by_name.names) or _are_plain(names)):
        return by_name
    shared = _shared(names, steps)
    # Alphabetical order says something only of names such as "Visit A" and "Visit B".
    if shared and (not is_sorted or len({name[:-1] for name in names}) == 1):
        return Order.untimed(shared, f"The visits are in the file's order: {listed(shared, 8)}.")
    known = [name for name in names if moment_in(name)]
    if not by_name and len(known) > 2 and (most := _by_names(known)):
        by_name = replace(most, names=[*most.names, *(n for n in names if n not in known)])
    return by_name or Order(
        names,
        remark=f"The visits {named(names)} have no order, by their names or in the file, so no "
        "course or drop-out can be followed. If they have one, list them in order as the schedule.",
    )


def _by_names(names: list[str]) -> Order | None:
    moments = [_moment(name, names) for name in names]
    if all(moments) and not any(len(_numbers_in(name)) > 1 for name in names):
        timed = times_of(list(filter(None, moments)))
        return timed and Order(
            [names[at] for at in np.argsort(timed[0]).tolist()], sorted(timed[0]), timed[1]
        )
    # In a name such as "Cycle 2 Day 1", the first number counts most.
    keys = {
        name: (moment.rank, *(one.number or 0 for one in _numbers_in(name)))
        for name, moment in zip(names, moments, strict=True)
        if moment
    }
    first_units = {numbers[0].unit for name in names if (numbers := _numbers_in(name))}
    is_ordered = len(set(keys.values())) == len(names) and len(first_units) == 1
    return Order.untimed(sorted(names, key=keys.__getitem__)) if is_ordered else None


def _numbers_in(name: str) -> list[Moment]:
    """A length of time that stands in a visit of its own, as in "Visit 2 (week 4)", says all."""
    spaced = re.sub(r"(?i)^c(\d+) ?d(\d+)$", r"cycle \1 day \2", name)
    numbers = [moment for moment in moments_in(spaced) if moment.number is not None]
    return numbers[1:] if len(numbers) == 2 and numbers[0].unit == "visit" else numbers


def _moment(label: str, names: list[str]) -> Moment | None:
    """Names that differ only in one number go by that."""
    numbers = [re.findall("[0-9]{1,9}", name) for name in names]
    is_alike = len({re.sub("[0-9]{1,9}", "", name) for name in names}) == 1
    moment = moment_in(label) or next(iter(_numbers_in(label)), None)
    if moment or not is_alike or {len(own) for own in numbers} != {1}:
        return moment
    return Moment("", float(numbers[names.index(label)][0]))


def _are_plain(names: list[str]) -> bool:
    """No order of rows can put week 8 before week 2."""
    moments = [moment_in(name) if is_only_a_moment(ARM.sub("", name)) else None for name in names]
    return all(m and m.rank <= 0 for m in moments) and any(m and not m.rank for m in moments)


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]


def _by_clocks(rows: pd.DataFrame, others: pd.DataFrame) -> Iterator[tuple[bool, Order]]:
    """The order by each column that keeps step with the visits, and whether it plainly is time."""
    for name, cells in others.iloc[:, :_MOST_CLOCKS].items():
        times, are_dates = as_times(cells)
        own = rows.assign(time=times).dropna()
        if are_dates:
            own["time"] -= own.groupby("person")["time"].transform("min")
        medians = own.groupby("name")["time"].median().sort_values()
        if len(medians) < 2 or not medians.is_unique or len(own) < len(rows) / 2:
            continue
        is_named_so, names = are_dates or is_named_as_time(name), medians.index.tolist()
        astray = (own["time"] - own["name"].map(medians)).pow(2).mean()
        is_tight = is_whole(own["time"].to_numpy()) and astray <= _UNEXPLAINED * own["time"].var()
        is_tight &= own["person"].nunique() >= _FEWEST_PEOPLE
        steps = _steps(own.sort_values("time", kind="stable"))
        if (is_named_so or is_tight) and _agree(steps, names, 5 * _SLIPS):
            remark = f"The visits are in the order of {quoted(name)}: {listed(names, 8)}."
            moment = Moment("day", 1) if are_dates else moment_in(f"{name} 1")
            if moment and moment.unit in LENGTHS:
                yield True, Order(names, medians.round(3).tolist(), moment.unit, remark)
            else:
                yield is_named_so, Order.untimed(names, remark)


def _steps(rows: pd.DataFrame) -> pd.DataFrame:
    """From each of a person's visits to the next, as the rows stand."""
    firsts = rows.drop_duplicates(["person", "name"])
    before = firsts.groupby("person")["name"].shift()
    return pd.DataFrame({"before": before, "after": firsts["name"]}).dropna()


def _agree(steps: pd.DataFrame, order: list[str], slips: float = _SLIPS) -> bool:
    before, after = (pd.Index(order).get_indexer(steps[end]) for end in ("before", "after"))
    return bool((after < before).sum() <= slips * len(steps))


def _shared(names: list[str], steps: pd.DataFrame) -> list[str] | None:
    counts, sorter = steps.value_counts(), TopologicalSorter(dict.fromkeys(names, ()))
    for (before, after), count in counts.items():
        if count > counts.get((after, before), 0):
            sorter.add(after, before)
    with suppress(CycleError):
        if _agree(steps, order := list(sorter.static_order())):
            return order
    return None
