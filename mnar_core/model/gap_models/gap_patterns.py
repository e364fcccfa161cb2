"""The gaps of some rows, held once for each pattern, and the pairs that a tree may join."""

from collections.abc import Collection, Sequence

import numpy as np

from mnar_core.arrays import Floats, Ints, pattern_keys
from mnar_core.caching import cached_property
from mnar_core.model.gap_rules.block_search import standardised
from mnar_core.progress import checkpoint
from mnar_core.threads import row_blocks

# With more gappy variables than this, each is paired only with the few whose gaps correlate best
# with its own over all rows. That keeps memory, and each step's time, linear in columns.
_MOST_FOR_ALL_PAIRS, _PARTNERS = 200, 8


class GapPatterns:
    def __init__(self, columns: Sequence[Floats], ignored: Collection[int] = ()) -> None:
        missing = np.column_stack([np.isnan(column) for column in columns])
        missing[:, list(ignored)] = False
        keys = pattern_keys(missing)
        _, first, self.pattern_of_row = np.unique(keys, return_index=True, return_inverse=True)
        self.patterns = np.ascontiguousarray(missing[first].T)
        self.varying = np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0))

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """Positions among the varying variables, in order, with the lower of each pair first."""
        count = len(self.varying)
        if count <= _MOST_FOR_ALL_PAIRS:
            first, second = np.triu_indices(count, 1)
            return first, second
        units, closest = standardised(self.patterns[self.varying][:, self.pattern_of_row]), []
        for part in row_blocks(count, count):
            checkpoint()
            # A variable is the closest to itself, so it takes one more place.
            ranked = np.argpartition(-np.abs(units[part] @ units.T), _PARTNERS, axis=1)
            closest.append(ranked[:, : _PARTNERS + 1].copy())
        own, partners = np.repeat(np.arange(count), _PARTNERS + 1), np.concatenate(closest).ravel()
        keys = np.minimum(own, partners) * count + np.maximum(own, partners)
        return np.divmod(np.unique(keys[own != partners]), count)

    def counts(self, members: Floats) -> tuple[Floats, Floats]:
        """How much of each group lacks each varying variable, and both of each pair. `members`
        is (groups, rows), and the results lead with the groups too."""
        weights = np.array([np.bincount(self.pattern_of_row, row) for row in members])
        patterns, (first, second) = self.patterns[self.varying], self.pairs
        numbers = patterns.astype(float)
        if len(patterns) <= _MOST_FOR_ALL_PAIRS:
            both = np.array([((numbers * row) @ numbers.T)[first, second] for row in weights])
        else:
            parts = row_blocks(len(first), patterns.shape[1])
            both = np.hstack(
                [weights @ (patterns[first[p]] & patterns[second[p]]).T for p in parts]
            )
        return weights @ numbers.T, both
