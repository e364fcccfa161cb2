"""Clusters that do little more than repeat one block or one gate."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from mnar_core.arrays import Ints, Mask, cross_table
from mnar_core.findings.gap_story.story import GapStory, Group
from mnar_core.model.gap_rules.conditions import Among, Gate
from mnar_core.model.mixture import Mixture
from mnar_core.wording import named

# Shares of entropy. The clusters must settle this much of who has the columns, and that in turn
# this much of the clusters: enough for one cluster in three, or for most of them.
_SETTLED, _PARTLY, _MOSTLY = 0.7, 0.35, 0.55
_MOST_NAMED = 3


@dataclass(frozen=True)
class Restating:
    columns: list[Hashable]
    asked: Gate  # the rows that have those columns
    is_block: bool
    share: float  # of the clusters' entropy
    is_counted: bool  # whether the fit took those gaps as evidence

    @property
    def sentence(self) -> str:
        how_much = "mostly" if self.share >= _MOSTLY else "partly"
        columns = named(self.columns, _MOST_NAMED)
        verb = "is" if len(self.columns) == 1 else "are"
        what = f"who was asked: {columns} {verb} recorded {self.asked.text}"
        rows = "analyse only the rows that were asked"
        if self.is_block:
            what = f"one set of gaps: whether {columns} {verb} recorded"
            rows = "analyse only the rows that have those values"
        remedies = f"To look past that, ignore those gaps, or {rows}."
        if not self.is_counted:
            remedies = (
                "The fit already ignores those gaps, so these rows differ in their values too. "
                f"To look past that, {rows}."
            )
        return f"The clusters {how_much} restate {what}. {remedies}"


def restating(story: GapStory, mixture: Mixture, clusters: Ints) -> Restating | None:
    found, design = [], mixture.layout.design
    for group in story.groups:
        is_heeded = mixture.gaps.is_informative and not set(group.columns) <= set(design.ignored)
        for lacks, asked, is_block in _splits(group):
            table = cross_table(lacks.view(np.int8), clusters, (2, len(mixture.weights)))
            of_split, of_clusters = (
                stats.entropy(table.sum(axis=1)),
                stats.entropy(table.sum(axis=0)),
            )
            shared = of_split + of_clusters - stats.entropy(table.ravel())
            if shared > max(_SETTLED * of_split, _PARTLY * of_clusters, 1e-9):
                # Under rules, a gap behind a gate on values is no evidence.
                is_counted = is_heeded and (is_block or not design.rules)
                share = float(shared / of_clusters)
                found.append(Restating(group.columns, asked, is_block, share, is_counted))
    return max(found, key=lambda one: (round(one.share, 2), len(one.columns)), default=None)


def _splits(group: Group) -> Iterator[tuple[Mask, Gate, bool]]:
    """The rows without the columns, the gate that keeps the others, and whether it is a block."""
    account = group.account
    if group.gate and group.value_columns:
        yield account.is_skipped, group.gate, False
    elif len(group.columns) > 1:
        yield account.is_ruled, Gate((Among.recorded(group.columns[0]),)), True
