"""Do the gaps matter? The paper's strong and weak ignorability.

Strong ignorability is that τ, the chance of being recorded, is the same in every cluster. Then a
gap is unrelated to the cluster that the row's other values point to, and to the row's other gaps.
A permutation test shuffles each column's gaps among the rows that were asked.
"""

from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np
from scipy import special
from sklearn.base import clone

from mnar_core.arrays import Floats, Ints
from mnar_core.findings.checks.contract import Bench, Check, CheckRecord, Remedy, Verdict
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.refitting import Refitter
from mnar_core.model.estimator import MNARMixture, design_for, encode_for
from mnar_core.model.gap_models import IgnoredGaps, RuledGaps
from mnar_core.model.model_options import GAP_MODELS, VALUE_MODELS
from mnar_core.model.points import standardised
from mnar_core.model.value_models import IndependentValues
from mnar_core.model.weighted_rows import Rows
from mnar_core.progress import Progress, checkpoint
from mnar_core.saved_fields import Count, Fields, Share, require
from mnar_core.wording import counted, p_text, percent

_BLOCK_ENTRIES = 2_000_000
_FEW_ROWS = 0.01
_MODEL_GAPS = Remedy("Model the gaps", {"gaps": RuledGaps.name})
_IGNORE_GAPS = Remedy("Refit ignoring the gaps", {"gaps": IgnoredGaps.name})

_FEWEST_ROWS = 20
_PERMUTATIONS, _MOST_UNITS = 500, 40
# This many deviations past the permutations' mean, the p-value is read from a normal tail.
_FAR = 5.0


class IgnorabilityRecord(CheckRecord):
    p_value: Share | None
    moved: list[tuple[Count, Count]]  # each row that its values alone put in another cluster


@dataclass(frozen=True, eq=False)
class Ignorability(Check):
    name = "gaps"
    question = "Do the gaps matter?"
    worry = "the fit ignores gaps that tell the clusters apart"
    cost = 0.1
    record = IgnorabilityRecord

    p_value: float | None  # of "τ is the same in every cluster"
    clusters_without_gaps: Ints  # each row's cluster from its values alone

    @classmethod
    def run(cls, bench: Bench, progress: Progress) -> Self:
        findings = bench.findings
        if not findings.has_gaps or len(findings.sizes) == 1:
            why = "There is one cluster" if findings.has_gaps else "These data have no gaps"
            return cls(Verdict(f"{why}, so gaps play no part."), None, findings.clusters)
        without = from_values_alone(findings)
        p = equal_tau_permutation_test(bench.refitter, bench.rng, progress, bench.small)
        return cls(_verdict(findings, without, p), p, without)

    def _evidence_to_save(self, findings: Findings) -> Fields:
        without = self.clusters_without_gaps
        moved = np.flatnonzero(without != findings.clusters)
        return {"p_value": self.p_value, "moved": np.column_stack([moved, without[moved]]).tolist()}

    @classmethod
    def _loaded_evidence(
        cls, record: IgnorabilityRecord, findings: Findings
    ) -> tuple[float | None, Ints]:
        without = findings.clusters.copy()
        rows, clusters = np.array(record.moved, dtype=int).reshape(-1, 2).T
        require((rows < len(without)).all() and (clusters < len(findings.cluster_names)).all())
        without[rows] = clusters
        return record.p_value, without


def _verdict(findings: Findings, without: Ints, p: float | None) -> Verdict:
    moved = int((without != findings.clusters).sum())
    weak = "If the gaps were ignored, no row would change cluster."
    if moved:
        rows = f"{counted(moved, 'row')} ({percent(moved / len(without))})"
        weak = f"If the gaps were ignored, {rows} would change cluster."
    is_ignoring = not findings.model.mixture_.gaps.is_informative
    if p is None:
        return Verdict(f"There are too few rows or gaps to test this. {weak}")
    if p < 0.05 and is_ignoring:
        sentence = (
            f"Yes: the clusters differ in which values are missing ({p_text(p)}), and this fit "
            "ignores it."
        )
        return Verdict(sentence, True, (_MODEL_GAPS,))
    answer = "Yes" if moved >= _FEW_ROWS * len(without) else "A little"
    strong = (
        f"{answer}: the clusters differ in which values are missing ({p_text(p)})."
        if p < 0.05
        else "There is no firm evidence that the clusters differ in which values are missing "
        f"({p_text(p)})."
    )
    if findings.courses and p >= 0.05:
        strong = (
            "There is no firm evidence that the scores alone foretell who leaves "
            f"({p_text(p)}). Any difference in leaving between the clusters may be the fit's own."
        )
    return Verdict(f"{strong} {weak}", remedies=() if is_ignoring else (_IGNORE_GAPS,))


