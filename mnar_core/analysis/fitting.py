"""The settings of a fit, and the analysis that they give on some data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from mnar_core.analysis.data import Data
from mnar_core.findings.curves import SmoothingPreview, smoothing_preview
from mnar_core.findings.summary import Findings
from mnar_core.model.estimator import MNARMixture
from mnar_core.progress import ProgressCallback
from mnar_core.tables.roles import Role
from mnar_core.wording import counted

_DEFAULTS = MNARMixture()
_SHORT_NAMES = {
    "paper": "the paper's method",
    "tree": "linked gaps",
    "ignore": "gaps ignored",
    "copula": "correlated values",
    "shifted": "one shape",
}


@dataclass(frozen=True)
class Settings:
    n_clusters: int = 3
    preset: str = _DEFAULTS.preset
    gaps: str = _DEFAULTS.gaps
    values: str = _DEFAULTS.values
    smoothing: float = 1.0  # multiplies every bandwidth that `bandwidths` does not set
    bandwidths: Mapping[str, float] = field(default_factory=dict)
    n_init: int = _DEFAULTS.n_init
    tol: float = _DEFAULTS.tol
    max_iter: int = _DEFAULTS.max_iter
    seed: int = 0

    @classmethod
    def default_for(cls, data: Data) -> "Settings":
        if data.bundled:
            return cls(data.bundled.n_clusters, "paper")
        too_few = len(data.variables) < 3 and data.columns(Role.CONTINUOUS)
        return cls(values="shifted") if too_few else cls()

    def preview(self, data: Data, name: str) -> SmoothingPreview:
        """How these settings smooth one column, taken as a single cluster."""
        bandwidth = {name: self.bandwidths[name]} if name in self.bandwidths else self.smoothing
        # The tiny step keeps "auto" from choosing a normal curve, which has no bandwidth to show.
        if bandwidth == 1 and self.preset == "auto":
            bandwidth = 1 + 1e-9
        preset = self.preset if self.values == "independent" else "auto"
        model = MNARMixture(1, preset=preset, bandwidth=bandwidth).fit(data.frame[[name]])
        return smoothing_preview(data.frame[name], model)

    def estimator(self, data: Data) -> MNARMixture:
        by_hand = {name: width for name, width in self.bandwidths.items() if name in data.variables}
        return MNARMixture(
            self.n_clusters,
            preset=self.preset,
            gaps=self.gaps,
            values=self.values,
            bandwidth={None: self.smoothing, **by_hand} if by_hand else self.smoothing,
            categorical=data.columns(Role.CATEGORICAL),
            n_init=self.n_init,
            tol=self.tol,
            max_iter=self.max_iter,
            random_state=self.seed,
        )

    @property
    def description(self) -> str:
        parts = [counted(self.n_clusters, "cluster")]
        parts += [
            _SHORT_NAMES[key]
            for key in (self.preset, self.gaps, self.values)
            if key in _SHORT_NAMES
        ]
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
        model = settings.estimator(data)
        model.fit(data.features, sample_weight=data.weights, progress=progress)
        return cls(data, settings, model)

    @cached_property
    def findings(self) -> Findings:
        return Findings(self.model, self.data.features, self.data.labels, self.data.weights)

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
