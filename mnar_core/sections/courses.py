"""The clusters as courses over the visits: their pictures and tables, and the lines and the name on
each one's card."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mnar_core.analysis.analysis import Analysis
from mnar_core.figures import style
from mnar_core.figures.courses import course_plot
from mnar_core.findings.comparison import against_column
from mnar_core.findings.courses import ClusterCourses, Course, Pace, Series, Shape
from mnar_core.findings.fit_findings import Findings
from mnar_core.sections.blocks import Bar, Block, CardLine, Figures, Table, Text, section
from mnar_core.sections.comparisons import association_sentence
from mnar_core.wording import counted, figure, listed, percent, quoted

_MOST_DRAWN, _MOST_TABULATED = 4, 12
_PICTURE = (
    "Thick lines are the clusters' means, with 95% intervals. Thin ones are some of the people."
)
_OF_THOSE_SEEN = " A late mean is only of those who remained, and leavers may have fared otherwise."
_TABLE = (
    "Each cell is the mean, with the number of people seen. The clusters were made from these "
    "values, so they are bound to differ in them."
)
_PACES = {
    Pace.NONE: "{}changes little",
    Pace.UNCLEAR: "{}shows no clear change",
    Pace.SLIGHT: "{}{move} a little",
    Pace.UNKNOWN: "{}is seldom seen twice",
    Pace.PLAIN: "{}{move}",
    Pace.EARLY: "{}{move} early{when}, then stays",
    Pace.SLOWING: "{}{move} fast{when}, then slowly",
    Pace.STEADY: "{}{move} steadily",
    Pace.LATE: "{}{move} late",
    Pace.TURNING: "{}{move}, then {back} again",
}
_MOST_MEASURES = 2
# In standard deviations: a full bar, and a start that is called high or low.
_FULL_BAR, _FAR = 2.5, 0.7
# A name tells of leaving if the cluster's share is this much above the others'.
_MORE_LEAVERS = 0.15


@section()
def pictures(
    analysis: Analysis, measure: str | None = None, has_key: bool = True, most: int = _MOST_DRAWN
) -> Iterator[Block]:
    """Of one `measure`, or of the most telling few."""
    findings = analysis.findings
    if not (courses := findings.courses):
        return
    chosen = [one for one in courses.courses if measure in (None, one.series.name)]
    reading = _PICTURE + _OF_THOSE_SEEN * bool((courses.remaining[:, -1] < 1).any())
    for at, course in enumerate(chosen[:most]):

        def draw(at: int = at) -> dict[str, go.Figure]:
            drawn = course_plot(findings, courses, chosen[at])
            return {f"courses-{at}": drawn if has_key else style.without_legend(drawn)}

        yield Figures(
            f"The course of {quoted(course.series.name)} in each cluster", draw, reading, True
        )


@section("Visit by visit")
def by_visit(analysis: Analysis) -> Iterator[Block]:
    findings = analysis.findings
    if not (courses := findings.courses):
        return
    values, lines = courses_table(findings), {}
    shown = {course.series.name for course in courses.courses[:_MOST_TABULATED]}
    for (measure, visit), own in values[values["measure"].isin(shown)].groupby(
        ["measure", "visit"], sort=False
    ):
        pairs = zip(own["mean"], own["seen"], strict=True)
        lines[measure, visit] = [f"{figure(mean)} ({seen:,})" for mean, seen in pairs]
    for at, visit in enumerate(courses.visits.names if (courses.remaining < 1).any() else ()):
        lines["Still in the study", visit] = [
            percent(courses.remaining[k, at]) for k in findings.order
        ]
    index = pd.MultiIndex.from_tuples(lines, names=["Measure", "Visit"])
    printed = pd.DataFrame(
        lines.values(), index, [findings.cluster_names[k] for k in findings.order]
    )
    yield Table(
        "Courses", "Each cluster at each visit", values.round(6), printed, _TABLE, is_large=True
    )


def courses_table(findings: Findings) -> pd.DataFrame:
    """As `Clusters.courses` returns it. There must be visits."""
    courses = findings.courses
    assert courses
    rows, remaining = [], np.where(courses.attendance.is_ongoing, np.nan, courses.remaining)
    for course in courses.courses:
        low, high = course.levels.interval
        rows += [
            {
                "measure": course.series.name,
                "visit": courses.visits.names[visit],
                "time": courses.visits.times[visit],
                "cluster": findings.cluster_names[k],
                "seen": int(course.levels.counts[k, at]),
                "mean": course.levels.mean[k, at],
                "low": low[k, at],
                "high": high[k, at],
                "change": course.changes.mean[k, at],
                "share_remaining": remaining[k, visit],
            }
            for at, visit in enumerate(course.series.visits)
            for k in findings.order
        ]
    return pd.DataFrame(rows)


@section(topic="Courses by arm")
def by_arm(analysis: Analysis, with_table: bool = True) -> Iterator[Block]:
    findings, name = analysis.findings, analysis.data.arm
    if not (findings.courses and name and analysis.n_clusters > 1):
        return
    found = against_column(findings, analysis.data.frame[name])
    counts = found.counts
    shares, sentence = counts.div(counts.sum(axis=1), axis=0), association_sentence(name, found)
    if found.p_value < 0.05:
        own = shares[(shares.max() - shares.min()).idxmax()].sort_values(ascending=False)
        parts = (f"{percent(share)} for {quoted(level)}" for level, share in own.items())
        sentence += f" The share in {own.name} is {listed(parts, 6)}."
    yield Text(sentence)
    if with_table:
        printed = counts.map("{:,.0f}".format) + " (" + shares.map(percent) + ")"
        reading = "Each person counts in their likeliest cluster, which understates a difference."
        about = f"The courses by {quoted(name)}"
        yield Table(
            "Courses by arm", about, counts.rename_axis(name), printed.rename_axis(name), reading
        )


def course_lines(courses: ClusterCourses, cluster: int) -> list[CardLine]:
    shown = courses.courses[:_MOST_MEASURES]
    changes = [line for course in shown for line in _change(courses, course, cluster)]
    starts = [line for course in shown for line in _start(courses, course, cluster)]
    return [*changes, *_leaving(courses, cluster), *starts]


def course_names(courses: ClusterCourses) -> list[str]:
    """Names that would be alike get the time of their change, then the next measure, then the size
    of the change, and then their start."""
    clusters, (main, *others) = range(len(courses.members)), courses.courses
    subject = f"{_subject(main.series, str)} " * bool(others or main.series.answer is not None)
    plain = [_level(courses, main, k) + _shape_text(main.shapes[k], subject) for k in clusters]
    whens = [_when(courses, main, k) for k in clusters]
    parts = [[plain[k]] for k in clusters]
    for k in clusters:
        if len({whens[other] for other in clusters if plain[other] == plain[k]}) > 1:
            parts[k] = [_level(courses, main, k) + _shape_text(main.shapes[k], subject, whens[k])]
    endings = [_leavers(courses, k) for k in clusters]
    details = [
        *(
            [_shape_text(c.shapes[k], f"{_subject(c.series, str)} ") for k in clusters]
            for c in others[:1]
        ),
        [_by(main, k) for k in clusters],
        [f"from {_amount(main.series, main.levels.mean[k, 0])}" for k in clusters],
    ]
    for detail in details:
        names = list(map(tuple, parts))
        for k in clusters:
            if len({detail[other] for other in clusters if names[other] == names[k]}) > 1:
                parts[k] += filter(None, [detail[k]])
    texts = ["; ".join(filter(None, [", ".join(parts[k]), endings[k]])) for k in clusters]
    # Our own first word gets a capital, but a column's name keeps its case.
    texts = [
        text if subject and text.startswith(subject) else text[0].upper() + text[1:]
        for text in texts
    ]
    return [
        text if Counter(texts)[text] == 1 and courses.members[k].any() else ""
        for k, text in enumerate(texts)
    ]


def _shape_text(shape: Shape, subject: str, when: str = "") -> str:
    move, back = ("rises", "falls") if shape.rises else ("falls", "rises")
    return _PACES[shape.pace].format(subject, move=move, back=back, when=when and f" ({when})")


def _subject(series: Series, name: type[str] | None = None) -> str:
    write = name or quoted
    if series.answer is None:
        return write(series.name)
    return f"{write(series.name)} = {write(series.answer)}"


def _amount(series: Series, value: float, is_change: bool = False) -> str:
    if series.answer is not None and np.isfinite(value):
        text = f"{100 * abs(value):.0f} points" if is_change else percent(abs(round(value, 3)))
    else:
        decimals = max(0, int(np.ceil(1.3 - np.log10(series.spread))))
        text = f"{abs(value) if is_change else value:,.{decimals}f}" if np.isfinite(value) else "–"
    return ("+" if value >= 0 else "−") * is_change + text


def _when(courses: ClusterCourses, course: Course, cluster: int) -> str:
    shape = course.shapes[cluster]
    if shape.pace not in (Pace.EARLY, Pace.SLOWING):
        return ""
    return f"mostly by {courses.visits.names[course.series.visits[shape.mostly_by]]}"


def _by(course: Course, cluster: int) -> str:
    shape = course.shapes[cluster]
    if shape.pace in (Pace.NONE, Pace.UNCLEAR, Pace.UNKNOWN):
        return ""
    return _amount(course.series, course.changes.mean[cluster, shape.last], is_change=True)


def _start_score(course: Course, cluster: int) -> float:
    means, counts = course.levels.mean[:, 0], course.levels.counts[:, 0]
    overall = np.nansum(means * counts) / max(counts.sum(), 1)
    return float(np.nan_to_num(means[cluster] - overall) / course.series.spread)


def _level(courses: ClusterCourses, course: Course, cluster: int) -> str:
    score = _start_score(course, cluster)
    if courses.is_change or abs(score) < _FAR:
        return ""
    return f"starts {'high' if score > 0 else 'low'}, "


def _leavers(courses: ClusterCourses, cluster: int) -> str:
    remaining = courses.remaining[cluster]
    if not courses.attendance.shows_drop_out:
        return ""
    if 1 - remaining[-1] < _left_elsewhere(courses, cluster) + _MORE_LEAVERS:
        return ""
    if remaining[-1] > 0.5:
        return f"{percent(1 - remaining[-1])} leave"
    at = int((remaining <= 0.5).argmax())
    share = "all" if remaining[at] == 0 else "most" if remaining[at] < 0.4 else "half"
    return f"{share} have left by {courses.visits.names[at]}"


def _left_elsewhere(courses: ClusterCourses, cluster: int) -> float:
    others = np.delete(courses.n_remaining, cluster, axis=0).sum(axis=0)
    return float(1 - others[-1] / others[0]) if others[0] else 1.0


def _change(courses: ClusterCourses, course: Course, cluster: int) -> Iterator[CardLine]:
    series, shape = course.series, course.shapes[cluster]
    subject = "The share with " * (series.answer is not None) + _subject(series)
    claim = _shape_text(shape, f"{subject} ", _when(courses, course, cluster))
    if shape.pace is Pace.UNKNOWN:
        yield CardLine(f"Too few came back to tell how {_subject(series)} changes.", series.columns)
        return
    visit, change = (
        courses.visits.names[series.visits[shape.last]],
        course.changes.mean[cluster, shape.last],
    )
    text, level = (
        _amount(series, change, True),
        _amount(series, course.levels.mean[cluster, shape.last]),
    )
    people = counted(n_seen := course.levels.counts[cluster, shape.last], "person")
    bar = Bar(
        f"{_subject(series, str)}: change by {visit} ({n_seen:,} seen)",
        text,
        _length(change / series.spread),
    )
    yield CardLine(
        f"{claim}. The {people} seen at {visit} had changed by {text} on average, "
        f"to {level}{_scale(series)}.",
        series.columns,
        bar,
    )


def _start(courses: ClusterCourses, course: Course, cluster: int) -> Iterator[CardLine]:
    series, means = course.series, course.levels.mean[:, 0]
    if np.isnan(means[cluster]):
        return
    visit, text = courses.visits.names[series.visits[0]], _amount(series, means[cluster])
    others = np.sort(np.delete(means, cluster)[~np.isnan(np.delete(means, cluster))])
    ends = dict.fromkeys(_amount(series, value) for value in (*others[:1], *others[-1:]))
    against = (
        f", against {(' and ' if len(others) == 2 else ' to ').join(ends)} in the others"
        * bool(ends)
    )
    what = (
        f"the mean of {_subject(series)}"
        if series.answer is None
        else f"the share with {_subject(series)}"
    )
    bar = Bar(f"{_subject(series, str)} at {visit}", text, _length(_start_score(course, cluster)))
    yield CardLine(f"At {visit}, {what} is {text}{against}.", series.columns, bar)


def _leaving(courses: ClusterCourses, cluster: int) -> Iterator[CardLine]:
    if courses.attendance.shows_drop_out and courses.n_remaining[cluster, 0]:
        share, last = 1 - courses.remaining[cluster, -1], courses.visits.names[-1]
        text = percent(share)
        against = f", against {percent(_left_elsewhere(courses, cluster))} of the others"
        yield CardLine(
            f"{text.capitalize()} had left by {last}{against * (len(courses.members) > 1)}.",
            bar=Bar(f"left by {last}", text, float(share)),
        )


def _scale(series: Series) -> str:
    if not series.words:
        return ""
    lowest, highest = quoted(series.words[0]), quoted(series.words[-1])
    return f" (from 1 for {lowest} to {len(series.words)} for {highest})"


def _length(score: float) -> float:
    return float(np.clip(score / _FULL_BAR, -1, 1))
