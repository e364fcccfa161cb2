"""Are variables independent within clusters?"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats
from mnar_core.findings import association
from mnar_core.findings.checks.verdict import Remedy, Verdict
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS
from mnar_core.findings.summary import Findings
from mnar_core.model.dependence.copula import Copula
from mnar_core.model.gap_models.tree import GapTree
from mnar_core.progress import Progress
from mnar_core.wording import counted, quoted

_MOST_VARIABLES = 30
# Hard clusters cut through overlaps, which makes small correlations of its own.
_STRONG = 0.45
_COLUMNS = ["cluster", "of", "first", "second", "both_continuous", "effect", "p_value"]


@dataclass(frozen=True)
class Independence:
    verdict: Verdict
    pairs: pd.DataFrame  # a row for each cluster and pair, `of` "values" or "gaps"

    def matrix(self, cluster: int, of: str, what: str) -> pd.DataFrame:
        """`what` is "effect", "p_value" or "corrected_p"."""
        pairs = self.pairs[(self.pairs["cluster"] == cluster) & (self.pairs["of"] == of)]
        names = list(dict.fromkeys([*pairs["first"], *pairs["second"]]))
        half = pairs.pivot(index="first", columns="second", values=what).reindex(
            names, columns=names
        )
        return half.combine_first(half.T).loc[names, names]


def check_independence(
    findings: Findings, rng: np.random.Generator, progress: Progress
) -> Independence:
    columns = dict(zip(findings.profiles, findings.columns, strict=True))
    chosen = set(findings.most_telling[:_MOST_VARIABLES])
    names = [name for name in columns if name in chosen]
    unit_gaps = _commonest_gaps(findings)
    ordered = {name: findings.profiles[name].variable.is_ordered for name in columns}
    tests = []
    for cluster in range(len(findings.sizes)):
        progress(cluster / len(findings.sizes))
        rows = rng.permutation(np.flatnonzero(findings.clusters == cluster))[:MOST_SAMPLED_ROWS]
        values = {name: column[rows] for name, column in columns.items()}
        for a, b in combinations(names, 2):
            result = _value_test(values[a], values[b], ordered[a], ordered[b])
            tests.append((cluster, "values", a, b, ordered[a] and ordered[b], *result))
        gaps = {name: flags[rows] for name, flags in unit_gaps.items()}
        for a, b in combinations(gaps, 2):
            p = association.cramer(gaps[a], gaps[b])[1]
            effect = np.nan if np.isnan(p) else association.pearson(gaps[a], gaps[b])[0]
            tests.append((cluster, "gaps", a, b, False, effect, p))
    pairs = pd.DataFrame(tests, columns=_COLUMNS).astype({"effect": float, "p_value": float})
    pairs["corrected_p"] = association.holm(pairs["p_value"].to_numpy())
    return Independence(independence_verdict(pairs, findings), pairs)


def _commonest_gaps(findings: Findings) -> dict[Hashable, Floats]:
    """By row, and NaN where it was not asked. A block goes by the name of its first variable."""
    design = findings.model.mixture_.layout.design
    rates = findings.discriminativeness["missing_rate"].to_numpy()
    gappy = [unit for unit in design.units if 0 < rates[unit.variables[0]] < 1]
    chosen = set(sorted(gappy, key=lambda unit: -rates[unit.variables[0]])[:_MOST_VARIABLES])
    return {design.names[u.variables[0]]: u.gaps_in(findings.rows) for u in gappy if u in chosen}


def _value_test(
    a: np.ndarray, b: np.ndarray, a_is_ordered: bool, b_is_ordered: bool
) -> tuple[float, float]:
    if a_is_ordered == b_is_ordered:
        return association.pearson(a, b) if a_is_ordered else association.cramer(a, b)
    return association.correlation_ratio(*((b, a) if a_is_ordered else (a, b)))


def independence_verdict(pairs: pd.DataFrame, findings: Findings) -> Verdict:
    tested, mixture = pairs.dropna(), findings.model.mixture_
    if tested.empty:
        return Verdict("There are too few variables or rows to test this.")
    strong = tested[(tested["corrected_p"] < 0.05) & (tested["effect"].abs() >= _STRONG)]
    is_gap, is_smooth = strong["of"] == "gaps", strong["both_continuous"].astype(bool)
    has_free_gaps = mixture.gaps.links_gaps or not mixture.gaps.is_informative
    modelled = (is_gap & has_free_gaps) | (is_smooth & bool(mixture.values.joined(mixture.layout)))
    left = strong[~modelled]
    if left.empty:
        if modelled.any():
            return Verdict("No, but this model allows for every strong tie that was found.")
        return Verdict(
            f"Yes, near enough: none of {counted(len(tested), 'test')} found a strong tie."
        )
    top = left.loc[left["effect"].abs().idxmax()]
    sentence = (
        f"{len(left):,} of {counted(len(tested), 'test')} found a strong tie, most of all between "
        f"the {top['of']} of {quoted(top['first'])} and {quoted(top['second'])} in "
        f"{findings.cluster_names[top['cluster']]} ({top['effect']:.2f})."
    )
    n_smooth = (is_smooth & ~modelled).sum()
    remedies = [Remedy("Refit with correlated values", {"values": Copula.name})] if n_smooth else []
    has_linked_gaps = (is_gap & ~modelled).any()
    # A tree knows nothing of blocks and gates, so it would undo more than it mends.
    if has_linked_gaps and not mixture.layout.design.rules:
        remedies.append(Remedy("Refit with gaps that go together", {"gaps": GapTree.name}))
    are_many = n_smooth >= max(1, 0.1 * tested["both_continuous"].sum()) or len(left) >= 0.1 * len(
        tested
    )
    if not (are_many or has_linked_gaps):
        sentence = f"Mostly: {sentence} So few ties seldom move the clusters."
        return Verdict(sentence, remedies=tuple(remedies), has_doubt=True)
    warning = (
        "The model does not expect this. It may have cut one stretched group in slices, or put "
        "two groups in one cluster."
    )
    more = Remedy("Refit with one cluster more", {"n_components": len(findings.sizes) + 1})
    return Verdict(f"No: {sentence} {warning}", True, (*remedies, more))
