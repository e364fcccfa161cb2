"""What is settled before the first iteration: the variant, the grids and the columns' facts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mnar_core.arrays import Floats, median
from mnar_core.errors import InputError
from mnar_core.model.bandwidths import Bandwidth, paper_grid, split_bandwidth
from mnar_core.model.cells import CellLayout
from mnar_core.model.laws.adaptive import ColumnFacts
from mnar_core.model.redundancy import importance
from mnar_core.model.rows import Rows
from mnar_core.model.tamed_grid import TamedGrid
from mnar_core.model.variables import Variable
from mnar_core.wording import listed

CHOICES = {
    "preset": ("auto", "paper"),
    "gaps": ("independent", "tree", "ignore"),
    "values": ("independent", "copula", "shifted"),
}
# Correlation and shifts are linear notions, so those models keep more of the axis linear.
_KNEES = {"independent": 1.5, "copula": 3.0, "shifted": 6.0}
# Bumps in a margin would read as departures from a strong correlation.
_COPULA_SMOOTHING = 2.0
_NODES_PER_BANDWIDTH = 2.5
_FEWEST_NODES, _MOST_NODES = 32, 160
# From here on, values are rounded to a fraction of a node, which halves the work of a step.
_ROUNDED_ROWS = 20_000


@dataclass(frozen=True)
class Variant:
    preset: str
    gaps: str
    values: str

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                options = listed(map(repr, choices), last="or")
                raise InputError(
                    f"The {name} setting is {getattr(self, name)!r}. Choose {options}."
                )

    @property
    def has_paper_laws(self) -> bool:
        return self.preset == "paper" and self.values == "independent"


@dataclass(frozen=True)
class Plan:
    variant: Variant
    layout: CellLayout
    facts: ColumnFacts | None  # None for the paper's laws


def make_plan(
    variant: Variant, variables: Sequence[Variable], rows: Rows, sample: Rows, bandwidth: Bandwidth
) -> Plan:
    given, chosen = split_bandwidth(bandwidth, variables)
    multiplier = given or 1.0
    continuous = [index for index, variable in enumerate(variables) if variable.is_continuous]
    if variant.has_paper_laws:
        grids = {
            j: paper_grid(variables[j].name, rows.columns[j], rows.weights, multiplier, chosen)
            for j in continuous
        }
        return Plan(
            variant, CellLayout(variables, [grids.get(j) for j in range(len(variables))]), None
        )

    typical = {j: _observed(sample.columns[j]) for j in continuous}
    knee = _KNEES[variant.values]
    tamed = {j: TamedGrid.covering(rows.columns[j], typical[j], knee) for j in continuous}
    fineness = _NODES_PER_BANDWIDTH * rows.total**0.2 / min(multiplier, 1.0)
    longest = max((grid.length for grid in tamed.values()), default=0.0)
    size = int(np.clip(8 * np.ceil(longest * fineness / 8 - 1e-6), _FEWEST_NODES, _MOST_NODES))
    rounds = rows.total >= _ROUNDED_ROWS
    tamed = {j: replace(grid, size=size, rounds=rounds) for j, grid in tamed.items()}
    ties = np.array([_ties(tamed[j], typical[j]) for j in continuous]).reshape(-1, 2)
    is_copula = variant.values == "copula"
    facts = ColumnFacts(
        importance=np.ones(len(variables)) if is_copula else importance(variables, sample.columns),
        missing_rate=np.array([1 - len(typical[j]) / sample.total for j in continuous]),
        tie_share=ties[:, 0],
        resolution=ties[:, 1],
        chosen=np.array([chosen.get(variables[j].name, np.nan) for j in continuous]),
        multiplier=multiplier * (_COPULA_SMOOTHING if is_copula else 1.0),
        is_multiplied=given is not None,
        # With a copula, smoothed logs would favour clusters that overlap.
        smooths_logs=variant.values == "independent",
        is_normal=np.zeros(len(continuous), dtype=bool),
    )
    return Plan(
        variant, CellLayout(variables, [tamed.get(j) for j in range(len(variables))]), facts
    )


def _observed(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _ties(grid: TamedGrid, values: Floats) -> tuple[float, float]:
    """The share of the commonest value, and the usual step between values in nodes."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return 1.0, 0.0
    return float(counts.max() / counts.sum()), median(np.diff(grid.locate(distinct)))
