"""Gaps that say nothing about the cluster."""

from dataclasses import dataclass

import numpy as np

from mnar_core.arrays import Floats
from mnar_core.model.gap_models.gap_model import GapCounts, GapModel


@dataclass(frozen=True)
class IgnoredGaps(GapModel):
    name = "ignore"
    label = "Ignore the gaps"
    brief = "gaps ignored"
    method = "the chance of observing a variable is that of the whole table"
    is_informative = False

    @classmethod
    def chances(cls, seen: GapCounts, prior: GapCounts) -> tuple[Floats, Floats]:
        return np.broadcast_to(seen.pooled_rate, seen.missing.shape), np.zeros(len(seen.missing))
