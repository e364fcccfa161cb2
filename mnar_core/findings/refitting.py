"""What choosing K and checking a fit share: quick refits on a sample of the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from mnar_core.arrays import Floats, Ints
from mnar_core.model.dependence.independent_values import IndependentValues
from mnar_core.model.encoding import settled_parameters
from mnar_core.model.estimator import MNARMixture, design_for, variables_for
from mnar_core.model.options import check_options, finds_rules, value_model
from mnar_core.progress import Progress

#: Work that fits many times does so on a sample of at most this many rows.
MOST_SAMPLED_ROWS = 3000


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
    ) -> "Refitter":
        """`values` replaces the model's. If that is left to choose, it is taken as independent."""
        seeded = clone(model).set_params(random_state=int(rng.integers(2**31)))
        # Every refit must agree on the kinds and the rules of gaps, whichever rows it gets.
        counted = frame if weights is None else frame[weights > 0]
        variables = variables_for(model, counted)
        seeded.set_params(**settled_parameters(variables))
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
        if len(rows) > MOST_SAMPLED_ROWS:
            rows = np.sort(rng.choice(rows, MOST_SAMPLED_ROWS, replace=False))
        return whole.take(rows)

    def take(self, rows: Ints) -> "Refitter":
        weights = None if self.weights is None else self.weights[rows]
        return Refitter(self.template, self.frame.iloc[rows], weights)

    def fit(self, progress: Progress, **changes: Any) -> MNARMixture:
        model: MNARMixture = clone(self.template).set_params(**{"tol": 1e-4, **changes})
        return model.fit(self.frame, sample_weight=self.weights, progress=progress)

    def bandwidth(self, factor: float) -> Any:
        """The template's bandwidths times `factor`. Naming them also rules out normal laws."""
        given: Any = self.template.bandwidth
        if given is None or np.isscalar(given):
            given = {None: given or 1.0}
        return {name: factor * width for name, width in {None: 1.0, **dict(given)}.items()}
