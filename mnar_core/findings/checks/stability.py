"""Are the clusters stable? Refits on resampled rows, and with other bandwidths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from mnar_core.arrays import Floats, Ints, cross_table, matching
from mnar_core.findings.checks.verdict import Remedy, Verdict
from mnar_core.findings.refitting import Refitter
from mnar_core.findings.summary import Findings
from mnar_core.progress import Progress
from mnar_core.wording import listed

_RESAMPLES = 60
_FACTORS = (0.5, 0.7, 1.5, 2.0)
# Hennig's rules of thumb for a mean Jaccard index.
_STABLE, _DOUBTFUL = 0.75, 0.6


@dataclass(frozen=True)
class Stability:
    verdict: Verdict
    jaccard: Floats  # (clusters,)
    intervals: pd.DataFrame  # cluster, variable ("" for the weight), estimate, low, high
    bandwidth_ari: pd.Series  # by multiplier: agreement with the fit


def check_stability(
    findings: Findings, refitter: Refitter, rng: np.random.Generator, progress: Progress
) -> Stability:
    model, frame = findings.model, refitter.frame
    clusters, n_clusters = model.predict(frame), len(findings.sizes)
    overlaps, draws = [], []
    for index in range(_RESAMPLES):
        resample = refitter.take(rng.integers(len(frame), size=len(frame)))
        step = progress.part(0, 0.9).step(index, _RESAMPLES)
        refit = resample.fit(step, n_init=4, random_state=int(rng.integers(2**31)))
        table = cross_table(clusters, refit.predict(frame), (n_clusters, n_clusters))
        partners = matching(table)
        shared = table[np.arange(n_clusters), partners]
        overlaps.append(
            shared / np.maximum(table.sum(axis=1) + table.sum(axis=0)[partners] - shared, 1)
        )
        draws.append(np.column_stack([refit.weights_, refit.tau_])[partners])
    jaccard = np.mean(overlaps, axis=0)
    agreement = _by_bandwidth(refitter, clusters, progress.part(0.9, 1))
    intervals = _intervals(findings, np.array(draws), len(frame))
    return Stability(stability_verdict(findings, jaccard, agreement), jaccard, intervals, agreement)


def _by_bandwidth(refitter: Refitter, clusters: Ints, progress: Progress) -> pd.Series:
    agreement = {}
    for index, factor in enumerate(_FACTORS):
        step = progress.step(index, len(_FACTORS))
        refit = refitter.fit(step, n_init=8, bandwidth=refitter.bandwidth(factor))
        if refit.bandwidths_.size:
            agreement[factor] = adjusted_rand_score(clusters, refit.labels_)
    return pd.Series(agreement, dtype=float)


def _intervals(findings: Findings, draws: Floats, n_rows: int) -> pd.DataFrame:
    """95% intervals, never narrower than Wilson's for known clusters: a resample cannot show a
    gap where the table has none."""
    model, n_all = findings.model, len(findings.clusters)
    estimate = np.column_stack([model.weights_, model.tau_])
    low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")
    if n_rows < n_all:
        # From a sample of the rows: centre on the whole table's estimate, and scale to its size.
        middle = np.median(draws, axis=0)
        low, high = (estimate + (end - middle) * np.sqrt(n_rows / n_all) for end in (low, high))
    asked = [model.weights_ * profile.asked for profile in findings.profiles.values()]
    sizes = n_all * np.column_stack([np.ones(len(estimate)), *asked])
    pull = 1.96**2 / np.maximum(sizes, 1e-9)
    centre = (estimate + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * estimate * (1 - estimate) + pull**2 / 4) / (1 + pull)
    index = pd.MultiIndex.from_product(
        [range(len(estimate)), ["", *model.tau_.columns]], names=["cluster", "variable"]
    )
    ends = {"low": np.minimum(low, centre - reach), "high": np.maximum(high, centre + reach)}
    columns = {
        name: np.clip(part, 0, 1).ravel() for name, part in {"estimate": estimate, **ends}.items()
    }
    return pd.DataFrame(columns, index).reset_index()


def stability_verdict(findings: Findings, jaccard: Floats, by_bandwidth: pd.Series) -> Verdict:
    if len(jaccard) == 1:
        return Verdict("There is one cluster, so no row can move.")
    names = np.array(findings.cluster_names)
    smoothing = ""
    if len(by_bandwidth):
        least = by_bandwidth.min()
        how_much = "hardly changes" if least >= 0.9 else "shifts" if least >= 0.8 else "changes"
        smoothing = (
            f" Halving or doubling the smoothing {how_much} them (ARI {least:.2f} at worst)."
        )
    overlap = f"{jaccard.min():.0%} at worst (the Jaccard index)"
    if jaccard.min() >= _STABLE:
        sentence = (
            f"Yes: refits on resampled rows find every cluster, with an overlap of {overlap}."
        )
        return Verdict(sentence + smoothing)
    dissolves = jaccard.min() < _DOUBTFUL
    weak = listed(names[jaccard < (_DOUBTFUL if dissolves else _STABLE)])
    answer, how = ("No", "often break up") if dissolves else ("In part", "blur")
    sentence = (
        f"{answer}: refits on resampled rows {how} {weak}, with an overlap of {overlap}. "
        "There may be fewer clusters."
    )
    fewer = Remedy("Refit with one cluster fewer", {"n_components": len(jaccard) - 1})
    return Verdict(sentence + smoothing, dissolves, (fewer,), has_doubt=not dissolves)
