"""What `Clusters.check` returns."""

from dataclasses import dataclass

import pandas as pd

from mnar_core.findings.checks.all_checks import Checks
from mnar_core.findings.checks.contract import Check, Remedy
from mnar_core.findings.checks.ignorability import Ignorability
from mnar_core.findings.checks.independence import Independence
from mnar_core.findings.checks.relevance import Relevance
from mnar_core.findings.checks.stability import Stability
from mnar_core.sections.blocks import Text
from mnar_core.sections.checks import checks_sentence


@dataclass(frozen=True, eq=False, repr=False)
class CheckResults:
    """Whether to believe a fit.

    Attributes
    ----------
    headline : str
        The overall verdict.
    verdicts : DataFrame of shape (5, 4)
        For "groups", "gaps", "independence", "stability" and "variables": the `question`, the
        `verdict`, whether it `is_concern`, and for a concern any `remedy`.
    gaps_p_value : float or None
        That of "τ is the same in every cluster", if it can be tested.
    pairs : DataFrame
        Each test of independence within a cluster, `of` "values" or of "gaps".
    jaccard : Series of shape (n_clusters,)
        Each cluster's stability under resampling.
    intervals : DataFrame
        95% intervals of each τ and, under the variable "", of each weight.
    relevance : DataFrame with n_variables rows
        Cramér's V of each variable's `value` and `gap` with the clusters.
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
        from mnar_core.export.web_report import html_fragment

        return html_fragment(map(Text, self._lines))

    @property
    def _lines(self) -> list[str]:
        rows = self.verdicts[["question", "verdict", "remedy"]].to_numpy()
        return [self.headline, *(f"{q} {v}{r and f' Try {r}.'}" for q, v, r in rows)]


def check_results(checks: Checks, names: list[str]) -> CheckResults:
    verdicts = pd.DataFrame(
        [_row(check) for check in checks.in_order],
        [check.name for check in checks.in_order],
        ["question", "verdict", "is_concern", "remedy"],
    )
    named = {"cluster": lambda table: [names[cluster] for cluster in table["cluster"]]}
    return CheckResults(
        checks_sentence(checks),
        verdicts,
        checks[Ignorability].p_value,
        checks[Independence].pairs.drop(columns="both_continuous").assign(**named),
        pd.Series(checks[Stability].jaccard, names, name="jaccard"),
        checks[Stability].intervals.assign(**named),
        checks[Relevance].table.copy(),
    )


def _row(check: Check) -> tuple[str, str, bool, str]:
    verdict = check.verdict
    remedy = " or ".join(map(_in_python, verdict.remedies)) if verdict.is_concern else ""
    return check.question, verdict.sentence, verdict.is_concern, remedy


def _in_python(remedy: Remedy) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in remedy.settings.items())
