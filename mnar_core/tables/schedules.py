"""Which visit each row of a long table belongs to, from a column of names, numbers or dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints
from mnar_core.errors import InputError
from mnar_core.tables.time_cells import DAY, days_of, labels_of, numbers_of
from mnar_core.tables.visit_names import LENGTHS, Moment, moment_in
from mnar_core.tables.visit_order import closes, order_of
from mnar_core.tables.visits import MOST_VISITS
from mnar_core.wording import named, quoted, value_text

# A time is a visit of the schedule if this share of the people who remain are seen near it.
_ATTENDED = 0.1
# Among a few distinct times, a rare one joins a visit within this share of the way to the next.
_NEAR = 0.25
# Two visits lie at least this share of people's usual interval apart.
_APART = 0.6
# Times follow a schedule if this share of them are near a visit.
_ON_SCHEDULE = 0.65
# Days count as whole weeks or months if they are within this share of an interval of that.
_SLACK = 0.15
_CLOSING_CODE = re.compile(r"9+[6-9]|8{2,}|7{2,}")
_SAMPLED_PEOPLE, _CANDIDATES = 3000, 600


@dataclass(frozen=True, eq=False)
class Schedule:
    names: list[str]  # of the visits, in order
    visits: Ints  # by row: its visit, or -1 for none
    # None if the visits have no order. Those that have no fixed time stand last, and get none.
    times: list[float] | None = None
    unit: str = ""
    offsets: Floats | None = None  # by row: how far it is from its visit's time
    remark: str = ""  # on what had to be assumed
    is_elapsed: bool = False  # time runs from each person's first date
    exact_times: Floats | None = None  # by row, if the column gives numbers or dates

    @property
    def floating(self) -> list[str]:
        """The visits, such as the end of treatment, that have no fixed time."""
        return self.names[len(self.times) :] if self.times else []

    @property
    def ranks(self) -> Floats:
        """By row: rising with time, and lowest where that is not known."""
        ranks = self.visits if self.exact_times is None else self.exact_times
        return np.nan_to_num(ranks.astype(float), nan=-np.inf)


def schedule_of(
    cells: pd.Series, people: Ints, others: pd.DataFrame, given: Sequence[str] = ()
) -> Schedule:
    """`cells` say when each row was, and are NaN where they do not. The `others` may show the order
    of named visits. `given` are the visits, by name or time, if they are not to be found."""
    name = str(cells.name)
    codes, uniques = pd.factorize(cells)
    if len(uniques) == 0:
        raise InputError(f"{quoted(name)} is empty, so it cannot say when each visit was.")
    labels = labels_of(uniques)
    is_few = labels.nunique() <= min(MOST_VISITS, 2 * np.bincount(people).max())
    numbers = numbers_of(labels)
    if (days := days_of(uniques, labels)) is not None and np.isnan(numbers).all():
        return _by_date(name, np.r_[days, np.nan][codes], people, labels, days, is_few, given)
    # A stray word among numbers, such as "unknown", is no time.
    has_words = any(np.isnan(_last_number(text)) for text in given) and labels.isin(given).any()
    if has_words or np.isnan(np.r_[numbers, 0][codes]).mean() > 0.02:
        return _by_name(name, codes, labels, people, others, given)
    times, remark = np.r_[numbers, np.nan][codes], ""
    if given:
        planned = _given_times(name, given, [_last_number(text) for text in given])
    else:
        planned, remark = _planned(times, people, is_few)
    spelt = dict(zip(numbers.tolist(), labels, strict=True)) if is_few else {}
    texts = [spelt.get(time, value_text(time)) for time in planned]
    is_bare = is_few and not labels.str.isdecimal().all() and set(planned) == set(spelt)
    names = texts if is_bare else [f"{name} {text}" for text in texts]
    unit = unit.unit if (unit := moment_in(f"{name} 1")) else name
    schedule = replace(_nearest(times, planned, names), unit=unit, remark=remark)
    # A closing visit is often numbered 99.
    is_code = len(planned) > 2 and _CLOSING_CODE.fullmatch(texts[-1]) and not given
    if is_code and planned[-1] > 1.5 * planned[-2] and closes(schedule.visits, people, True):
        return replace(schedule, times=planned[:-1])
    return schedule


def schedule_items(text: str) -> tuple[str, ...]:
    """As a user types a schedule. With semicolons between the visits, a comma may be a decimal."""
    parts = re.split(r"[;\n]" if ";" in text else r"[,\n]", text)
    return tuple(part.strip() for part in parts if part.strip())


def in_file_order(people: Ints) -> Schedule:
    turns = pd.Series(people).groupby(people).cumcount().to_numpy()
    return Schedule([str(turn + 1) for turn in range(turns.max() + 1)], turns)


def _by_name(
    name: str,
    codes: Ints,
    labels: pd.Series,
    people: Ints,
    others: pd.DataFrame,
    given: Sequence[str],
) -> Schedule:
    if given and not labels.isin(given).any() and np.isfinite(numbers_of(pd.Series(given))).all():
        return _with_times(name, _by_name(name, codes, labels, people, others, ()), given)
    if not given and labels.nunique() > MOST_VISITS:
        raise InputError(
            f"{quoted(name)} has {labels.nunique():,} different texts, such as "
            f"{named(labels[:2])}, which are no numbers or dates. At most {MOST_VISITS} visits can "
            "go by name."
        )
    names = list(dict.fromkeys(given or labels))
    visits = np.r_[pd.Index(names).get_indexer(labels), -1][codes]
    if (visits < 0).all():
        raise InputError(f"{quoted(name)} has none of those visits. It has {named(labels, 8)}.")
    found = order_of(names, visits, people, others, is_given=bool(given))
    places = np.r_[pd.Index(found.names).get_indexer(names), -1]
    return Schedule(found.names, places[visits], found.times, found.unit, remark=found.remark)


def _with_times(name: str, named_visits: Schedule, given: Sequence[str]) -> Schedule:
    times = numbers_of(pd.Series(given)).tolist()
    n_fixed = len(named_visits.names) - len(named_visits.floating)
    if len(times) not in (n_fixed, len(named_visits.names)) or times != sorted(set(times)):
        raise InputError(
            f"{quoted(name)} has the visits {named(named_visits.names, 12)}. Give their names in "
            "order, or a rising time for each."
        )
    return replace(named_visits, times=times, remark="")


def _by_date(
    name: str,
    dates: Floats,
    people: Ints,
    labels: pd.Series,
    days: Floats,
    is_few: bool,
    given: Sequence[str],
) -> Schedule:
    """By the calendar if everyone shares the dates, and otherwise by time since the first."""
    texts = pd.Series(given, dtype="str")
    if given and (planned_days := days_of(texts, texts)) is not None:
        planned = _given_times(name, given, planned_days.tolist())
        return _on_calendar(dates, planned, [given[at] for at in np.argsort(planned_days).tolist()])
    if is_few and not given:
        spelt = dict(zip(days.tolist(), labels.str.removesuffix(" 00:00:00"), strict=True))
        planned = _planned(dates, people, is_few)[0]
        return _on_calendar(dates, planned, [spelt[day] for day in planned])
    starts = pd.Series(dates).groupby(people).transform("min").to_numpy()
    elapsed, remark = dates - starts, ""
    if given:
        # Bare numbers are in the unit that the dates themselves would get.
        usual = _in_largest_unit(_planned(elapsed, people, is_few=False)[0], _SLACK)[0]
        moments = [moment_in(text) or Moment(usual, _last_number(text)) for text in given]
        lengths = [LENGTHS.get(m.unit, np.nan) * (m.number or 0) for m in moments]
        planned = _given_times(name, given, lengths)
    else:
        planned, remark = _planned(elapsed, people, is_few=False)
        shared, doubt = _planned(dates, people, is_few=False)
        # Only the calendar can show a late entry.
        starts_late = len(shared) > 1 and (starts > (shared[0] + shared[1]) / 2).any()
        if starts_late and not doubt and len(shared) <= len(planned):
            names = [str((pd.Timestamp(0) + round(day) * DAY).date()) for day in shared]
            return _on_calendar(dates, [float(round(day)) for day in shared], names)
    unit, counts = _in_largest_unit(planned, 0.0 if given else _SLACK)
    names = [f"{unit} {value_text(count)}" for count in counts]
    schedule = _nearest(elapsed, [count * LENGTHS[unit] for count in counts], names)
    return replace(schedule, times=counts, unit=unit, remark=remark, is_elapsed=True)


def _on_calendar(dates: Floats, planned: list[float], names: list[str]) -> Schedule:
    times = [day - planned[0] for day in planned]
    return replace(_nearest(dates, planned, names), times=times, unit="day")


def _in_largest_unit(days: list[float], slack: float) -> tuple[str, list[float]]:
    """In which all are whole, to within the `slack`: a share of the way to the next visit."""
    intervals = np.diff(days, prepend=-np.inf), np.diff(days, append=np.inf)
    for unit in ("year", "month", "week"):
        counts = np.round(np.array(days) / LENGTHS[unit])
        room = slack * np.minimum(np.minimum(*intervals), LENGTHS[unit] * 2) + 1e-6
        if len(days) > 1 and (np.abs(counts * LENGTHS[unit] - days) <= room).all():
            return unit, counts.tolist()
    return "day", [round(day, 3) for day in days]


def _given_times(name: str, given: Sequence[str], times: list[float]) -> list[float]:
    if not np.isfinite(times).all() or not len(given) == len(set(times)) <= MOST_VISITS:
        raise InputError(
            f"The schedule is {named(given, 8)}, but {quoted(name)} holds numbers or dates. Give "
            f"up to {MOST_VISITS} different times, such as 0, 2, 6."
        )
    return sorted(times)


def _nearest(times: Floats, planned: list[float], names: list[str]) -> Schedule:
    """A row that lies more than half an interval outside the schedule belongs to no visit."""
    edges = np.convolve(planned, [0.5, 0.5])
    edges[[0, -1]] = -np.inf, np.inf
    if len(planned) > 1:
        edges[[0, -1]] = 2 * planned[0] - edges[1] - 1e-9, 2 * planned[-1] - edges[-2]
    visits = np.searchsorted(edges, times) - 1
    visits[visits == len(planned)] = -1
    offsets = np.abs(times - np.take(planned, visits))
    return Schedule(names, visits, planned, offsets=offsets, exact_times=times)


def _planned(times: Floats, people: Ints, is_few: bool) -> tuple[list[float], str]:
    """The times of the visits, and a remark if they follow no schedule."""
    rows = pd.DataFrame({"person": people, "time": times}).dropna()
    if is_few:
        return _among_few(rows), ""
    step = -(-(people.max() + 1) // _SAMPLED_PEOPLE)
    sample = rows[rows["person"] % step == 0].drop_duplicates().sort_values("time", kind="stable")
    by_person = sample.groupby("person")["time"]
    before, after = by_person.diff(), -by_person.diff(-1)
    usual = float(before.median()) if before.notna().any() else float(np.ptp(rows["time"])) / 4
    n_rows = max(by_person.ngroups // 4, 5)
    intervals = np.fmin(before, after).rolling(n_rows, 1, center=True).median().fillna(usual)
    peaks = _peaks(sample["time"].to_numpy(), intervals.to_numpy(), np.sort(by_person.max()))
    if (
        1 < len(peaks) <= MOST_VISITS
        and _share_near(sample["time"].to_numpy(), peaks) >= _ON_SCHEDULE
    ):
        return peaks, ""
    start, end = float(by_person.min().quantile(0.25)), float(sample["time"].max())
    if start == end:
        return [start], ""
    width = _roundest(max(usual, 1.2 * (end - start) / (MOST_VISITS - 5)), 0.15 * usual)
    start = _roundest(start, width / 2)
    first, last = (round((time - start) / width) for time in (sample["time"].min(), end))
    planned = (start + width * np.arange(first, last + 1)[:MOST_VISITS]).round(9).tolist()
    return planned, (
        f"The {rows['time'].nunique():,} different times show no schedule of up to {MOST_VISITS} "
        "visits, so they were put into equal intervals."
    )


def _among_few(rows: pd.DataFrame) -> list[float]:
    """Each time is a visit, unless it is rare and close to a common one."""
    counts = rows["time"].value_counts().sort_index()
    lasts = np.sort(rows.groupby("person")["time"].max())
    remaining = len(lasts) - lasts.searchsorted(counts.index)
    common = counts.index[counts >= 2 * _ATTENDED * remaining].tolist()
    is_own = [
        time in common or len(common) < 2 or not _share_near(np.array([time]), common)
        for time in counts.index
    ]
    return list(counts.index[is_own].tolist())


def _peaks(times: Floats, intervals: Floats, lasts: Floats) -> list[float]:
    """The modes of the sorted times, each under a kernel as wide as the intervals around it."""
    places = np.unique(np.linspace(0, len(times) - 1, _CANDIDATES).astype(int))
    centres, widths = times[places], intervals[places]
    heights = np.array(
        [
            np.maximum(1 - 2 * np.abs(times - at) / width, 0).sum()
            for at, width in zip(centres, widths, strict=True)
        ]
    )
    peaks: dict[float, float] = {}
    for at in np.argsort(-heights, kind="stable"):
        centre, width = centres[at], widths[at]
        if any(abs(centre - peak) < _APART * min(width, own) for peak, own in peaks.items()):
            continue
        near = times[np.abs(times - centre) < width / 2]
        # Rows that are nearer to another visit do not vouch for this one.
        for peak in peaks:
            near = near[np.abs(near - centre) < np.abs(near - peak)]
        remaining = len(lasts) - lasts.searchsorted(centre - width / 2)
        if len(near) >= max(_ATTENDED * remaining, 2):
            error = 2.5 * float(near.std() / np.sqrt(len(near)))
            peaks[_roundest(float(np.median(near)), min(max(error, width / 50), width / 8))] = width
    return sorted(peaks)


def _share_near(times: Floats, planned: list[float]) -> float:
    """Within a quarter of the way to the next visit. Times with no schedule give a half."""
    grid = [2 * planned[0] - planned[1], *planned, 2 * planned[-1] - planned[-2]]
    places = np.interp(times, grid, range(len(grid)), -0.5, -0.5)
    is_inside = (places > 0.5) & (places < len(planned) + 0.5)
    return float((is_inside & (np.abs(places - places.round()) <= _NEAR + 1e-9)).mean())


def _roundest(number: float, slack: float) -> float:
    """The whole number, or else the one with the fewest decimals, within the slack."""
    if abs(number) <= slack:
        return 0.0
    nearby = (round(number, decimals) for decimals in range(12))
    return float(next((one for one in nearby if abs(one - number) <= slack), number))


def _last_number(text: str) -> float:
    found = re.search(r"(?:(?<![^\s])-)?[0-9]+(?:[.,][0-9]+)?$", text.strip())
    return float(found[0].replace(",", ".")) if found else np.nan
