"""The scale on which numbers are drawn, and the bins of their histogram."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats

_SAMPLE = 20_000
# On a plain scale, three quarters of the values would lie within this share of the range.
_SQUEEZED = 0.15


@dataclass(frozen=True)
class DisplayScale:
    """Plain, or logarithmic for amounts whose long tail would squeeze the rest into a spike."""

    offset: float | None = None  # added before the logarithm is taken, so that 0 has a place

    @classmethod
    def of(cls, values: Floats) -> "DisplayScale":
        sample = values[:: max(1, len(values) // _SAMPLE)]
        positive = sample[sample > 0]
        if len(np.unique(positive)) < 10 or np.nanmin(values) < 0:
            return cls()
        if np.nanquantile(sample, 0.75) > _SQUEEZED * positive.max():
            return cls()
        return cls(float(np.quantile(positive, 0.1)))

    @property
    def is_logarithmic(self) -> bool:
        return self.offset is not None

    def place(self, values: Floats) -> Floats:
        return values if self.offset is None else np.log(values + self.offset)

    def value(self, places: Floats) -> Floats:
        return places if self.offset is None else np.maximum(np.exp(places) - self.offset, 0)

    def stretch(self, values: Floats) -> Floats:
        """The Jacobian, which turns a density of the values into one of their places."""
        return np.ones(len(values)) if self.offset is None else values + self.offset

    def ticks(self, low: float, high: float) -> list[float]:
        """About five round values between two places."""
        span = (high - low) or 1.0
        if self.offset is None:
            unit = 10 ** np.floor(np.log10(span / 6))
            step = next(unit * times for times in (1, 2, 5, 10) if span / (unit * times) <= 6)
            return (step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0).tolist()
        powers = 10.0 ** np.arange(np.floor(np.log10(self.offset)) - 1, np.ceil(high / np.log(10)))
        ticks: list[float] = []
        # Powers of ten come first, and others only where there is room.
        for tick in [0.0, *powers[::-1], *(3 * powers[::-1])]:
            *taken, place = self.place(np.array([*ticks, tick]))
            if low <= place <= high and all(abs(place - other) > span / 8 for other in taken):
                ticks.append(float(tick))
        return sorted(ticks)


def bin_edges(values: Floats, count: int, low: float, high: float) -> Floats:
    """About `count` bins from `low` to `high`. Where values are rounded, every bin spans equally
    many of their steps, since otherwise some would show false holes and spikes."""
    width = (high - low) / count or 1.0
    distinct = np.unique(values[:10_000])
    step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
    if len(distinct) < len(values[:10_000]) / 2 and width / 10 < step < count * width:
        width = step * max(1, round(width / step))
        middle = distinct[len(distinct) // 2] - step / 2
        low = middle - width * np.ceil((middle - low) / width)
    return low + width * np.arange(max(1, int(np.ceil((high - low) / width + 1e-9))) + 1)
