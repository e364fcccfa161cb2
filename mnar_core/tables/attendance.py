"""Who was seen at which visit: late entry, missed visits and drop-out."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from mnar_core.arrays import Mask
from mnar_core.caching import cached_property

# A visit is an extra one if fewer than this share of the people in the study came to it.
_EXTRA = 0.2
# The levels of the two tests for drop-out, which use at most this many people.
_STAYS_AWAY, _BUILDS_UP, _MOST_TESTED = 0.01, 0.05, 5000
# Gaps need not build up if this share of those who miss a visit are never seen again.
_FOR_GOOD = 0.75


@dataclass(frozen=True, eq=False)
class Attendance:
    """Every mask is (visits, people). Someone who was never seen is in none of them."""

    is_seen: Mask

    @cached_property
    def has_entered(self) -> Mask:
        """Seen then or earlier."""
        return np.asarray(np.logical_or.accumulate(self.is_seen))

    @cached_property
    def remains(self) -> Mask:
        """Seen then or later."""
        return np.asarray(np.logical_or.accumulate(self.is_seen[::-1])[::-1])

    @cached_property
    def is_at_risk(self) -> Mask:
        """In the study at the visit before, and so able to leave by this one."""
        is_in = self.has_entered & self.remains
        return np.vstack([np.zeros_like(is_in[:1]), is_in[:-1]])

    @cached_property
    def leaves(self) -> Mask:
        """The first visit after a person's last."""
        return self.is_at_risk & ~self.remains

    @cached_property
    def could_miss(self) -> Mask:
        """Between a person's first and last visit. Late entry counts once, at the first visit."""
        could_miss = self.is_at_risk & self.remains & ~np.roll(self.leaves, -1, axis=0)
        could_miss[0], could_miss[-1] = self.remains[0], False
        return could_miss

    @cached_property
    def is_extra(self) -> Mask:
        """By visit. Not coming to such a visit is no missed visit."""
        return np.asarray(self.is_seen.sum(axis=1) < _EXTRA * self.remains.sum(axis=1))

    @property
    def is_ongoing(self) -> bool:
        """Nobody has reached the last visit, so those who left look like those who will come."""
        return not self.is_seen[-1].any()

    @cached_property
    def shows_drop_out(self) -> bool:
        """Whether those who miss a visit stay away more often than independent gaps would have it.
        People who just miss many visits do so too, but their gaps do not build up over time."""
        step = -(-self.is_seen.shape[1] // _MOST_TESTED)
        sample = Attendance(self.is_seen[~self.is_extra][:, self.remains[0]][:, ::step])
        if self.is_ongoing or len(sample.is_seen) < 3 or sample.is_seen.all():
            return False
        # Mantel and Haenszel's exact test, with a stratum for each visit but the first and last.
        distribution, n_gone, n_absent = np.ones(1), 0, 0
        for visit in range(1, len(sample.is_seen) - 1):
            at_risk = sample.is_seen[visit - 1]
            is_absent, is_gone = (
                ~mask[at_risk] for mask in (sample.is_seen[visit], sample.remains[visit + 1])
            )
            if is_absent.any():
                margins = len(is_absent), is_gone.sum(), is_absent.sum()
                distribution = np.convolve(
                    distribution, stats.hypergeom.pmf(np.arange(margins[2] + 1), *margins)
                )
                n_gone, n_absent = n_gone + (is_absent & is_gone).sum(), n_absent + margins[2]
        early, late = sample.is_seen[1], sample.is_seen[-1]
        n_lost, n_changed = (early & ~late).sum(), (early != late).sum()
        builds_up = stats.binom.sf(n_lost - 1, n_changed, 0.5) < _BUILDS_UP
        stays_away = distribution[n_gone:].sum() < _STAYS_AWAY
        return bool(stays_away and (builds_up or n_gone >= _FOR_GOOD * n_absent))
