"""Are the clusters stable? Refits without each quarter of the rows, and with other bandwidths.

References
----------
Hennig, C. (2007). Cluster-wise assessment of cluster stability. Computational Statistics & Data
Analysis, 52, 258-271.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from mnar_core import saved_fields
from mnar_core.arrays import Floats, adjusted_rand, cross_table, matching, wilson_interval
from mnar_core.findings.checks.contract import Bench, Check, CheckRecord, Remedy, Verdict
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.k_choice.cross_validation import CrossValidation, Refits
from mnar_core.findings.refitting import engine_behind
from mnar_core.model.mm_algorithm import Problem, iterate
from mnar_core.model.value_models import Stopping
from mnar_core.progress import Progress
from mnar_core.threads import one_blas_thread
from mnar_core.wording import listed

_RESAMPLES, _LOOSE = 8, 1e-3
_FACTORS = (0.5, 2.0)
# Hennig's rules of thumb for a mean Jaccard index.
_STABLE, _DOUBTFUL = 0.75, 0.6
# Below this ARI, a refit no longer gives the same clusters.
_SAME = 0.8


class IntervalRow(saved_fields.Record):
    cluster: saved_fields.Count
    variable: str  # "" for the weight
    estimate: saved_fields.Share
    low: saved_fields.Share
    high: saved_fields.Share


class StabilityRecord(CheckRecord):
    jaccard: list[saved_fields.Share]
    intervals: list[IntervalRow]
    bandwidth_ari: list[tuple[saved_fields.Positive, saved_fields.Number]]


@dataclass(frozen=True, eq=False)
class Stability(Check):
    name = "stability"
    question = "Are the clusters stable?"
    worry = "some clusters change when they are refitted"
    cost = 0.4
    record = StabilityRecord

    jaccard: Floats  # (clusters,)
    intervals: pd.DataFrame  # cluster, variable ("" for the weight), estimate, low, high
    bandwidth_ari: pd.Series  # by multiplier: agreement with the fit

    @classmethod
    def run(cls, bench: Bench, progress: Progress) -> Self:
        findings = bench.findings
        if len(findings.sizes) > 1:
            jaccard = _jaccard(findings, _refits(bench, progress.part(0, 0.4)))
            spreads = _bootstrap_half_width(bench, progress.part(0.4, 0.8))
            agreement = _by_bandwidth(bench, progress.part(0.8, 1))
        else:
            jaccard, spreads, agreement = np.ones(1), np.zeros(1), pd.Series(dtype=float)
        half_width = spreads * np.sqrt(bench.small.counts.sum() / findings.weighted_rows.total)
        verdict = stability_verdict(findings, jaccard, agreement)
        return cls(verdict, jaccard, _intervals(findings, half_width), agreement)

    def for_names_of(self, findings: Findings) -> Self:
        return replace(self, verdict=stability_verdict(findings, self.jaccard, self.bandwidth_ari))

    def _evidence_to_save(self, findings: Findings) -> saved_fields.Fields:
        return {
            "jaccard": self.jaccard.tolist(),
            "intervals": saved_fields.table_rows(self.intervals, "variable"),
            "bandwidth_ari": list(self.bandwidth_ari.items()),
        }

    @classmethod
    def _loaded_evidence(
        cls, record: StabilityRecord, findings: Findings
    ) -> tuple[Floats, pd.DataFrame, pd.Series]:
        n_clusters, names = len(findings.cluster_names), sorted({"", *findings.model.tau_.columns})
        saved = sorted((row.cluster, row.variable) for row in record.intervals)
        saved_fields.require(saved == [(k, name) for k in range(n_clusters) for name in names])
        saved_fields.require(len(record.jaccard) == n_clusters)
        by_bandwidth = pd.Series(dict(record.bandwidth_ari), dtype=float)
        return (
            np.array(record.jaccard),
            saved_fields.rows_table(record.intervals, IntervalRow),
            by_bandwidth,
        )


def _refits(bench: Bench, progress: Progress) -> Refits:
    """Those that choosing K would have made."""
    if bench.refits and bench.refits.is_whole:
        return bench.refits
    findings = bench.findings
    engine = engine_behind(findings.model, findings.weighted_rows)
    with one_blas_thread:
        folds = CrossValidation(engine.plan(engine.families[0]), findings.sample)
        given = findings.borders.clusters, len(findings.sizes)
        first = bench.refits or folds.first_refits(*given, progress.part(0, 0.25))
        return folds.completed(first, *given, progress.part(0.25, 1))


def _jaccard(findings: Findings, refits: Refits) -> Floats:
    """Each cluster's mean Jaccard index with its match in a refit."""
    clusters, k = findings.borders.clusters, len(findings.sizes)
    overlaps = []
    for labels in refits.labels:
        table = cross_table(clusters, labels, (k, k))
        partners = matching(table)
        shared = table[np.arange(k), partners]
        overlaps.append(
            shared / np.maximum(table.sum(axis=1) + table.sum(axis=0)[partners] - shared, 1)
        )
    return np.asarray(np.mean(overlaps, axis=0))


