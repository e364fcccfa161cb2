"""All the checks together."""

from dataclasses import dataclass

from mnar_core.findings.checks.ignorability import Ignorability, check_ignorability
from mnar_core.findings.checks.independence import Independence, check_independence
from mnar_core.findings.checks.relevance import Relevance, check_relevance
from mnar_core.findings.checks.stability import Stability, check_stability
from mnar_core.findings.checks.verdict import Verdict
from mnar_core.findings.refitting import MOST_ROWS, Refitter
from mnar_core.findings.summary import Findings
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.seeds import Seed, generator
from mnar_core.wording import counted, listed

TOPICS = ("gaps", "independence", "stability", "variables")


@dataclass(frozen=True)
class Checks:
    ignorability: Ignorability
    independence: Independence
    stability: Stability
    relevance: Relevance
    is_sampled: bool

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
        topics = zip(TOPICS, self.verdicts.values(), strict=True)
        concerns = [topic for topic, verdict in topics if verdict.is_concern]
        scope = f" Tests and refits used up to {MOST_ROWS:,} rows." if self.is_sampled else ""
        if not concerns:
            return f"The checks found no serious concern.{scope}"
        return f"The checks found {counted(len(concerns), 'concern')}: {listed(concerns)}.{scope}"


def check_fit(
    findings: Findings, random_state: Seed = None, *, progress: ProgressCallback | None = None
) -> Checks:
    """Test a fit's assumptions and its stability. This makes about seventy quick refits."""
    rng, report = generator(random_state), Progress(progress)
    refitter = Refitter.on_sample(findings.model, findings.frame, findings.row_weights, rng)
    return Checks(
        check_ignorability(findings, refitter, rng, report.part(0, 0.07)),
        check_independence(findings, rng, report.part(0.07, 0.1)),
        check_stability(findings, refitter, rng, report.part(0.1, 1)),
        check_relevance(findings, refitter),
        is_sampled=len(findings.clusters) > MOST_ROWS,
    )
