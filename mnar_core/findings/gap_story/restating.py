"""Clusters that do little more than repeat one block or one gate."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from mnar_core.arrays import Ints, cross_table
from mnar_core.findings.gap_story.told_rules import GapStory, Group
from mnar_core.model.gap_rules.rules import Among, Gate
from mnar_core.model.mixture import Mixture
from mnar_core.wording import named

# Shares of entropy. The clusters must settle this much of who has the columns, which is to place
# about eleven rows in twelve. That in turn must settle this much of the clusters: one cluster in
# three, or most of them.
_SETTLED, _PARTLY, _MOSTLY = 0.6, 0.35, 0.55
# A gate makes the better example if it is plainer, so each condition costs this much of its share.
_PRICE_OF_CONDITION = 0.1
_MOST_NAMED = 3


@dataclass(frozen=True)
class Restating:
    example: Group
    columns: list[Hashable]  # of every block and gate that the clusters restate
    share: float  # of the clusters' entropy
    is_counted: bool  # whether the fit took those gaps as evidence
    is_ruled: bool  # whether the fit allowed for the example's rule

    @property
    def is_block(self) -> bool:
        return not self.example.value_columns

    @property
    def asked(self) -> Gate:
        """Open in the rows that have the example's columns."""
        gate = self.example.gate
        return (
            gate if gate and not self.is_block else Gate((Among.recorded(self.example.columns[0]),))
        )

    @property
    def rows_text(self) -> str:
        return f"only the rows that {'have those values' if self.is_block else 'were asked'}"

    @property
    def sentence(self) -> str:
        columns = self.example.columns
        subject = f"{named(columns, _MOST_NAMED)} {'is' if len(columns) == 1 else 'are'} recorded"
        what = f"who was asked: {subject} {self.asked.text}"
        if self.is_block:
            what = f"one set of gaps: whether {subject}"
        opening = f"The clusters {'mostly' if self.share >= _MOSTLY else 'partly'} restate {what}."
        if not self.is_counted:
            return (
                f"{opening} The fit already ignores those gaps, so these rows differ in their "
                f"values too. To look past that, analyse {self.rows_text}."
            )
        allow = "" if self.is_ruled else "allow for the rules that the gaps follow, "
        return (
            f"{opening} To look past that, {allow}ignore those gaps, or analyse {self.rows_text}."
        )


def restating(story: GapStory, mixture: Mixture, clusters: Ints) -> Restating | None:
    shares = {group: share for group in story.groups if (share := _share(group, clusters))}
    if not shares:
        return None

    def worth(group: Group) -> tuple[float, int]:
        n_conditions = len(group.gate.conditions) if group.gate and group.value_columns else 1
        return round(shares[group] - _PRICE_OF_CONDITION * n_conditions, 2), len(group.columns)

    example, design = max(shares, key=worth), mixture.layout.design
    deciding = set(example.value_columns[:1])
    related = [g for g in story.groups if g in shares or deciding & set(g.value_columns)]
    columns = [name for group in related for name in group.columns]
    is_heeded = mixture.gaps.is_informative and not set(example.columns) <= set(design.ignored)
    is_ruled = example.account.rule in design.rules
    # Under its rule, a gap behind a closed gate is no evidence, but a block's absence still is.
    is_counted = is_heeded and not (is_ruled and example.value_columns)
    return Restating(example, columns, shares[example], is_counted, is_ruled)


def _share(group: Group, clusters: Ints) -> float:
    """How much of the clusters' entropy this group settles, or 0 if they do not restate it."""
    if not group.value_columns and len(group.columns) == 1:
        return 0.0
    lacks = group.account.is_skipped if group.value_columns else group.account.is_ruled
    table = cross_table(lacks.view(np.int8), clusters, (2, clusters.max() + 1))
    of_group, of_clusters = stats.entropy(table.sum(axis=1)), stats.entropy(table.sum(axis=0))
    shared = of_group + of_clusters - stats.entropy(table.ravel())
    is_restated = shared > max(_SETTLED * of_group, _PARTLY * of_clusters, 1e-9)
    return float(shared / of_clusters) if is_restated else 0.0