def _bootstrap_half_width(bench: Bench, progress: Progress) -> Floats:
    """How far a 95% interval reaches from each weight and τ, on the rows of `bench.small`. Each
    resample is a row of weights, and climbs from the fit, so its clusters keep their numbers."""
    table, n_rows = bench.small.table, len(bench.small.frame)
    engine = table.engine(bench.small.template, 0)
    resamples = bench.rng.multinomial(n_rows, np.full(n_rows, 1 / n_rows), _RESAMPLES)
    starts = np.repeat(bench.posterior.T[None], _RESAMPLES, axis=0)
    with one_blas_thread:
        problem = Problem(engine.plan(engine.families[0]), table.rows)
        runs = iterate(problem, starts, None, Stopping(_LOOSE, 10), progress, True, 1.0 * resamples)
    fitted = (run.parameters for run in runs)
    draws = [np.column_stack([one.weights[0], table.design.tau(one.recorded[0])]) for one in fitted]
    return np.asarray(special.stdtrit(_RESAMPLES - 1, 0.975) * np.std(draws, axis=0, ddof=1))


def _by_bandwidth(bench: Bench, progress: Progress) -> pd.Series:
    if not bench.findings.model.mixture_.scores_by_kernels:
        return pd.Series(dtype=float)
    agreement, small = {}, bench.small.with_settings(tol=max(_LOOSE, bench.small.template.tol or 0))
    for index, factor in enumerate(_FACTORS):
        step = progress.step(index, len(_FACTORS))
        refit = small.with_bandwidth(factor).fit(step, bench.posterior)
        agreement[factor] = adjusted_rand(bench.posterior.argmax(axis=1), refit.labels_)
    return pd.Series(agreement, dtype=float)


def _intervals(findings: Findings, bootstrap_half_width: Floats) -> pd.DataFrame:
    """95% intervals, never narrower than Wilson's for known clusters: a resample cannot show a
    gap where the table has none."""
    model, n_all = findings.model, findings.weighted_rows.total
    estimate = np.column_stack([model.weights_, model.tau_])
    low, high = estimate - bootstrap_half_width, estimate + bootstrap_half_width
    asked = [model.weights_ * profile.asked for profile in findings.profiles.values()]
    sizes = n_all * np.column_stack([np.ones(len(estimate)), *asked])
    wilson_low, wilson_high = wilson_interval(estimate, np.maximum(sizes, 1e-9))
    index = pd.MultiIndex.from_product(
        [range(len(estimate)), ["", *model.tau_.columns]], names=["cluster", "variable"]
    )
    ends = {"low": np.minimum(low, wilson_low), "high": np.maximum(high, wilson_high)}
    columns = {
        name: np.clip(part, 0, 1).ravel() for name, part in {"estimate": estimate, **ends}.items()
    }
    return pd.DataFrame(columns, index).reset_index()


def stability_verdict(findings: Findings, jaccard: Floats, by_bandwidth: pd.Series) -> Verdict:
    if len(jaccard) == 1:
        return Verdict("There is one cluster, so no row can move.")
    names = np.array(findings.cluster_names)
    smoothing, least = "", by_bandwidth.min() if len(by_bandwidth) else 1.0
    if len(by_bandwidth):
        how_much = "hardly changes" if least >= 0.9 else "shifts" if least >= _SAME else "changes"
        smoothing = (
            f" Refitting with half to twice the smoothing {how_much} the clusters: the lowest "
            f"agreement (ARI) is {least:.2f}."
        )
    overlap = (
        f"The least stable cluster shares {jaccard.min():.0%} of its rows with its match in a "
        "refit (the Jaccard index)."
    )
    if jaccard.min() >= _STABLE:
        answer = "Yes:" if least >= _SAME else "In part: they depend on the smoothing, though"
        sentence = f"{answer} every cluster is found again when the rows are resampled. {overlap}"
        return Verdict(sentence + smoothing, has_doubt=bool(least < _SAME))
    dissolves = jaccard.min() < _DOUBTFUL
    weak = listed(names[jaccard < (_DOUBTFUL if dissolves else _STABLE)])
    answer, how = ("No", "often breaks up") if dissolves else ("In part", "blurs")
    sentence = (
        f"{answer}: resampling the rows {how} {weak}, so there may be fewer clusters. {overlap}"
    )
    fewer = Remedy("Refit with one cluster fewer", {"n_components": len(jaccard) - 1})
    return Verdict(sentence + smoothing, dissolves, (fewer,), has_doubt=not dissolves)