def from_values_alone(findings: Findings) -> Ints:
    """Each row's cluster, if its gaps are taken to say nothing."""
    mixture, clusters = findings.model.mixture_, []
    step = max(1, _BLOCK_ENTRIES // mixture.tau.size)
    for first in range(0, len(findings.clusters), step):
        checkpoint()
        rows = findings.rows.take(slice(first, first + step))
        scores = mixture.variable_scores(rows)[0].sum(axis=0) + np.log(mixture.weights)[:, None]
        clusters.append((scores + mixture.joint_scores(mixture.values, rows)).argmax(axis=0))
    return np.concatenate(clusters)


def equal_tau_permutation_test(
    refitter: Refitter, rng: np.random.Generator, progress: Progress, small: Refitter | None = None
) -> float | None:
    """The p-value on the rows of `refitter`. The clusters come from those of `small`, if given."""
    template = refitter.template
    if len(refitter.frame) < max(_FEWEST_ROWS, 2 * template.n_components):
        return None
    fitted = GAP_MODELS[template.gaps]
    rules = template.gap_rules if fitted.follows_rules else None
    # The clusters must owe nothing to the gaps that they are to predict.
    values = (
        template.values if VALUE_MODELS[template.values].follows_visits else IndependentValues.name
    )
    blind = (small or refitter).with_settings(gaps=IgnoredGaps.name, gap_rules=None, values=values)
    blind = blind.with_settings(n_init=6, tol=1e-4)
    with_design = clone(template).set_params(
        gaps=(fitted if fitted.is_informative else RuledGaps).name, gap_rules=rules
    )
    gaps, posteriors = _gaps_and_posteriors(blind.fit(progress), with_design, refitter)
    if not len(gaps):
        return None
    permutations = (_permuted(gaps, fitted.links_gaps, rng) for _ in range(_PERMUTATIONS))
    sums = np.array([_sums_of_squares(each, posteriors) for each in chain([gaps], permutations)])
    # Under a tree, one gap predicts another without any clusters.
    return _max_statistic_p_value(sums[:, :1] if fitted.links_gaps else sums)


def _gaps_and_posteriors(
    blind: MNARMixture, with_design: MNARMixture, refitter: Refitter
) -> tuple[Floats, Floats]:
    """For the units with most gaps: those gaps, (units, rows), and each cluster's probability by
    the other variables' values, (units, clusters, rows). Where it was asked, both are centred and
    scaled. Elsewhere they are 0."""
    mixture, frame = blind.mixture_, refitter.frame
    rows = encode_for(blind, frame)
    design = design_for(with_design, frame, mixture.layout.variables, refitter.weights)
    with_events = Rows(rows.columns, None, design.events_in(frame, rows.columns))
    evidence = mixture.variable_scores(rows)[0]
    total = evidence.sum(axis=0) + np.log(mixture.weights)[:, None]
    total += mixture.joint_scores(mixture.values, rows)
    flags = {unit: unit.gaps_in(with_events) for unit in design.units}
    rarer = {unit: min((f == 1).sum(), (f == 0).sum()) for unit, f in flags.items()}
    units = sorted(filter(rarer.get, flags), key=lambda unit: -rarer[unit])[:_MOST_UNITS]
    gaps, posteriors = np.zeros((len(units), len(frame))), np.zeros((len(units), *total.shape))
    for at, unit in enumerate(units):
        asked = ~np.isnan(flags[unit])
        others = special.softmax(total - evidence[list(unit.variables)].sum(axis=0), axis=0)
        gaps[at, asked] = standardised(flags[unit][asked, None])[:, 0]
        centred = others[:, asked] - others[:, asked].mean(axis=1, keepdims=True)
        posteriors[at][:, asked] = centred / max(np.linalg.norm(centred), 1e-9)
    return gaps, posteriors


def _permuted(gaps: Floats, keeps_rows_whole: bool, rng: np.random.Generator) -> Floats:
    checkpoint()
    if keeps_rows_whole:
        return rng.permutation(gaps, axis=1)
    shuffled = np.zeros_like(gaps)
    for unit, into in zip(gaps, shuffled, strict=True):
        into[unit != 0] = rng.permutation(unit[unit != 0])
    return shuffled


def _sums_of_squares(gaps: Floats, posteriors: Floats) -> tuple[float, float]:
    """Of the gaps' correlations with the clusters, and with each other."""
    with_clusters, with_gaps = posteriors @ gaps[..., None], np.triu(gaps @ gaps.T, 1)
    return float((with_clusters**2).sum()), float((with_gaps**2).sum())


def _max_statistic_p_value(sums: Floats) -> float:
    """`sums` are the table's, and then each shuffle's. The more extreme sum of each counts."""
    roots = np.cbrt(sums)
    extremes = ((roots - roots[1:].mean(axis=0)) / (roots[1:].std(axis=0) + 1e-9)).max(axis=1)
    if extremes[0] > max(_FAR, extremes[1:].max()):
        return float(sums.shape[1] * special.ndtr(-extremes[0]))
    return float((extremes >= extremes[0] - 1e-9).mean())
