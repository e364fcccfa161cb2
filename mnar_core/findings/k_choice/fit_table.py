"""The table of fits by K that papers on latent classes and profiles report."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints, cross_table
from mnar_core.findings.classical_figures import Saturated, criteria, n_answering
from mnar_core.findings.k_choice.sweep import Sweep

#: The columns that a reader is shown, with their headings and decimals.
SHOWN = {
    "reproducibility": ("Reproducibility", 2),
    "log_likelihood": ("Log-likelihood", 2),
    "parameters": ("Parameters", 0),
    "aic": ("AIC", 1),
    "bic": ("BIC", 1),
    "sabic": ("Adjusted BIC", 1),
    "caic": ("CAIC", 1),
    "icl": ("ICL", 1),
    "g_squared": ("G²", 2),
    "df": ("df", 0),
    "entropy": ("Entropy", 2),
    "smallest_cluster": ("Smallest cluster", 0),
    "lowest_probability": ("Lowest probability", 2),
}


def table_of(sweep: Sweep, posteriors: dict[int, Floats]) -> pd.DataFrame:
    index, candidates = pd.Index(list(posteriors), name="k"), sweep.candidates.values()
    table = pd.DataFrame([_row(sweep, posterior) for posterior in posteriors.values()], index)
    held_out = pd.DataFrame([one.refits.held_out for one in candidates], index)
    means = pd.Series(np.average(held_out, axis=1, weights=sweep.judged_weights), index)
    table.insert(1, "penalised", sweep.penalised(table["log_likelihood"], sweep.rows.total))
    table.insert(2, "held_out", means)
    table.insert(
        3, "held_out_error", (held_out - held_out.loc[means.idxmax()]).sem(axis=1).fillna(0)
    )
    if not sweep.is_classical:
        table = table.drop(columns="caic")
    elif saturated := Saturated.of(sweep.mixture(1), sweep.rows):
        tests = pd.DataFrame(
            map(saturated.test, table["log_likelihood"], table["parameters"]), index
        )
        table = table.join(tests[["g_squared", "df"]])
    table["reproducibility"] = [one.refits.reproducibility for one in candidates]
    models = [one.fit.mixture.values.name for one in candidates]
    return table.assign(model=models) if len(set(models)) > 1 else table


def _row(sweep: Sweep, posterior: Floats) -> dict[str, float]:
    candidate, labels = sweep.candidates[posterior.shape[1]], posterior.argmax(axis=1)
    counts = np.ones(len(labels)) if sweep.rows.weights is None else sweep.rows.weights
    n_rows, k = counts.sum(), posterior.shape[1]
    n_counted = n_answering(sweep.rows) if sweep.is_classical else n_rows
    usual = criteria(candidate.fit.log_likelihood, candidate.n_parameters, n_counted)
    blur = counts @ special.entr(posterior).sum(axis=1)
    sizes, sure = (np.bincount(labels, w, k) for w in (counts, counts * posterior.max(axis=1)))
    return {
        "log_likelihood": candidate.fit.log_likelihood,
        "smallest_cluster": round(sizes.min()),
        "certainty": sure.sum() / n_rows,
        **usual,
        "icl": usual["bic"] + 2 * blur,
        "entropy": 1 - blur / (n_rows * np.log(k)) if k > 1 else 1.0,
        "lowest_probability": (sure[sizes > 0] / sizes[sizes > 0]).min(),
        "starts_agreed": int(candidate.fit.agrees.sum()),
        "starts": len(candidate.fit.agrees),
    }


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """For reading. A table that an earlier release saved has fewer columns."""
    shown = {
        heading: table[name].map(f"{{:,.{decimals}f}}".format)
        for name, (heading, decimals) in SHOWN.items()
        if name in table
    }
    if "model" in table:
        shown = {"Model": table["model"], **shown}
    if "starts" in table:
        shown["Starts agreed"] = table["starts_agreed"].map(str) + " of " + table["starts"].map(str)
    if "bootstrap_p" in table:
        shown["Bootstrap p"] = table["bootstrap_p"].map("{:.2f}".format, na_action="ignore")
    return pd.DataFrame(shown).fillna("–").rename_axis("K")


def splits(labels: dict[int, Ints]) -> pd.DataFrame:
    rows = []
    for k, (before, after) in enumerate(pairwise(labels.values()), 2):
        table = cross_table(before, after, (k - 1, k))
        rows += [(k, parent, child, table[parent, child]) for parent, child in np.argwhere(table)]
    return pd.DataFrame(rows, columns=["k", "parent", "child", "rows"])
