"""All the checks together, and the one verdict that they add up to."""

from dataclasses import dataclass, replace
from typing import TypeVar

from mnar_core.arguments import Seed, whole_seed
from mnar_core.findings.checks.contract import Bench, Check, Verdict
from mnar_core.findings.checks.groups import Groups
from mnar_core.findings.checks.ignorability import Ignorability
from mnar_core.findings.checks.independence import Independence
from mnar_core.findings.checks.relevance import Relevance
from mnar_core.findings.checks.stability import Stability
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.k_choice.cross_validation import Refits
from mnar_core.progress import Progress, ProgressCallback, announce

#: In the order in which they are shown. They run from the cheapest.
CHECKS: tuple[type[Check], ...] = (Groups, Ignorability, Independence, Stability, Relevance)

Kind = TypeVar("Kind", bound=Check)


@dataclass(frozen=True, eq=False)
class Checks:
    results: dict[str, Check]  # by name; a file from an earlier release may lack some
    n_rows_used: int | None  # the fewest that a refit had, if not all
    findings: Findings

    def __getitem__(self, kind: type[Kind]) -> Kind:
        result = self.results[kind.name]
        assert isinstance(result, kind)
        return result

    @property
    def in_order(self) -> list[Check]:
        return [self.results[kind.name] for kind in CHECKS if kind.name in self.results]

    @property
    def verdicts(self) -> dict[str, Verdict]:
        return {check.question: check.verdict for check in self.in_order}

    @property
    def has_concern(self) -> bool:
        return any(check.verdict.is_concern for check in self.in_order)

    @property
    def has_doubt(self) -> bool:
        return any(check.verdict.has_doubt for check in self.in_order)

    def for_names_of(self, findings: Findings) -> "Checks":
        """Verdicts name clusters, which may have been renamed since."""
        if findings.cluster_names == self.findings.cluster_names:
            return self
        results = {name: check.for_names_of(findings) for name, check in self.results.items()}
        return replace(self, results=results, findings=findings)


def check_fit(
    findings: Findings,
    seed: Seed = None,
    *,
    refits: Refits | None = None,
    progress: ProgressCallback | None = None,
) -> Checks:
    """Test a fit's assumptions and its stability. The results so far are announced as each check
    ends. `refits` are those by which its K was chosen, if they are at hand."""
    bench, report = Bench.of(findings, whole_seed(seed), refits), Progress(progress)
    n_rows, weights = len(bench.small.frame), bench.cases.row_weights
    n_counted = len(bench.cases.clusters) if weights is None else (weights > 0).sum()
    is_sampled = n_rows < n_counted and len(findings.sizes) > 1
    checks, done = Checks({}, n_rows if is_sampled else None, findings), 0.0
    total = sum(kind.cost for kind in CHECKS)
    for kind in sorted(CHECKS, key=lambda kind: kind.cost):
        stretch = report.part(done / total, (done := done + kind.cost) / total)
        stretch(0)
        checks = replace(checks, results=checks.results | {kind.name: kind.run(bench, stretch)})
        announce(checks)
    return checks
