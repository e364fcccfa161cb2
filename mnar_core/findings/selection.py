"""`select_k`: fit each number of clusters, gather the evidence, and recommend one."""

from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, cross_table
from mnar_core.errors import InputError
from mnar_core.findings.choice_of_k import choose_k
from mnar_core.findings.refitting import Refitter
from mnar_core.model.encoding import as_frame
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.options import PRESETS
from mnar_core.model.weighted_rows import row_weights
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.seeds import Seed, generator

_FOLDS, _SHUFFLES = 3, 8
_ROWS_A_CLUSTER = 3
# In nats. Discrete tables can gain next to nothing from noise; a cluster must still earn its place.
_LEAST_NOISE_GAIN = 2.0


@dataclass(frozen=True, eq=False)
class Selection:
    """What `select_k` returns."""

    best_k: int
    reason: str
    evidence: str  # "clear", "weak" or "none"
    table: pd.DataFrame  # indexed by K
    splits: pd.DataFrame  # how many `rows` go from `parent` at K - 1 to `child` at `k`

    def __repr__(self) -> str:
        return f"{self.reason}\n\n{self.table.round(2).to_string()}"


def select_k(
    frame: Any,
    k_max: int = 8,
    random_state: Seed = None,
    *,
    model: MNARMixture | None = None,
    sample_weight: Any = None,
    progress: ProgressCallback | None = None,
) -> Selection:
    """Recommend a number of clusters from 1 to `k_max`, with the other settings of `model`.
    Its `values="auto"` is taken as "independent".

    The result has `best_k`; the `reason`; the `evidence`, which is "clear", "weak" or "none"; the
    `splits`, or how many `rows` go from each `parent` cluster at `k` - 1 to each `child` at `k`;
    and a `table`.

    The table has, for each K: `log_likelihood`; `penalised`, which is that less what the extra
    clusters would gain on noise; `held_out`, a mean by row, and `held_out_error`, that of its
    difference from the best K's; the rows in the `smallest_cluster`; and `certainty`, the mean
    probability of a row's own cluster. A table of over 3,000 rows is sampled.
    """
    frame = as_frame(frame)
    if not isinstance(k_max, Integral) or k_max < 1:
        raise InputError(f"The largest K is {k_max!r}. Choose a whole number from 1 up.")
    rng, report = generator(random_state), Progress(progress)
    template = model or MNARMixture()
    refitter = Refitter.on_sample(template, frame, row_weights(sample_weight, frame), rng)
    # Normal laws at one K and kernels at the next would put a step in the curve.
    refitter.template.set_params(bandwidth=refitter.bandwidth(1.0))
    ks = range(1, max(1, min(k_max, len(refitter.frame) // _ROWS_A_CLUSTER)) + 1)

    fits = [_fit(refitter, k, report.part(0, 0.55).step(k - 1, len(ks))) for k in ks]
    noise_gain = _noise_gain(refitter, rng, report.part(0.55, 0.7)) if len(ks) > 1 else 0.0
    by_row = _held_out(refitter, ks, rng, report.part(0.7, 1)) if len(ks) > 1 else np.zeros((1, 1))
    held_out = np.average(by_row, axis=1, weights=refitter.weights if len(ks) > 1 else None)
    # As in BIC, the price of a cluster rises with the rows, since real gains rise faster still.
    price = noise_gain * max(1.0, np.log(len(refitter.frame)) / np.log(100))
    log_likelihoods = np.array([fit.log_likelihood_ for fit in fits])
    table = pd.DataFrame(
        {
            "log_likelihood": log_likelihoods,
            "penalised": log_likelihoods - price * np.arange(len(ks)),
            "held_out": held_out,
            "held_out_error": _error(by_row - by_row[held_out.argmax()]),
            "smallest_cluster": [
                np.bincount(f.labels_, minlength=f.n_components).min() for f in fits
            ],
            "certainty": [fit.predict_proba(refitter.frame).max(axis=1).mean() for fit in fits],
        },
        pd.Index(ks, name="k"),
    )
    choice = choose_k(log_likelihoods, noise_gain, price, held_out, _error(np.diff(by_row, axis=0)))
    reason = choice.reason if len(ks) > 1 else "Only one cluster could be tried."
    if len(refitter.frame) < len(frame):
        reason += f" This is from {len(refitter.frame):,} of the rows."
    return Selection(choice.k, reason, choice.evidence, table, _splits(fits))


def _fit(refitter: Refitter, k: int, progress: Progress) -> MNARMixture:
    if PRESETS[refitter.template.preset].is_paper:
        # This is the paper's own curve, so it gets the full search, with more for a larger K.
        n_init = refitter.template.n_init * ((k + 1) // 2 if k <= 5 else 1)
        return refitter.fit(progress, n_components=k, n_init=n_init, tol=1e-6)
    return refitter.fit(progress, n_components=k, n_init=8)


def _noise_gain(refitter: Refitter, rng: np.random.Generator, progress: Progress) -> float:
    """What a second cluster gains when shuffling each column has left none to find."""
    frame, gains = refitter.frame.reset_index(drop=True), []
    for index in range(_SHUFFLES):
        columns = {
            n: c.iloc[rng.permutation(len(c))].set_axis(frame.index) for n, c in frame.items()
        }
        noise, step = (
            replace(refitter, frame=pd.DataFrame(columns)),
            progress.step(index, _SHUFFLES),
        )
        # Shuffling breaks up blocks and gates too.
        one = noise.fit(step.part(0, 0), n_components=1, gap_rules=[]).log_likelihood_
        gains.append(noise.fit(step, n_components=2, n_init=4, gap_rules=[]).log_likelihood_ - one)
    return max(float(np.mean(gains)), _LEAST_NOISE_GAIN)


def _held_out(
    refitter: Refitter, ks: range, rng: np.random.Generator, progress: Progress
) -> Floats:
    """(K, rows). Scales, starts and bandwidths all come from the other folds alone."""
    folds = rng.permutation(len(refitter.frame)) % _FOLDS
    scores = np.empty((len(ks), len(folds)))
    for fold in range(_FOLDS):
        training, held_out = refitter.take(np.flatnonzero(folds != fold)), folds == fold
        for k in ks:
            step = progress.step(fold, _FOLDS).step(k - 1, len(ks))
            model = training.fit(step, n_components=k, n_init=3, tol=1e-3)
            scores[k - 1, held_out] = model.score_samples(refitter.frame[held_out])
    return scores


def _error(differences: Floats) -> Floats:
    return differences.std(axis=1) / np.sqrt(differences.shape[1])


def _splits(fits: list[MNARMixture]) -> pd.DataFrame:
    rows = []
    for k, (before, after) in enumerate(pairwise(fits), 2):
        table = cross_table(before.labels_, after.labels_, (k - 1, k))
        rows += [(k, parent, child, table[parent, child]) for parent, child in np.argwhere(table)]
    return pd.DataFrame(rows, columns=["k", "parent", "child", "rows"])
