"""Whether a table's rows gather in groups, across several columns.

A simple mixture must gain more on the table than on its twins. That shows that the table is no
normal cloud, but a skewed or bent continuum is none either. So the mixture must also have a thin
stretch between its clusters, or fit better than a continuum with as many directions.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Mask
from mnar_core.caching import cached_property
from mnar_core.findings.structure.common_factors import CommonFactors
from mnar_core.findings.structure.complete_views import completed, untied, whitened
from mnar_core.findings.structure.mixture_probes import Probe, correlated_within, unrelated_within
from mnar_core.findings.structure.standard_points import COARSE, TIED, Points
from mnar_core.findings.structure.twins import twins_of
from mnar_core.findings.structure.valleys import deepest_dip

# A small table's twins differ more, and cost less.
_TWINS, _TWINS_IF_SMALL, _SMALL = 16, 40, 200
_ROWS_A_CLUSTER = 5
# For each number of clusters: the least excess over the twins, in their standard deviations, and
# the shallowest dip. More clusters find more dips by chance.
_THIN = {2: (2.0, 0.6), 3: (3.0, 0.5), 5: (3.0, 0.4)}
# The log-likelihood by which a mixture must beat the factors, and the excess that it then needs.
# Columns that move in steps flatter a mixture, so there the twins have more to say.
_LEAD, _EXCESS, _EXCESS_IF_TIED = 6.0, 1.5, 3.0


@dataclass(frozen=True)
class Lumpiness:
    points: Points
    gaps: Floats  # (rows, units): 1 for a gap, 0 for none, and NaN where it was not asked
    rng: np.random.Generator

    def dips(self) -> Iterator[float]:
        """The thin stretches that the twins bear out, as in `deepest_dip`. The twins cost most, so
        they are fitted only once a dip is found."""
        for k, probe in self._unrelated.items():
            excess, shallowest = _THIN[k]
            dip = deepest_dip(self._view, probe.members)
            if dip < shallowest and _excess(probe, self._fit_unrelated(self._twins, k)) > excess:
                yield dip
            if self._is_fine.sum() < 2:
                continue
            probe = correlated_within(self._white, k, self.rng)
            if (dip := deepest_dip(self._white[0], probe.members)) < shallowest:
                twins = correlated_within(self._white_twins, k, self.rng)
                if _excess(probe, twins) > excess:
                    yield dip

    def beats_a_continuum(self) -> bool:
        """Groups that overlap leave no thin stretch, but they still leave columns unrelated."""
        # Words were put in order along one line, so their groups lie on it whatever they are.
        are_words = self.points.is_words.mean() > 0.5
        sizes = [k for k in self._unrelated if k <= 3 or are_words]
        factors = {k: CommonFactors.of(self.points, k - 1) for k in sizes}
        if 3 in sizes and not are_words and self._are_slices(factors[3].gain - factors[2].gain):
            return False
        n_units = self.gaps.shape[1]
        least = _EXCESS if self.points.ties.mean() < TIED else _EXCESS_IF_TIED
        for k, rival in factors.items():
            probe = self._fit_unrelated(self._real, k, self.gaps) if n_units else self._unrelated[k]
            lead = probe.gains[0] - rival.gain - rival.gain_on(self.gaps) - (k - 1) * n_units / 2
            if (
                lead > _LEAD
                and _excess(probe, self._fit_unrelated(self._twins, k, self.gaps)) > least
            ):
                return True
        return False

    def _are_slices(self, second_factor_gain: float) -> bool:
        """A third cluster helps where a second factor does not, so they lie along one line."""
        width = len(self.points.variables)
        third_gain = self._unrelated[3].gains[0] - self._unrelated[2].gains[0]
        return bool(
            second_factor_gain < width and third_gain > max(2 * width, 3 * second_factor_gain)
        )

    def _fit_unrelated(self, tables: Floats, k: int, gaps: Floats | None = None) -> Probe:
        return unrelated_within(
            tables, self._recorded, self.points.least_variance, k, self.rng, gaps
        )

    @cached_property
    def _unrelated(self) -> dict[int, Probe]:
        sizes = [k for k in _THIN if _ROWS_A_CLUSTER * k <= len(self._recorded)]
        return {k: self._fit_unrelated(self._real, k) for k in sizes}

    @cached_property
    def _real(self) -> Floats:
        return self.points.filled[None].astype(np.float32)

    @cached_property
    def _recorded(self) -> Floats:
        return self.points.recorded.astype(np.float32)

    @cached_property
    def _twins(self) -> Floats:
        count = _TWINS_IF_SMALL if len(self._recorded) <= _SMALL else _TWINS
        return twins_of(self.points, count, self.rng)

    @cached_property
    def _is_fine(self) -> Mask:
        """A coarse column is mostly noise once it is untied."""
        return self.points.ties < COARSE

    @cached_property
    def _smooth(self) -> Floats:
        return self._smoothed(self._real)

    @cached_property
    def _view(self) -> Floats:
        return whitened(self._smooth)[0]

    @cached_property
    def _white(self) -> Floats:
        return whitened(self._smooth[..., self._is_fine])

    @cached_property
    def _white_twins(self) -> Floats:
        return whitened(self._smoothed(self._twins)[..., self._is_fine])

    def _smoothed(self, tables: Floats) -> Floats:
        return completed(untied(tables, self.points, self.rng), self._recorded)


def _excess(real: Probe, twins: Probe) -> float:
    """A few twins can agree closely by chance, so their spread is never taken as tiny."""
    return float((real.gains[0] - twins.gains.mean()) / np.hypot(twins.gains.std(ddof=1), 1))
