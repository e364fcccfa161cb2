"""Does the model leave ties between variables unexplained, and would they change the clusters?"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal, Self

import pandas as pd

from mnar_core.arrays import best_matched, cross_table
from mnar_core.findings.checks.check_contract import Bench, Check, CheckRecord
from mnar_core.findings.checks.pair_tests import raw_pairs, unexplained_pairs
from mnar_core.findings.checks.verdict import Remedy, Verdict
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.copula import Copula
from mnar_core.model.gap_models import GapTree
from mnar_core.model.saved_fields import Fields, require
from mnar_core.progress import Progress
from mnar_core.saved_record import Count, Number, Record, rows_table, table_rows
from mnar_core.wording import counted, named, percent

# A weaker tie is not worth a refit, however sure.
_SLIGHT = 0.2
# The share of rows that must move for a doubt, and for a concern.
_SOME, _MANY = 0.07, 0.2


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
        return cls(_verdict(bench, progress), raw_pairs(bench.findings, bench.rng))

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
    tested = unexplained_pairs(findings, bench.rng).dropna()
    if tested.empty:
        return Verdict("There are too few variables or rows to test this.")
    ties = tested[(tested["corrected_p"] < 0.05) & (tested["effect"].abs() >= _SLIGHT)]
    mixture = findings.model.mixture_
    has_copula = bool(mixture.values.joined(mixture.layout))
    if ties.empty:
        left = (
            f"none of {counted(len(tested), 'test')} found a relation that it leaves unexplained."
        )
        if has_copula:
            return Verdict(f"They need not be: this model allows for correlation, and {left}")
        return Verdict(f"Yes, near enough: the model takes them to be, and {left}")
    top = ties.loc[ties["effect"].abs().idxmax()]
    n_pairs = len(ties.drop_duplicates(["of", "first", "second"]))
    found = (
        f"the model does not explain the relation within {counted(n_pairs, 'pair')} of columns. "
        f"The strongest is between the {top['of']} of {named([top['first'], top['second']])}."
    )
    takes_copula = bool(ties["both_continuous"].any()) and not has_copula
    moved = _share_moved(bench, ties, takes_copula, progress)
    remedies = [Remedy("Refit with correlated values", {"values": Copula.name})] * takes_copula
    # A tree knows nothing of blocks and gates, so it would undo more than it mends.
    if (ties["of"] == "gaps").any() and not mixture.layout.design.rules:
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


def _share_moved(bench: Bench, ties: pd.DataFrame, takes_copula: bool, progress: Progress) -> float:
    """Refit so that these ties cannot mislead: with a copula where that is a remedy, and otherwise
    without one column, or its gaps, of each tied pair."""
    findings, small, k = bench.findings, bench.small, len(bench.findings.sizes)
    of_values = ties[(ties["of"] == "values") & ~(ties["both_continuous"] & takes_copula)]
    untied = small.without(
        _one_of_each(of_values, findings), _one_of_each(ties[ties["of"] == "gaps"], findings)
    )
    # On a sample some rows move anyway, so the yardstick is a refit with nothing changed.
    before = small.fit_in_detail(progress.part(0, 0.2), bench.posterior)[0].labels_
    values = Copula.name if takes_copula else small.template.values
    refits = [untied.fit_in_detail(progress.part(0.2, 0.5), bench.posterior, values=values)[0]]
    if takes_copula:
        # The copula's own clusters may lie far from slices, where no climb from those leads.
        refits.append(untied.fit(progress.part(0.5, 1), values=values, n_init=4))
    after = max(refits, key=lambda model: model.log_likelihood_).labels_
    return 1 - best_matched(cross_table(before, after, (k, k))) / len(before)


def _one_of_each(ties: pd.DataFrame, findings: Findings) -> list[Hashable]:
    """Few columns that between them are in every pair. Of two alike, the less telling goes."""
    pairs, chosen = set(zip(ties["first"], ties["second"], strict=True)), []
    rank = {name: at for at, name in enumerate(findings.most_telling)}
    while pairs:
        counts = Counter(name for pair in pairs for name in pair)
        chosen.append(max((count, rank[name], name) for name, count in counts.items())[2])
        pairs = {pair for pair in pairs if chosen[-1] not in pair}
    return chosen
