"""The table of fits by K that papers on latent classes and profiles report."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints, cross_table
from mnar_core.findings.classical_figures import Saturated, criteria, n_answering
from mnar_core.findings.k_choice.ladder import Ladder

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


def table_of(ladder: Ladder, posteriors: dict[int, Floats]) -> pd.DataFrame:
    merits, index = ladder.merits, pd.Index(list(posteriors), name="k")
    table = pd.DataFrame([_row(ladder, posterior) for posterior in posteriors.values()], index)
    differences = merits.held_out - merits.held_out.loc[merits.mean_held_out.idxmax()]
    table.insert(1, "penalised", merits.penalised(table["log_likelihood"], ladder.rows.total))
    table.insert(2, "held_out", merits.mean_held_out)
    table.insert(3, "held_out_error", differences.sem(axis="columns").fillna(0))
    if not ladder.is_classical:
        table = table.drop(columns="caic")
    elif saturated := Saturated.of(ladder.mixture(1), ladder.rows):
        tests = pd.DataFrame(
            map(saturated.test, table["log_likelihood"], table["parameters"]), index
        )
        table = table.join(tests[["g_squared", "df"]])
    return table.assign(reproducibility=merits.reproducibility)


def _row(ladder: Ladder, posterior: Floats) -> dict[str, float]:
    rung, labels = ladder.rungs[posterior.shape[1]], posterior.argmax(axis=1)
    counts = np.ones(len(labels)) if ladder.rows.weights is None else ladder.rows.weights
    n_rows, k = counts.sum(), posterior.shape[1]
    n_counted = n_answering(ladder.rows) if ladder.is_classical else n_rows
    usual = criteria(rung.fit.log_likelihood, rung.n_parameters, n_counted)
    blur = counts @ special.entr(posterior).sum(axis=1)
    sizes, sure = (np.bincount(labels, w, k) for w in (counts, counts * posterior.max(axis=1)))
    return {
        "log_likelihood": rung.fit.log_likelihood,
        "smallest_cluster": round(sizes.min()),
        "certainty": sure.sum() / n_rows,
        **usual,
        "icl": usual["bic"] + 2 * blur,
        "entropy": 1 - blur / (n_rows * np.log(k)) if k > 1 else 1.0,
        "lowest_probability": (sure[sizes > 0] / sizes[sizes > 0]).min(),
        "starts_agreed": rung.fit.n_agreeing,
        "starts": rung.fit.n_starts,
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


def splits(labels: dict[int, Ints]) -> pd.DataFrame:
    rows = []
    for k, (before, after) in enumerate(pairwise(labels.values()), 2):
        table = cross_table(before, after, (k - 1, k))
        rows += [(k, parent, child, table[parent, child]) for parent, child in np.argwhere(table)]
    return pd.DataFrame(rows, columns=["k", "parent", "child", "rows"])
