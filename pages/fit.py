"""Choose the settings, fit, and see how the fit went."""

from dataclasses import replace

import streamlit as st

from mnar_app.charts import chart
from mnar_app.guards import fit_button, need_data
from mnar_app.layout import link, show_status, start_page
from mnar_app.progress import show_job
from mnar_app.sections.settings import main_settings, preview_smoothing
from mnar_app.text import answer, notes
from mnar_core.figures.fitting import convergence, likelihood_against_k
from mnar_core.findings.likelihood_curve import likelihood_curve

session = start_page("Fit", "fit", "curve")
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
        notes(analysis.model.notes_)

how_many, trace = st.columns(2, gap="large")
with how_many:
    st.header("How many clusters?", anchor=False)
    inputs = data.identity, replace(settings, n_clusters=0)
    if st.button("Compare numbers of clusters", help="Fits each K in turn with these settings."):
        k_max = max(6, settings.n_clusters + 2)
        session.start(
            "curve",
            "Comparing",
            lambda go: likelihood_curve(
                settings.estimator(data), data.features, k_max, data.weights, go
            ),
            inputs,
        )
    show_job(session, "curve")
    if (curve := session.result("curve", inputs)) is not None:
        chart(likelihood_against_k(curve), "curve", "Look for the K after which the gains shrink.")
if analysis and not session.outdated_by:
    with trace:
        st.header("How the fit settled", anchor=False)
        reading = "The score of the best start at each step. It should rise, then level off."
        chart(convergence(analysis.model.log_likelihood_trace_), "trace", reading)
