"""Choose the settings, fit, and see the evidence for the number of clusters."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mnar_app.blocks import show, show_when_ready
from mnar_app.controls import fit_settings
from mnar_app.controls.remedies import offer, refit_button
from mnar_app.jobs import FIT, RELATIONS, SELECTION
from mnar_app.page_frame import fold, go_to, next_step, show_job, start_page
from mnar_app.page_guards import analyse_button, fit_button, need_data
from mnar_app.safe_markdown import answer, line_with_buttons, md, remarks
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.remedies import OtherK, OtherModel
from mnar_core.findings.k_selection import BOOTSTRAP_DRAWS, Selection
from mnar_core.sections import classical, headline, methods, number_of_clusters
from mnar_core.sections.comparisons import effect_of_change


def evidence_for_k(session: Session, selection: Selection) -> None:
    current = session.current
    # With a fit on show, the headline has said whether there are groups.
    with line_with_buttons(md((current.is_fitted and selection.on_number) or selection.reason)):
        if not (current.is_fitted and current.n_clusters == selection.cut_k):
            offer(session, [OtherK(selection.cut_k)])
    show(session, current, number_of_clusters.reproducibility_by_k)
    fold("The table of fits", partial(table_of_fits, session, selection))
    fold("More curves", partial(show, session, current, number_of_clusters.curves_by_k))


def classical_figures(session: Session, analysis: Analysis) -> None:
    show_when_ready(session, lambda one, _: one.related.classical, classical.criteria, headed=True)
    if RELATIONS in session.running:
        return
    explanation = "Fits the default too, and shows which rows the gaps move."
    if analysis.n_clusters > 1 and st.button("Set it beside the default model", help=explanation):
        session.relate(replace(analysis.relations, compares_classical=True))
        go_to("Clusters", "Compare fits")
    for section in (classical.estimates, classical.residuals):
        fold(section.title, partial(show, session, analysis, section, headed=False))


def table_of_fits(session: Session, selection: Selection) -> None:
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


session = start_page("Fit", FIT, SELECTION, RELATIONS)
data = need_data(session)
analysis = None if session.outdated_by else session.analysis
with st.container():
    if analysis:
        show(session, analysis, headline.in_brief)
    elif session.outdated_by == "data":
        st.markdown(
            ":orange[The data changed.] Press Analyse to choose the number of clusters afresh and "
            "check the fit, or Find clusters to keep this number."
        )
    elif session.outdated_by and FIT not in session.running:
        st.markdown(":orange[The settings changed.] Press Find clusters to fit again.")
    elif not session.outdated_by:
        answer("Choose how many clusters to look for, or ask for a suggestion.")
with st.container(horizontal=True, vertical_alignment="bottom"):
    n_clusters = fit_settings.number_setting(session, "n_clusters", width=220)
    if session.outdated_by == "data":
        analyse_button(session)
    if analysis:
        next_step("Clusters", "See the clusters")
    else:
        fit_button(session, is_next=session.outdated_by != "data")
    selection, explanation = session.current.selection, "Fits each number of clusters in turn."
    if selection is None and st.button("Suggest K", help=explanation):
        session.compare_k()
        st.rerun()
with st.container():
    show_job(session, FIT)
    if structure := show_job(session, SELECTION):
        answer(structure.sentence)

st.header("Method and smoothing", anchor=False)
controls, drawing = st.columns([2, 3], gap="large")
with controls:
    settings = fit_settings.model_settings(
        session, data, replace(session.settings, n_clusters=n_clusters)
    )
if settings != session.settings:
    session.edit_settings(settings)
    st.rerun()
if analysis and session.refits_unasked:
    with controls:
        for earlier in session.history.fits[1:2]:
            remarks(effect_of_change(analysis, earlier))
with drawing:
    fit_settings.draw_smoothing(session)
if analysis and (other := analysis.model.choice_.runner_up):
    with line_with_buttons(md(analysis.model.values_reason_)):
        if refit_button(session, OtherModel(other)):
            st.rerun()

if analysis and analysis.settings.is_classical:
    classical_figures(session, analysis)
if selection:
    st.header(number_of_clusters.reason_for_k.title, anchor=False)
    evidence_for_k(session, selection)
if analysis:
    remarks([*analysis.model.notes_, methods.search_sentence(analysis.model)])
    fold("How the fit settled", partial(show, session, analysis, methods.ascent))
