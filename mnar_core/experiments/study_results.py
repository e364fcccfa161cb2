"""What a study's rows add up to."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from mnar_core.experiments.method_race import BAYES, TITLES
from mnar_core.experiments.studies import SIMULATED
from mnar_core.wording import counted, listed, named, percent, quoted

# Scores this close cannot be told apart on a few samples.
_TIE = 0.02
_CHANCE = 0.1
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
    by_method = results["ari"].astype(float).groupby(results["method"])
    means, failures = by_method.mean(), by_method.size() - by_method.count()
    # A method that failed on the hard samples would look better than it is.
    methods = means[failures == 0].drop(BAYES, errors="ignore").sort_values(ascending=False)
    leaders = methods[methods >= methods.max() - _TIE]
    if leaders.empty or leaders.max() < _CHANCE:
        lead = "no method finds the known classes"
    else:
        scores = " to ".join(dict.fromkeys(f"{ari:.2f}" for ari in leaders.iloc[[-1, 0]]))
        verb = "leads" if len(leaders) == 1 else "share the lead"
        lead = f"{named([TITLES[name] for name in leaders.index], 8)} {verb}, at {scores}"
    sentence = (
        f"On {counted(by_method.size().max(), 'sample')}, {lead}. The score is the ARI: 1 is a "
        "perfect match with the known classes, and 0 is chance."
    )
    if BAYES in means:
        sentence += f" Knowing the true model would give {means[BAYES]:.2f}."
    return sentence


def failure_notes(results: pd.DataFrame) -> list[str]:
    failed = results[results["status"] != "ok"].groupby("method", sort=False)["status"]
    return [
        f"{quoted(TITLES[name])} failed on {counted(len(causes), 'sample')}, left out of its "
        f"mean. {causes.iloc[0].removeprefix('failed: ')}"
        for name, causes in failed
    ]


def design_sentence(results: pd.DataFrame) -> str:
    """What a study's samples were."""

    def values(name: str, text: Callable[[Any], str] = "{:,}".format) -> str:
        return listed(map(text, sorted(results[name].unique())), last="or")

    rates = values("missing_rate", percent)
    if (results["data"] != SIMULATED).any():
        return f"Each sample is {values('data', quoted)}, with {rates} of its values hidden."
    return (
        f"Each sample is simulated: {values('n')} rows, {values('d')} variables, {values('k')} "
        f"clusters and {rates} missing. The clusters are set just far enough apart for the true "
        f"model to misplace {values('bayes_error', percent)} of the rows, so more gaps need not "
        "make a sample harder."
    )
