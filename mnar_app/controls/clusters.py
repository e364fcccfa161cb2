"""The controls around the clusters: what to draw, their names, and the decisions behind them."""

from functools import partial

import streamlit as st

from mnar_app.blocks import MOST_CARDS, show
from mnar_app.controls.fit_settings import k_buttons
from mnar_app.controls.remedies import refit_button
from mnar_app.jobs import CHECKS
from mnar_app.page_frame import fold, link
from mnar_app.page_guards import checks_button
from mnar_app.progress_bars import show_job
from mnar_app.safe_markdown import md, problem
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.remedies import OtherModel
from mnar_core.errors import InputError
from mnar_core.figures.profiles import even_tau, n_panels
from mnar_core.sections import checks, comparisons, gaps, outlines, profiles
from mnar_core.sections.cards import suggested_names
from mnar_core.sections.number_of_clusters import Topic, decisions
from mnar_core.wording import counted

_USUALLY_DRAWN = 6
_WAYS_TO_CHANGE = {
    Topic.COLUMNS: ("Data", "Change the roles"),
    Topic.GAPS: ("Missingness", "See or change the rules"),
    Topic.NUMBER: ("Fit", "Compare the numbers"),
    Topic.MODEL: ("Fit", "Change the model"),
}


def trust(session: Session, analysis: Analysis) -> None:
    with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
        if made := analysis.checks:
            icon = "gray[:material/info:]" if made.has_doubt else "green[:material/check_circle:]"
            icon = "orange[:material/warning:]" if made.has_concern else icon
            st.markdown(f":{icon} **{md(checks.overall_verdict(made))}**", width="stretch")
            link("Checks", "Can I trust these clusters?")
            return
        if CHECKS not in session.running:
            st.markdown(f":gray[:material/help:] {checks.UNCHECKED}", width="stretch")
        checks_button(session, analysis, is_next=False)
        show_job(session, CHECKS)


def profile(session: Session, analysis: Analysis) -> None:
    panels, choice = st.container(), st.container()
    shows_all = n_panels(analysis.findings) > 1 and choice.toggle(
        "Show every variable in the profile",
        help="The less telling ones follow in further panels, on the same scale.",
        **session.kept("whole-profile"),
    )
    with panels:
        most_panels = None if shows_all else 1
        show(session, analysis, profiles.profile_plot, headed=False, most_panels=most_panels)


def details(session: Session, analysis: Analysis) -> None:
    findings = analysis.findings
    gaps_matter = bool(findings.portrait.telling_gaps)
    if gaps_matter:
        _tau(session, analysis)
    if findings.are_slices:
        show(session, analysis, profiles.continuum)
    show(session, analysis, *outlines.RESULTS, comparisons.known_classes, gaps.kinds_of_gap)
    st.header(profiles.distributions.title, anchor=False)
    chosen = st.multiselect(
        "Variables",
        findings.drawable,
        max_selections=24,
        placeholder="The most telling ones",
        help="Which variables to draw. They are listed from the most telling down.",
        **session.kept("drawn"),
    )
    names = tuple(chosen or findings.drawable[:_USUALLY_DRAWN])
    show(session, analysis, profiles.distributions, headed=False, names=names)
    show(session, analysis, profiles.profile_table, profiles.dependence)
    if analysis.n_clusters > 1 and findings.has_gaps and not gaps_matter:
        _tau(session, analysis)
    show(session, analysis, profiles.telling_variables)


def _tau(session: Session, analysis: Analysis) -> None:
    show(session, analysis, gaps.tau)
    if even := even_tau(analysis.findings):
        label = f"{counted(len(even), 'variable')} recorded about equally often in all clusters"
        fold(label, partial(show, session, analysis, gaps.idle_tau))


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


def show_decisions(session: Session, analysis: Analysis) -> None:
    selection, other = analysis.selection, analysis.model.choice_.runner_up
    with st.expander("What was decided, and how to change it", expanded=selection is not None):
        for topic, sentence in decisions(analysis).items():
            with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
                st.markdown(f"**{topic}.** {md(sentence)}", width="stretch")
                if not (topic is Topic.MODEL and other):
                    link(*_WAYS_TO_CHANGE[topic])
                elif refit_button(session, OtherModel(other)):
                    st.rerun()
            if topic is Topic.NUMBER and selection and session.current.selection is selection:
                k_buttons(session, selection)
