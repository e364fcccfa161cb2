"""What each cluster looks like, variable by variable."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial

import numpy as np

from mnar_core.analysis.analysis import Analysis
from mnar_core.figures.profiles import distribution, profile_plots
from mnar_core.figures.rows import continuum_figures
from mnar_core.figures.variables import (
    MOST_PAIRED,
    correlation_map,
    discriminativeness_plot,
    gap_tree,
)
from mnar_core.findings.profiles import gap_links, value_correlations
from mnar_core.sections.blocks import Block, Figures, Heading, Sheet, Table, numbered, section

_MOST_PANELS, _MOST_DISTRIBUTIONS, _MOST_CLUSTERS = 8, 12, 12
_PROFILE_PLOT = (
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


@section("Profiles")
def profile_plot(analysis: Analysis, most_panels: int | None = _MOST_PANELS) -> Iterator[Block]:
    findings = analysis.findings
    if np.count_nonzero(findings.sizes) > 1 and findings.portrait.profile:
        yield Figures(
            lambda: numbered("profile", profile_plots(findings, most_panels)),
            _PROFILE_PLOT,
            is_wide=True,
        )


@section("The continuum")
def continuum(analysis: Analysis) -> Iterator[Block]:
    if (findings := analysis.findings).continuum:
        yield Figures(lambda: numbered("continuum", continuum_figures(findings)), _CONTINUUM)


@section("Values in each cluster")
def distributions(analysis: Analysis, names: Sequence[Hashable] = ()) -> Iterator[Block]:
    findings = analysis.findings
    drawn = names or findings.drawable[:_MOST_DISTRIBUTIONS]
    yield Figures(
        lambda: numbered("distribution", (distribution(findings, name) for name in drawn)),
        _DISTRIBUTIONS if names else f"The most telling variables come first. {_DISTRIBUTIONS}",
    )


@section()
def dependence(analysis: Analysis) -> Iterator[Block]:
    mixture, names = analysis.model.mixture_, analysis.findings.cluster_names[:_MOST_CLUSTERS]
    if mixture.gaps.links_gaps:
        links = gap_links(mixture)
        trees = (gap_tree(links[links["cluster"] == k], k, name) for k, name in enumerate(names))
        yield Heading(mixture.gaps.evidence)
        yield Figures(partial(numbered, "gap-tree", trees), _TREE)
    if tables := value_correlations(mixture, MOST_PAIRED):
        yield Heading(mixture.values.evidence)
        yield Figures(
            partial(numbered, "correlations", map(correlation_map, tables, names)), _CORRELATIONS
        )


@section("What tells the clusters apart")
def telling_variables(analysis: Analysis) -> Iterator[Block]:
    findings = analysis.findings
    if analysis.n_clusters > 1:
        plots = (discriminativeness_plot(findings, of) for of in ("value", "gap"))
        yield Figures(partial(numbered, "telling", plots), _DISCRIMINATIVENESS)
    yield Sheet(
        "Discriminativeness", findings.discriminativeness.round(3).rename_axis("variable"), _INDICES
    )


@section("Profile table")
def profile_table(analysis: Analysis) -> Iterator[Block]:
    values, printed = analysis.findings.rounded_profile, analysis.findings.profile_text
    yield Table("Profile", values, printed, _PROFILE, key="profile-table", is_large=True)
