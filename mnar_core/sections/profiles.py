"""What each cluster looks like, variable by variable."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.arrays import Floats
from mnar_core.figures import style
from mnar_core.figures.pair_plot import Colouring, PairPlot
from mnar_core.figures.profiles import (
    distribution,
    profile_heatmap,
    profile_plots,
    smoothed_histogram,
    suits_lines,
)
from mnar_core.figures.rows import continuum_figures
from mnar_core.figures.variables import (
    MOST_PAIRED,
    correlation_map,
    discriminativeness_plot,
    gap_tree,
)
from mnar_core.findings.characteristics import characteristics
from mnar_core.findings.profiles import RECORDED, gap_links, value_correlations
from mnar_core.model.weighted_rows import SAMPLING
from mnar_core.sections import courses
from mnar_core.sections.blocks import Block, Figures, Heading, Sheet, Table, Text, numbered, section
from mnar_core.wording import figure, named, quoted

USUALLY_PROFILED = 24
_AMOUNTS = ("mean", "sd")
_MOST_TABULATED, _MOST_DISTRIBUTIONS, _MOST_CLUSTERS = 100, 12, 12
_BY_CLUSTER = (
    "Numbers are given as the median, with the lower and upper quartile. Answers are given as a "
    "count, with its share of the recorded values. Each row counts in its most probable cluster."
)
_WEIGHTED = " Quartiles and shares are weighted, and counts are not."
_HEATMAP = (
    "Violet is above the average of all rows, and orange below it. Each cell gives the cluster's "
    "mean or share, or for a skewed column its median."
)
_LINES = (
    "Each line is a cluster. A dot above the dotted line means that the cluster is higher than "
    "average in that variable, or gives that answer more often. The upright bars are 95% "
    "intervals. Skewed columns are drawn by their ranks. Where a label has an arrow, higher "
    "means nearer to the answer that follows it."
)
_CONTINUUM = (
    "The first chart lines the rows up along the table's main direction. Distinct groups would "
    "leave a valley there. In the second, a bar to the right is a column that rises along it."
)
_DISTRIBUTIONS = (
    "The less the colours overlap, the better the variable tells the clusters apart. "
    "Only recorded values are drawn: the model says nothing about the missing ones. "
    "A dotted curve rests on fewer than five values."
)
_TREE = (
    "An arc joins two variables that tend to go missing together within the cluster. The thicker "
    "it is, the stronger the link. A dotted arc means that one is missing when the other is not."
)
_CORRELATIONS = (
    "A violet cell marks two variables that rise together within the cluster. In an orange cell, "
    "one falls as the other rises."
)
_DISCRIMINATIVENESS = (
    "Each dot is a variable. The first chart shows how well its value alone reveals a row's "
    "cluster, and the second how well its being missing does. At the top it reveals the cluster "
    "for certain, and on the dotted line it tells nothing. The paper calls these the "
    "indices of discriminativeness."
)
_INDICES = (
    "These indices say how well each variable's gap, and its value, reveals a row's cluster. "
    "At 0 it does so for certain. The further below 0, the less it tells."
)
_PROFILE = (
    "Means, standard deviations (sd) and shares are among recorded values. Here each row counts "
    "towards every cluster by its probability of belonging there, so figures can differ a little "
    "from those on the cards."
)


@section()
def picture(analysis: Analysis) -> Iterator[Block]:
    if analysis.findings.courses:
        yield from courses.pictures(analysis)
        return
    plot = plot_of_clusters(analysis)
    draw = partial(plot.figure, analysis.data.kept)
    yield Figures(plot_title(plot), lambda: {"picture": draw()}, plot_reading(plot), is_wide=True)


def plot_of_clusters(analysis: Analysis) -> PairPlot:
    return PairPlot.of(*analysis.findings.telling_pair, Colouring.by_cluster(analysis.findings))


def plot_title(plot: PairPlot) -> str:
    return f"The rows by {named(dict.fromkeys([plot.x.view.name, plot.y.view.name]))}"


def plot_reading(plot: PairPlot) -> str:
    n_rows, n_drawn = len(plot.colouring.groups), len(plot.drawn)
    sample = f", of a sample of {n_drawn:,}" * (n_drawn < n_rows)
    margins = " Those in a grey margin lack that value." * bool(plot.x.margin or plot.y.margin)
    return f"Each dot is a row{sample}.{margins}"


@section()
def by_cluster(analysis: Analysis) -> Iterator[Block]:
    data, findings = analysis.data, analysis.findings
    telling = set(findings.most_telling[:_MOST_TABULATED])
    # The courses have a table of their own, so this one says who the people were at the start.
    visits = data.visits
    later = set(visits.columns) - set(visits.columns_at(0)) if visits else set()
    names = [name for name in data.variables if name in telling and name not in later]
    others = [name for name in data.single_columns if name not in data.variables] if visits else []
    members = {findings.cluster_names[k]: findings.clusters == k for k in findings.order}
    members = members if len(members) > 1 else {}
    everyone = next(title for title in ("All", "All rows ") if title not in members)
    members[everyone] = np.ones(len(findings.clusters), dtype=bool)
    views = chain(map(findings.view, names), map(data.view, others[:_MOST_TABULATED]))
    values, printed = characteristics(views, members, findings.row_weights)
    reading = _BY_CLUSTER + _WEIGHTED * (data.weight_kind == SAMPLING)
    if len(names) + len(later) < len(data.variables):
        reading += f" These are the {len(names)} most telling of {len(data.variables):,} variables."
    about = (
        f"The people of each cluster, at {visits.names[0]}"
        if visits
        else "Each variable by cluster"
    )
    yield Table("By cluster", about, values, printed, reading, is_large=True)


@section()
def profile_plot(analysis: Analysis, most: int = USUALLY_PROFILED) -> Iterator[Block]:
    findings, about = analysis.findings, "How each cluster compares with the average"
    if findings.courses and len(findings.courses.visits.columns) == len(findings.profiles):
        return
    if np.count_nonzero(findings.sizes) < 2 or not (measures := findings.portrait.profile):
        return
    if suits_lines(findings):
        yield Figures(about, lambda: numbered("profile", profile_plots(findings)), _LINES, True)
        return
    reading = _HEATMAP + f" The {most} most telling of {len(measures):,} are drawn." * (
        len(measures) > most
    )
    yield Figures(about, lambda: {"profile-0": profile_heatmap(findings, most)}, reading, True)


@section("The continuum")
def continuum(analysis: Analysis) -> Iterator[Block]:
    if (findings := analysis.findings).continuum:
        yield Figures(
            "The rows and the columns along the continuum",
            lambda: numbered("continuum", continuum_figures(findings)),
            _CONTINUUM,
        )


@section("Values in each cluster")
def distributions(analysis: Analysis, names: Sequence[Hashable] = ()) -> Iterator[Block]:
    """A page names the variables, and draws one key for them all."""
    findings = analysis.findings
    drawn = names or findings.drawable[:_MOST_DISTRIBUTIONS]
    figures = (distribution(findings, name) for name in drawn)
    yield Figures(
        "The recorded values of each variable, by cluster",
        partial(numbered, "distribution", map(style.without_legend, figures) if names else figures),
        _DISTRIBUTIONS if names else f"The most telling variables come first. {_DISTRIBUTIONS}",
    )


@section()
def smoothing(analysis: Analysis, name: str, key: str) -> Iterator[Block]:
    """Before a fit, no bandwidth is given, since the fit may well use another."""
    if not analysis.is_fitted:
        findings, reading = analysis.settings.as_one_cluster(analysis.data, name), ""
    elif name in (findings := analysis.findings).model.bandwidths_:
        widths = findings.model.bandwidths_[name]
        ends = list(dict.fromkeys(figure(width) for width in (widths.min(), widths.max())))
        reading = f"Bandwidth {' to '.join(ends)}"
    elif findings.profiles[name].variable.is_continuous:
        reading = "Normal curves, which have no bandwidth"
    else:
        yield Text(f"{quoted(name)} has so few values that the fit takes them as levels.")
        return
    about = f"The smoothing of {quoted(name)}"
    yield Figures(about, lambda: {key: smoothed_histogram(findings, name)}, reading)


@section()
def dependence(analysis: Analysis) -> Iterator[Block]:
    mixture, names = analysis.model.mixture_, analysis.findings.cluster_names[:_MOST_CLUSTERS]
    if mixture.gaps.links_gaps:
        links = gap_links(mixture)
        colours = style.colours_of(analysis.findings.palette)
        trees = (
            gap_tree(links[links["cluster"] == k], colours[k], name) for k, name in enumerate(names)
        )
        yield Heading(mixture.gaps.evidence)
        yield Figures(
            "The gaps that go together in each cluster", partial(numbered, "gap-tree", trees), _TREE
        )
    if not mixture.followed and (tables := value_correlations(mixture, MOST_PAIRED)):
        yield Heading(mixture.values.evidence)
        yield Figures(
            "The correlations within each cluster",
            partial(numbered, "correlations", map(correlation_map, tables, names)),
            _CORRELATIONS,
        )


@section("What tells the clusters apart")
def telling_variables(analysis: Analysis) -> Iterator[Block]:
    findings = analysis.findings
    if analysis.n_clusters > 1:
        plots = (discriminativeness_plot(findings, of) for of in ("value", "gap"))
        yield Figures(
            "How much each value and each gap tells",
            partial(numbered, "telling", plots),
            _DISCRIMINATIVENESS,
        )
    yield Sheet(
        "Discriminativeness", findings.discriminativeness.round(3).rename_axis("variable"), _INDICES
    )


@section("Profile table")
def profile_table(analysis: Analysis) -> Iterator[Block]:
    findings, table = analysis.findings, analysis.findings.profile
    pairs = zip(findings.profiles, findings.columns, strict=True)
    # The τ of a variable that has no gap is not worth reading.
    complete = [(name, RECORDED) for name, values in pairs if not np.isnan(values).any()]
    read = table[~table.index.isin(complete)] if complete else table
    statistics = read.index.get_level_values("statistic")
    printed = pd.DataFrame(map(_cells, statistics, read.to_numpy()), read.index, read.columns)
    table.loc[~table.index.isin(_AMOUNTS, "statistic")] = table.round(4)
    about = "The model's estimates for each cluster"
    yield Table("Profile", about, table, printed, _PROFILE, is_large=True)


def _cells(statistic: str, values: Floats) -> list[str]:
    """Rounded as people would write this kind of statistic."""
    if statistic in _AMOUNTS:
        spread = np.fmax.reduce(values) - np.fmin.reduce(values)
        return [figure(value, spread) for value in values]
    pattern = "{:,.0f}" if statistic == "rows" else "{:.1%}"
    return ["–" if np.isnan(value) else pattern.format(value) for value in values]
