"""Run every method on one table and score it against the known classes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from mnar_core.arrays import Ints
from mnar_core.errors import InputError
from mnar_core.experiments.rivals import (
    drop_rows,
    gaussian_with_tau,
    ignorable_gaussian,
    imputed_mixture,
    k_pod,
    mean_fill,
)
from mnar_core.model.estimator import MNARMixture
from mnar_core.progress import Progress, ProgressCallback

BAYES = "bayes"
# The rivals hold all their starts for all rows at once.
_MOST_ENTRIES = 10_000_000


@dataclass(frozen=True)
class Method:
    title: str
    explanation: str
    cluster: Callable[[pd.DataFrame, int, np.random.Generator], Ints]


def _ours(preset: str, frame: pd.DataFrame, k: int, rng: np.random.Generator) -> Ints:
    return MNARMixture(k, preset=preset, random_state=rng).fit(frame).labels_


METHODS = {
    "auto": Method(
        "Robust method",
        "The paper's model, made robust and adapted to each cluster.",
        partial(_ours, "auto"),
    ),
    "paper": Method(
        "The paper's method",
        "Curves of any shape, and a chance of each gap, for each cluster.",
        partial(_ours, "paper"),
    ),
    "gaussian_tau": Method(
        "Gaussian mixture with τ",
        "Bell curves, and a chance of each gap, for each cluster.",
        gaussian_with_tau,
    ),
    "gaussian": Method(
        "Gaussian, gaps ignored",
        "Bell curves on the recorded values; gaps are taken to say nothing.",
        ignorable_gaussian,
    ),
    "kpod": Method(
        "k-POD", "k-means that fills each gap from the centre of the row's cluster.", k_pod
    ),
    "imputed": Method(
        "PCA fill, then mixture",
        "Fills the gaps from the other columns, then clusters as the paper does.",
        imputed_mixture,
    ),
    "mean_fill": Method(
        "Mean fill, then k-means", "Fills each gap with its column's mean.", mean_fill
    ),
    "drop_rows": Method(
        "Drop incomplete rows",
        "k-means on the complete rows. To be scored, the others then join the nearest centre.",
        drop_rows,
    ),
}
TITLES = {BAYES: "Best possible (Bayes rule)"} | {name: m.title for name, m in METHODS.items()}


@dataclass(frozen=True)
class Score:
    method: str
    ari: float | None
    status: str = "ok"  # or "failed: " and the cause


def race(
    frame: pd.DataFrame,
    labels: pd.Series,
    seed: int,
    methods: Sequence[str] = tuple(METHODS),
    progress: ProgressCallback | None = None,
) -> Iterator[Score]:
    """K is the number of classes. A method's result does not depend on which others run."""
    codes, classes = pd.factorize(labels)
    for index, name in enumerate(methods):
        Progress(progress)(index / len(methods))
        try:
            if not 0 < len(classes) <= len(frame) / 2:
                raise InputError(f"{len(classes)} classes cannot be found in {len(frame)} rows.")
            if name not in ("auto", "paper") and frame.size * len(classes) > _MOST_ENTRIES:
                raise InputError("The table is too large for this method.")
            found = METHODS[name].cluster(frame, len(classes), np.random.default_rng(seed))
        except (ValueError, MemoryError) as error:
            yield Score(name, None, f"failed: {' '.join(str(error).split())}")
        else:
            yield Score(name, float(adjusted_rand_score(codes[codes >= 0], found[codes >= 0])))
