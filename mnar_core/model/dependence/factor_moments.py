"""The copula's M-step: an EM step in which the factors and the unseen scores are missing data."""

from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.dependence.woodbury import FactorModel, JoinedRows, outer_products

# This keeps the factors' covariance invertible in a cluster that has emptied.
_JITTER = 1e-9


@dataclass(frozen=True)
class FactorMoments:
    """The expected moments of the scores z and factors f. Arrays lead with (starts, clusters)."""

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
        ff = ff - f[:, :, None] * f[:, None] + _JITTER * np.eye(f.shape[1])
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
    for block, given in model.conditionals(rows):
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
