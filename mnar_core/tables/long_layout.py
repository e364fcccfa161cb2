"""Find what the columns of a long table do: stack measures, mark imputed rows or end follow-up."""

import re
from itertools import permutations

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.progress import checkpoint
from mnar_core.tables.column_types import is_whole
from mnar_core.tables.conventions import Part, playing
from mnar_core.tables.table import Draft, LongLayout
from mnar_core.tables.time_cells import as_times, cells_where, labels_of, without_gaps
from mnar_core.tables.visit_names import is_named_as_time, moment_in
from mnar_core.wording import letters_of

#: As a key: a row's place among those of its visit, where no column tells them apart.
TURN = ""
_IMPUTED = re.compile(r"(?i)(?<![a-z])(m?[lbw]o[cv]f|imputed|carried.(forward|over))(?![a-z])")
_NAMES_IMPUTED = re.compile(r"(is|was|row)?(imputed|imputation|[lbw]ocf|carriedforward)(flag|fl)?")
_FOLLOW_UP = re.compile(r"(?<![a-z])(fu|t|time|days|months|years)(?![a-z])|follow|futime|surv")
_YES = {"1", "y", "yes", "true", "t", "x"}
_LOG = "It belongs to a form that repeats within a visit, and is not one measure over time."
# Above the first share of rows that repeat a visit, a key is sought, and it may leave the second.
_COMMON, _RARE = 0.1, 0.05
_MOST_KEYS, _MOST_MEASURES, _MOST_STATES, _MOST_PROBED, _FEWEST_ROWS = 3, 1000, 8, 60, 10
_SAMPLED_PEOPLE = 2000


def says_when(column: pd.Series) -> bool:
    """By its name, or because it holds dates or names such as "Week 2"."""
    if is_named_as_time(column.name) or column.name in ("t", "T"):
        return True
    head = without_gaps(column.head(200)).dropna()
    if head.empty or (head.dtype.kind in "biuf"):
        return False
    moments = [moment_in(label) for label in labels_of(pd.Index(head.unique()[:20]))]
    return as_times(head)[1] or sum(map(bool, moments)) > max(1, len(moments) / 2)


def slots_of(times: pd.Series, people: Ints) -> Ints:
    """By row: its pair of a person and a time, from 0. Without a time it has none, or -1."""
    codes = pd.factorize(without_gaps(times))[0]
    return np.asarray(pd.factorize(np.where(codes < 0, np.nan, codes * len(people) + people))[0])


def layout_of(
    draft: Draft, cells: pd.DataFrame, people: Ints, when: str, ranks: Floats
) -> LongLayout:
    """`cells` lack the column that says who, and `ranks` order each person's rows. What should not
    be clustered on is set aside in the draft."""
    imputed = next((name for name in cells if _marks_imputed(cells[name])), None)
    is_seen = ~imputed_rows(cells, imputed)
    cells, people, ranks = cells[is_seen], people[is_seen], ranks[is_seen]
    is_sampled = people < _SAMPLED_PEOPLE
    sample, who = cells[is_sampled], people[is_sampled]
    others = [name for name in cells if name not in (when, imputed)]
    entry, endings = _follow_up(sample, who, ranks[is_sampled], others)
    slots = slots_of(cells[when], people)
    forms = _repeating_forms(cells, when)
    keys = playing(Part.INSTANCE, others)[:1] if forms else keys_for(sample, slots[is_sampled])
    if not keys and _are_often_shared(slots):
        keys = [TURN]
    others = [name for name in others if name not in (*keys, *endings, entry)]
    values = playing(Part.VALUE, others)
    stacked, left_out = list[str](), list[str]()
    for name in others if keys else ():
        checkpoint()
        column = sample[name]
        if name in (*values, *forms) or _differs_within(column, slots[is_sampled]):
            is_label = keys != [TURN] and _is_fixed_by(column, [sample[key] for key in keys])
            is_idle = name not in (*values, *forms) and (is_label or name in draft.set_aside)
            (left_out if is_idle else stacked).append(name)
    singles = [name for name in others if name not in (*stacked, *left_out, *draft.set_aside)]
    # A form of its own, such as a list of drugs, has rows beside those of the visit's measures.
    is_log = keys[:1] == [TURN] or (keys and _as_key(sample[keys[0]]).isna().mean() > _COMMON)
    if is_log and any(_differs_within(sample[name], who) for name in singles):
        draft.set_aside |= dict.fromkeys(stacked, _LOG)
    elif forms and len(singles) > 2:
        draft.set_aside |= dict.fromkeys(forms, _LOG)
    labels = labels_by_row(cells, keys, slots)
    measures = {
        measure_name(name, label, len(stacked) == 1): name
        for name in stacked
        for label in labels[without_gaps(cells[name]).notna().to_numpy()].unique()
    }
    preferred = next(iter(playing(Part.ANALYSED, cells)), None)
    return LongLayout(
        tuple(keys), measures, tuple(left_out), imputed, preferred, tuple(endings), entry
    )


