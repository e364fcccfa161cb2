"""What `Clusters.check` returns."""

from dataclasses import dataclass

import pandas as pd

from mnar_core.findings.checks.battery import TOPICS, Checks
from mnar_core.findings.checks.verdict import Remedy
from mnar_core.wording import paragraphs


@dataclass(frozen=True, eq=False, repr=False)
class CheckResults:
    """Whether to believe a fit.

    Attributes
    ----------
    headline : the concerns, in a sentence.
    verdicts : for "gaps", "independence", "stability" and "variables": the `question`, the
        `verdict`, whether it `is_concern`, and for a concern any `remedy`.
    gaps_p_value : of "τ is the same in every cluster"; None if that cannot be tested.
    pairs : each test of independence within a cluster, `of` "values" or of "gaps".
    jaccard : each cluster's stability under resampling.
    intervals : 95% intervals of each τ and, under the variable "", of each weight.
    relevance : by variable, Cramér's V of its `value` and its `gap` with the clusters.
    """

    headline: str
    verdicts: pd.DataFrame
    gaps_p_value: float | None
    pairs: pd.DataFrame
    jaccard: pd.Series
    intervals: pd.DataFrame
    relevance: pd.DataFrame

    def __repr__(self) -> str:
        return "\n\n".join(self._lines)

    def _repr_html_(self) -> str:
        return paragraphs(self._lines)

    @property
    def _lines(self) -> list[str]:
        rows = self.verdicts[["question", "verdict", "remedy"]].to_numpy()
        return [self.headline, *(f"{q} {v}{r and f' Try {r}.'}" for q, v, r in rows)]


def check_results(checks: Checks, names: list[str]) -> CheckResults:
    verdicts = [
        (
            question,
            v.sentence,
            v.is_concern,
            " or ".join(map(_in_python, v.remedies)) if v.is_concern else "",
        )
        for question, v in checks.verdicts.items()
    ]
    named = {"cluster": lambda table: [names[cluster] for cluster in table["cluster"]]}
    return CheckResults(
        checks.sentence,
        pd.DataFrame(verdicts, TOPICS, ["question", "verdict", "is_concern", "remedy"]),
        checks.ignorability.p_value,
        checks.independence.pairs.drop(columns="both_continuous").assign(**named),
        pd.Series(checks.stability.jaccard, names, name="jaccard"),
        checks.stability.intervals.assign(**named),
        checks.relevance.table.copy(),
    )


def _in_python(remedy: Remedy) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in remedy.settings.items())
