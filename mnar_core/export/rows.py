"""The user's rows, with each one's cluster."""

import numpy as np
import pandas as pd

from mnar_core.analysis.fitting import Analysis


def labelled_rows(analysis: Analysis) -> pd.DataFrame:
    findings, rows = analysis.findings, analysis.data.table.frame
    added: dict[str, np.ndarray] = {"cluster": findings.clusters + 1}
    added |= {f"probability_{k + 1}": p for k, p in enumerate(findings.probabilities.T)}
    added["uncertainty"] = findings.uncertainty
    prefix = ""
    while any(prefix + name in rows.columns for name in added):
        prefix += "mnar_"
    return rows.assign(**{prefix + name: values for name, values in added.items()})
