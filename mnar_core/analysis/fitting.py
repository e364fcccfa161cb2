"""The settings of a fit, and the analysis that they give on some data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from mnar_core.analysis.data import Data
from mnar_core.findings.summary import Findings
from mnar_core.model.bandwidths import check_bandwidth, rule_of_thumb
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.variables import Variable
from mnar_core.progress import ProgressCallback
from mnar_core.tables.roles import Role
from mnar_core.wording import counted

_DEFAULTS = MNARMixture()


@dataclass(frozen=True)
class Settings:
    n_clusters: int = 3
    preset: str = _DEFAULTS.preset
    smoothing: float = 1.0  # multiplies every bandwidth that `bandwidths` does not set
    bandwidths: Mapping[str, float] = field(default_factory=dict)
    n_init: int = _DEFAULTS.n_init
    tol: float = _DEFAULTS.tol
    max_iter: int = _DEFAULTS.max_iter
    seed: int = 0

    @classmethod
    def default_for(cls, data: Data) -> "Settings":
        return cls(data.bundled.n_clusters, "paper") if data.bundled else cls()

    def bandwidth_of(self, data: Data, name: str) -> float:
        if name in self.bandwidths:
            return check_bandwidth(self.bandwidths[name], name)
        rule = rule_of_thumb(Variable(name).encode(data.frame[name]))
        return check_bandwidth(self.smoothing) * rule

    def estimator(self, data: Data) -> MNARMixture:
        smoothed = smoothed_columns(data)
        by_column = any(name in self.bandwidths for name in smoothed)
        return MNARMixture(
            self.n_clusters,
            preset=self.preset,
            bandwidth=(
                {name: self.bandwidth_of(data, name) for name in smoothed}
                if by_column
                else self.smoothing
            ),
            categorical=data.columns(Role.CATEGORICAL),
            n_init=self.n_init,
            tol=self.tol,
            max_iter=self.max_iter,
            random_state=self.seed,
        )

    @property
    def description(self) -> str:
        parts = [counted(self.n_clusters, "cluster")]
        if self.smoothing != 1:
            parts.append(f"smoothing × {self.smoothing:g}")
        if self.bandwidths:
            parts.append(f"{counted(len(self.bandwidths), 'bandwidth')} set by hand")
        return ", ".join(parts)


def smoothed_columns(data: Data) -> list[str]:
    """The continuous variables that vary, and so have a bandwidth."""
    frame = data.frame
    return [name for name in data.columns(Role.CONTINUOUS) if frame[name].min() < frame[name].max()]


@dataclass(frozen=True, eq=False)
class Analysis:
    data: Data
    settings: Settings
    model: MNARMixture

    @classmethod
    def run(
        cls, data: Data, settings: Settings, progress: ProgressCallback | None = None
    ) -> "Analysis":
        return cls(data, settings, settings.estimator(data).fit(data.features, progress=progress))

    @cached_property
    def findings(self) -> Findings:
        return Findings(self.model, self.data.features, self.data.labels)

    @property
    def search_sentence(self) -> str:
        model = self.model
        found = f"{model.n_agreeing_starts_} of {counted(model.n_starts_, 'start')}"
        settled = "settled" if model.converged_ else "had not settled"
        return (
            f"{found} led to these clusters. The best {settled} after "
            f"{counted(model.n_iter_, 'iteration')}, at a smoothed log-likelihood of "
            f"{model.log_likelihood_:,.2f}."
        )
