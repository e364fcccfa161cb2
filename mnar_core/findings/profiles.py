"""What each cluster looks like, among observed values: each variable's summary and density, and
the links between pairs of variables."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Mask
from mnar_core.findings.column_views import DisplayScale
from mnar_core.model.kinds.variable import Summary, Variable
from mnar_core.model.mixture import Mixture
from mnar_core.progress import checkpoint

# With less than this much of a row observed, a cluster has no mean to speak of.
_LEAST_OBSERVED = 0.01
_LEAST_ASKED = 0.005
ASKED, RECORDED = "asked", "recorded (τ)"

_POINTS = 240


@dataclass(frozen=True)
class Profile:
    """One variable. Arrays run over clusters, and are weighted by the posterior."""

    variable: Variable
    recorded: Floats  # the model's τ, or of new rows their own share; both among the rows asked
    asked: Floats  # the share of rows that were
    observed_rows: Floats
    summary: Summary

    @property
    def name(self) -> Hashable:
        return self.variable.name

    @property
    def has_values(self) -> np.ndarray:
        return self.observed_rows >= _LEAST_OBSERVED

    @property
    def is_gated(self) -> bool:
        return bool((self.asked < 1).any())

    @property
    def was_asked(self) -> Mask:
        """By cluster: whether enough of it was asked for τ to mean anything there."""
        return self.asked >= _LEAST_ASKED


def profile_of(
    variable: Variable, values: Floats, memberships: Floats, recorded: Floats, asked: Floats
) -> Profile:
    checkpoint()
    observed = ~np.isnan(values)
    values, members = values[observed], memberships[observed]
    rows = members.sum(axis=0)
    members /= np.maximum(rows, 1e-300)
    return Profile(variable, recorded, asked, rows, variable.summarise(values, members))


def shares(flags: Mask, members: Floats, among: Mask | None = None) -> Floats:
    """Each cluster's share of rows with the flag. `members` is (rows, clusters)."""
    if flags.all():
        return np.ones(members.shape[1])
    if among is not None:
        flags, members = flags[among], members[among]
    return np.asarray(flags @ members / np.maximum(members.sum(axis=0), 1e-300))


def profile_table(
    profiles: Sequence[Profile], weights: Floats, sizes: np.ndarray, cluster_names: list[str]
) -> pd.DataFrame:
    """Indexed by variable and statistic, a column a cluster. A cluster with no value of a
    variable has no mean, sd or level share there: those cells are missing."""
    rows: dict[tuple[Hashable, str], np.ndarray] = {
        ("", "weight (π)"): weights,
        ("", "rows"): sizes,
    }
    for profile in profiles:
        if profile.is_gated:
            rows[profile.name, ASKED] = profile.asked
        rows[profile.name, RECORDED] = np.where(profile.was_asked, profile.recorded, np.nan)
        for statistic, values in profile.summary.statistics().items():
            rows[profile.name, statistic] = np.where(profile.has_values, values, np.nan)
    index = pd.MultiIndex.from_tuples(rows, names=["variable", "statistic"])
    return pd.DataFrame(list(rows.values()), index, cluster_names)


def gap_links(mixture: Mixture) -> pd.DataFrame:
    """A row for each pair of linked gaps: `cluster`, `first`, `second` and their `correlation`."""
    names = [variable.name for variable in mixture.layout.variables]
    rows = [(k, names[a], names[b], tie) for k, a, b, tie in mixture.gaps.pairs(mixture.tau)]
    links = pd.DataFrame(rows, columns=["cluster", "first", "second", "correlation"])
    return links.astype({"correlation": float})


def value_correlations(mixture: Mixture, most: int) -> list[pd.DataFrame]:
    """Each cluster's correlations of normal scores, between the `most` correlated variables."""
    chosen, tables = mixture.correlations(most)
    names = [mixture.layout.variables[j].name for j in chosen]
    return [pd.DataFrame(table, names, names) for table in tables]


def cluster_densities(mixture: Mixture, index: int, values: Floats) -> pd.DataFrame:
    """Indexed by value, a column a cluster."""
    bandwidths = mixture.bandwidths[:, mixture.layout.is_continuous[:index].sum()]
    points = _points(values[~np.isnan(values)], float(np.median(bandwidths)))
    curves = pd.DataFrame(mixture.density(index, points), index=points)
    # A curve stops where its grid does, rather than dropping to zero there.
    is_on_grid = curves.any(axis=1)
    return curves[is_on_grid.cummax() & is_on_grid[::-1].cummax()] if is_on_grid.any() else curves


def _points(observed: Floats, bandwidth: float) -> Floats:
    """Across the values, less any far outliers that would squeeze the rest into a line."""
    if (scale := DisplayScale.of(observed)).is_logarithmic:
        start, end = scale.place(np.array([observed.min(), observed.max()]))
        return scale.value(np.linspace(start, end, _POINTS))
    low, high = np.quantile(observed, [0.05, 0.95])
    reach = 1.5 * (high - low) or np.inf
    near = observed[(observed >= low - reach) & (observed <= high + reach)]
    margin = min(2.5 * bandwidth, np.ptp(near) or np.inf)
    # Amounts and counts are not drawn below zero.
    start = max(near.min() - margin, 0 if near.min() >= 0 else -np.inf)
    return np.linspace(start, near.max() + margin, _POINTS)
