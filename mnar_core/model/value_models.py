"""The models of the recorded values within a cluster.

`ValueModel` is the contract, and `VALUE_MODELS` in `model_options.py` lists its subclasses. The two
that keep variables independent are here, and the Gaussian copula is in `copula.py`.

References
----------
Bordes, Mottelet and Vandekerkhove (2006), Annals of Statistics 34, 1204-1232: location mixtures.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.block import Block
from mnar_core.model.cell_counts import CellLayout
from mnar_core.model.densities.adaptive_kernel import (
    LEAST_VARIANCE,
    AdaptiveMargins,
    KernelOrNormalMargins,
    Moments,
    decay_of,
    smooth,
)
from mnar_core.model.densities.tamed_grid import Scale, tamed_grids
from mnar_core.model.gap_rules.gap_events import GapDesign
from mnar_core.model.kinds.variable import Variable
from mnar_core.model.margins import MarginStyle
from mnar_core.model.pilots import CorrelatedPilot, DiagonalPilot, Pilot
from mnar_core.model.points import Points

# The location-scale model's common shape is estimated at these standardised values.
_AXIS = np.linspace(-10, 10, 161)
_STEP = _AXIS[1] - _AXIS[0]
# One pseudo-row of a Laplace distribution keeps the shape's tails above zero.
_LAPLACE = np.exp(-np.sqrt(2) * np.abs(_AXIS)) * _STEP / np.sqrt(2)


@dataclass(frozen=True)
class Stopping:
    tol: float  # a gain for each row
    max_iter: int

    def within(self, limit: "Stopping | None") -> "Stopping":
        return (
            Stopping(max(self.tol, limit.tol), min(self.max_iter, limit.max_iter))
            if limit
            else self
        )


@dataclass(frozen=True)
class ValueModel(Block):
    """The contract for a model of how values depend on each other within a cluster."""

    margins: ClassVar[MarginStyle]
    #: Whether the paper has this model, so that its preset can use the paper's own margins.
    is_in_paper: ClassVar[bool] = False
    #: The paper's proof that clusters can be identified needs this many continuous variables.
    identified_from: ClassVar[int] = 3
    #: It gives the whole density of the variables that it joins, so their margins score nothing.
    replaces_margins: ClassVar[bool] = False
    #: Those variables are repeated measures.
    follows_visits: ClassVar[bool] = False
    #: A simpler model, whose best fit is one more start.
    extends: ClassVar["type[ValueModel] | None"] = None
    #: So many of each pilot's best tries climb this far before they are ranked.
    n_finalists: ClassVar[int] = 5
    screening: ClassVar[Stopping] = Stopping(tol=3e-4, max_iter=40)
    #: A refit need only show where its clusters lie, so it climbs this far.
    glance: ClassVar[Stopping] = Stopping(tol=2e-3, max_iter=8)
    #: The share of a start that is uniform. With more, a flexible model absorbs the clusters.
    start_softness: ClassVar[float] = 0.02

    @classmethod
    def joined(cls, layout: CellLayout) -> list[int]:
        """The positions of the variables that it allows to be correlated."""
        return []

    @classmethod
    def pilots(cls, points: Points, rows: Any) -> list[Pilot]:
        """The quick mixtures that it starts from. `rows` is what `read` made of the same rows."""
        # In a wide table each row holds its cluster to itself, so a try stays where it began.
        on_components = [CorrelatedPilot(points, False)] if points.numbers.is_wide else []
        return [DiagonalPilot.of(points), *on_components]

    @classmethod
    def tolerance(cls, layout: CellLayout) -> float:
        """The fit stops at this gain for each row."""
        return 1e-6

    @classmethod
    def scales(
        cls, variables: Sequence[Variable], design: GapDesign, columns: Sequence[Floats]
    ) -> tuple[Scale, ...]:
        """If it follows visits, the scale of each repeated measure, from a sample's `columns`."""
        return ()

    @property
    def n_factors(self) -> int:
        """The number of common factors in its one start."""
        return 0

    def overfit(self, layout: CellLayout, n_rows: float) -> float:
        """For its one start: by how much fitted log-odds overstate the true ones."""
        return 1.0

    def correlation(self, cluster: int, among: Sequence[int]) -> Floats:
        """For its one start: the correlations between these places among the joined variables."""
        return np.eye(len(among))

    def most_correlated(self, layout: CellLayout, most: int) -> list[int]:
        """The places among the joined variables of up to `most` that are worth showing."""
        return list(range(min(most, len(self.joined(layout)))))

    @classmethod
    def notes(cls, layout: CellLayout) -> list[str]:
        """What a user should know about this model on these variables."""
        return []


