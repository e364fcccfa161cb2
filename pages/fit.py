"""Choose the settings, fit, and see how the fit went."""

from dataclasses import replace

import streamlit as st

from mnar_app.charts import chart
from mnar_app.controls.fit_settings import model_settings, number_of_clusters, preview_bandwidths
from mnar_app.controls.missing_codes import suspected_codes
from mnar_app.jobs import FIT, SELECTION
from mnar_app.page_frame import next_step, show_status, start_page
from mnar_app.page_guards import fit_button, need_data
from mnar_app.progress_bars import show_job
from mnar_app.safe_markdown import answer, notes
from mnar_app.sections.k_suggestion import evidence_for_k, offer_each_k, suggest_button
from mnar_app.sections.model_choice import show_choice
from mnar_app.sections.restating_remedies import offer_remedies
from mnar_core.figures.fits import convergence
from mnar_core.sections.headline import headline_text

session = start_page("Fit", FIT, SELECTION)
data = need_data(session)
opening, actions, outcome = (
    st.container(),
    st.container(horizontal=True, vertical_alignment="bottom"),
    st.container(),
)
with actions:
    settings = replace(session.settings, n_clusters=number_of_clusters(session))
st.header("Smoothing and model", anchor=False)
controls, preview = st.columns([2, 3], gap="large")
with controls:
    session.edit_settings(settings := model_settings(session, data, settings))
with preview:
    preview_bandwidths(session, data, settings)
show_status(session)

# The top of the page comes last, since it depends on every setting.
analysis = None if session.outdated_by else session.analysis
selection = session.current.selection
with opening:
    if analysis:
        answer(headline_text(analysis.findings))
        offer_remedies(session, analysis)
        show_choice(session, analysis)
        notes(analysis.model.notes_)
    elif session.outdated_by:
        st.markdown(
            f":orange[The {session.outdated_by} changed.] Press Find clusters to fit again."
        )
    else:
        answer(
            "Choose how many clusters to look for, or ask for a suggestion. "
            "The other settings can stay as they are."
        )
    suspected_codes(session, data)
with actions:
    fit_button(session, is_next=analysis is None)
    if selection is None:
        suggest_button(session)
    if analysis:
        next_step("Clusters", "See the clusters")
with outcome:
    show_job(session, FIT)
    if selection is None and (structure := show_job(session, SELECTION)):
        answer(structure.sentence)
    if selection:
        offer_each_k(session, selection)

if selection:
    evidence_for_k(session, selection)
if analysis:
    st.header("How the fit settled", anchor=False)
    answer(analysis.search_sentence)
    reading = "The curve shows how well the model fits after each step. It should level off."
    chart(convergence(analysis.model.log_likelihood_trace_), "trace", reading)
