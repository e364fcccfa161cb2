"""Normal clusters that share one covariance, with the missing values integrated out.

References
----------
Ghahramani and Jordan (1994), NIPS 6, 120-127: EM for normal mixtures with missing values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mnar_core.arrays import Floats, correlation_of, pattern_keys
from mnar_core.errors import InputError
from mnar_core.model.block import Memberships
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.densities.adaptive_kernel import AdaptiveMargins
from mnar_core.model.densities.tamed_grid import TamedGrid, tamed_grids
from mnar_core.model.margins import MarginStyle
from mnar_core.model.pilots import CorrelatedPilot, Pilot
from mnar_core.model.points import Points
from mnar_core.model.value_models import IndependentValues, ValueModel
from mnar_core.progress import checkpoint
from mnar_core.saved_fields import Fields, require, saved_array
from mnar_core.threads import row_blocks

# Each pattern of gaps needs an inverse, whose cost is the cube of the columns.
_MOST_COLUMNS = 100


@dataclass(frozen=True)
class _Numbers:
    """The continuous variables, in robust standard deviations from their medians."""

    values: Floats  # (rows, variables), with 0 for a gap
    seen: Floats  # the same shape, with 0 for a gap and 1 elsewhere
    log_spreads: Floats  # by variable


@dataclass(frozen=True)
class SharedCovariance(ValueModel):
    name = "shared"
    label = "Normal, with the same correlations in every cluster"
    brief = "one covariance"
    method = (
        "continuous values are multivariate normal, with one covariance for all clusters and "
        "missing values integrated out"
    )
    evidence = "The measurements together"
    # The margins of the continuous variables are only drawn.
    margins = MarginStyle(tamed_grids, AdaptiveMargins, knee=3.0)
    replaces_margins = True
    identified_from = 0
    extends = IndependentValues

    means: Floats  # (starts, clusters, variables)
    covariance: Floats  # (starts, clusters, variables, variables), alike in all clusters

    @classmethod
    def joined(cls, layout: CellLayout) -> list[int]:
        return [j for j in layout.used if layout.variables[j].is_continuous]

    @classmethod
    def pilots(cls, points: Points, rows: Any) -> list[Pilot]:
        return [CorrelatedPilot(points, False)] if points.is_ordered.sum() > 1 else []

    @classmethod
    def read(cls, layout: CellLayout, columns: Sequence[Floats]) -> _Numbers:
        if not 0 < len(joined := cls.joined(layout)) <= _MOST_COLUMNS:
            raise InputError(
                f"One shared covariance needs from 1 to {_MOST_COLUMNS} continuous variables, and "
                f"there are {len(joined):,}. Choose another model of the values."
            )
        scales = [axis.scale for j in joined if isinstance(axis := layout.axes[j], TamedGrid)]
        centres, spreads = np.array([(scale.centre, scale.spread) for scale in scales]).T
        values = np.clip(
            (np.column_stack([columns[j] for j in joined]) - centres) / spreads, -1e6, 1e6
        )
        return _Numbers(np.nan_to_num(values), 1.0 - np.isnan(values), np.log(spreads))

    @classmethod
    def m_step(cls, rows: _Numbers, members: Memberships, previous: Self | None) -> Self:
        weights, identity = members.weights, np.eye(rows.values.shape[1])
        if previous is None:
            means = weights @ rows.values / (weights @ rows.seen + 1e-9)
            previous = cls(means, np.broadcast_to(identity, (*means.shape, len(identity))))
        covariance, sizes = previous.covariance[:, 0], weights.sum(axis=2, keepdims=True) + 1e-9
        sums, scatter = np.zeros_like(previous.means), np.zeros_like(covariance)
        for block, _, solved, precisions, _ in previous._by_block(rows):
            # A gap's deviation from the mean is filled in by its regression on the row's values.
            deviations, own = solved @ covariance[:, None], weights[..., block]
            sums += (own[..., None, :] @ deviations)[..., 0, :]
            scatter += ((deviations * own[..., None]).mT @ deviations).sum(axis=1)
            known = np.einsum("sr,srab->sab", own.sum(axis=1), precisions)
            scatter += own.sum(axis=(1, 2))[:, None, None] * covariance
            scatter -= covariance @ known @ covariance
        pooled = (scatter - sums.mT @ (sums / sizes)) / sizes.sum(axis=1, keepdims=True)
        # A column that follows exactly from others would make the covariance singular.
        pooled = (pooled + pooled.mT) / 2 + 1e-6 * identity
        return cls(previous.means + sums / sizes, pooled[:, None].repeat(sums.shape[1], axis=1))

    def score(self, rows: _Numbers) -> Floats:
        scores = np.empty((*self.means.shape[:2], len(rows.values)))
        for block, deviations, solved, _, log_determinants in self._by_block(rows):
            scores[..., block] = (
                -((deviations * solved).sum(axis=-1) + log_determinants[:, None]) / 2
            )
        return np.asarray(scores - rows.seen @ (rows.log_spreads + np.log(2 * np.pi) / 2))

    def _by_block(self, rows: _Numbers) -> Iterator[tuple[slice, Floats, Floats, Floats, Floats]]:
        """For some rows at a time: their deviations from each mean, those times the precision of
        the recorded values, that precision, and the log-determinant of its inverse."""
        (n_starts, n_clusters, width), covariance = self.means.shape, self.covariance[:, :1]
        for block in row_blocks(len(rows.values), n_starts * width * max(width, n_clusters)):
            checkpoint()
            seen = rows.seen[block]
            _, firsts, pattern = np.unique(pattern_keys(seen > 0), True, True)
            both = seen[firsts, :, None] * seen[firsts, None]
            padded = covariance * both + np.eye(width) * (1 - both)
            precisions = (np.linalg.inv(padded) * both)[:, pattern]
            deviations = (rows.values[block] - self.means[:, :, None]) * seen
            solved = (deviations.swapaxes(1, 2) @ precisions).swapaxes(1, 2)
            yield block, deviations, solved, precisions, np.linalg.slogdet(padded)[1][:, pattern]

    @property
    def n_parameters(self) -> float:
        _, n_clusters, width = self.means.shape
        return n_clusters * width + width * (width + 1) / 2

    def correlation(self, cluster: int, among: Sequence[int]) -> Floats:
        return correlation_of(self.covariance[0, cluster][np.ix_(among, among)])

    @classmethod
    def load(cls, saved: Fields, layout: CellLayout, n_clusters: int) -> Self:
        width = len(cls.joined(layout))
        means = saved_array(saved["means"], n_clusters, width, limit=1e7)
        covariance = saved_array(saved["covariance"], n_clusters, width, width, limit=1e14)
        require(width and (np.linalg.eigvalsh(covariance) > 0).all())
        return cls(means[None], covariance[None])
