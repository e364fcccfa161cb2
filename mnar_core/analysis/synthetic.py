"""Data that are made on purpose, as repeatable steps: added gaps, and simulated samples."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.experiments.gap_mechanisms import MECHANISMS, Rate, inject_missingness
from mnar_core.experiments.simulation import Simulation, simulate
from mnar_core.progress import ProgressCallback
from mnar_core.tables.conditions import Gate
from mnar_core.tables.reading import table_from_frame
from mnar_core.tables.table import SIMULATED_NAME, Table
from mnar_core.wording import listed, named, percent, quoted

# Any link can ask for a sample, so it must be quick to draw.
MOST_ROWS, MOST_VARIABLES, MOST_CLASSES = 5000, 30, 8


@dataclass(frozen=True)
class Injection:
    """The arguments of one call to `inject_missingness`."""

    mechanism: str
    rate: Rate
    columns: tuple[str, ...]
    seed: int = 0
    side: str = "low"
    driver: str | None = None
    label: str | None = None
    among: tuple[Gate, ...] = ()  # the row filter when it was made: other rows keep their values

    def apply(self, frame: pd.DataFrame, progress: ProgressCallback | None) -> pd.DataFrame:
        if not self.among:
            return self._on_all(frame, progress)
        rows = GapChoices(filters=self.among).kept_in(frame)
        hidden = np.zeros(frame.shape, dtype=bool)
        hidden[rows] = self._on_all(frame.iloc[rows], progress).isna()
        return frame.mask(hidden)

    def _on_all(self, frame: pd.DataFrame, progress: ProgressCallback | None) -> pd.DataFrame:
        labels = None if self.label is None else frame[self.label]
        return inject_missingness(
            frame,
            self.mechanism,
            self.rate,
            labels,
            self.seed,
            columns=self.columns,
            side=self.side,
            driver=self.driver,
            progress=progress,
        )

    @property
    def description(self) -> str:
        mechanism = MECHANISMS[self.mechanism]
        amount = "Some" if isinstance(self.rate, Mapping) else percent(self.rate)
        where = named(self.columns) if len(self.columns) < 3 else f"{len(self.columns)} columns"
        if self.among:
            where += f" of the rows {listed(gate.rows_text for gate in self.among)}"
        if mechanism.is_joint and self.driver:
            cause = f"{quoted(self.driver)} is {self.side}"
            return (
                f"{where} hidden where {cause}, which comes as near to {amount} of rows as a "
                "cut-off can."
            )
        if mechanism.is_in_order:
            return f"{amount} of the rows drop out over {where}, more often at {self.side} values."
        side = f", {self.side} side" if mechanism.has_side else ""
        return f"{amount} of the values in {where} hidden. {mechanism.title}{side}."


@dataclass(frozen=True)
class Recipe:
    n: int = 300
    d: int = 6
    classes: int = 3
    law: str = "gaussian"
    mechanism: str = "logit_z"
    missing_rate: float = 0.3
    bayes_error: float = 0.1
    seed: int = 0

    def draw(self) -> Simulation:
        return simulate(
            self.n,
            self.d,
            self.classes,
            law=self.law,
            mechanism=self.mechanism,
            missing_rate=self.missing_rate,
            bayes_error=self.bayes_error,
            random_state=self.seed,
        )

    def table(self) -> Table:
        sample = self.draw()
        classes = ("class " + (sample.labels + 1).astype("str")).astype("category")
        frame = sample.features.round(5).assign(**{"class": classes})
        return table_from_frame(frame, SIMULATED_NAME)
