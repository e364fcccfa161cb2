"""`Findings`: all that a fitted model says about a table, each part computed when first read."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mnar_core.arguments import aligned
from mnar_core.arrays import Floats, Ints
from mnar_core.caching import cached_property
from mnar_core.errors import InputError
from mnar_core.findings.cluster_measures import ModalAssignment
from mnar_core.findings.column_views import ColumnView, visible_rows
from mnar_core.findings.comparison import Agreement, agreement, default_names
from mnar_core.findings.contributions import discriminativeness, explain_row, row_map
from mnar_core.findings.courses import ClusterCourses, series_of
from mnar_core.findings.exploration import telling_pair
from mnar_core.findings.gap_story import GapStory, Restating, restating
from mnar_core.findings.portrait import Portrait
from mnar_core.findings.profiles import (
    Profile,
    cluster_densities,
    profile_of,
    profile_table,
    shares,
)
from mnar_core.findings.short_rules import ShortRules, fit_short_rules
from mnar_core.findings.structure.continuum import Continuum
from mnar_core.findings.structure.table_structure import CONTINUUM, Borders, Structure, TableSample
from mnar_core.model.courses import Changes
from mnar_core.model.estimator import MNARMixture, encode_for
from mnar_core.model.gap_rules.rule_discovery import find_rules
from mnar_core.model.model_options import PRESETS
from mnar_core.model.variable_encoding import as_frame
from mnar_core.model.weighted_rows import Rows, are_counts, row_weights
from mnar_core.tables.table import ColumnReading
from mnar_core.wording import quoted

_MAP_ROWS, _CANDIDATES = 2000, 24


class Findings:
    """The clusters of `model` on `frame`, compared with `labels` if given. Rows go by position."""

    def __init__(
        self,
        model: MNARMixture,
        frame: Any,
        labels: Any = None,
        sample_weight: Any = None,
        story: GapStory | None = None,
        sample: TableSample | None = None,
        people: Ints | None = None,
        limits: Mapping[str, ColumnReading] | None = None,
    ) -> None:
        """`story` and `sample` spare the work of making them, where another fit already has.
        `people` says whose each row is, and `limits` are the columns' limits of detection."""
        self.people, self.limits = people, limits or {}
        self.model, self._story, self._sample = model, story, sample
        self.rows = encode_for(model, frame)
        self.columns = self.rows.columns
        # The columns that the model is given, which may include gates that it does not cluster on.
        self.inputs = (
            as_frame(frame, model.duration_units_).reindex(columns=model.inputs_)
            if isinstance(frame, pd.DataFrame)
            else as_frame(frame).set_axis(model.inputs_, axis=1)
        )
        self.frame = self.inputs[model.tau_.columns]
        self.labels = None if labels is None else aligned(labels, self.frame, "labels")
        self.row_weights = row_weights(sample_weight, self.frame)
        self.cluster_names = default_names(len(model.weights_))
        self.palette = list(range(len(model.weights_)))  # each cluster's place among the colours
        self._densities: dict[Hashable, pd.DataFrame] = {}

    def renamed(self, names: Sequence[str]) -> "Findings":
        """The same findings under other cluster names. A blank name keeps the number."""
        defaults = default_names(len(self.cluster_names))
        if len(names) != len(defaults) or not all(isinstance(name, str) for name in names):
            raise InputError(f"Give a list with a name for each of the {len(defaults)} clusters.")
        chosen = [
            " ".join(name.split()) or usual for name, usual in zip(names, defaults, strict=True)
        ]
        if len(set(chosen)) < len(chosen):
            raise InputError("Two clusters have the same name. Give each its own.")
        renamed = copy(self)
        renamed.cluster_names = chosen
        renamed.__dict__.pop("agreement", None)
        return renamed

    def recoloured(self, palette: Sequence[int]) -> "Findings":
        recoloured = copy(self)
        recoloured.palette = list(palette)
        return recoloured

    def relabelled(self, labels: pd.Series | None, story: GapStory) -> "Findings":
        """The same fit of the same values, after a change in the columns that it never saw."""
        findings = copy(self)
        findings.labels, findings._story = labels, story
        for outdated in ("agreement", "restating"):
            findings.__dict__.pop(outdated, None)
        return findings

    def compute_summary(self) -> None:
        """Now, under a progress bar, rather than when a page first reads its parts."""
        _ = self.restating, self.borders, self.uncertainty
        _ = self.portrait.telling_gaps, self.short_rules, self.order, self.telling_pair

    def cluster_named(self, name: object) -> int:
        """The place of the cluster with this name, or this number from 1."""
        numbers = [str(number) for number in range(1, len(self.cluster_names) + 1)]
        for names in (self.cluster_names, numbers) if isinstance(name, str) else (numbers,):
            if str(name) in names:
                return names.index(str(name))
        raise InputError(
            f"There is no cluster {quoted(name)}. Give a number from 1 to {numbers[-1]}, or a name."
        )

    def explain(self, row: int) -> tuple[int, int, pd.DataFrame]:
        """For the row at this position: its cluster, the runner-up, and what each value and gap
        adds to their log-odds."""
        if len(self.cluster_names) < 2:
            raise InputError("With one cluster there is nothing to choose between.")
        return explain_row(self.model.mixture_, self.rows.take(np.array([row])))

    @cached_property
    def map(self) -> pd.DataFrame:
        """x and y, by row position. Of many rows, a sample that keeps small clusters visible."""
        rows = visible_rows(self.clusters, _MAP_ROWS)
        points = row_map(self.model.mixture_, self.rows.take(rows))
        return pd.DataFrame(points, rows, ["x", "y"])

    def view(self, name: Hashable) -> ColumnView:
        return ColumnView.of(self.frame[name], self.profiles[name].variable)

    @cached_property
    def telling_pair(self) -> tuple[ColumnView, ColumnView]:
        """The two variables whose picture best shows the clusters."""
        gaps = [measure.quantity.name for measure in self.portrait.telling_gaps]
        names = list(dict.fromkeys([*self.most_telling[:_CANDIDATES], *gaps]))
        rows = visible_rows(self.clusters, _MAP_ROWS)
        sample = self.frame.iloc[rows]
        views = [ColumnView.of(sample[name], self.profiles[name].variable) for name in names]
        named = {view.name: name for view, name in zip(views, names, strict=True)}
        first, second = telling_pair(views, self.clusters[rows] if len(self.sizes) > 1 else None)
        return self.view(named[first]), self.view(named[second])

    @cached_property
    def order(self) -> list[int]:
        """In which to show the clusters: slices from one end to the other, and groups by size."""
        sets, clusters = self.borders.sets, range(len(self.sizes))
        has_slices = len(sets) < len(clusters) and (
            len(sets) > 1 or not self.borders.follow_the_groups
        )
        if (
            len(clusters) < 3
            or not has_slices
            or self.courses
            or (continuum := self.sample.continuum) is None
        ):
            return list(clusters)
        members = self.borders.clusters == np.array(clusters)[:, None]
        places = members @ continuum.positions / np.maximum(members.sum(axis=1), 1)
        in_order = sorted(sets, key=lambda one: places[one].mean())
        return [k for one in in_order for k in sorted(one, key=places.__getitem__)]

    @cached_property
    def probabilities(self) -> Floats:
        return self.model.mixture_.assign(self.rows)[0]

    @cached_property
    def clusters(self) -> Ints:
        return self.probabilities.argmax(axis=1)

    @cached_property
    def uncertainty(self) -> Floats:
        """Each row's chance of belonging to another cluster than its own."""
        return 1 - self.probabilities.max(axis=1)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.clusters, minlength=len(self.cluster_names))

    @property
    def is_classical(self) -> bool:
        return PRESETS[self.model.preset].is_classical

    @cached_property
    def is_fitted_table(self) -> bool:
        """Other rows are described by their own shares, not by the model's π and τ."""
        fitted = getattr(self.model, "labels_", ())
        return len(fitted) == len(self.clusters) and bool(np.mean(fitted == self.clusters) > 0.999)

    @cached_property
    def weights(self) -> Floats:
        if self.is_fitted_table:
            return self.model.mixture_.weights
        return np.maximum(np.average(self.probabilities, axis=0, weights=self.row_weights), 1e-300)

    @property
    def _members(self) -> Floats:
        """How much each row counts in each cluster."""
        weights = self.row_weights
        return self.probabilities if weights is None else self.probabilities * weights[:, None]

    @cached_property
    def ignored_gaps(self) -> set[Hashable]:
        design = self.model.mixture_.layout.design
        is_informative = self.model.mixture_.gaps.is_informative
        return set(design.ignored + design.idle if is_informative else design.names)

    @cached_property
    def profiles(self) -> dict[Hashable, Profile]:
        mixture, members, profiles = self.model.mixture_, self._members, {}
        for j, variable in enumerate(mixture.layout.variables):
            values, is_asked = self.columns[j], mixture.layout.design.asked(self.rows.events, j)
            recorded = mixture.tau[:, j]
            # A model that ignores gaps gives every cluster the same τ, whatever its rows have.
            if not self.is_fitted_table or variable.name in self.ignored_gaps:
                recorded = shares(~np.isnan(values), members, is_asked)
            asked = np.ones(len(recorded)) if is_asked is None else shares(is_asked, members)
            profiles[variable.name] = profile_of(variable, values, members, recorded, asked)
        return profiles

    @property
    def profile(self) -> pd.DataFrame:
        profiles = list(self.profiles.values())
        return profile_table(profiles, self.weights, self.sizes, self.cluster_names)

    @cached_property
    def has_gaps(self) -> bool:
        return any(np.isnan(values).any() for values in self.columns)

    @cached_property
    def discriminativeness(self) -> pd.DataFrame:
        return discriminativeness(self.model.mixture_, self.rows)

    @property
    def tells_nothing(self) -> float:
        """The value of either index for a variable that tells nothing."""
        return float(np.log(self.model.weights_.max()))

    @cached_property
    def portrait(self) -> Portrait:
        assigned = ModalAssignment.of(self.rows, self.clusters, len(self.sizes), self.row_weights)
        if self.people is not None:
            worth = len(self.weighted_rows.independent()) / len(self.people)
            assigned = replace(assigned, effective_weights=assigned.effective_weights * worth)
        recorded = [profile.recorded for profile in self.profiles.values()]
        return Portrait(self.model.mixture_, assigned, np.array(recorded))

    @cached_property
    def courses(self) -> ClusterCourses | None:
        mixture, design = self.model.mixture_, self.model.mixture_.layout.design
        if design.visits is None:
            return None
        members = np.equal.outer(range(len(self.sizes)), self.clusters).astype(float)
        members *= 1 if self.row_weights is None else self.row_weights
        series = series_of(design.visits, mixture.layout.variables, self.columns)
        is_change = isinstance(mixture.values, Changes)
        return ClusterCourses(
            design.visits, design.attendance(self.columns), members, series, is_change
        )

    @property
    def most_telling(self) -> list[Hashable]:
        """The variables, from those whose values tell most."""
        return self.portrait.most_telling

    @property
    def drawable(self) -> list[Hashable]:
        """Those of `most_telling` that have any value to draw."""
        return [name for name in self.most_telling if self.profiles[name].has_values.any()]

    @cached_property
    def short_rules(self) -> ShortRules | None:
        return fit_short_rules(self.portrait)

    @cached_property
    def agreement(self) -> Agreement | None:
        if self.labels is None or self.labels.isna().all():
            return None
        return agreement(self.clusters, self.labels, self.cluster_names)

    @cached_property
    def restating(self) -> Restating | None:
        """The block or gate that the clusters of the fitted rows repeat, if any."""
        if len(self.sizes) == 1 or not self.has_gaps or not self.is_fitted_table:
            return None
        return restating(self._story or self._own_story(), self.model.mixture_, self.clusters)

    def _own_story(self) -> GapStory:
        """The rules that the model does not allow for are the likeliest to have misled it."""
        design = self.model.mixture_.layout.design
        found = find_rules(self.inputs, set(design.names), visits=design.visits)
        rules = list(dict.fromkeys([*design.rules, *found]))
        return GapStory.of(self.inputs, design.names, rules, self.inputs.index, design.visits)

    @cached_property
    def weighted_rows(self) -> Rows:
        return replace(self.rows, weights=self.row_weights, people=self.people)

    @cached_property
    def sample(self) -> TableSample:
        layout, rows = self.model.mixture_.layout, self.weighted_rows
        return self._sample or TableSample.of(self.inputs, layout.variables, layout.design, rows)

    @cached_property
    def borders(self) -> Borders:
        return self.sample.borders_of(self.model.mixture_)

    @property
    def structure(self) -> Structure:
        """Whether these rows hold groups, a continuum or nothing."""
        return self.borders.structure

    @property
    def are_slices(self) -> bool:
        return len(self.sizes) > 1 and self.structure.kind == CONTINUUM

    @property
    def continuum(self) -> Continuum | None:
        """If that is what the table holds."""
        return self.sample.continuum if self.structure.kind == CONTINUUM else None

    @cached_property
    def headcount(self) -> tuple[Ints, str]:
        """Each cluster's size, and its unit: cases where the weights count them, people where
        there are visits, or else rows."""
        weights = self.row_weights
        if weights is None or not are_counts(weights) or weights.max() == 1:
            return self.sizes, "person" if self.model.mixture_.layout.design.visits else "row"
        return np.bincount(self.clusters, weights, len(self.sizes)).astype(int), "case"

    def densities(self, name: Hashable) -> pd.DataFrame:
        """A continuous variable's density in each cluster that has values of it."""
        if name not in self._densities:
            index = list(self.profiles).index(name)
            curves = cluster_densities(self.model.mixture_, index, self.columns[index])
            self._densities[name] = curves.loc[:, self.profiles[name].has_values]
        return self._densities[name]
