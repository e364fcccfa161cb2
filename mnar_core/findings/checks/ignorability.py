"""Do the gaps matter? The paper's strong and weak ignorability."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mnar_core.arrays import Ints
from mnar_core.findings.checks.verdict import Remedy, Verdict
from mnar_core.findings.refitting import Refitter
from mnar_core.findings.summary import Findings
from mnar_core.model.estimator import MNARMixture, encode_for
from mnar_core.model.gap_models.ignored_gaps import IgnoredGaps
from mnar_core.model.gap_models.ruled_gaps import RuledGaps
from mnar_core.model.options import GAP_MODELS
from mnar_core.progress import Progress, checkpoint
from mnar_core.wording import counted, p_text, percent

_SPLITS = 2
_FEWEST_ROWS = 20
_BLOCK_ENTRIES = 2_000_000
_MODEL_GAPS = Remedy("Model the gaps", {"gaps": RuledGaps.name})
_IGNORE_GAPS = Remedy("Refit ignoring the gaps", {"gaps": IgnoredGaps.name})


@dataclass(frozen=True)
class Ignorability:
    verdict: Verdict
    p_value: float | None  # of "τ is the same in every cluster"
    clusters_without_gaps: Ints  # each row's cluster from its values alone


def check_ignorability(
    findings: Findings, refitter: Refitter, rng: np.random.Generator, progress: Progress
) -> Ignorability:
    if not findings.has_gaps or len(findings.sizes) == 1:
        why = "There is one cluster" if findings.has_gaps else "These data have no gaps"
        return Ignorability(Verdict(f"{why}, so gaps play no part."), None, findings.clusters)
    without = _from_values_alone(findings)
    moved = int((without != findings.clusters).sum())
    weak = "Judged by values alone, no row would change cluster."
    if moved:
        rows = f"{counted(moved, 'row')} ({percent(moved / len(without))})"
        weak = f"Judged by values alone, {rows} would change cluster."
    p = equal_tau_test(refitter, rng, progress)
    is_ignoring = not findings.model.mixture_.gaps.is_informative
    if p is None:
        verdict = Verdict(f"There are too few rows to test this. {weak}")
    elif p < 0.05 and is_ignoring:
        sentence = (
            f"Yes: the clusters differ in what they lack ({p_text(p)}), and this fit ignores it."
        )
        verdict = Verdict(sentence, True, (_MODEL_GAPS,))
    else:
        strong = (
            f"Yes: the clusters differ in what they lack ({p_text(p)})."
            if p < 0.05
            else f"No firm evidence says that the clusters differ in what they lack ({p_text(p)})."
        )
        remedies = () if is_ignoring else (_IGNORE_GAPS,)
        verdict = Verdict(f"{strong} {weak}", remedies=remedies)
    return Ignorability(verdict, p, without)


def equal_tau_test(
    refitter: Refitter, rng: np.random.Generator, progress: Progress
) -> float | None:
    """Can clusters fitted on half the rows predict the gaps of the other half?

    Each gap, or a block's absence, is predicted from the row's other variables, so under equal τ
    a row's term has mean zero whatever the fit did. The mean of several halves' z-scores has
    variance at most 1.
    """
    n_rows = len(refitter.frame)
    if n_rows < max(_FEWEST_ROWS, 2 * refitter.template.n_components):
        return None
    fitted = GAP_MODELS[refitter.template.gaps]
    gaps = (fitted if fitted.is_informative else RuledGaps).name
    scores: list[float] = []
    for _ in range(_SPLITS):
        halves = np.array_split(rng.permutation(n_rows), 2)
        for training, held_out in (halves, halves[::-1]):
            step = progress.step(len(scores), 2 * _SPLITS)
            model = refitter.take(training).fit(step, gaps=gaps, n_init=6)
            scores.append(_z_score(model, refitter.take(held_out)))
    return float(special.ndtr(-np.mean(scores)))


def _z_score(model: MNARMixture, held_out: Refitter) -> float:
    mixture, rows = model.mixture_, encode_for(model, held_out.frame)
    of_values, of_gaps = mixture.variable_scores(rows)
    # Under a tree, one gap predicts another without any clusters.
    evidence = of_values if mixture.gaps.links_gaps else of_values + of_gaps
    total = evidence.sum(axis=0) + np.log(mixture.weights)[:, None]
    terms = np.zeros(len(held_out.frame))
    for unit in mixture.layout.design.units:
        gaps = unit.gaps_in(rows)
        if not (is_asked := ~np.isnan(gaps)).any():
            continue
        others = (total - evidence[list(unit.variables)].sum(axis=0))[:, is_asked]
        predicted = mixture.unit_tau(unit) @ special.softmax(others, axis=0)
        recorded = 1 - gaps[is_asked]
        products = (recorded - recorded.mean()) * (predicted - predicted.mean())
        terms[is_asked] += products / max(recorded.var(), 0.01)
    # Not centred, which keeps the test safe when a few rows hold all the gaps.
    size = np.sqrt(terms @ terms)
    return float(terms.sum() / size) if size > 1e-9 else 0.0


def _from_values_alone(findings: Findings) -> Ints:
    mixture, clusters = findings.model.mixture_, []
    step = max(1, _BLOCK_ENTRIES // mixture.tau.size)
    for first in range(0, len(findings.clusters), step):
        checkpoint()
        rows = findings.rows.take(slice(first, first + step))
        scores = mixture.variable_scores(rows)[0].sum(axis=0) + np.log(mixture.weights)[:, None]
        clusters.append((scores + mixture.joint_scores(mixture.values, rows)).argmax(axis=0))
    return np.concatenate(clusters)
