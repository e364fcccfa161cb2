"""A table as the numbers that the rival methods need."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mnar_core.arrays import Floats, Ints, Mask
from mnar_core.model.kinds.categorical import Categorical
from mnar_core.model.variable_encoding import describe_variables, encode_columns

#: As many as our own method makes by default.
N_STARTS = 20


@dataclass(frozen=True)
class Matrix:
    """Standardised values and 0/1 columns for levels, with NaN for a gap."""

    values: Floats
    is_level: Mask
    owner: Ints  # each column's variable

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Matrix":
        variables, parts, is_level, owner = describe_variables(frame, as_in_paper=True), [], [], []
        for index, (variable, column) in enumerate(
            zip(variables, encode_columns(frame, variables), strict=True)
        ):
            part = column[:, None]
            if isinstance(variable, Categorical):
                part = np.where(np.isnan(part), np.nan, part == np.arange(len(variable.levels)))
            else:
                part = (part - np.nanmean(part)) / np.nanstd(part)
            parts.append(part)
            is_level += [not variable.is_continuous] * part.shape[1]
            owner += [index] * part.shape[1]
        return cls(np.hstack(parts), np.array(is_level, dtype=bool), np.array(owner, dtype=int))

    @property
    def mean_filled(self) -> Floats:
        return np.where(np.isnan(self.values), np.nanmean(self.values, axis=0), self.values)
