"""The story of a study's visits: how many remain, when they leave, and who they are."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.figures.courses import leavers_plot, remaining_plot
from mnar_core.findings.courses import Series
from mnar_core.findings.drop_out import DropOut, DropOutByGroup, LastScores, p_of_equal_differences
from mnar_core.sections.blocks import Block, Figures, Table, Text, section
from mnar_core.wording import counted, figure, listed, p_text, percent, quoted

_TOPIC = "Drop-out"
_MOST_GROUPS_TOLD = 4
_HEADINGS = {
    "seen": "Seen",
    "remaining": "Still in the study",
    "left": "Left since the visit before",
    "missed": "Missed it, but came back",
    "yet_to_enter": "Entered later",
}
_REMAINING = "Someone is still in the study if they were seen then or later."
_LEAVERS = " The second chart gives the mean course of the people, by when they were last seen."


@section(topic=_TOPIC)
def opening(analysis: Analysis) -> Iterator[Block]:
    if drop_out := analysis.data.drop_out:
        yield Text(" ".join(opening_sentences(drop_out)))


@section(topic=_TOPIC)
def by_group(analysis: Analysis, by: str | None = None) -> Iterator[Block]:
    if groups := _groups(analysis, by):
        yield Text(group_sentence(groups))


@section(topic=_TOPIC)
def last_scores(
    analysis: Analysis, by: str | None = None, measure: str | None = None
) -> Iterator[Block]:
    if (drop_out := analysis.data.drop_out) and drop_out.is_found:
        yield Text(_on_last_scores(drop_out, _series(drop_out, measure), _groups(analysis, by)))


@section()
def pictures(
    analysis: Analysis, by: str | None = None, measure: str | None = None
) -> Iterator[Block]:
    if not ((drop_out := analysis.data.drop_out) and drop_out.is_found):
        return
    groups, series = _groups(analysis, by), _series(drop_out, measure)
    remaining = groups.remaining if groups else drop_out.table[["remaining"]].T
    remaining = remaining.rename(lambda level: f"{groups.name} = {level}" if groups else "Everyone")
    yield Figures(
        "Who remains, and the course of those who leave",
        lambda: {
            "remaining": remaining_plot(drop_out.visits, remaining),
            "leavers": leavers_plot(drop_out.visits, series, drop_out.by_last_visit(series)),
        },
        _REMAINING + _LEAVERS,
    )


@section()
def visit_table(analysis: Analysis, by: str | None = None) -> Iterator[Block]:
    if not (drop_out := analysis.data.drop_out):
        return
    values = drop_out.table if drop_out.is_found else drop_out.table[["seen"]]
    values = values.loc[:, values.any()]
    printed = values.rename(columns=_HEADINGS)
    if (groups := _groups(analysis, by)) and len(groups.sizes) <= _MOST_GROUPS_TOLD:
        own = groups.remaining.T.rename(columns=lambda level: f"Still in, {groups.name} = {level}")
        values, printed = values.join(own), printed.join(own)
    printed = printed.map("{:,}".format).rename_axis("Visit")
    yield Table("Visits", "The people at each visit", values, printed)


@section(_TOPIC)
def drop_out_in_full(analysis: Analysis) -> Iterator[Block]:
    for part in (opening, by_group, last_scores, pictures, visit_table):
        yield from part(analysis)


def story_of_visits(analysis: Analysis) -> list[str]:
    return [block.text for block in drop_out_in_full(analysis) if isinstance(block, Text)]


def _groups(analysis: Analysis, by: str | None) -> DropOutByGroup | None:
    """By default, the groups that the user compares, or else the arms."""
    data = analysis.data
    name = by or analysis.relations.group or data.arm
    if not (data.drop_out and data.drop_out.is_found and name):
        return None
    return data.drop_out.by(data.view(name))


def _series(drop_out: DropOut, name: str | None) -> Series:
    """By default, the first measure that is an amount."""
    return min(drop_out.series, key=lambda one: (one.name != name, one.answer is not None))


def opening_sentences(drop_out: DropOut) -> list[str]:
    table, names = drop_out.table, drop_out.visits.names
    n_all, n_last = table["remaining"].iloc[[0, -1]]
    everyone, is_extra = counted(n_all, "person"), drop_out.attendance.is_extra
    if drop_out.is_found:
        sentences = [
            f"Of {everyone}, {n_last:,} remain at {names[-1]}, and {n_all - n_last:,} "
            f"({percent(1 - n_last / n_all)}) drop out before that.",
            _on_timing(table["left"]),
        ]
        n_missed = table["missed"].sum()
        sentences += [f"People who came back had missed {counted(n_missed, 'visit')}."] * bool(
            n_missed
        )
        if n_late := table["yet_to_enter"].iloc[0]:
            sentences.append(f"{counted(n_late, 'person', 'people')} entered after {names[0]}.")
    else:
        sentences = [_on_missed_visits(drop_out, everyone)]
    if is_extra.any():
        extra = listed(np.array(names)[is_extra])
        sentences.append(f"Only a few were seen at {extra}, so that is not counted as missed.")
    if n_never := drop_out.n_never_seen:
        sentences.append(f"{counted(n_never, 'more row')} had no value at any visit.")
    return sentences


def _on_timing(left: pd.Series) -> str:
    at = int(left.to_numpy().argmax())
    return f"The largest loss, of {left.iloc[at]:,}, comes after {left.index[at - 1]}."


def _on_missed_visits(drop_out: DropOut, everyone: str) -> str:
    if drop_out.attendance.is_ongoing:
        last = drop_out.visits.names[-1]
        return f"Nobody has been seen at {last} yet, so it is too early to tell who has left."
    table = drop_out.table[~drop_out.attendance.is_extra]
    n_planned = len(table) * drop_out.table["remaining"].iloc[0]
    if not (n_missed := n_planned - table["seen"].sum()):
        return f"All {everyone} were seen at every visit."
    missed = f"The {everyone} missed {percent(n_missed / n_planned)} of their visits."
    if len(table) < 3:
        return (
            f"{missed} With two visits, one that is missed cannot be told from the end of a stay."
        )
    return f"{missed} Nothing shows that those who miss one stay away."


def group_sentence(groups: DropOutByGroup) -> str:
    shares = (groups.n_left / groups.sizes).sort_values(ascending=False, kind="stable")
    is_long = len(shares) > _MOST_GROUPS_TOLD
    parts = [
        f"{groups.n_left[level]:,} of {groups.sizes[level]:,} ({percent(share)}) "
        f"for {quoted(level)}"
        for level, share in (shares.iloc[[0, -1]] if is_long else shares).items()
    ]
    if not parts:
        return f"{quoted(groups.name)} is missing for everyone."
    counts = f"from {parts[0]} to {parts[-1]}" if is_long else listed(parts)
    verdict = f"That is more than chance would give ({p_text(groups.p_value)})."
    if not groups.p_value < 0.05:
        verdict = f"Chance could give that difference ({p_text(groups.p_value)})."
    unknown = f" It is missing for {groups.n_unknown:,}." * bool(groups.n_unknown)
    tested = f" {verdict}" * bool(np.isfinite(groups.p_value))
    return f"By {quoted(groups.name)}, those who leave early are {counts}.{tested}{unknown}"


def _on_last_scores(drop_out: DropOut, series: Series, groups: DropOutByGroup | None) -> str:
    """If one arm's leavers did worse and another's better, a pooled figure hides both."""
    if (scores := drop_out.last_scores(series)) is None:
        return ""
    what = f"mean {quoted(series.name)}"
    if series.answer is not None:
        what = f"share with {quoted(series.name)} = {quoted(series.answer)}"
    opening = f"At their last visit, the leavers' {what}"
    if groups and 1 < len(groups.members) <= _MOST_GROUPS_TOLD:
        each = zip(
            groups.sizes.index,
            map(partial(drop_out.last_scores, series), groups.members),
            strict=True,
        )
        own = {level: one for level, one in each if one}
        if len(own) > 1 and p_of_equal_differences(list(own.values())) < 0.05:
            parts = (
                f"For {quoted(level)}, it was {_against_stayers(one, series)}."
                for level, one in own.items()
            )
            return f"{opening} differed by {quoted(groups.name)}. {' '.join(parts)}"
    return f"{opening} was {_against_stayers(scores, series)}."


def _against_stayers(scores: LastScores, series: Series) -> str:
    ours, theirs = (
        figure(value, series.spread) if series.answer is None else percent(abs(round(value, 3)))
        for value in (scores.leavers, scores.stayers)
    )
    way = "higher" if scores.difference > 0 else "lower"
    how = f"{way} than" if scores.p_value < 0.05 else "not clearly different from"
    return f"{ours}, {how} the {theirs} of those who went on ({p_text(scores.p_value)})"
