"""Are there groups at all, and are these clusters about them?"""

from dataclasses import dataclass
from typing import Self

from mnar_core.findings.checks.contract import Bench, Check, Remedy, Verdict
from mnar_core.findings.structure.table_structure import Basis
from mnar_core.progress import Progress

_ONE = Remedy("Refit with one cluster", {"n_components": 1})
_TWO = Remedy("Refit with two clusters", {"n_components": 2})


@dataclass(frozen=True, eq=False)
class Groups(Check):
    name = "groups"
    question = "Are there groups at all?"
    worry = "they may not match any groups in the table"

    @classmethod
    def run(cls, bench: Bench, progress: Progress) -> Self:
        findings = bench.findings
        structure, is_one = findings.structure, len(findings.sizes) == 1
        found = structure.sentence
        if structure.basis is Basis.TOO_FEW:
            return cls(Verdict(found, has_doubt=True))
        if not structure.has_groups:
            return cls(Verdict(found) if is_one else Verdict(found, True, (_ONE,)))
        if is_one:
            return cls(Verdict(f"{found} One cluster misses them.", True, (_TWO,)))
        if not findings.borders.follow_the_groups:
            return cls(Verdict(f"{found} But these clusters do not follow that split.", True))
        return cls(Verdict(found))