def labels_by_row(cells: pd.DataFrame, keys: list[str], slots: Ints) -> pd.Series:
    """Which measure each row holds, as the keys name it."""
    if keys == [TURN]:
        return (pd.Series(slots).groupby(slots).cumcount() + 1).astype("str")
    labels = pd.Series([""] * len(cells), dtype="str")
    for key in keys:
        codes, values = pd.factorize(_as_key(cells[key]))
        texts = labels_of(values).str.removesuffix(".0")
        labels += ", " + pd.Series([*texts, ""], dtype="str").to_numpy()[codes]
    return labels.str.strip(", ")


def _as_key(cells: pd.Series) -> pd.Series:
    """Among codes such as "CREAT" and "K", "NA" is one more."""
    key = without_gaps(cells)
    are_codes = cells.dtype == "str" and key.dropna().head(1000).str.fullmatch(r"[A-Z]\w*").all()
    return key.mask(cells == "NA", "NA") if are_codes else key


def measure_name(column: str, label: str, is_only_column: bool) -> str:
    is_telling = is_only_column and any(map(str.isalpha, label))
    return label if is_telling else f"{column} {label}".strip()


def keys_for(rows: pd.DataFrame, slots: Ints) -> list[str]:
    """The fewest columns that tell apart the rows of each visit, if those are several."""
    if known := [*playing(Part.PARAMETER, rows)[:1], *playing(Part.TIMEPOINT, rows)[:1]]:
        return known if any(rows[name].nunique() > 1 for name in known) else []
    keys: list[str] = []
    if not _are_often_shared(slots):
        return keys
    most = min(_MOST_MEASURES, 3 * np.bincount(slots + 1)[1:].max())
    candidates = [name for name in rows.columns[:_MOST_PROBED] if _could_be_key(rows[name], most)]
    # Of two columns that say the same, words make the better names.
    candidates.sort(key=lambda name: not np.isnan(as_times(rows[name])[0]).all())
    while candidates and len(keys) < _MOST_KEYS:
        left = {n: _repeated_share(slots, [rows[key] for key in (*keys, n)]) for n in candidates}
        keys.append(best := min(left, key=left.__getitem__))
        if left[best] <= _RARE * _repeated_share(slots, []) + 0.01:
            return keys
        candidates.remove(best)
    return []


def _could_be_key(column: pd.Series, most: int) -> bool:
    if not 1 < column.nunique() <= most or says_when(column):
        return False
    numbers = as_times(column)[0]
    return is_whole(numbers[~np.isnan(numbers)])


def _are_often_shared(slots: Ints) -> bool:
    return _repeated_share(slots, []) > max(_COMMON, _FEWEST_ROWS / len(slots))


def _repeated_share(slots: Ints, keys: list[pd.Series]) -> float:
    parts = pd.DataFrame(dict(enumerate([slots, *(pd.factorize(key)[0] for key in keys)])))
    return float((parts.duplicated() & (slots >= 0)).mean())


def _differs_within(column: pd.Series, groups: Ints) -> bool:
    """Whether it often has several values among a group's rows."""
    counts = without_gaps(column)[groups >= 0].groupby(groups[groups >= 0]).nunique()
    return bool((counts > 1).sum() > _COMMON * (counts > 0).sum())


def _is_fixed_by(column: pd.Series, keys: list[pd.Series]) -> bool:
    """As a unit or a measure's longer name is."""
    groups = [pd.factorize(key)[0] for key in keys]
    return bool(without_gaps(column).groupby(groups).nunique().max() <= 1)


