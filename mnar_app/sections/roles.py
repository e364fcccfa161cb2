"""The table in which each column's role is chosen."""

from functools import partial

import pandas as pd
import streamlit as st

from mnar_app.session import Session
from mnar_core.analysis.data import Data
from mnar_core.analysis.roles import ROLES
from mnar_core.model.options import KINDS

_KINDS_TEXT = "; ".join(f"{name}, for {kind.meaning}" for name, kind in KINDS.items())


def edit_roles(session: Session, data: Data) -> None:
    # A new key after each edit, so that the editor shows the roles and keeps none of its own.
    edits = st.session_state.get("role_edits", 0)
    key = session.key(f"roles-{edits}")

    def apply() -> None:
        # Streamlit keeps this function, so it must not hold the table.
        if session.data is None:
            return
        names = list(session.data.roles)
        edited = st.session_state[key]["edited_rows"]
        changes = {names[int(at)]: row["Role"] for at, row in edited.items() if row["Role"]}
        st.session_state.role_edits = edits + 1
        session.change_data("Changing the roles", partial(session.data.with_roles, changes))

    st.data_editor(
        _overview(data),
        key=key,
        on_change=apply,
        hide_index=True,
        disabled=["Column", "Missing", "Why", "Meaning"],
        column_config={
            "Role": st.column_config.SelectboxColumn(
                options=ROLES,
                required=True,
                help=f"These are clustered on: {_KINDS_TEXT}. A label is only compared with the "
                "clusters afterwards. A weight says how much each row counts. Other columns are "
                "carried along.",
            ),
            "Missing": st.column_config.ProgressColumn(
                "Missing in the file", format="percent", min_value=0, max_value=1, color="gray"
            ),
        },
    )
    st.caption(
        "Double-click a role to change it. A label holds known classes, which the fit never sees."
    )


def _overview(data: Data) -> pd.DataFrame:
    overview = pd.DataFrame(
        {
            "Column": list(data.roles),
            "Role": list(data.roles.values()),
            "Missing": data.rates_in_file.to_numpy(),
            "Why": [
                proposal.reason if data.roles[name] == proposal.role else "Your choice."
                for name, proposal in data.proposals.items()
            ],
        }
    )
    if data.bundled:
        return overview.drop(columns="Why").assign(Meaning=list(data.bundled.columns.values()))
    return overview
