"""Choose the settings, fit, and see how the fit went."""

from dataclasses import replace

import streamlit as st

from mnar_app.blocks import show
from mnar_app.controls import fit_settings
from mnar_app.controls.remedies import refit_button
from mnar_app.jobs import FIT, SELECTION
from mnar_app.page_frame import next_step, show_job, show_status, start_page
from mnar_app.page_guards import analyse_button, fit_button, need_data
from mnar_app.safe_markdown import answer, cautions, md
from mnar_core.analysis.remedies import OtherModel
from mnar_core.findings.k_selection import BOOTSTRAP_DRAWS
from mnar_core.sections import headline, methods, number_of_clusters
from mnar_core.sections.cautions import notes_on_fit, suspected_codes

session = start_page("Fit", FIT, SELECTION)
data = need_data(session)
opening, actions, outcome = (
    st.container(),
    st.container(horizontal=True, vertical_alignment="bottom"),
    st.container(),
)
with actions:
    settings = replace(session.settings, n_clusters=fit_settings.number_of_clusters(session))
st.header("Smoothing and model", anchor=False)
controls, preview = st.columns([2, 3], gap="large")
with controls:
    session.edit_settings(settings := fit_settings.model_settings(session, data, settings))
with preview:
    fit_settings.preview_bandwidths(session, data, settings)
show_status(session)

# The top of the page comes last, since it depends on every setting.
analysis = None if session.outdated_by else session.analysis
selection = session.current.selection
with opening:
    if analysis:
        show(session, analysis, headline.headline, headline.ways_past_the_gaps)
        if other := analysis.model.choice_.runner_up:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.markdown(md(analysis.model.values_reason_), width="stretch")
                if refit_button(session, OtherModel(other)):
                    st.rerun()
        show(session, analysis, notes_on_fit)
    elif session.outdated_by == "data":
        st.markdown(
            ":orange[The data changed.] Press Analyse to choose the number of clusters afresh and "
            "check the fit, or Find clusters to keep this number."
        )
    elif session.outdated_by:
        st.markdown(":orange[The settings changed.] Press Find clusters to fit again.")
    else:
        answer(
            "Choose how many clusters to look for, or ask for a suggestion. "
            "The other settings can stay as they are."
        )
    show(session, session.current, suspected_codes)
with actions:
    if session.outdated_by == "data":
        analyse_button(session)
    fit_button(session, is_next=analysis is None and session.outdated_by != "data")
    explanation = "Fits each number of clusters in turn, with these settings."
    if selection is None and st.button("Suggest K", help=explanation):
        session.compare_k()
        st.rerun()
    if analysis:
        next_step("Clusters", "See the clusters")
with outcome:
    show_job(session, FIT)
    if selection is None and (structure := show_job(session, SELECTION)):
        answer(structure.sentence)
    if selection:
        cautions([selection.reason]) if selection.evidence == "weak" else answer(selection.reason)
        fit_settings.k_buttons(session, selection)

if selection:
    st.header(number_of_clusters.reason_for_k.title, anchor=False)
    show(session, session.current, number_of_clusters.table_of_fits)
    lacks_test = len(selection.table) > 1 and "bootstrap_p" not in selection.table
    if lacks_test and SELECTION not in session.running:
        st.button(
            "Add the bootstrap test",
            on_click=session.compare_k,
            kwargs={"with_test": True},
            help=f"For each K, refits up to {BOOTSTRAP_DRAWS} tables drawn from the model with "
            "one cluster fewer. This can take many minutes.",
        )
    show_job(session, SELECTION)
    show(session, session.current, number_of_clusters.curves_by_k)
if analysis:
    show(session, analysis, methods.search)
