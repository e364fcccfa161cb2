"""The gaps as one picture: a line for each block and gate, over rows sorted to show them."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pandas as pd

from mnar_core.arrays import Ints
from mnar_core.findings.gap_story import GapGroup, GapStory
from mnar_core.model.gap_rules.rules import Gate

#: What a line shows in one row.
STATES = ("Recorded", "Not asked", "Missing together", "Other gap")
RECORDED, NOT_ASKED, TOGETHER, OTHER = range(len(STATES))
_MOST_LINES = 40
# So many rows are sorted, and so many of those are drawn.
_MOST_SORTED, _MOST_DRAWN = 5000, 400


class Cause(Enum):
    """Why a line has gaps, where no gate says."""

    BLOCK = auto()
    MARKED_IN_FILE = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Line:
    columns: list[object]
    cause: Gate | Cause
    states: Ints  # by drawn row


@dataclass(frozen=True)
class GapPicture:
    lines: list[Line]
    n_rows: int
    n_left_out: int  # columns with gaps that no line shows


def gap_picture(story: GapStory) -> GapPicture:
    rows = _evenly(len(story.frame), _MOST_SORTED)
    frame = story.frame.iloc[rows]
    groups = sorted(story.groups, key=lambda group: -group.n_gaps)[:_MOST_LINES]
    lines = [_group_line(group, frame, rows) for group in groups]
    shown = {name for group in story.groups for name in group.columns} | set(story.empty)
    gappy = story.n_missing[(story.n_missing > 0) & ~story.n_missing.index.isin(shown)]
    for name in gappy.nlargest(_MOST_LINES - len(lines)).index:
        lines.append(Line([name], Cause.UNKNOWN, np.where(frame[name].isna(), OTHER, RECORDED)))
    _mark_not_asked(story, lines, rows)
    order = _row_order(story, lines, frame)[_evenly(len(rows), _MOST_DRAWN)]
    n_shown = len({name for line in lines for name in line.columns})
    lines = [
        Line(line.columns, line.cause, line.states[order])
        for line in _by_topic(story, groups, lines)
    ]
    return GapPicture(lines, len(story.frame), int((story.n_missing > 0).sum()) - n_shown)


def _evenly(count: int, most: int) -> Ints:
    size = min(count, most)
    return ((np.arange(size) + 0.5) * count / size).astype(int)


def _group_line(group: GapGroup, frame: pd.DataFrame, rows: Ints) -> Line:
    coverage = group.coverage
    is_gap = frame[group.columns].isna().to_numpy().mean(axis=1) > 0.5
    skipped = TOGETHER if group.is_nested else NOT_ASKED
    cases = [~is_gap, coverage.is_skipped[rows], coverage.is_absent[rows]]
    states = np.select(cases, [RECORDED, skipped, TOGETHER], OTHER)
    return Line(list(group.columns), group.gate or Cause.BLOCK, states)


def _mark_not_asked(story: GapStory, lines: list[Line], rows: Ints) -> None:
    marked = {
        coverage.rule.columns[0]: coverage for coverage in story.coverages if coverage.is_marked
    }
    for at, line in enumerate(lines):
        if coverage := marked.get(line.columns[0]):
            line.states[coverage.is_skipped[rows]] = NOT_ASKED
            if line.cause is Cause.UNKNOWN:
                lines[at] = Line(line.columns, Cause.MARKED_IN_FILE, line.states)


def _row_order(story: GapStory, lines: list[Line], frame: pd.DataFrame) -> Ints:
    """By the main deciding column, as far as the gates tell its values apart, and then by the
    lines from the weightiest."""
    keys: list[np.ndarray] = [np.zeros(len(frame)), *(line.states for line in reversed(lines))]
    for name in story.deciding[:1]:
        values = frame[name]
        conditions = [
            c for g in story.groups if g.gate for c in g.gate.conditions if c.column == name
        ]
        ranks = pd.Series(pd.factorize(values, sort=True)[0])
        keys.append(
            ranks.groupby([c.holds(values) for c in conditions]).transform("min").to_numpy()
        )
    return np.lexsort(keys)


def _by_topic(story: GapStory, groups: list[GapGroup], lines: list[Line]) -> list[Line]:
    """Lines that one column decides stand together, from the fullest, which makes a staircase."""
    places = {name: at for at, name in enumerate(story.deciding)}

    def place(at: int) -> tuple[float, float]:
        topic = min((places[name] for name in groups[at].value_columns), default=len(places))
        return topic, float(groups[at].coverage.is_ruled.mean())

    return [lines[at] for at in sorted(range(len(groups)), key=place)] + lines[len(groups) :]
