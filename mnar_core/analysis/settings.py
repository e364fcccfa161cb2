"""The settings of a fit, and the estimator that they make for some data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Annotated, Any, get_args

from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.setting_fields import SEEDS, Field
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
from mnar_core.model.value_models import IndependentValues
from mnar_core.saved_fields import Count, Number, Positive, Seed
from mnar_core.wording import counted

_DEFAULTS = MNARMixture()


@dataclass(frozen=True)
class Settings:
    """Each setting is declared here alone: the type that a saved file may hold, its `Field`, and
    its default. One that is named as a parameter of `MNARMixture` is passed on as it is."""

    # Its flag also takes "auto", so the command declares that itself.
    n_clusters: Annotated[
        Count,
        Field(
            "k", "Number of clusters (K)", "How many groups to look for.", (1, 30), has_flag=False
        ),
    ] = 3
    preset: Annotated[str, Field.of_model("preset")] = _DEFAULTS.preset
    gaps: Annotated[str, Field.of_model("gaps")] = _DEFAULTS.gaps
    values: Annotated[str, Field.of_model("values")] = _DEFAULTS.values
    bandwidth_multiplier: Annotated[
        Positive,
        Field(
            "bandwidth",
            "Smoothing (bandwidth)",
            "How much each value is blurred when a cluster's shape is estimated, as a multiple of "
            "the standard rule. Less follows every bump; more can merge neighbouring clusters.",
            (0.05, 20),
            float,
        ),
    ] = 1.0
    # These are set by hand, column by column, and ignore the multiplier.
    bandwidths: Mapping[str, Number] = field(default_factory=dict)
    n_init: Annotated[
        Count,
        Field(
            "starts",
            "Starts",
            "The fit begins from this many guesses and keeps the best.",
            (1, 200),
        ),
    ] = _DEFAULTS.n_init
    tol: Annotated[
        Number | None,
        Field(
            "tol",
            "Tolerance",
            "The fit stops when the log-likelihood gains less than this for each row.",
            (0, 1),
            float,
            has_flag=False,
        ),
    ] = _DEFAULTS.tol
    max_iter: Annotated[
        Count,
        Field(
            "iterations",
            "Most iterations",
            "The fit stops here even if it is still improving.",
            (1, 5000),
            has_flag=False,
        ),
    ] = _DEFAULTS.max_iter
    seed: Annotated[Seed, Field("seed", "Seed", "The same seed gives the same result.", SEEDS)] = 0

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
        given = {name: getattr(model, name) for name in _PARAMETERS}
        # A script could not spell NumPy's integers.
        given |= {name: int(value) for name, value in given.items() if isinstance(value, Integral)}
        return cls(
            n_clusters=len(model.weights_),
            bandwidth_multiplier=multiplier or 1.0,
            bandwidths={str(name): width for name, width in by_hand.items()},
            seed=model.seed_,
            **given,
        )

    def as_one_cluster(self, data: PreparedData, name: str) -> Findings:
        """One column alone, to show how these settings smooth it before there is a fit."""
        bandwidth = (
            {name: self.bandwidths[name]} if name in self.bandwidths else self.bandwidth_multiplier
        )
        is_papers = value_models(self.preset, self.values)[0].is_in_paper and not self.is_classical
        preset = self.preset if is_papers else AutoPreset.name
        column = data.frame[[name]]
        model = MNARMixture(1, preset=preset, values=IndependentValues.name, bandwidth=bandwidth)
        return Findings(model.fit(column), column)

    def estimator(self, data: PreparedData) -> MNARMixture:
        others = [role for role in KINDS if role not in (Role.CONTINUOUS, Role.CATEGORICAL)]
        setup = data.gap_setup
        return self.estimator_for(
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
            bandwidth=self._bandwidth(variables),
            random_state=self.seed,
            **{name: getattr(self, name) for name in _PARAMETERS},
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


_PARAMETERS = [one.name for one in fields(Settings) if one.name in _DEFAULTS.get_params()]
#: By the attribute of `Settings`.
FIT_FIELDS = {
    one.name: part
    for one in fields(Settings)
    for part in get_args(one.type)
    if isinstance(part, Field)
}
#: The plain numbers, which the app and the reports list together. The others have their own places.
ADVANCED_FIELDS = {
    name: one
    for name, one in FIT_FIELDS.items()
    if name not in ("n_clusters", "bandwidth_multiplier", *SETTINGS)
}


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
