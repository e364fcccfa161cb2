"""The clusters as courses over the visits."""

from collections.abc import Iterator

import pandas as pd
import plotly.graph_objects as go

from mnar_core.analysis.analysis import Analysis
from mnar_core.figures import style
from mnar_core.figures.courses import course_plot
from mnar_core.findings.comparison import against_column
from mnar_core.findings.fit_findings import Findings
from mnar_core.sections.blocks import Block, Figures, Table, Text, section
from mnar_core.sections.comparisons import association_sentence
from mnar_core.wording import figure, listed, percent, quoted

_MOST_DRAWN, _MOST_TABULATED = 4, 12
_PICTURE = (
    "Thick lines are the clusters' means, with 95% intervals. Thin ones are some of the people."
)
_OF_THOSE_SEEN = " A late mean is only of those who remained, and leavers may have fared otherwise."
_TABLE = (
    "Each cell is the mean, with the number of people seen. The clusters were made from these "
    "values, so they are bound to differ in them."
)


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
    rows = []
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
                "share_remaining": courses.remaining[k, visit],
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