@dataclass(frozen=True)
class IndependentValues(ValueModel):
    """The paper's model: variables are conditionally independent given the cluster."""

    name = "independent"
    label = "Unrelated within a cluster"
    method = "observed values are independent, with nonparametric distributions"
    is_in_paper = True
    # Nothing here is linear, so the scale can tame outliers from close to the bulk.
    margins = MarginStyle(
        tamed_grids, KernelOrNormalMargins, smooths_logs=True, discounts_repeats=True, knee=1.5
    )
    # A hard start would trap rows, since each raises the kernel density of its own cluster.
    start_softness = 0.3


class ShiftedMargins(AdaptiveMargins):
    """Each density is the variable's common shape, shifted and scaled for the cluster. Locations
    and scales are moment estimates, not maximisers, so the objective may fall."""

    def smoothed(self, counts: Floats, decay: Floats) -> Floats:
        moments = Moments.of(counts)
        # A cluster cannot be narrower than the grid, or than the rounding of its values.
        least = np.maximum((self.resolution / 2) ** 2, LEAST_VARIANCE)
        scale = np.sqrt(np.maximum(moments.variance, least))
        standard = (np.arange(counts.shape[-1]) - moments.mean[..., None]) / scale[..., None]
        position = np.clip((standard - _AXIS[0]) / _STEP, 0, len(_AXIS) - 1.001)
        n_starts, _, n_variables, _ = counts.shape
        curves = np.arange(n_starts * n_variables).reshape(n_starts, 1, n_variables, 1)
        below = curves * len(_AXIS) + position.astype(int)
        share = position % 1

        size = curves.size * len(_AXIS)
        pooled: np.ndarray = np.bincount(below.ravel(), (counts * (1 - share)).ravel(), size)
        pooled += np.bincount(below.ravel() + 1, (counts * share).ravel(), size)
        shape = self._shape(pooled.reshape(n_starts, n_variables, len(_AXIS)), scale).ravel()
        masses = shape[below] * (1 - share) + shape[below + 1] * share
        return masses * (moments.rows / masses.sum(axis=-1))[..., None]

    def _shape(self, pooled: Floats, scale: Floats) -> Floats:
        scale = scale.mean(axis=1)
        rule = self.multiplier * self.n_rows**-0.2
        chosen = self.by_hand / np.median(self.widths, axis=1) / scale
        bandwidth = np.where(np.isnan(chosen), rule, chosen)
        variance = np.maximum(bandwidth**2, LEAST_VARIANCE / scale**2)
        shape = smooth(pooled, decay_of(variance / _STEP**2, len(_AXIS))) + _LAPLACE
        if len(self.grids) >= 3 or self.columns.is_idle:
            return shape
        # With so few variables, only a symmetric shape with one peak identifies the clusters.
        middle = len(_AXIS) // 2
        rising = np.sort(shape[..., : middle + 1] + shape[..., middle:][..., ::-1], axis=-1)
        return np.concatenate([rising, rising[..., -2::-1]], axis=-1)


@dataclass(frozen=True)
class ShiftedValues(ValueModel):
    """A semiparametric location-scale mixture: the clusters share one shape for each variable."""

    name = "shifted"
    label = "One shape, moved and stretched"
    brief = "one shape"
    method = "observed values are independent shifts and rescalings of one shape per variable"
    # A shift is a linear notion, so nearly all of the scale stays linear.
    margins = MarginStyle(tamed_grids, ShiftedMargins, discounts_repeats=True, knee=6.0)
    identified_from = 1

    @classmethod
    def pilots(cls, points: Points, rows: Any) -> list[Pilot]:
        """In a single column the usual pilot's clusters can run together, and k-means' cannot."""
        return [DiagonalPilot.of(points), DiagonalPilot.of(points, n_steps=1)]
