"""The bootstrap likelihood-ratio test of K - 1 clusters against K."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.refitting import Refitter
from mnar_core.model.estimator import EncodedTable, MNARMixture, encode_for
from mnar_core.progress import Progress

# Drawing stops once this many tables have gained as much, as Besag and Clifford (1991) propose.
_ENOUGH = 8
_LEVEL = 0.05


def bootstrap_p_values(
    model: MNARMixture,
    table: EncodedTable,
    k_max: int,
    n_draws: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """By K, all under the family of the fitted `model`. It is NaN for K = 1, and after the first K
    that is no better than the one before."""
    # Normal densities at one K and kernels at the next would put a step in the likelihood.
    rows = Refitter.on_sample(model, table.counted, table.rows, rng).with_bandwidth(1.0)
    p_values = np.full(k_max, np.nan)
    for k in range(2, len(p_values) + 1):
        p_values[k - 1] = _p_value(rows, k, n_draws, rng, progress.step(k - 2, len(p_values) - 1))
        if p_values[k - 1] > _LEVEL:
            break
    return p_values


def _p_value(
    rows: Refitter, k: int, n_draws: int, rng: np.random.Generator, progress: Progress
) -> float:
    (null, seen), n_as_high = _gain(rows, k, Progress()), 0
    for draw in range(n_draws):
        drawn = replace(rows, frame=table_from(null, rows, rng), weights=None)
        n_as_high += _gain(drawn, k, progress.step(draw, n_draws))[1] >= seen
        if n_as_high == _ENOUGH:
            return n_as_high / (draw + 1)
    return (n_as_high + 1) / (n_draws + 1)


def _gain(rows: Refitter, k: int, progress: Progress) -> tuple[MNARMixture, float]:
    """The fit with a cluster fewer, and what `k` clusters gain over it."""
    fewer, more = (
        rows.with_settings(n_components=k - 1 + at, n_init=8).fit(progress.step(at, 2))
        for at in (0, 1)
    )
    return fewer, more.objective_ - fewer.objective_


def table_from(model: MNARMixture, fitted: Refitter, rng: np.random.Generator) -> pd.DataFrame:
    """As many new rows, drawn from the fitted model. Each has a donor in its cluster, from which
    it takes what the model does not draw: gates, and the gaps that follow rules or each other."""
    frame, mixture = fitted.frame, model.mixture_
    design, rows = mixture.layout.design, encode_for(model, frame)
    members = replace(mixture, temperature=1.0).assign(rows)[0] * fitted.counts[:, None]
    picks = rng.choice(members.size, round(members.sum()), p=members.ravel() / members.sum())
    donors, clusters = np.unravel_index(picks, members.shape)
    table, ranks = frame.iloc[donors].reset_index(drop=True), _ranks(model, clusters, rng)
    gates = {name for rule in design.rules if rule.gate for name in rule.gate.columns}
    has_free_gaps = mixture.gaps.is_informative and not mixture.gaps.links_gaps
    for j, variable in enumerate(mixture.layout.variables):
        values, column = rows.columns[j], frame[variable.name]
        order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
        if variable.name in gates or not len(order):
            continue
        places = np.zeros(len(table))
        for cluster, below in enumerate(np.cumsum(members[order] + 1e-12, axis=0).T):
            wanted = ranks[clusters == cluster, j] * below[-1]
            places[clusters == cluster] = np.interp(wanted, np.r_[0, below], range(len(order) + 1))
        drawn = column.iloc[order[np.minimum(places.astype(int), len(order) - 1)]]
        if j in mixture.layout.normal_axes:
            means, sds = mixture.normal_moments(j)
            drawn = pd.Series(means[clusters] + sds[clusters] * special.ndtri(ranks[:, j]))
        elif variable.is_continuous:
            # Values between the recorded ones keep the new table free of repeats.
            drawn = pd.Series(np.interp(places - 0.5, range(len(order)), values[order]))
        is_gap = np.isnan(values[donors])
        if has_free_gaps and design.is_free[j]:
            rates = np.isnan(values) @ members / (members.sum(axis=0) + 1e-12)
            is_gap = rng.random(len(table)) < rates[clusters]
        table[variable.name] = drawn.reset_index(drop=True).mask(is_gap)
    return table


def _ranks(model: MNARMixture, clusters: Ints, rng: np.random.Generator) -> Floats:
    """(rows, variables): where each new value lies in its cluster's distribution, from 0 to 1."""
    layout, values = model.mixture_.layout, model.mixture_.values
    scores = rng.normal(size=(len(clusters), len(layout.variables)))
    if joined := values.joined(layout):
        for cluster in np.unique(clusters):
            root = np.linalg.cholesky(values.correlation(cluster, range(len(joined))))
            own = np.ix_(clusters == cluster, joined)
            scores[own] = scores[own] @ root.T
    return np.asarray(special.ndtr(scores))
