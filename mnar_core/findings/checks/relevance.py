"""Which variables matter, by their values and by their gaps?"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mnar_core.findings.association import cramers_v
from mnar_core.findings.checks.contract import Bench, Check, CheckRecord, Remedy, Verdict
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.refitting import Refitter
from mnar_core.model.estimator import encode_for
from mnar_core.progress import Progress
from mnar_core.saved_fields import Fields, Number, Record, require, rows_table, table_rows
from mnar_core.wording import named

# Cramér's V. Below the first, an association is negligible however significant; above the
# second, a variable shapes the clusters even if no other one bears it out.
_SLIGHT, _SHAPING = 0.08, 0.3


class RelevanceRow(Record):
    variable: str
    value: Number
    gap: Number
    tells_nothing: bool


class RelevanceRecord(CheckRecord):
    table: list[RelevanceRow]


@dataclass(frozen=True, eq=False)
class Relevance(Check):
    name = "variables"
    question = "Which variables matter?"
    worry = "no variable differs clearly between the clusters"
    cost = 0.02
    record = RelevanceRecord

    table: pd.DataFrame  # by variable, strongest first: value, gap, tells_nothing

    @classmethod
    def run(cls, bench: Bench, progress: Progress) -> Self:
        table = _associations(bench.findings, bench.refitter)
        mixture, cards = bench.findings.model.mixture_, bench.findings.portrait.traits
        # A column that describes one small cluster is not idle, though it says little of the rest.
        on_cards = {trait.measure.quantity.name for card in cards for trait in card}
        # Nor is a visit at which the courses have yet to part.
        visits = mixture.layout.design.visits
        table["tells_nothing"] &= ~table.index.isin(
            [*on_cards, *(visits.columns if visits else ())]
        )
        table["tells_nothing"] |= table.index.isin(mixture.layout.design.idle)
        if len(mixture.weights) == 1:
            return cls(Verdict("There is one cluster, so there is nothing to tell apart."), table)
        unused, has_copula = mixture.layout.design.idle, bool(mixture.values.joined(mixture.layout))
        verdict = _verdict(table[~table.index.isin(unused)], has_copula, bool(visits or unused))
        if unused:
            sentence = f"{verdict.sentence} The fit makes no use of {named(unused)}."
            verdict = replace(verdict, sentence=sentence)
        return cls(verdict, table)

    def _evidence_to_save(self, findings: Findings) -> Fields:
        return {"table": table_rows(self.table.reset_index(names="variable"), "variable")}

    @classmethod
    def _loaded_evidence(cls, record: RelevanceRecord, findings: Findings) -> tuple[pd.DataFrame]:
        table = rows_table(record.table, RelevanceRow).set_index("variable")
        require(set(table.index) == set(findings.model.tau_.columns))
        return (table.rename_axis(None),)


def _associations(findings: Findings, refitter: Refitter) -> pd.DataFrame:
    mixture, sample = findings.model.mixture_, encode_for(findings.model, refitter.frame)
    clusters = mixture.assign(sample)[0].argmax(axis=1).astype(float)
    evidence = np.add(*mixture.variable_scores(sample))
    total = evidence.sum(axis=0) + np.log(mixture.weights)[:, None]
    rows = []
    for j, variable in enumerate(mixture.layout.variables):
        values, own = sample.columns[j], evidence[j]
        gaps = np.isnan(values).astype(float)
        if (is_asked := mixture.layout.design.asked(sample.events, j)) is not None:
            gaps[~is_asked] = np.nan
        if variable.is_numeric:
            values = np.ceil(4 * pd.Series(values).rank(pct=True).to_numpy())
        parts = values, gaps
        effects = np.nan_to_num([cramers_v(part, clusters)[0] for part in parts])
        # The variable helped to draw the clusters, so it is tested on those of the others.
        by_others = (total - own).argmax(axis=0).astype(float)
        confirmed = any(cramers_v(part, by_others)[1] < 0.025 for part in parts)
        rows.append((*effects, effects.max() < (_SLIGHT if confirmed else _SHAPING)))
    table = pd.DataFrame(rows, list(findings.profiles), ["value", "gap", "tells_nothing"])
    return table.iloc[np.argsort(-table[["value", "gap"]].max(axis=1).to_numpy(), kind="stable")]


def _verdict(table: pd.DataFrame, has_copula: bool, has_others: bool) -> Verdict:
    idle, useful = table.index[table["tells_nothing"]], table.index[~table["tells_nothing"]]
    if useful.empty:
        return Verdict("No variable on its own differs clearly between clusters.", not has_copula)
    sentence = f"Counting both values and gaps, the clusters differ most in {named(useful[:3])}."
    if idle.empty:
        return Verdict(sentence + " They differ somewhat in every variable." * (not has_others))
    them, little = "it" if len(idle) == 1 else "them", f"They differ little in {named(idle)}"
    if has_copula:
        return Verdict(
            f"{sentence} {little}. Such a column can still tell them apart in combination with "
            "those that it is correlated with."
        )
    remedy = Remedy(f"Refit without {them}", without=tuple(idle))
    return Verdict(f"{sentence} {little}, so you could leave {them} out.", remedies=(remedy,))
