"""Gaps added on purpose, as a step that can be repeated."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from mnar_core.experiments.gap_mechanisms import MECHANISMS, Rate, inject_missingness
from mnar_core.progress import ProgressCallback
from mnar_core.wording import named, percent, quoted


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

    def apply(self, frame: pd.DataFrame, progress: ProgressCallback | None) -> pd.DataFrame:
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
        if mechanism.is_joint and self.driver:
            cause = f"{quoted(self.driver)} is {self.side}"
            return (
                f"{where} hidden where {cause}, which comes as near to {amount} of rows as a "
                "cut-off can."
            )
        side = f", {self.side} side" if mechanism.has_side else ""
        return f"{amount} of the values in {where} hidden. {mechanism.title}{side}."
