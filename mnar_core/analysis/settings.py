"""The settings of a fit, and the estimator that they make for some data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.findings.fit_findings import Findings
from mnar_core.model.block import Option
from mnar_core.model.estimator import MNARMixture
from mnar_core.model.fit_plan import Bandwidth, split_bandwidth
from mnar_core.model.gap_models import RuledGaps
from mnar_core.model.model_options import (
    KINDS,
    PRESETS,
    SETTINGS,
    AutoPreset,
    ClassicalPreset,
    PaperPreset,
    finds_rules,
    preset_for,
    value_models,
)
from mnar_core.model.value_models import ShiftedValues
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
        """An example opens as it was published or drawn. Any other table gets the defaults."""
        if data.bundled:
            return cls(data.bundled.n_clusters, PaperPreset.name)
        return cls(data.recipe.classes) if data.recipe else cls()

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

    def as_one_cluster(self, data: PreparedData, name: str) -> Findings:
        """One column alone, to show how these settings smooth it before there is a fit."""
        bandwidth = (
            {name: self.bandwidths[name]} if name in self.bandwidths else self.bandwidth_multiplier
        )
        is_papers = value_models(self.preset, self.values)[0].is_in_paper and not self.is_classical
        preset = self.preset if is_papers else AutoPreset.name
        column = data.frame[[name]]
        return Findings(MNARMixture(1, preset=preset, bandwidth=bandwidth).fit(column), column)

    def estimator(self, data: PreparedData) -> MNARMixture:
        others = [role for role in KINDS if role not in (Role.CONTINUOUS, Role.CATEGORICAL)]
        setup, settings = data.gap_setup, self
        # One column leaves no correlation to choose by, and free densities could be cut anywhere.
        is_lone = [data.roles[name] for name in data.variables] == [Role.CONTINUOUS]
        if is_lone and len(value_models(self.preset, self.values)) > 1:
            settings = replace(self, values=ShiftedValues.name)
        return settings.estimator_for(
            data.variables,
            weight_kind=data.weight_kind,
            visits=data.visits and data.visits.plain,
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

    def _bandwidth(self, variables: list[str]) -> Bandwidth:
        multiplier = None if self.bandwidth_multiplier == 1 else self.bandwidth_multiplier
        by_hand: dict[str | None, float] = {
            n: w for n, w in self.bandwidths.items() if n in variables
        }
        if not by_hand:
            return multiplier
        return by_hand if multiplier is None else by_hand | {None: multiplier}

    @property
    def is_classical(self) -> bool:
        return PRESETS[self.preset].is_classical

    @property
    def counterpart(self) -> "Settings":
        """The classical model with as many clusters, or from that one the default."""
        preset = AutoPreset if self.is_classical else ClassicalPreset
        return Settings(self.n_clusters, preset.name, n_init=self.n_init, seed=self.seed)

    def changed(self, **changes: Any) -> "Settings":
        """A model of gaps or of values that the classical model lacks leads to the default."""
        other = replace(self, **changes)
        return replace(other, preset=preset_for(other.preset, other.gaps, other.values))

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
        if self.is_classical:
            return ", ".join([*parts, ClassicalPreset.brief])
        parts += [option.brief for option in self.options.values() if option.brief]
        if self.bandwidth_multiplier != 1:
            parts.append(f"smoothing × {self.bandwidth_multiplier:g}")
        if self.bandwidths:
            parts.append(f"{counted(len(self.bandwidths), 'bandwidth')} set by hand")
        return ", ".join(parts)


def with_rules_of(data: PreparedData, settings: Settings, model: MNARMixture) -> PreparedData:
    """For a model that was fitted elsewhere: the data under its rules and visits, not those found
    today."""
    design = model.mixture_.layout.design.as_text()
    rules = design.rules
    if design.visits != data.visits:
        asked = replace(data.gap_choices, visits=design.visits, has_no_visits=not design.visits)
        data = data.with_same_roles(asked)
    if not (rules or settings.uses_rules):
        return data
    choices = data.gap_setup.pinned(rules)
    return data if choices is data.gap_choices else replace(data, gap_choices=choices)


def smoothed_columns(data: PreparedData) -> list[str]:
    """The continuous variables that vary, and so have a bandwidth."""
    frame = data.frame
    return [name for name in data.columns(Role.CONTINUOUS) if frame[name].min() < frame[name].max()]
