"""A trial with three courses and drop-out, for the bundled example, a lesson and the benchmark."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mnar_core.arrays import Floats, Ints, Mask

WEEKS = (0, 2, 4, 6, 9, 12)


@dataclass(frozen=True)
class TrialDesign:
    """The classes hardly change, improve early, and improve late."""

    n_people: int = 500
    weeks: tuple[float, ...] = WEEKS
    shares: tuple[float, ...] = (0.45, 0.35, 0.2)
    effect: float = 1.0  # multiplies each class's change
    leaving: tuple[float, ...] = (-1.7, -2.6, -3.4)  # by class: the log-odds at each visit
    by_score: float = 0.08  # what each point above 22 adds to those
    missed: float = 0.06  # of the other visits after the first

    def draw(self, rng: np.random.Generator) -> "Trial":
        weeks, shape = np.array(self.weeks, dtype=float), (self.n_people, len(self.weeks))
        falls = np.array([0.15 * weeks, 14 * (1 - np.exp(-weeks / 2.5)), 0.09 * weeks**2])
        classes = rng.choice(len(self.shares), self.n_people, p=self.shares)
        levels, slopes = rng.normal(0, [[3.5], [0.12]], (2, self.n_people))[..., None]
        scores = 25 - self.effect * falls[classes] + levels + slopes * weeks
        scores += rng.normal(0, 2.2, shape)
        odds = np.take(self.leaving, classes)[:, None] + self.by_score * (scores - 22)
        leaves, misses = rng.random((2, *shape)) < np.broadcast_arrays(
            special.expit(odds), self.missed
        )
        leaves[:, 0] = misses[:, 0] = False
        return Trial(weeks, classes, scores, ~(np.logical_or.accumulate(leaves, axis=1) | misses))


@dataclass(frozen=True, eq=False)
class Trial:
    weeks: Floats
    classes: Ints
    scores: Floats  # (people, visits), also those that nobody saw
    is_seen: Mask

    @property
    def wide(self) -> pd.DataFrame:
        names = [f"score (week {week:g})" for week in self.weeks]
        return pd.DataFrame(np.where(self.is_seen, self.scores, np.nan).round(2), columns=names)

    def long(self, days_off: int = 0, rng: np.random.Generator | None = None) -> pd.DataFrame:
        """A row for each visit that took place. All but the first are up to `days_off` off."""
        people, visits = np.nonzero(self.is_seen)
        off = rng.integers(-days_off, days_off + 1, len(visits)) * (visits > 0) if rng else 0
        days = np.rint(7 * self.weeks[visits]).astype(int) + off
        return pd.DataFrame(
            {"id": people + 1, "day": days, "score": self.scores[self.is_seen].round(2)}
        )
