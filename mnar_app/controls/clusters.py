"""The controls of the Clusters page: what to draw, names, rows, and what to compare with."""

from functools import partial

import numpy as np
import streamlit as st

from mnar_app.blocks import MOST_CARDS, blocks_for, draw, show
from mnar_app.charts import offer_figure, offer_table
from mnar_app.controls.fit_settings import k_buttons
from mnar_app.controls.remedies import offer, refit_button
from mnar_app.jobs import CHECKS
from mnar_app.page_frame import fold, link, show_job
from mnar_app.page_guards import checks_button
from mnar_app.safe_markdown import answer, md, problem
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.remedies import OtherModel
from mnar_core.arrays import Ints
from mnar_core.errors import InputError
from mnar_core.figures.interactive import row_map
from mnar_core.figures.profiles import even_tau, n_panels
from mnar_core.sections import checks, comparisons, gaps, headline, outlines, profiles
from mnar_core.sections.blocks import Note
from mnar_core.sections.cards import suggested_names
from mnar_core.sections.cautions import suspected_codes
from mnar_core.sections.comparisons import other_column, other_fit
from mnar_core.sections.number_of_clusters import Topic, decisions
from mnar_core.sections.rows import MOST_LISTED, rows_in_brief, why_here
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


def other_groupings(session: Session, analysis: Analysis) -> None:
    """A line each, with its button beside it."""
    for note in blocks_for(analysis, headline.other_groupings):
        if isinstance(note, Note):
            with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
                st.markdown(f":gray[:material/call_split:] {md(note.text)}", width="stretch")
                with st.container(width="content"):
                    offer(session, note.remedies)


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


def explore_rows(session: Session, analysis: Analysis) -> None:
    findings, fit = analysis.findings, id(analysis.model)
    drawing, shown = row_map(findings, analysis.data.kept), len(findings.map)
    event = st.altair_chart(drawing, key=f"map-{fit}", on_select="rerun")
    reading = (
        "Each dot is a row, and fainter ones are less certain. Rows with similar values and gaps "
        "lie close together. Drag a box to list its rows below."
        + (f" A sample of {shown:,} is drawn." if shown < len(findings.clusters) else "")
    )
    offer_figure(drawing, "map", reading)
    box = event["selection"].get("rows") or {}
    candidates = findings.map.index.to_numpy() if box else np.arange(len(findings.clusters))
    for axis, (low, high) in box.items():
        candidates = candidates[findings.map.loc[candidates, axis].between(*sorted([low, high]))]
    rows = candidates[np.argsort(-findings.uncertainty[candidates], kind="stable")[:MOST_LISTED]]
    picked = _list_rows(analysis, rows, f"rows-{fit}-{box}")
    st.caption(
        f"{counted(len(candidates), 'row')}{' in the box' if box else ''}, the least certain "
        f"first{f' (the first {len(rows)})' if len(rows) < len(candidates) else ''}. "
        "Tick one to see why it is there."
    )
    if len(rows) and len(findings.sizes) > 1:
        _why(session, analysis, int(rows[0] if picked is None else picked))


def _list_rows(analysis: Analysis, rows: Ints, key: str) -> int | None:
    """The position of the row that the user ticked, if any."""
    listed = rows_in_brief(analysis, rows)
    event = st.dataframe(
        listed,
        key=key,
        height=280,
        placeholder="",
        on_select="rerun",
        selection_mode="single-row",
    )
    offer_table(listed, "rows")
    return next((int(rows[at]) for at in event["selection"]["rows"]), None)


def _why(session: Session, analysis: Analysis, default: int) -> None:
    kept = analysis.data.kept
    st.header("Why is this row here?", anchor=False)
    row = st.number_input(
        "Row",
        int(kept[0]) + 1,
        int(kept[-1]) + 1,
        int(kept[default]) + 1,
        width=160,
        help="Counted from 1, in file order.",
    )
    draw(session, analysis, why_here(analysis, row=row))


def against_other_columns(session: Session, analysis: Analysis) -> None:
    data = analysis.data
    if not (others := data.comparable):
        answer("No other column is left to compare with. Carry one along on the Data page.")
        return
    name = st.selectbox(
        "Column", others, width=320, help="One that the fit never saw.", **session.kept("against")
    )
    show(session, analysis, other_column, name=name)
    if name not in session.current.suspected_codes:
        show(session, session.current, suspected_codes, columns=(name,))
    link(
        "Outcomes", "For means, shares and odds ratios that allow for misplaced rows, see Outcomes"
    )


def against_other_fits(session: Session, analysis: Analysis) -> None:
    if not (earlier := session.history.fits[1:]):
        answer("Your last few fits are kept. Fit again with other settings to compare two of them.")
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        at = st.selectbox(
            "Earlier fit",
            range(len(earlier)),
            format_func=[
                f"{at} back: {fit.settled.description}{_on_rows(fit, analysis)}"
                for at, fit in enumerate(earlier, 1)
            ].__getitem__,
            help="The latest comes first.",
        )
        other = earlier[at]
        if st.button("Go back to it", help="Shows that fit again, and keeps this one."):
            session.go_on_with(other)
            st.rerun()
    draw(session, analysis, other_fit(analysis, other=other))


def _on_rows(fit: Analysis, shown: Analysis) -> str:
    is_alike = fit.data.has_rows_of(shown.data) and not fit.data.filter_text
    return "" if is_alike else f", on {len(fit.data.kept):,} rows"
