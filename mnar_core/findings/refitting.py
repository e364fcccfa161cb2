"""Quick refits on a sample of the rows, for the checks and the bootstrap test."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from mnar_core.arrays import Floats, Ints
from mnar_core.model.copula import Copula
from mnar_core.model.course_rows import ordered_measures
from mnar_core.model.estimator import (
    MNARMixture,
    design_for,
    fit_in_detail,
    variables_for,
    visits_for,
)
from mnar_core.model.fitting_task import Fit, FitRequest
from mnar_core.model.gap_rules.rules import restricted, rules_from_plain
from mnar_core.model.model_options import (
    PaperPreset,
    check_options,
    finds_rules,
    preset_for,
    value_model,
)
from mnar_core.model.value_models import IndependentValues
from mnar_core.model.variable_encoding import listed_columns, settled_parameters
from mnar_core.model.weighted_rows import row_weights
from mnar_core.progress import Progress
from mnar_core.tables.visits import Visits

#: Work that fits many times does so on a sample of at most this many rows.
MOST_SAMPLED_ROWS = 3000
_BUDGETED_CELLS, _FEWEST_BUDGETED_ROWS = 25_000, 600
# A copula's steps are dear, and go on gaining a little for hundreds of them.
_STEPS, _STEPS_IF_LARGE = 80, 20


def task_behind(model: MNARMixture, seed: int) -> FitRequest:
    """The request that gives fits under just the model that this estimator has."""
    layout = model.mixture_.layout
    task = replace(
        model._task(seed, layout.variables, layout.design), values=type(model.mixture_.values)
    )
    return replace(task, preset=PaperPreset) if model.choice_.is_unshrunk else task


@dataclass(frozen=True)
class Refitter:
    """A model's settings and some rows."""

    template: MNARMixture
    frame: pd.DataFrame
    weights: Floats | None

    @classmethod
    def on_sample(
        cls,
        model: MNARMixture,
        frame: pd.DataFrame,
        weights: Floats | None,
        rng: np.random.Generator,
        values: str | None = None,
        most_rows: int = MOST_SAMPLED_ROWS,
    ) -> "Refitter":
        """`values` replaces the model's. If that is left to choose, it is taken as independent."""
        seeded = clone(model).set_params(random_state=int(rng.integers(2**31)))
        # Every refit must agree on the kinds and the rules of gaps, whichever rows it gets.
        counted = frame if weights is None else frame[weights > 0]
        variables = variables_for(model, counted)
        visits = visits_for(model, counted)
        seeded.set_params(visits=visits and visits.plain, **settled_parameters(variables))
        check_options(gaps=model.gaps)
        if finds_rules(model.preset, model.gaps):
            counted_weights = None if weights is None else weights[weights > 0]
            design = design_for(model, counted, variables, counted_weights)
            seeded.set_params(gap_rules=[rule.plain for rule in design.rules])
        # Refits that each chose their own model could not be compared with each other.
        check_options(values=model.values)
        asked = value_model(model.preset, values or model.values) or IndependentValues
        seeded.set_params(values=asked.name)
        whole = cls(seeded, frame, weights)
        rows = np.arange(len(frame)) if weights is None else np.flatnonzero(weights)
        if len(rows) > most_rows:
            rows = np.sort(rng.choice(rows, most_rows, replace=False))
        return whole.take(rows)

    def take(self, rows: Ints) -> "Refitter":
        weights = None if self.weights is None else self.weights[rows]
        return Refitter(self.template, self.frame.iloc[rows], weights)

    @property
    def counts(self) -> Floats:
        """How much each row counts in a fit."""
        weights = row_weights(self.weights, self.frame)
        return np.ones(len(self.frame)) if weights is None else weights

    def with_settings(self, **changes: Any) -> "Refitter":
        return Refitter(clone(self.template).set_params(**changes), self.frame, self.weights)

    def without(self, columns: Sequence[Hashable], gaps: Sequence[Hashable]) -> "Refitter":
        """With `columns` only carried along, and the gaps of `gaps` ignored."""
        template = self.template
        ignored = listed_columns(self.frame, template.ignore_gaps, "listed in ignore_gaps")
        carried = listed_columns(self.frame, template.carried, "listed as carried")
        rules = rules_from_plain(template.gap_rules or [])
        kept = [name for name in self.frame if name not in {*carried, *columns}]
        visits = Visits.from_plain(template.visits).only(kept) if template.visits else None
        return self.with_settings(
            visits=visits and visits.plain,
            carried=[*carried, *columns] or None,
            ignore_gaps=[name for name in kept if name in {*ignored, *gaps}] or None,
            gap_rules=template.gap_rules and [rule.plain for rule in restricted(rules, set(kept))],
        )

    def fit(self, progress: Progress, **changes: Any) -> MNARMixture:
        return self._model(changes).fit(self.frame, sample_weight=self.weights, progress=progress)

    def fit_in_detail(
        self, progress: Progress, start: Floats | None = None, **changes: Any
    ) -> tuple[MNARMixture, Fit]:
        """With `start`, each row's probabilities, it goes on from there and makes no search."""
        model = self._model(changes)
        return model, fit_in_detail(model, self.frame, self.weights, progress, start)

    def _model(self, changes: dict[str, Any]) -> MNARMixture:
        model: MNARMixture = clone(self.template).set_params(**{"tol": 1e-4, **changes})
        model.set_params(preset=preset_for(model.preset, model.gaps, model.values))
        if model.values == Copula.name and "max_iter" not in changes:
            most = _STEPS_IF_LARGE if self.is_large else _STEPS
            model.set_params(max_iter=min(model.max_iter, most))
        return model

    @property
    def has_courses(self) -> bool:
        variables = variables_for(self.template, self.frame)
        design = design_for(self.template, self.frame, variables, self.weights)
        return bool(ordered_measures(variables, design))

    @property
    def is_large(self) -> bool:
        """It has at least as many rows as the budget allows."""
        return len(self.frame) >= self._budget

    @property
    def _budget(self) -> int:
        return int(max(_FEWEST_BUDGETED_ROWS, _BUDGETED_CELLS // self.frame.shape[1]))

    def rows_within_budget(self, rng: np.random.Generator) -> Ints:
        """All rows of a small table, and a sample of a large one, for work that fits dozens of
        times."""
        return np.sort(rng.permutation(len(self.frame))[: self._budget])

    def bandwidth(self, factor: float) -> Any:
        """The template's bandwidths times `factor`. Naming them also rules out normal laws."""
        given: Any = self.template.bandwidth
        if given is None or np.isscalar(given):
            given = {None: given or 1.0}
        return {name: factor * width for name, width in {None: 1.0, **dict(given)}.items()}
