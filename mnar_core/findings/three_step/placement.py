"""The rows that an outcome or a regression can use, and how often they are misplaced."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.weighted_rows import are_counts
from mnar_core.wording import counted, listed, percent

SLICES = (
    "These clusters seem to be slices of a continuum. If so, a difference between them shows a "
    "trend along it, and not that there are distinct types."
)
_FEWEST_ROWS = 5
# The correction multiplies noise by up to the inverse of the error matrix's least singular value.
_LEAST_SINGULAR_VALUE = 0.05


@dataclass(frozen=True, eq=False)
class Placement:
    """Clusters are counted among the `kept` ones."""

    kept: Ints  # the clusters with enough rows
    is_used: Mask  # by row of the table
    assigned: Ints  # by used row
    weights: Floats  # by used row
    are_repeats: bool  # whether a weight counts repeated rows, rather than a survey's design
    errors: Floats  # the chance that a member of each cluster is assigned to each: (true, assigned)
    n_left_out: int
    notes: list[str]

    @classmethod
    def of(cls, findings: Findings, is_recorded: Mask, lacking: str) -> "Placement":
        """`lacking` names what the other rows have no value for."""
        n_clusters, clusters = len(findings.sizes), findings.clusters
        if n_clusters == 1:
            raise InputError("This fit has one cluster, so there is nothing to compare.")
        weights = np.ones(len(clusters)) if findings.row_weights is None else findings.row_weights
        is_usable, are_repeats = is_recorded & (weights > 0), are_counts(weights)
        sizes = np.bincount(clusters, is_usable * (weights if are_repeats else 1), n_clusters)
        kept = np.flatnonzero(sizes >= _FEWEST_ROWS)
        if len(kept) < 2:
            raise InputError(
                f"A comparison needs two clusters that each have {_FEWEST_ROWS} rows with a value "
                f"for {lacking}. These have {listed(f'{size:,.0f}' for size in sizes)}."
            )
        is_kept = np.isin(clusters, kept)
        assigned, is_used = np.searchsorted(kept, clusters), is_usable & is_kept
        members = findings.probabilities[is_kept][:, kept] * weights[is_kept, None]
        errors = members.T @ np.eye(len(kept))[assigned[is_kept]] / members.sum(axis=0)[:, None]
        if np.linalg.svd(errors, compute_uv=False)[-1] < _LEAST_SINGULAR_VALUE:
            raise InputError(
                "The clusters overlap so much that no correction for misplaced rows is reliable. "
                "Fit fewer clusters."
            )
        notes = [
            f"{findings.cluster_names[k]} is too small to compare: it has "
            f"{counted(sizes[k], 'usable row')}, and {_FEWEST_ROWS} are needed."
            for k in np.flatnonzero(sizes < _FEWEST_ROWS)
        ]
        if n_left_out := int((~is_used).sum()):
            causes = {
                f"with no value for {lacking}": ~is_recorded,
                "with a weight of zero": is_recorded & ~is_usable,
                "in too small a cluster": is_usable & ~is_kept,
            }
            notes.insert(0, _left_out({why: int(rows.sum()) for why, rows in causes.items()}))
        used = assigned[is_used], weights[is_used]
        return cls(kept, is_used, *used, are_repeats, errors, n_left_out, notes)

    @cached_property
    def sizes(self) -> Floats:
        """The independent rows that were assigned to each cluster."""
        return np.bincount(self.assigned, self.weights if self.are_repeats else None).astype(float)

    @property
    def sentence(self) -> str:
        shares = np.bincount(self.assigned, self.weights) / self.weights.sum()
        true_shares = np.clip(shares @ np.linalg.inv(self.errors), 0, None)
        misplaced = 1 - true_shares @ self.errors.diagonal() / true_shares.sum()
        return (
            f"This uses {counted(len(self.assigned), 'row')}, and corrects for the share that the "
            f"model expects to be in the wrong cluster ({percent(max(misplaced, 0))})."
        )

    def covariance(self, influences: Floats) -> Floats:
        """The sandwich, from what one row of unit weight adds to each estimate: (rows, estimates).
        Ten repeated rows are ten pieces of evidence, but a survey weight of ten is one."""
        factors = self.weights if self.are_repeats else self.weights**2
        return (influences.T * factors) @ influences


def _left_out(counts: dict[str, int]) -> str:
    found = {why: count for why, count in counts.items() if count}
    total = sum(found.values())
    rows, verb = counted(total, "row"), "was" if total == 1 else "were"
    if len(found) == 1:
        return f"{rows} {next(iter(found))} {verb} left out."
    return f"{rows} were left out: {listed(f'{n:,} {why}' for why, n in found.items())}."


def caveats(findings: Findings) -> list[str]:
    return [SLICES] * findings.are_slices
