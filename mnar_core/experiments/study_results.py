"""What a study's rows add up to."""

import pandas as pd

from mnar_core.experiments.race import BAYES, TITLES
from mnar_core.wording import counted, named

# Scores this close cannot be told apart on a few samples.
_TIE = 0.02
SETTING_NAMES = {
    "missing_rate": "Missing rate",
    "n": "Rows",
    "d": "Variables",
    "k": "Clusters",
    "bayes_error": "Bayes error",
}


def varied_setting(results: pd.DataFrame) -> str:
    """The first setting that changes within a data set."""
    counts = results.groupby("data")[list(SETTING_NAMES)].nunique().max()
    return next((name for name in SETTING_NAMES if counts[name] > 1), "missing_rate")


def mean_scores(results: pd.DataFrame) -> pd.DataFrame:
    """Mean ARI by method and mechanism, over the runs that did not fail; and the failures."""
    ari = results["ari"].astype(float)
    table = (
        ari.groupby([results["method"], results["mechanism"]], sort=False)
        .mean()
        .unstack(sort=False)
    )
    table["all"] = ari.groupby(results["method"]).mean()
    table["failed"] = ari.isna().groupby(results["method"]).sum()
    return table.rename(index=TITLES)


def ranking_sentence(results: pd.DataFrame) -> str:
    ari = results["ari"].astype(float)
    # A method that failed on the hard samples would look better than it is.
    means = ari.fillna(0).groupby(results["method"]).mean().sort_values(ascending=False)
    methods = means.drop(BAYES, errors="ignore")
    n_samples = int(results["method"].value_counts().max())
    leaders = [TITLES[name] for name in methods.index[methods >= methods.iloc[0] - _TIE]]
    lead = "scores highest, at" if len(leaders) == 1 else "tie for the lead, at about"
    sentence = (
        f"On {counted(n_samples, 'sample')}, {named(leaders, 8)} {lead} {methods.iloc[0]:.2f}, "
        "where 1 is a perfect match with the known classes and 0 is chance (the ARI)."
    )
    if BAYES in means:
        sentence += f" Knowing the true model would give {means[BAYES]:.2f}."
    if failed := int(ari.isna().sum()):
        sentence += f" {counted(failed, 'run')} failed, and count as 0 here."
    return sentence
