"""Simulate, race the methods, and rerun the paper's experiments."""

import streamlit as st

from mnar_app.layout import start_page
from mnar_app.sections.sample import race_methods, simulate_sample
from mnar_app.sections.study import run_a_study

SECTIONS = {
    "Run a study": run_a_study,
    "Race the methods": race_methods,
    "Simulate": simulate_sample,
}

session = start_page("Lab", "study", "race")
tabs = st.tabs(list(SECTIONS), key="lab-tabs", on_change="rerun")
for tab, section in zip(tabs, SECTIONS.values(), strict=True):
    if tab.open:
        with tab:
            section(session)
