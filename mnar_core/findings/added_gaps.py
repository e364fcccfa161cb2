"""Gaps that were added on purpose to rows of known classes, so that the truth is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from mnar_core.findings.fit_findings import Findings
from mnar_core.wording import value_text


def shares_by_class(flags: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """With a row for each column of `flags`, and a column a class. NaN is not counted."""
    return flags.astype(float).groupby(labels.to_numpy()).mean().T.rename(columns=value_text)


@dataclass(frozen=True, eq=False)
class TauTruth:
    """Each table has a row a variable, and a column for each class that has a cluster."""

    true: pd.DataFrame  # the share of the class that is recorded
    fitted: pd.DataFrame  # the τ of its cluster
    clusters: list[int]  # by class: the one that is paired with it

    @classmethod
    def of(cls, findings: Findings, names: list[str]) -> "TauTruth":
        assert findings.agreement
        confusion = findings.agreement.confusion
        classes, clusters = linear_sum_assignment(confusion, maximize=True)
        paired = confusion.index[classes]
        true = shares_by_class(findings.frame[names].notna(), findings.labels)[paired]
        fitted = findings.model.tau_[names].iloc[clusters].T.set_axis(paired, axis=1)
        return cls(true, fitted, clusters.tolist())

    @property
    def mean_error(self) -> float:
        return float(np.abs(self.true - self.fitted).to_numpy().mean())
