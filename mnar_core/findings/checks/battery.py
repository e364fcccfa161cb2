"""All the checks together."""

from dataclasses import dataclass, replace

from mnar_core.findings.checks.ignorability import Ignorability, check_ignorability
from mnar_core.findings.checks.independence import (
    Independence,
    check_independence,
    independence_verdict,
)
from mnar_core.findings.checks.relevance import Relevance, check_relevance
from mnar_core.findings.checks.stability import Stability, check_stability, stability_verdict
from mnar_core.findings.checks.verdict import Verdict
from mnar_core.findings.refitting import MOST_SAMPLED_ROWS, Refitter
from mnar_core.findings.summary import Findings
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.seeds import Seed, generator
from mnar_core.wording import counted, listed

TOPICS = ("gaps", "independence", "stability", "variables")


@dataclass(frozen=True, eq=False)
class Checks:
    ignorability: Ignorability
    independence: Independence
    stability: Stability
    relevance: Relevance
    is_sampled: bool
    cluster_names: list[str]

    @property
    def verdicts(self) -> dict[str, Verdict]:
        return {
            "Do the gaps matter?": self.ignorability.verdict,
            "Are variables independent within clusters?": self.independence.verdict,
            "Are the clusters stable?": self.stability.verdict,
            "Which variables matter?": self.relevance.verdict,
        }

    @property
    def sentence(self) -> str:
        topics = list(zip(TOPICS, self.verdicts.values(), strict=True))
        scope = (
            f" Tests and refits used up to {MOST_SAMPLED_ROWS:,} rows." if self.is_sampled else ""
        )
        if concerns := [topic for topic, verdict in topics if verdict.is_concern]:
            found = f"The checks found {counted(len(concerns), 'concern')}: {listed(concerns)}."
            return f"{found} Treat these clusters as provisional.{scope}"
        doubts = [topic for topic, verdict in topics if verdict.has_doubt]
        but = f", but leave some doubt about {listed(doubts)}" if doubts else ""
        return f"The checks found no serious concern{but}.{scope}"

    def for_names_of(self, findings: Findings) -> "Checks":
        """Two of the verdicts name clusters, which may have been renamed since."""
        if findings.cluster_names == self.cluster_names:
            return self
        pairs, stable = self.independence.pairs, self.stability
        verdict = stability_verdict(findings, stable.jaccard, stable.bandwidth_ari)
        return replace(
            self,
            independence=Independence(independence_verdict(pairs, findings), pairs),
            stability=replace(stable, verdict=verdict),
            cluster_names=findings.cluster_names,
        )


def check_fit(
    findings: Findings, random_state: Seed = None, *, progress: ProgressCallback | None = None
) -> Checks:
    """Test a fit's assumptions and its stability. This makes about seventy quick refits."""
    rng, report = generator(random_state), Progress(progress)
    model = findings.model
    refitter = Refitter.on_sample(model, findings.inputs, findings.row_weights, rng, model.values_)
    return Checks(
        check_ignorability(findings, refitter, rng, report.part(0, 0.07)),
        check_independence(findings, rng, report.part(0.07, 0.1)),
        check_stability(findings, refitter, rng, report.part(0.1, 1)),
        check_relevance(findings, refitter),
        is_sampled=len(findings.clusters) > MOST_SAMPLED_ROWS,
        cluster_names=findings.cluster_names,
    )
