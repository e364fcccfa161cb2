"""Local independence: does the model leave associations within a cluster unexplained, and would
they change the clusters? Every pair of variables is tested, by its values and by its gaps."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints, best_matched, cross_table, normal_scores
from mnar_core.findings import association
from mnar_core.findings.checks.contract import Bench, Check, CheckRecord, Remedy, Verdict
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS, Refitter
from mnar_core.model.copula import Copula
from mnar_core.model.course_rows import ordered_measures
from mnar_core.model.family_choice import SLIGHT
from mnar_core.model.gap_models import GapTree
from mnar_core.model.value_models import IndependentValues
from mnar_core.progress import Progress, checkpoint
from mnar_core.saved_fields import Count, Fields, Number, Record, require, rows_table, table_rows
from mnar_core.wording import counted, named, percent

# The share of rows that must move for a doubt, and for a concern.
_SOME, _MANY = 0.07, 0.2
# Two answers nearly repeat each other from this Cramér's V.
_REPEATS = 0.7

_MOST_VARIABLES = 30
_COLUMNS = ["cluster", "of", "first", "second", "both_continuous", "effect", "p_value"]


class PairRow(Record):
    cluster: Count
    of: Literal["values", "gaps"]
    first: str
    second: str
    both_continuous: bool
    effect: Number | None
    p_value: Number | None
    corrected_p: Number | None


class IndependenceRecord(CheckRecord):
    pairs: list[PairRow]


@dataclass(frozen=True, eq=False)
class Independence(Check):
    name = "independence"
    question = "Are variables independent within clusters?"
    worry = "related columns may have shaped the clusters"
    cost = 0.15
    record = IndependenceRecord

    pairs: pd.DataFrame  # a row for each cluster and pair, `of` "values" or "gaps"

    @classmethod
    def run(cls, bench: Bench, progress: Progress) -> Self:
        return cls(_verdict(bench, progress), _raw_pairs(bench.cases, bench.rng))

    def matrix(self, cluster: int, of: str, what: str) -> pd.DataFrame:
        """`what` is "effect", "p_value" or "corrected_p"."""
        pairs = self.pairs[(self.pairs["cluster"] == cluster) & (self.pairs["of"] == of)]
        names = list(dict.fromkeys([*pairs["first"], *pairs["second"]]))
        half = pairs.pivot(index="first", columns="second", values=what).reindex(
            names, columns=names
        )
        return half.combine_first(half.T).loc[names, names]

    def _evidence_to_save(self, findings: Findings) -> Fields:
        return {"pairs": table_rows(self.pairs, "first", "second")}

    @classmethod
    def _loaded_evidence(
        cls, record: IndependenceRecord, findings: Findings
    ) -> tuple[pd.DataFrame]:
        pairs = rows_table(record.pairs, PairRow)
        require((pairs["cluster"] < len(findings.cluster_names)).all())
        require(not pairs.iloc[:, :4].duplicated().any())
        return (pairs.astype(dict.fromkeys(["effect", "p_value", "corrected_p"], float)),)


def _verdict(bench: Bench, progress: Progress) -> Verdict:
    findings = bench.findings
    if len(findings.sizes) == 1:
        return Verdict("There is one cluster, so related variables cannot move any row to another.")
    tested = _residual_pairs(bench.cases, bench.rng).dropna()
    if tested.empty:
        return Verdict("There are too few variables or rows to test this.")
    dependent = tested[(tested["corrected_p"] < 0.05) & (tested["effect"].abs() >= SLIGHT)]
    mixture = findings.model.mixture_
    has_copula = bool(mixture.values.joined(mixture.layout))
    if dependent.empty:
        left = (
            f"none of {counted(len(tested), 'test')} found a relation that it leaves unexplained."
        )
        if has_copula:
            return Verdict(f"They need not be: this model allows for correlation, and {left}")
        return Verdict(f"Yes, near enough: the model takes them to be, and {left}")
    top = dependent.loc[dependent["effect"].abs().idxmax()]
    n_pairs = len(dependent.drop_duplicates(["of", "first", "second"]))
    found = (
        f"the model does not explain the relation within {counted(n_pairs, 'pair')} of columns. "
        f"The strongest is between the {top['of']} of {named([top['first'], top['second']])}."
    )
    takes_copula = bool(dependent["both_continuous"].any()) and not has_copula
    moved = _share_moved(bench, dependent, takes_copula, progress)
    remedies = [Remedy("Refit with correlated values", {"values": Copula.name})] * takes_copula
    # A tree knows nothing of blocks and gates, so it would undo more than it mends.
    if (dependent["of"] == "gaps").any() and not mixture.layout.design.rules:
        remedies.append(Remedy("Refit with gaps that go together", {"gaps": GapTree.name}))
    effect = f"Allowing for that moves {percent(moved)} of the rows to another cluster"
    if moved < _SOME:
        stands = "so these clusters stand. They may still hold smaller groups."
        return Verdict(f"Near enough: {found} {effect}, {stands}", False, (*remedies,))
    if moved < _MANY:
        sentence = f"Not quite: {found} {effect}, so the borders between clusters are in doubt."
        return Verdict(sentence, False, (*remedies,), has_doubt=True)
    more = Remedy("Refit with one cluster more", {"n_components": len(findings.sizes) + 1})
    why = "The fit may have cut one stretched group in slices, or put two groups in one cluster."
    return Verdict(f"No: {found} {effect}. {why}", True, (*remedies, more))


def _share_moved(
    bench: Bench, dependent: pd.DataFrame, takes_copula: bool, progress: Progress
) -> float:
    """Refit so that these associations cannot mislead: with a copula where that is a remedy, and
    otherwise without one column, or its gaps, of each tied pair."""
    findings, small, k = bench.findings, bench.small, len(bench.findings.sizes)
    of_values = dependent[
        (dependent["of"] == "values") & ~(dependent["both_continuous"] & takes_copula)
    ]
    repeated = _repeated_question(findings)
    untied = small.without(
        list(dict.fromkeys([*_vertex_cover(of_values, findings), *repeated])),
        _vertex_cover(dependent[dependent["of"] == "gaps"], findings),
    )
    # On a sample some rows move anyway, so the yardstick is a refit with nothing changed.
    before = small.fit(progress.part(0, 0.2), bench.posterior).labels_
    if takes_copula:
        untied = untied.with_settings(values=Copula.name, tol=None)
    elif findings.model.mixture_.followed and not _has_courses(untied):
        untied = untied.with_settings(values=IndependentValues.name)
    refits = [untied.fit(progress.part(0.2, 0.5), bench.posterior)]
    if takes_copula or repeated:
        # The true clusters may lie far from these, where no climb from them leads.
        refits.append(untied.with_settings(n_init=6).fit(progress.part(0.5, 1)))
    after = max(refits, key=lambda model: model.objective_).labels_
    return 1 - best_matched(cross_table(before, after, (k, k))) / len(before)


def _repeated_question(findings: Findings) -> list[Hashable]:
    """Plain latent classes can form around two answers that nearly repeat each other, and then
    leave no relation between those two. This is the less telling of them."""
    if not findings.model.choice_.is_unshrunk:
        return []
    columns, top = (
        dict(zip(findings.profiles, findings.columns, strict=True)),
        findings.most_telling,
    )
    is_repeated = association.cramers_v(columns[top[0]], columns[top[1]])[0] > _REPEATS
    return top[1:2] * bool(is_repeated)


def _has_courses(refitter: Refitter) -> bool:
    table = refitter.with_settings(values=IndependentValues.name).table
    return bool(ordered_measures(table.variables, table.design))


def _vertex_cover(dependent: pd.DataFrame, findings: Findings) -> list[Hashable]:
    """Few columns that between them are in every pair. Of two alike, the less telling goes."""
    pairs, chosen = set(zip(dependent["first"], dependent["second"], strict=True)), []
    rank = {name: at for at, name in enumerate(findings.most_telling)}
    while pairs:
        counts = Counter(name for pair in pairs for name in pair)
        chosen.append(max((count, rank[name], name) for name, count in counts.items())[2])
        pairs = {pair for pair in pairs if chosen[-1] not in pair}
    return chosen


def _raw_pairs(findings: Findings, rng: np.random.Generator) -> pd.DataFrame:
    """As in the paper: each row in its likeliest cluster, and values as they stand."""
    return _pairs(findings, findings.clusters, rng, is_raw=True)


def _residual_pairs(findings: Findings, rng: np.random.Generator) -> pd.DataFrame:
    """The associations that the model leaves unexplained, as bivariate residuals show them.

    Each row's cluster is drawn from its probabilities, since taking the likeliest cuts through
    overlaps and so makes associations of its own.
    """
    mixture = findings.model.mixture_
    chosen = np.sort(rng.permutation(len(findings.clusters))[: 3 * MOST_SAMPLED_ROWS])
    posterior = replace(mixture, temperature=1.0).assign(findings.rows.take(chosen))[0]
    clusters = np.full(len(findings.clusters), -1)
    clusters[chosen] = (posterior.cumsum(axis=1)[:, :-1] < rng.random((len(chosen), 1))).sum(axis=1)
    pairs = _pairs(findings, clusters, rng, is_raw=False)
    has_free_gaps = mixture.gaps.links_gaps or not mixture.gaps.is_informative
    return pairs[pairs["of"] == "values"] if has_free_gaps else pairs


def _pairs(
    findings: Findings, clusters: Ints, rng: np.random.Generator, is_raw: bool
) -> pd.DataFrame:
    columns = dict(zip(findings.profiles, findings.columns, strict=True))
    chosen = set(findings.most_telling[:_MOST_VARIABLES])
    ordered = {
        name: findings.profiles[name].variable.is_ordered for name in columns if name in chosen
    }
    unit_gaps, tests = _commonest_gaps(findings), []
    for cluster in range(len(findings.sizes)):
        checkpoint()
        rows = rng.permutation(np.flatnonzero(clusters == cluster))[:MOST_SAMPLED_ROWS]
        values = {name: columns[name][rows] for name in ordered}
        expected = {} if is_raw else _implied_correlations(findings, cluster, chosen)
        if not is_raw:
            values |= {
                name: normal_scores(values[name], np.nan) for name in ordered if ordered[name]
            }
        for a, b in combinations(ordered, 2):
            if (a, b) in expected:
                result = _residual_correlation(values[a], values[b], expected[a, b])
            else:
                result = _value_test(values[a], values[b], ordered[a], ordered[b])
            tests.append((cluster, "values", a, b, ordered[a] and ordered[b], *result))
        gaps = {name: flags[rows] for name, flags in unit_gaps.items()}
        for a, b in combinations(gaps, 2):
            p = association.cramers_v(gaps[a], gaps[b])[1]
            effect = np.nan if np.isnan(p) else association.pearson(gaps[a], gaps[b])[0]
            tests.append((cluster, "gaps", a, b, False, effect, p))
    pairs = pd.DataFrame(tests, columns=_COLUMNS).astype({"effect": float, "p_value": float})
    return pairs.assign(corrected_p=association.holm(pairs["p_value"].to_numpy()))


def _implied_correlations(
    findings: Findings, cluster: int, names: set[Hashable]
) -> dict[tuple[Hashable, Hashable], float]:
    """The correlation that the model expects of each pair of these variables, if it has any."""
    mixture = findings.model.mixture_
    joined = [mixture.layout.variables[j].name for j in mixture.values.joined(mixture.layout)]
    among = [at for at, name in enumerate(joined) if name in names]
    table = mixture.values.correlation(cluster, among) if among else np.empty((0, 0))
    pairs = combinations(enumerate(among), 2)
    return {(joined[a], joined[b]): float(table[i, j]) for (i, a), (j, b) in pairs}


def _residual_correlation(first: Floats, second: Floats, expected: float) -> tuple[float, float]:
    """Fisher's z test against the model's correlation. Tied values attenuate a correlation, so
    one between zero and the model's counts as no residual."""
    seen, n_rows = association.pearson(first, second)[0], (~np.isnan(first + second)).sum()
    allowed = np.clip(seen, min(expected, 0), max(expected, 0))
    apart = np.subtract(*np.arctanh(0.999 * np.array([seen, allowed])))
    return float(np.tanh(apart)), float(2 * special.ndtr(-abs(apart) * np.sqrt(max(n_rows - 3, 0))))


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
        return association.pearson(a, b) if a_is_ordered else association.cramers_v(a, b)
    return association.correlation_ratio(*((b, a) if a_is_ordered else (a, b)))