def _repeating_forms(cells: pd.DataFrame, when: str) -> list[str]:
    """The columns that are filled in only on a repeating form, unless that is the visit itself."""
    if not (marks := playing(Part.FORM, cells)) or not playing(Part.INSTANCE, cells):
        return []
    forms = without_gaps(cells[marks[0]])
    is_own = forms.notna()
    if without_gaps(cells[when])[~is_own].isna().all():
        is_own &= ~forms.isin([n for n in forms.dropna().unique() if is_named_as_time(n)])
    recorded = cells.drop(columns=[when, *marks]).apply(without_gaps).notna()
    is_confined = recorded[is_own].any() & ~recorded[~is_own].any()
    return [
        name for name in recorded if is_confined[name] and name not in playing(Part.INSTANCE, cells)
    ]


def _marks_imputed(column: pd.Series) -> bool:
    if column.dtype.kind in "fM" and not _NAMES_IMPUTED.fullmatch(letters_of(str(column.name))):
        return False
    return column.nunique() <= _MOST_STATES and 0 < _says_imputed(column).mean() < 1


def imputed_rows(cells: pd.DataFrame, marker: str | None) -> Mask:
    return _says_imputed(cells[marker]) if marker in cells else np.zeros(len(cells), dtype=bool)


def _says_imputed(column: pd.Series) -> Mask:
    if _NAMES_IMPUTED.fullmatch(letters_of(str(column.name))) and is_marked(column).any():
        return is_marked(column)
    return cells_where(column, lambda text: _IMPUTED.search(text) and not text.startswith("no"))


def is_marked(column: pd.Series) -> Mask:
    return cells_where(column, _YES.__contains__)


def _follow_up(
    rows: pd.DataFrame, people: Ints, ranks: Floats, names: list[str]
) -> tuple[str | None, list[str]]:
    """The column that says when it began, if the rows are intervals, and those that end it."""
    is_last = ranks == pd.Series(ranks).groupby(people).transform("max").to_numpy()
    statuses = [name for name in names if _is_ending(rows[name], is_last)]
    if statuses and (interval := intervals_in(rows, people)):
        return interval[0], list(dict.fromkeys([interval[1], *statuses]))
    # Beside such a status, a time that only rises has reached the length of follow-up by the end.
    order = np.lexsort([ranks, people])
    lengths = [
        name
        for name in (names if statuses else ())
        if _FOLLOW_UP.search(name.lower()) and _only_rises(rows[name].iloc[order], people[order])
    ]
    return None, list(dict.fromkeys([*lengths, *statuses]))


def _only_rises(cells: pd.Series, people: Ints) -> bool:
    times, are_dates = as_times(cells)
    steps = np.diff(times)[np.diff(people) == 0]
    return not are_dates and bool((steps > 0).any() and not (steps < 0).any())


def _is_ending(column: pd.Series, is_last: Mask) -> bool:
    """A status that never changes before a person's last row, as death does not."""
    codes, values = pd.factorize(without_gaps(column))
    ongoing, last = codes[~is_last], codes[is_last]
    if len(values) > _MOST_STATES or len(ongoing) < _FEWEST_ROWS or np.ptp(ongoing):
        return False
    return bool((last != ongoing[0]).any())


def intervals_in(rows: pd.DataFrame, people: Ints) -> tuple[str, str] | None:
    """The start and the stop, if each of a person's rows begins where another ended."""
    times = {name: as_times(rows[name])[0] for name in rows.columns[:_MOST_PROBED]}
    times = {name: own for name, own in times.items() if not np.isnan(own).any()}
    for start, stop in permutations(times, 2):
        if (times[start][:_FEWEST_ROWS] <= times[stop][:_FEWEST_ROWS]).all():
            order = np.lexsort([times[start], people])
            goes_on = np.diff(people[order]) == 0
            starts, stops = times[start][order], times[stop][order]
            meets = (starts[1:] == stops[:-1]) & (stops[1:] > starts[1:])
            if goes_on.any() and meets[goes_on].mean() > 1 - _COMMON and (starts <= stops).all():
                return start, stop
    return None
