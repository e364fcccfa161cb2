"""The settings of a fit, and the analysis that they give on some data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.data_cautions import codes_caution, repeats_caution
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Related, Relations
from mnar_core.caching import cached_property
from mnar_core.findings.checks.all_checks import Checks, check_fit
from mnar_core.findings.checks.contract import Remedy
from mnar_core.findings.comparison import carried_names
from mnar_core.findings.densities import BandwidthPreview, bandwidth_preview
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.k_selection import Selection, select_k
from mnar_core.findings.kinds_by_cluster import KindsByCluster, kinds_by_cluster
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.fit_plan import Bandwidth, split_bandwidth
from mnar_core.model.gap_models import RuledGaps
from mnar_core.model.model_options import (
    KINDS,
    SETTINGS,
    AutoPreset,
    PaperPreset,
    finds_rules,
    value_model,
)
from mnar_core.model.model_part import Option
from mnar_core.model.value_models import ShiftedValues
from mnar_core.progress import ProgressCallback
from mnar_core.wording import counted

_DEFAULTS = MNARMixture()


@dataclass(frozen=True)
class Settings:
    n_clusters: int = 3
    preset: str = _DEFAULTS.preset
    gaps: str = _DEFAULTS.gaps
    values: str = _DEFAULTS.values
    bandwidth_multiplier: float = 1.0  # of every bandwidth that `bandwidths` does not set
    bandwidths: Mapping[str, float] = field(default_factory=dict)
    n_init: int = _DEFAULTS.n_init
    tol: float | None = _DEFAULTS.tol
    max_iter: int = _DEFAULTS.max_iter
    seed: int = 0

    @classmethod
    def default_for(cls, data: PreparedData) -> "Settings":
        if data.bundled:
            return cls(data.bundled.n_clusters, PaperPreset.name)
        if data.recipe:
            return cls(data.recipe.classes)
        too_few = len(data.variables) < 3 and data.columns(Role.CONTINUOUS)
        return cls(values=ShiftedValues.name) if too_few else cls()

    @classmethod
    def of(cls, model: MNARMixture) -> "Settings":
        """Those that repeat a fit made in Python."""
        multiplier, by_hand = split_bandwidth(model.bandwidth, model.mixture_.layout.variables)
        return cls(
            len(model.weights_),
            model.preset,
            model.gaps,
            model.values,
            multiplier or 1.0,
            {str(name): width for name, width in by_hand.items()},
            int(model.n_init),
            model.tol,
            int(model.max_iter),
            model.seed_,
        )

    def preview(self, data: PreparedData, name: str) -> BandwidthPreview:
        """How these settings smooth one column, taken as a single cluster."""
        bandwidth = (
            {name: self.bandwidths[name]} if name in self.bandwidths else self.bandwidth_multiplier
        )
        values = value_model(self.preset, self.values)
        preset = self.preset if values and values.is_in_paper else AutoPreset.name
        model = MNARMixture(1, preset=preset, bandwidth=bandwidth).fit(data.frame[[name]])
        return bandwidth_preview(data.frame[name], model)

    def estimator(self, data: PreparedData) -> MNARMixture:
        others = [role for role in KINDS if role not in (Role.CONTINUOUS, Role.CATEGORICAL)]
        setup = data.gap_setup
        return self.estimator_for(
            data.variables,
            gap_rules=[rule.plain for rule in setup.rules] if self.uses_rules else None,
            ignore_gaps=setup.ignored or None,
            carried=setup.carried or None,
            categorical=[*data.columns(Role.CATEGORICAL), *setup.kind_variables],
            kinds={name: data.roles[name] for name in data.columns(*others)} or None,
            levels={n: data.levels[n] for n in data.columns_with_levels if n in data.levels}
            or None,
        )

    def estimator_for(self, variables: list[str], **declared: Any) -> MNARMixture:
        return MNARMixture(
            self.n_clusters,
            preset=self.preset,
            gaps=self.gaps,
            values=self.values,
            bandwidth=self._bandwidth(variables),
            n_init=self.n_init,
            tol=self.tol,
            max_iter=self.max_iter,
            random_state=self.seed,
            **declared,
        )

    def suggest_k(
        self,
        data: PreparedData,
        progress: ProgressCallback | None = None,
        n_bootstrap: int = 0,
        all_rows: bool = False,
    ) -> Selection:
        return select_k(
            data.gap_setup.inputs,
            max(8, min(self.n_clusters + 2, 15)),
            self.seed,
            model=self.estimator(data),
            sample_weight=data.weights,
            progress=progress,
            n_bootstrap=n_bootstrap,
            all_rows=all_rows,
        )

    def _bandwidth(self, variables: list[str]) -> Bandwidth:
        multiplier = None if self.bandwidth_multiplier == 1 else self.bandwidth_multiplier
        by_hand: dict[str | None, float] = {
            n: w for n, w in self.bandwidths.items() if n in variables
        }
        if not by_hand:
            return multiplier
        return by_hand if multiplier is None else by_hand | {None: multiplier}

    @property
    def uses_rules(self) -> bool:
        return finds_rules(self.preset, self.gaps)

    @property
    def with_rules(self) -> "Settings":
        return replace(self, preset=AutoPreset.name, gaps=RuledGaps.name)

    @property
    def options(self) -> dict[str, type[Option]]:
        return {name: setting.options[getattr(self, name)] for name, setting in SETTINGS.items()}

    @property
    def description(self) -> str:
        parts = [counted(self.n_clusters, "cluster")]
        parts += [option.brief for option in self.options.values() if option.brief]
        if self.bandwidth_multiplier != 1:
            parts.append(f"smoothing × {self.bandwidth_multiplier:g}")
        if self.bandwidths:
            parts.append(f"{counted(len(self.bandwidths), 'bandwidth')} set by hand")
        return ", ".join(parts)


def with_rules_of(data: PreparedData, settings: Settings, model: MNARMixture) -> PreparedData:
    """For a model that was fitted elsewhere: the data under its rules, not those found today."""
    rules = model.mixture_.layout.design.as_text().rules
    if not (rules or settings.uses_rules):
        return data
    choices = data.gap_setup.pinned(rules)
    return data if choices is data.gap_choices else replace(data, gap_choices=choices)


def smoothed_columns(data: PreparedData) -> list[str]:
    """The continuous variables that vary, and so have a bandwidth."""
    frame = data.frame
    return [name for name in data.columns(Role.CONTINUOUS) if frame[name].min() < frame[name].max()]


@dataclass(frozen=True, eq=False)
class Analysis:
    data: PreparedData
    settings: Settings
    findings: Findings
    selection: Selection | None = None
    checks: Checks | None = None
    relations: Relations = field(default_factory=Relations)

    @classmethod
    def of(cls, data: PreparedData, settings: Settings, model: MNARMixture) -> "Analysis":
        setup = data.gap_setup
        findings = Findings(model, setup.inputs, data.labels, data.weights, setup.whole_story)
        return cls(data, settings, findings)

    @classmethod
    def run(
        cls, data: PreparedData, settings: Settings, progress: ProgressCallback | None = None
    ) -> "Analysis":
        model = settings.estimator(data)
        model.fit(data.gap_setup.inputs, sample_weight=data.weights, progress=progress)
        analysis = cls.of(data, settings, model)
        # Here, under the progress bar, rather than when a page first reads them.
        findings = analysis.findings
        _ = findings.headline, findings.descriptions, findings.spread, findings.short_rules
        return analysis

    @property
    def model(self) -> MNARMixture:
        return self.findings.model

    @property
    def notes(self) -> list[str]:
        return [
            *filter(None, [codes_caution(self.data), repeats_caution(self.data)]),
            *self.model.notes_,
        ]

    @property
    def settled(self) -> Settings:
        """The settings with the models of gaps and of values that were fitted."""
        return replace(self.settings, gaps=self.model.mixture_.gaps.name, values=self.model.values_)

    @property
    def runner_up(self) -> Settings | None:
        """The settings of the model that was not chosen, if there was a choice."""
        values = self.model.choice_.runner_up
        return replace(self.settings, values=values) if values else None

    def with_names(self, names: Sequence[str]) -> "Analysis":
        return replace(self, findings=self.findings.renamed(names))

    def following(self, earlier: "Analysis | None") -> "Analysis":
        """With the earlier fit's cluster names, outcomes and predictors, where they still apply."""
        if earlier is None:
            return self
        names = carried_names(self.findings, earlier.findings)
        named = self.with_names(names) if names and any(names) else self
        relations = earlier.relations.for_fit(self.data, self.settings.n_clusters)
        return replace(named, relations=relations)

    def check(self, progress: ProgressCallback | None = None) -> Checks:
        return check_fit(self.findings, self.settings.seed, progress=progress)

    def remedied(self, remedy: Remedy) -> tuple[PreparedData, Settings]:
        changes = {
            "n_clusters" if name == "n_components" else name: value
            for name, value in remedy.settings.items()
        }
        data = self.data.with_roles(dict.fromkeys(remedy.without, Role.CARRIED))
        return data, replace(self.settings, **changes)

    @cached_property
    def related(self) -> Related:
        return Related.of(self.relations, self.data, self.findings)

    @cached_property
    def gap_kinds(self) -> KindsByCluster | None:
        return kinds_by_cluster(self.findings, self.data.gap_setup.other_kinds)

    @property
    def past_the_gaps(self) -> dict[str, tuple[PreparedData, Settings]]:
        """If the clusters restate a block or a gate: the refits that look past it, by label."""
        if (restating := self.findings.restating) is None:
            return {}
        data, choices, refits = self.data, self.data.gap_choices, {}
        if restating.is_counted and not restating.is_ruled:
            accepting = replace(data, gap_choices=choices.accepting(restating.columns))
            refits["Allow for blocks and gates"] = accepting, self.settings.with_rules
        if restating.is_counted:
            ignoring = choices.ignoring(restating.columns)
            refits["Ignore those gaps"] = replace(data, gap_choices=ignoring), self.settings
        only = replace(data, gap_choices=choices.with_filter(restating.asked))
        return refits | {f"Analyse {restating.rows_text}": (only, self.settings)}

    @property
    def search_sentence(self) -> str:
        model = self.model
        found = f"{model.n_agreeing_starts_} of {counted(model.n_starts_, 'start')}"
        settled = "settled" if model.converged_ else "had not settled"
        meaning = "unlikely to be a fluke"
        if model.n_agreeing_starts_ < model.n_starts_ / 4:
            meaning = "hard to find, and more starts may find other ones"
        smoothed = "smoothed " * model.mixture_.values.margins.smooths_logs
        so = f", so they are {meaning}" if model.n_starts_ > 4 else ""
        return (
            f"The fit began from several guesses, called starts. {found} led to these "
            f"clusters{so}. The best {settled} after "
            f"{counted(model.n_iter_, 'iteration')}, at a {smoothed}log-likelihood of "
            f"{model.log_likelihood_:,.2f}."
        )
