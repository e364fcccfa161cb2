"""Other groupings: fits that are reproducible and really differ, and how they differ."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mnar_core.arrays import Ints, adjusted_rand, cross_table
from mnar_core.findings.cluster_measures import ModalAssignment, measures_of, most_telling_between
from mnar_core.findings.k_choice.sweep import Sweep

# An alternative is at least this reproducible, and has at most this ARI with any other on offer.
_REPRODUCIBLE, _ALIKE = 0.6, 0.85
# One cluster lies within another if this share of its rows do.
_WITHIN = 0.8


@dataclass(frozen=True)
class Alternative:
    k: int
    relation: Literal["finer", "coarser", "across"]  # to the suggested clusters
    changed: tuple[tuple[int, ...], ...]  # those of them that it splits, or joins, from the most
    column: Hashable | None  # by which its first split, or its two largest clusters, differ most
    is_gap: bool = False  # they differ in that column's gaps


def are_unlike(first: Ints, second: Ints) -> bool:
    return adjusted_rand(first, second) < _ALIKE


def alternatives_to(
    k: int, fits: pd.DataFrame, sweep: Sweep, labels: dict[int, Ints]
) -> tuple[Alternative, ...]:
    """The most reproducible two among these rows of the table of `fits`. `labels` are by K."""
    offered = [k]
    for other, agreement in fits["reproducibility"].sort_values(ascending=False).items():
        # A random split of one cluster leaves the others reproducible, but predicts new rows worse.
        is_split = other > k and ("model" not in fits or fits["model"][other] == fits["model"][k])
        is_worse = is_split and fits["held_out"][other] <= fits["held_out"][k]
        is_sound = agreement >= _REPRODUCIBLE and not is_worse
        if is_sound and all(are_unlike(labels[other], labels[one]) for one in offered):
            offered.append(other)
    return tuple(_described(sweep, labels[k], labels[other]) for other in offered[1:3])


def _described(sweep: Sweep, own: Ints, other: Ints) -> Alternative:
    k, rows = int(other.max()) + 1, sweep.rows
    table = cross_table(own, other, (own.max() + 1, k))
    is_finer = k > len(table)
    fine_by_coarse = table.T if is_finer else table
    parents = fine_by_coarse.argmax(axis=1)
    is_nested = fine_by_coarse.max(axis=1).sum() >= _WITHIN * len(own)
    families = [np.flatnonzero(parents == parent) for parent in range(min(table.shape))]
    divided = [parent for parent, family in enumerate(families) if len(family) > 1]
    if is_nested and not is_finer:
        return Alternative(k, "coarser", tuple(tuple(families[p].tolist()) for p in divided), None)
    first, second = families[divided[0]][:2] if is_nested else (0, 1)
    measures = measures_of(
        sweep.mixture(k).layout, ModalAssignment.of(rows, other, k, rows.weights)
    )
    telling = most_telling_between(measures, [first], [second])
    by = (telling.quantity.name, telling.quantity.is_gap) if telling else (None, False)
    if is_nested:
        return Alternative(k, "finer", tuple((parent,) for parent in divided), *by)
    return Alternative(k, "across", (), *by)
