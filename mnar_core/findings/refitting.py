"""Quick refits on a sample of the rows, for the checks and the bootstrap test."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from mnar_core.arrays import Floats, Ints
from mnar_core.model.estimator import EncodedTable, MNARMixture, engine_for, settled_design
from mnar_core.model.fitting import Engine
from mnar_core.model.gap_rules.rules import restricted, rules_from_plain
from mnar_core.model.model_options import preset_for
from mnar_core.model.variable_encoding import settled_parameters
from mnar_core.model.weighted_rows import Rows, row_weights
from mnar_core.progress import Progress
from mnar_core.tables.visits import Visits
from mnar_core.threads import one_blas_thread

#: Work that fits many times does so on a sample of at most this many rows.
MOST_SAMPLED_ROWS = 3000
# A refit that starts from the fit has shown within so many steps whether it stays there.
_STEPS_FROM_A_FIT = 20


def engine_behind(model: MNARMixture, rows: Rows) -> Engine:
    """One that fits these rows under just the family that a fitted estimator has."""
    layout, settled = model.mixture_.layout, clone(model).set_params(values=model.values_)
    return engine_for(settled, layout.variables, layout.design, rows, model.seed_)


@dataclass(frozen=True)
class Refitter:
    """A fitted model's settings, and some rows. Every refit has that model's kinds, rules, idle
    columns and family, whichever rows it gets, so that refits can be compared."""

    template: MNARMixture
    idle: Sequence[Hashable]
    frame: pd.DataFrame
    weights: Floats | None

    @classmethod
    def on_sample(
        cls, model: MNARMixture, frame: pd.DataFrame, rows: Rows, rng: np.random.Generator
    ) -> "Refitter":
        """`rows` are those of `frame`, encoded and with their weights."""
        layout = model.mixture_.layout
        template = clone(model).set_params(
            values=model.values_,
            tol=max(1e-4, model.mixture_.values.tolerance(layout)),
            random_state=int(rng.integers(2**31)),
            **settled_parameters(layout.variables),
            **settled_design(model, layout.design),
        )
        order = rows.canonical_order
        order = order if rows.weights is None else order[rows.weights[order] > 0]
        frame = frame[[*layout.design.names, *layout.design.carried]]
        whole = cls(template, layout.design.idle, frame, rows.weights)
        return whole.take(order[rng.choice(len(order), min(len(order), MOST_SAMPLED_ROWS), False)])

    def take(self, rows: Ints | slice) -> "Refitter":
        """The rows are in a random order, so the first few are a sample of them."""
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, frame=self.frame.iloc[rows], weights=weights)

    @property
    def counts(self) -> Floats:
        """How much each row counts in a fit."""
        weights = row_weights(self.weights, self.frame)
        return np.ones(len(self.frame)) if weights is None else weights

    def with_settings(self, **changes: Any) -> "Refitter":
        model = clone(self.template).set_params(**changes)
        preset = preset_for(model.preset, model.gaps, model.values)
        return replace(self, template=model.set_params(preset=preset))

    def without(self, columns: Sequence[Hashable], gaps: Sequence[Hashable]) -> "Refitter":
        """With `columns` only carried along, and the gaps of `gaps` ignored."""
        template = self.template
        carried, ignored = (
            [*(template.carried or ()), *columns],
            {*(template.ignore_gaps or ()), *gaps},
        )
        rules = rules_from_plain(template.gap_rules or [])
        kept = [name for name in self.frame if name not in carried]
        visits = Visits.from_plain(template.visits).only(kept) if template.visits else None
        return self.with_settings(
            visits=visits and visits.plain,
            carried=carried or None,
            ignore_gaps=[name for name in kept if name in ignored] or None,
            gap_rules=template.gap_rules and [rule.plain for rule in restricted(rules, set(kept))],
        )

    def with_bandwidth(self, factor: float) -> "Refitter":
        """The template's bandwidths times `factor`. Naming them also rules out normal densities."""
        given: Any = self.template.bandwidth
        if given is None or np.isscalar(given):
            given = {None: given or 1.0}
        widths = {name: factor * width for name, width in {None: 1.0, **dict(given)}.items()}
        return self.with_settings(bandwidth=widths)

    @property
    def table(self) -> EncodedTable:
        return EncodedTable.of(self.template, self.frame, self.weights, self.idle)

    def fit(self, progress: Progress, start: Floats | None = None) -> MNARMixture:
        """With `start`, each row's probabilities, it climbs from there and makes no search."""
        model, table = clone(self.template), self.table
        if start is not None:
            model.set_params(max_iter=min(model.max_iter, _STEPS_FROM_A_FIT))
        engine = table.engine(model, model.random_state)
        with one_blas_thread:
            if start is None:
                fit = engine.fit(model.n_components, progress)
            else:
                fit = engine.continued(start.T, progress)
        return table.fitted(model, fit, model.random_state)
