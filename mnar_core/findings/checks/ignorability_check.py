"""Do the gaps matter? The paper's strong and weak ignorability."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mnar_core.arrays import Ints
from mnar_core.findings.checks.check_contract import Bench, Check, CheckRecord
from mnar_core.findings.checks.equal_tau import equal_tau_test
from mnar_core.findings.checks.verdict import Remedy, Verdict
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.gap_models import IgnoredGaps, RuledGaps
from mnar_core.model.saved_fields import Fields, require
from mnar_core.progress import Progress, checkpoint
from mnar_core.saved_record import Count, Share
from mnar_core.wording import counted, p_text, percent

_BLOCK_ENTRIES = 2_000_000
_FEW_ROWS = 0.01
_MODEL_GAPS = Remedy("Model the gaps", {"gaps": RuledGaps.name})
_IGNORE_GAPS = Remedy("Refit ignoring the gaps", {"gaps": IgnoredGaps.name})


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
        without = _from_values_alone(findings)
        p = equal_tau_test(bench.refitter, bench.rng, progress, bench.small)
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
    return Verdict(f"{strong} {weak}", remedies=() if is_ignoring else (_IGNORE_GAPS,))


def _from_values_alone(findings: Findings) -> Ints:
    mixture, clusters = findings.model.mixture_, []
    step = max(1, _BLOCK_ENTRIES // mixture.tau.size)
    for first in range(0, len(findings.clusters), step):
        checkpoint()
        rows = findings.rows.take(slice(first, first + step))
        scores = mixture.variable_scores(rows)[0].sum(axis=0) + np.log(mixture.weights)[:, None]
        clusters.append((scores + mixture.joint_scores(mixture.values, rows)).argmax(axis=0))
    return np.concatenate(clusters)
