"""The table's columns, a line each."""

import pandas as pd

from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.model.model_options import KINDS


def column_overview(data: PreparedData, names: list[str]) -> pd.DataFrame:
    """Of the rows that are analysed. On a large table, the shapes and ranges are of a sample."""
    meanings = data.bundled.columns if data.bundled else data.table.descriptions
    lines = []
    for name in names:
        view, role, proposal = data.sampled_view(name), data.roles[name], data.proposals[name]
        counts = [] if proposal.names_rows else view.histogram
        # Why a column is clustered on goes without saying, but why it is not does not.
        why = "" if role in KINDS else proposal.reason * (role == proposal.role)
        lines.append(
            {
                "Use": role in KINDS,
                "Column": name,
                "Role": role,
                "Shape": [count / max(*counts, 1) for count in counts],
                "Values": "" if proposal.names_rows else view.extent,
                "Missing": 100 * data.rates[name],
                "About": meanings.get(name)
                if data.bundled
                else f"{why} {meanings.get(name, '')}".strip(),
            }
        )
    overview = pd.DataFrame(lines)
    return overview if overview["About"].any() else overview.drop(columns="About")
