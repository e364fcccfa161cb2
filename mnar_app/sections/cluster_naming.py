"""Give the clusters names."""

import streamlit as st

from mnar_app.safe_markdown import problem
from mnar_app.sections.cluster_overview import MOST_CARDS
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.errors import InputError
from mnar_core.sections.cards import suggested_names


def name_clusters(session: Session, analysis: Analysis) -> None:
    names, suggested = analysis.findings.cluster_names, suggested_names(analysis.findings)
    button = st.popover("Name the clusters", icon=":material/edit:")
    with button, st.form(f"names-{id(analysis.findings)}", border=False):
        typed = [
            st.text_input(
                f"Name of cluster {k}",
                "" if name == f"Cluster {k}" else name,
                max(60, len(name)),
                placeholder=f"Cluster {k}",
                width=340,
                help="It is used in every figure and export.",
            )
            for k, name in enumerate(names[:MOST_CARDS], 1)
        ]
        chosen = None
        with st.container(horizontal=True):
            if st.form_submit_button("Use these names", help="A blank one keeps its number."):
                chosen = [*typed, *names[MOST_CARDS:]]
            if st.form_submit_button(
                "Use the suggested names",
                disabled=not any(suggested),
                help="Those on the cards. You can edit them afterwards.",
            ):
                chosen = suggested
        if chosen is not None:
            try:
                session.name_clusters(analysis, chosen)
            except InputError as error:
                problem(error)
            else:
                st.rerun()
