"""Where a table's gaps are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import pattern_keys
from mnar_core.findings.histogram_bins import bin_edges
from mnar_core.wording import counted, percent, quoted

_MOST_BANDS = 200
_MOST_PATTERNS = 12


@dataclass(frozen=True, eq=False)
class Gaps:
    n_rows: int
    n_complete_rows: int
    n_patterns: int
    rates: pd.Series  # by column
    bands: pd.DataFrame  # missing share by column, in bands of rows indexed by their first row
    patterns: pd.DataFrame  # the commonest patterns: True where a value is missing
    pattern_counts: list[int]

    @property
    def sentence(self) -> str:
        if self.n_complete_rows == self.n_rows:
            return f"There are no gaps: all {counted(self.n_rows, 'row')} are complete."
        incomplete = self.n_rows - self.n_complete_rows
        where = f"most often in {quoted(self.rates.idxmax())} ({percent(self.rates.max())})"
        if self.rates.min() > 0.95 * self.rates.max():
            where = "equally often in every variable"
        return (
            f"{percent(self.rates.mean()).capitalize()} of the values are missing, {where}. "
            f"Dropping incomplete rows would lose {incomplete:,} of {counted(self.n_rows, 'row')}."
        )


def summarise_gaps(frame: pd.DataFrame) -> Gaps:
    missing = np.ascontiguousarray(frame.isna().to_numpy())
    keys = pattern_keys(missing)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_PATTERNS]
    edges = np.linspace(0, len(frame), min(len(frame), _MOST_BANDS) + 1).astype(int)
    bands = [band.mean(axis=0) for band in np.split(missing, edges[1:-1])]
    return Gaps(
        n_rows=len(frame),
        n_complete_rows=int((~missing.any(axis=1)).sum()),
        n_patterns=len(counts),
        rates=pd.Series(missing.mean(axis=0), index=frame.columns),
        bands=pd.DataFrame(bands, index=edges[:-1] + 1, columns=frame.columns),
        patterns=pd.DataFrame(missing[first[commonest]], columns=frame.columns),
        pattern_counts=counts[commonest].tolist(),
    )


def kept_and_hidden(
    before: pd.Series, after: pd.Series, continuous: bool, edges: np.ndarray | None = None
) -> pd.DataFrame:
    """How many values stayed and how many were hidden, by bin centre or by level."""
    groups = {"kept": before[after.notna()], "hidden": before[after.isna()].dropna()}
    if not continuous or before.isna().all():
        levels = before.value_counts().index[:30]
        counts = {name: part.value_counts().reindex(levels) for name, part in groups.items()}
        return pd.DataFrame(counts).fillna(0)
    if edges is None:
        values = before.dropna().to_numpy(float)
        edges = bin_edges(values, 30, values.min(), values.max())
    binned = {name: np.histogram(part.to_numpy(float), edges)[0] for name, part in groups.items()}
    return pd.DataFrame(binned, index=(edges[:-1] + edges[1:]) / 2)
