"""Choose the settings, fit, and see how the fit went."""

import streamlit as st

from mnar_app.charts import chart
from mnar_app.guards import fit_button, need_data
from mnar_app.layout import link, show_status, start_page
from mnar_app.progress import show_job
from mnar_app.sections.selection import how_many_clusters
from mnar_app.sections.settings import main_settings, preview_smoothing
from mnar_app.text import answer, notes
from mnar_core.figures.fitting import convergence

session = start_page("Fit", "fit", "selection")
data = need_data(session)
opening = st.container()

controls, preview = st.columns([2, 3], gap="large")
with controls:
    settings = session.settings = main_settings(session, data, session.settings)
    show_status(session)
    with st.container(horizontal=True, vertical_alignment="center"):
        fit_button(session)
        if session.analysis and not session.outdated_by:
            link("Clusters", "See the clusters")
    show_job(session, "fit")
with preview:
    preview_smoothing(session, data, settings)

analysis = session.analysis
with opening:
    if analysis is None:
        answer("Choose how many clusters to look for, then press Find clusters.")
    elif session.outdated_by:
        st.markdown(
            f":orange[The {session.outdated_by} changed.] Press Find clusters to fit again."
        )
    else:
        answer(analysis.search_sentence)
        notes(analysis.notes)

how_many_clusters(session, data, settings)
if analysis and not session.outdated_by:
    st.header("How the fit settled", anchor=False)
    reading = "The score of the best start at each step. It should level off."
    chart(convergence(analysis.model.log_likelihood_trace_), "trace", reading)
