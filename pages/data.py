"""Choose the data, and what each column is for."""

import streamlit as st

from mnar_app.blocks import show
from mnar_app.controls.columns import edit_levels, edit_roles
from mnar_app.controls.reading import file_as_it_stands, own_codes, reading_decisions, unread_file
from mnar_app.controls.row_filter import edit_filter, show_filter
from mnar_app.controls.sources import choose_source
from mnar_app.jobs import DATA
from mnar_app.page_frame import go_to, link, next_step, show_job, start_page
from mnar_app.page_guards import analyse_button
from mnar_app.safe_markdown import answer, md
from mnar_core.sections.cautions import ON_TABLE, spoilt_scales, suspected_codes, unused_weights
from mnar_core.sections.headline import data_sentence

PREVIEW_ROWS = 100

session = start_page("Data", DATA)
data = session.data
answer(data_sentence(data) if data else "Bring a table with one row for each person or thing.")
choose_source(session)
with st.container():
    show_job(session, DATA)
    unread_file(session)
if data is None:
    st.stop()

with st.container():
    if data.is_users_own:
        show(session, session.current, suspected_codes, *ON_TABLE, spoilt_scales, unused_weights)
        reading_decisions(session, data)
        own_codes(session, data)
    edit_filter(session, data)
    show_filter(session, data)
with st.container(horizontal=True, vertical_alignment="center"):
    if session.analysis and not session.outdated_by:
        next_step("Clusters", "See the clusters")
    else:
        analyse_button(session)
        if st.button(
            "Go on to the fit", help="Choose the number of clusters and the model yourself."
        ):
            go_to("Fit")
    link("Missingness", "Look at the gaps")
if data.is_users_own:
    file_as_it_stands(session, data)
st.header("What each column is for", anchor=False)
edit_roles(session, data)
edit_levels(session, data)

st.header("First rows", anchor=False)
preview = data.table.frame.head(PREVIEW_ROWS)
tooltips = {
    name: st.column_config.Column(help=md(text))
    for name, text in data.table.descriptions.items()
    if name in preview
}
st.dataframe(preview, hide_index=preview.index.name is None, column_config=tooltips, placeholder="")
if data.bundled:
    st.caption(md(f"{data.bundled.description} Source: {data.bundled.credit}"))
