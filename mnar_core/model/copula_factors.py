"""The factor model inside the Gaussian copula: its density, and its PX-EM step.

A row's normal scores are z = centre + loadings · f + noise. The Woodbury identity leaves one matrix
of factors by factors for each row, in which a gap has no weight. Arrays lead with the groups, which
are the clusters of all starts, and end with the rows.

References
----------
Liu, Rubin and Wu (1998), Biometrika 85, 755-770: parameter-expanded EM (PX-EM).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import Floats, Ints, pattern_keys
from mnar_core.caching import cached_property
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.densities.tamed_grid import TamedGrid
from mnar_core.model.factor_analysis import JITTER, FactorPosterior, outer_products
from mnar_core.model.margins import Axis
from mnar_core.progress import checkpoint

# The arrays of one block of rows hold about this many numbers each, and so stay in the cache.
_BLOCK_ENTRIES = 150_000
# Shorter blocks than this would make products too thin to be quick.
_FEWEST_ROWS = 64
#: A level that holds nearly all of a cluster says nothing of its score, and is taken as a gap.
LEAST_RELIABILITY = 1e-4


class JoinedRows:
    """Where some rows' values lie among the cells of the joined variables."""

    def __init__(
        self, layout: CellLayout, joined: Sequence[int], columns: Sequence[Floats]
    ) -> None:
        self.cells = layout.cells_of(joined)
        self.sizes = np.array([layout.axes[j].size for j in joined])
        self.firsts = np.cumsum(self.sizes) - self.sizes
        self.is_exact = layout.is_continuous[list(joined)]
        self.positions = np.array([_positions(layout.axes[j], columns[j]) for j in joined])
        self.is_alike = self.is_exact.all() and not np.isnan(self.positions).any()

    def rounding(self) -> Floats:
        """The variance, in cells², that each continuous variable has lost to tied values.

        With shares p of its different values that is Σ p³ of its own variance, which for evenly
        used whole numbers is about 1/12, as in Sheppard's correction.
        """
        lost = np.zeros(len(self.sizes))
        for at in np.flatnonzero(self.is_exact):
            values = self.positions[at][~np.isnan(self.positions[at])]
            if len(values):
                shares = np.unique(values, return_counts=True)[1] / len(values)
                lost[at] = values.var() * (shares**3).sum()
        return lost

    def blocks(self, entries_a_row: int) -> Iterator["RowBlock"]:
        step = max(_FEWEST_ROWS, _BLOCK_ENTRIES // entries_a_row)
        for part, are_alike in self._parts:
            for rows in np.split(part, range(step, len(part), step)):
                # A gap is given the spare cell after the last, and fmin passes over NaN.
                places = self.positions.take(rows, axis=1) + self.firsts[:, None]
                below = np.fmin(places, len(self.cells), out=places).astype(np.intp)
                yield RowBlock(rows, below, places - below, below[:, :1] if are_alike else below)

    @cached_property
    def _parts(self) -> list[tuple[Ints, bool]]:
        """The rows, and whether they share their weights. Those with the commonest gaps do, so
        they need one matrix between them, and a few outliers do not slow the whole table."""
        every = np.arange(self.positions.shape[1])
        if self.is_alike or not self.is_exact.all():
            return [(every, bool(self.is_alike))]
        patterns = np.unique(pattern_keys(np.isnan(self.positions).T), return_inverse=True)[1]
        is_usual = patterns == np.bincount(patterns).argmax()
        if is_usual.sum() < _FEWEST_ROWS:
            return [(every, False)]
        parts = (every[is_usual], True), (every[~is_usual], False)
        return [part for part in parts if len(part[0])]


@dataclass(frozen=True)
class RowBlock:
    """Each array is (variables, rows)."""

    rows: Ints
    below: Ints  # the cell at or under each value
    above_share: Floats  # how far the value lies towards the next cell
    weighted_as: Ints  # `below`; or one row of it, where all rows have the same weights


@dataclass(frozen=True)
class FactorModel:
    """The scores' factor model, in which a level is a noisy reading of its score. The reading is
    score / reliability, and its noise has variance 1 / reliability - 1."""

    scores: Floats  # (groups, cells)
    reliability: Floats  # (groups, cells)
    centres: Floats  # (groups, variables)
    loadings: Floats  # (groups, variables, factors)
    uniqueness: Floats  # (groups, variables)

    def posteriors(self, rows: JoinedRows) -> Iterator[tuple[RowBlock, FactorPosterior]]:
        readings = self.scores / np.maximum(self.reliability, LEAST_RELIABILITY)
        deviations = _padded(readings - np.repeat(self.centres, rows.sizes, axis=1))
        slopes, weights = np.diff(deviations), _padded(self.reliability / self._noise(rows))
        n_groups, n_variables, rank = self.loadings.shape
        for block in rows.blocks(n_groups * max(n_variables, rank**2)):
            checkpoint()
            at_values = slopes.take(block.below, axis=1)
            at_values *= block.above_share
            at_values += deviations.take(block.below, axis=1)
            own_weights = weights.take(block.weighted_as, axis=1)
            yield block, FactorPosterior.of(at_values, own_weights, self.loadings)

    def log_ratios(self, rows: JoinedRows) -> Floats:
        """The log copula density, (groups, rows). It is the readings' joint density over their
        density under independent standard scores."""
        ratios = np.empty((len(self.scores), rows.positions.shape[1]))
        reliability, log_noise = _padded(self.reliability), _padded(np.log(self._noise(rows)))
        for block, given in self.posteriors(rows):
            joint = _weighted_squares(given.weights, given.deviations) + given.log_determinant
            joint -= np.einsum("gqr,gqr->gr", given.information, given.mean)
            joint += log_noise.take(block.weighted_as, axis=1).sum(axis=1)
            readings = given.deviations + self.centres[..., None]
            apart = _weighted_squares(reliability.take(block.weighted_as, axis=1), readings)
            ratios[:, block.rows] = (apart - joint) / 2
        return ratios

    def _noise(self, rows: JoinedRows) -> Floats:
        """By cell: a reading's variance given the factors, times its reliability."""
        uniqueness = np.repeat(self.uniqueness, rows.sizes, axis=1)
        return self.reliability * uniqueness + (1 - self.reliability)


def _positions(axis: Axis, values: Floats) -> Floats:
    """Each value's position among the axis's cells, with NaN for a gap or a gross outlier.

    An outlier still counts in its margin. Integrating it out of the copula stops it from turning
    the row's other values into evidence against their cluster.
    """
    if isinstance(axis, TamedGrid):
        values = np.where(axis.is_wild(values), np.nan, values)
    return axis.locate(values)


def _padded(by_cell: Floats) -> Floats:
    """With two cells of zeros at the end, for gaps."""
    return np.concatenate([by_cell, np.zeros((len(by_cell), 2))], axis=1)


def _weighted_squares(weights: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("gdr,gdr->gr", weights * values, values))


@dataclass(frozen=True)
class FactorMoments:
    """The E-step's moments of the scores z and factors f. Arrays are (starts, clusters, ...). Both
    the factors and the unrecorded scores are treated as missing data."""

    sizes: Floats
    centres: Floats  # by variable: the mean of z
    zz: Floats  # by variable: the variance of z
    zf: Floats  # by variable and factor: their covariance
    ff: Floats  # by factor and factor: their covariance

    @classmethod
    def of(cls, model: FactorModel, rows: JoinedRows, members: Floats) -> "FactorMoments":
        loadings, groups = model.loadings, members.shape[:2]
        members = members.reshape(len(loadings), 1, -1)
        sizes = members.sum(axis=(1, 2))
        shares = members / np.maximum(sizes, 1e-200)[:, None, None]
        f, ff, u, uu, uf = _expected_means(model, rows, shares)
        ff = ff - f[:, :, None] * f[:, None] + JITTER * np.eye(f.shape[1])
        uf = uf - u[..., None] * f[:, None]
        zf = loadings @ ff + uf
        zz = uu - u**2 + (loadings * (zf + uf)).sum(axis=2)
        centres = model.centres + u + (loadings @ f[..., None])[..., 0]
        parts = sizes, centres, zz, zf, ff
        return cls(*(part.reshape(*groups, *part.shape[1:]) for part in parts))

    def pooled(self) -> "FactorMoments":
        """The second moments averaged over each start's clusters."""
        shares = (self.sizes / self.sizes.sum(axis=1, keepdims=True))[..., None]
        return replace(
            self,
            zz=(shares * self.zz).sum(axis=1, keepdims=True),
            zf=(shares[..., None] * self.zf).sum(axis=1, keepdims=True),
            ff=(shares[..., None] * self.ff).sum(axis=1, keepdims=True),
        )

    def blended(self, pooled: "FactorMoments", own_share: Floats) -> "FactorMoments":
        """Linear shrinkage to `pooled`, by 1 - `own_share`, which is (starts, clusters)."""
        own = own_share[..., None]
        return replace(
            self,
            zz=pooled.zz + own * (self.zz - pooled.zz),
            zf=pooled.zf + own[..., None] * (self.zf - pooled.zf),
            ff=pooled.ff + own[..., None] * (self.ff - pooled.ff),
        )

    def regression(self, least_uniqueness: Floats) -> tuple[Floats, Floats]:
        """The loadings and the uniqueness, from regressing each score on the factors. Taking the
        factors' own covariance into the loadings, as PX-EM does, saves most of the steps."""
        loadings = self.zf @ np.linalg.inv(np.linalg.cholesky(self.ff)).swapaxes(-1, -2)
        return loadings, np.maximum(self.zz - (loadings**2).sum(axis=-1), least_uniqueness)

    def gain_over(self, pooled: "FactorMoments", least_uniqueness: Floats) -> Floats:
        """How many nats each cluster gains from its own regression rather than the pooled one."""
        inverse = np.linalg.inv(pooled.ff)
        slopes = pooled.zf @ inverse
        expected = np.maximum(pooled.zz - (slopes * pooled.zf).sum(axis=-1), least_uniqueness)
        left = self.zz + (slopes * (slopes @ self.ff - 2 * self.zf)).sum(axis=-1)
        left, own = np.maximum(left, least_uniqueness), self.regression(least_uniqueness)[1]
        of_noise = (np.log(expected / own) + left / expected - 1).sum(axis=-1)
        ratio = inverse @ self.ff
        of_factors = np.einsum("...aa", ratio) - np.linalg.slogdet(ratio)[1] - ratio.shape[-1]
        return np.asarray(self.sizes * (of_noise + of_factors) / 2)


def _expected_means(model: FactorModel, rows: JoinedRows, shares: Floats) -> list[Floats]:
    """The weighted means of f, f fᵀ, u, u² and u f, where u is a score's noise."""
    loadings, uniqueness = model.loadings, model.uniqueness
    n_groups, _, rank = loadings.shape
    f, ff = np.zeros((n_groups, rank)), np.zeros((n_groups, rank, rank))
    u, uu, uf = np.zeros_like(uniqueness), uniqueness.copy(), np.zeros_like(loadings)
    products = outer_products(loadings)
    for block, given in model.posteriors(rows):
        share = shares[..., block.rows]
        # This much of a reading's residual is the score's own noise: all, or none for a gap.
        kept = given.weights * uniqueness[..., None]
        noise = kept * (given.deviations - loadings @ given.mean)
        weighted_noise, factors = noise * share, given.mean.swapaxes(1, 2)
        f += (share @ factors)[:, 0]
        ff += (given.mean * share) @ factors
        u += weighted_noise.sum(axis=2)
        uu += np.einsum("gdr,gdr->gd", weighted_noise, noise)
        uf += weighted_noise @ factors

        # The rest is what the factors' uncertainty adds.
        if kept.shape[-1] == 1:
            share = share.sum(axis=2, keepdims=True)
        spread = (given.covariance.reshape(n_groups, rank**2, share.shape[-1]) * share).swapaxes(
            1, 2
        )
        once = kept @ spread
        twice = once if rows.is_exact.all() else kept**2 @ spread
        ff += spread.sum(axis=1).reshape(ff.shape)
        uf -= np.einsum("gdab,gdb->gda", once.reshape(*loadings.shape, rank), loadings)
        uu += (twice * products).sum(axis=2) - uniqueness * (kept @ share.swapaxes(1, 2))[..., 0]
    return [f, ff, u, uu, uf]
