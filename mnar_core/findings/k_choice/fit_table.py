"""The table of fits by K that papers on latent classes and profiles report."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, cross_table
from mnar_core.findings.k_choice.k_ladder import Ladder, Rung
from mnar_core.progress import Progress

_FOLDS, _MOST_HELD_OUT = 3, 1500
#: The columns that a reader is shown, with their headings and decimals.
SHOWN = {
    "log_likelihood": ("Log-likelihood", 2),
    "parameters": ("Parameters", 0),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
    "sabic": ("Adjusted BIC", 1),
    "icl": ("ICL", 1),
    "entropy": ("Entropy", 2),
    "smallest_cluster": ("Smallest cluster", 0),
    "lowest_probability": ("Lowest probability", 2),
}


def fit_row(rung: Rung) -> dict[str, float]:
    counts, posterior, labels = rung.rows.counts, rung.posterior, rung.posterior.argmax(axis=1)
    n_rows, k = counts.sum(), posterior.shape[1]
    deviance, n_parameters = -2 * rung.log_likelihood, rung.n_parameters
    blur = counts @ special.entr(posterior).sum(axis=1)
    sizes, sure = (np.bincount(labels, w, k) for w in (counts, counts * posterior.max(axis=1)))
    return {
        "log_likelihood": rung.log_likelihood,
        "smallest_cluster": round(sizes.min()),
        "certainty": sure.sum() / n_rows,
        "parameters": n_parameters,
        "aic": deviance + 2 * n_parameters,
        "bic": deviance + np.log(n_rows) * n_parameters,
        "sabic": deviance + np.log((n_rows + 2) / 24) * n_parameters,
        "icl": deviance + np.log(n_rows) * n_parameters + 2 * blur,
        "entropy": 1 - blur / (n_rows * np.log(k)) if k > 1 else 1.0,
        "lowest_probability": (sure[sizes > 0] / sizes[sizes > 0]).min(),
        "starts_agreed": rung.n_agreeing,
        "starts": rung.n_starts,
    }


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """For reading. A table that an earlier release saved has fewer columns."""
    shown = {
        heading: table[name].map(f"{{:,.{decimals}f}}".format)
        for name, (heading, decimals) in SHOWN.items()
        if name in table
    }
    if "starts" in table:
        shown["Starts agreed"] = table["starts_agreed"].map(str) + " of " + table["starts"].map(str)
    if "bootstrap_p" in table:
        shown["Bootstrap p"] = table["bootstrap_p"].map("{:.2f}".format, na_action="ignore")
    return pd.DataFrame(shown).fillna("–").rename_axis("K")


def held_out(
    ladder: Ladder, ks: range, rng: np.random.Generator, progress: Progress
) -> dict[str, Floats]:
    """The mean score of rows that a fit never saw, and the error of its difference from the best
    K's. Scales, starts and bandwidths all come from the other rows alone."""
    rows, counts = ladder.rows, ladder.rows.counts
    others = np.setdiff1d(np.arange(len(rows.frame)), ladder.searched)
    others = rng.permutation(others)[:_MOST_HELD_OUT]
    scores: Floats
    if len(ks) == 1:
        scores, counts = np.zeros((1, 1)), np.ones(1)
    elif len(others):
        unseen, counts = rows.frame.iloc[others], counts[others]
        scores = np.array([ladder.found(k, progress).model.score_samples(unseen) for k in ks])
    else:
        scores = _by_folds(ladder, ks, rng, progress)
    means = np.average(scores, axis=1, weights=counts)
    errors = (scores - scores[means.argmax()]).std(axis=1) / np.sqrt(scores.shape[1])
    return {"held_out": means, "held_out_error": errors}


def _by_folds(ladder: Ladder, ks: range, rng: np.random.Generator, progress: Progress) -> Floats:
    rows = ladder.rows
    folds = rng.permutation(len(rows.frame)) % _FOLDS
    scores = np.empty((len(ks), len(folds)))
    for fold in range(_FOLDS):
        training, is_unseen = rows.take(np.flatnonzero(folds != fold)), folds == fold
        for k in ks:
            step = progress.step(fold, _FOLDS).step(k - 1, len(ks))
            model = training.fit(step, n_components=k, n_init=3, tol=1e-3)
            scores[k - 1, is_unseen] = model.score_samples(rows.frame[is_unseen])
    return scores


def splits(rungs: list[Rung]) -> pd.DataFrame:
    rows = []
    for k, (before, after) in enumerate(pairwise(rungs), 2):
        table = cross_table(before.fit.labels, after.fit.labels, (k - 1, k))
        rows += [(k, parent, child, table[parent, child]) for parent, child in np.argwhere(table)]
    return pd.DataFrame(rows, columns=["k", "parent", "child", "rows"])
