"""Choose the data, and what each column is for."""

import streamlit as st

from mnar_app.layout import link, start_page
from mnar_app.sections.roles import edit_roles
from mnar_app.sections.source import choose_source
from mnar_app.text import answer, md, notes

PREVIEW_ROWS = 100

session = start_page("Data")
data = session.data
answer(data.sentence if data else "Bring a table with one row for each person or thing.")
choose_source(session)
if data is None:
    st.stop()

notes(data.table.notes)
st.header("What each column is for", anchor=False)
edit_roles(session, data)
with st.container(horizontal=True):
    link("Missingness", "Look at the gaps")
    link("Fit", "Find clusters")

st.header("First rows", anchor=False)
st.dataframe(data.table.frame.head(PREVIEW_ROWS), hide_index=True, placeholder="")
if data.bundled:
    st.caption(md(f"{data.bundled.description} Source: {data.bundled.credit}"))
