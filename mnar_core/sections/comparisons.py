"""The clusters against known classes, against any other column, and against another fit."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.figures.checks import confusion_matrix
from mnar_core.findings.comparison import (
    Agreement,
    Association,
    Comparison,
    against_column,
    compare,
)
from mnar_core.sections.blocks import Block, Figures, Sheet, Table, Text, section
from mnar_core.sections.methods import choices_made
from mnar_core.sections.rows import MOST_LISTED, rows_in_brief
from mnar_core.wording import counted, percent, quoted

_CONFUSION = (
    "Each cell counts rows. The fit never saw these classes. "
    "An adjusted Rand index (ARI) of 1 is a perfect match, and 0 is what chance gives."
)
_COUNTS = "Each cell counts rows."


@section("Against the known classes")
def known_classes(analysis: Analysis) -> Iterator[Block]:
    if (agreement := analysis.findings.agreement) is None:
        return
    name, bundled = agreement.label_name, analysis.data.bundled
    caveat = bundled.label_caveat if bundled and bundled.label == name else None
    yield Text(agreement_sentence(agreement))
    yield Figures(
        f"The clusters against {quoted(name)}",
        lambda: {"confusion": confusion_matrix(agreement.confusion, name, "Cluster")},
        f"{_CONFUSION} {caveat}" if caveat else _CONFUSION,
    )
    yield Sheet("Against the label", agreement.confusion.rename_axis(name))


@section()
def other_column(analysis: Analysis, name: str) -> Iterator[Block]:
    found = against_column(analysis.findings, analysis.data.frame[name])
    yield Text(association_sentence(name, found))
    yield Figures(
        f"The clusters against {quoted(name)}",
        lambda: {"against": confusion_matrix(found.counts, name, "Cluster")},
        _COUNTS,
    )


def association_sentence(name: str, found: Association) -> str:
    if np.isnan(found.p_value):
        how = "has too few rows in each group to compare the clusters"
    elif found.p_value >= 0.05:
        how = "does not differ between the clusters more than chance would give"
    else:
        effect = found.cramers_v
        much = "strongly" if effect >= 0.4 else "clearly" if effect >= 0.2 else "slightly"
        how = f"differs {much} between the clusters (Cramér's V is {effect:.2f})"
    return f"{quoted(name)} {how}."


def agreement_sentence(agreement: Agreement) -> str:
    bands = [(0.9, "almost perfectly"), (0.65, "well"), (0.2, "in part")]
    how = next((word for least, word in bands if agreement.ari >= least), "poorly")
    sentence = (
        f"The clusters match {quoted(agreement.label_name)} {how}: the adjusted Rand index (ARI) "
        f"is {agreement.ari:.2f}, and {percent(agreement.accuracy)} of rows fall in the cluster "
        "paired with their class."
    )
    if agreement.n_unlabelled:
        sentence += f" This leaves out {counted(agreement.n_unlabelled, 'row')} with no label."
    return sentence


@section()
def other_fit(analysis: Analysis, other: Analysis) -> Iterator[Block]:
    if not analysis.data.has_rows_of(other.data):
        yield Text("That fit was made on other rows, so the two are not compared here.")
        return
    found = compare(analysis.findings, other.findings)
    draw = partial(confusion_matrix, found.table, "Earlier fit", "This fit")
    yield Text(comparison_sentence(found))
    yield Figures("This fit against the earlier one", lambda: {"comparison": draw()}, _COUNTS)
    differing = _differing_settings(analysis, other)
    yield Table("Differences", "The settings that differ", differing, reading="Only these differ.")
    if len(moved := found.moved[:MOST_LISTED]):
        before = [other.findings.cluster_names[k] for k in other.findings.clusters[moved]]
        rows = rows_in_brief(analysis, moved, earlier=before)
        reading = f"These rows moved. At most {MOST_LISTED} are listed."
        yield Table("Moved", "The rows that moved", rows, reading=reading, is_large=True)


def _differing_settings(*fits: Analysis) -> pd.DataFrame:
    """A line for each single choice, so that none is lost in a long list."""
    table = pd.DataFrame(
        dict(zip(["This fit", "Earlier fit"], map(choices_made, fits), strict=True))
    )
    table = table.fillna("none").rename_axis("Setting")
    return table[table["This fit"] != table["Earlier fit"]].head(MOST_LISTED)


def comparison_sentence(comparison: Comparison) -> str:
    share = percent(len(comparison.moved) / comparison.table.to_numpy().sum())
    return (
        f"The two fits place {counted(len(comparison.moved), 'row')} ({share}) differently. "
        f"Their agreement (ARI) is {comparison.ari:.2f}."
    )


def effect_of_change(analysis: Analysis, earlier: Analysis) -> list[str]:
    """What a change of settings did, where it left the data and the number of clusters alone."""
    if analysis.data is not earlier.data or analysis.n_clusters != earlier.n_clusters:
        return []
    moved = compare(analysis.findings, earlier.findings).moved
    sentences = [f"The last change moved {counted(len(moved), 'row')} to another cluster."]
    if (now := analysis.findings.agreement) and (before := earlier.findings.agreement):
        name = quoted(now.label_name)
        sentences.append(
            f"The match with {name} (ARI) went from {before.ari:.2f} to {now.ari:.2f}."
        )
    return sentences
