"""The tabs of the Clusters page, and its switch between numbers of clusters."""

from dataclasses import replace
from functools import partial

import streamlit as st

from mnar_app.blocks import MOST_CARDS, blocks_for, draw, show, show_when_ready
from mnar_app.cards import draw_cards, draw_key
from mnar_app.charts import offer_figure
from mnar_app.controls.remedies import refit_button
from mnar_app.controls.row_filter import show_filter
from mnar_app.controls.visits import draw_courses
from mnar_app.jobs import CHECKS
from mnar_app.open_tabs import keep
from mnar_app.page_frame import fold, link, show_job
from mnar_app.page_guards import checks_button
from mnar_app.safe_markdown import answer, line_with_buttons, md, problems_shown, remarks
from mnar_app.session import Session
from mnar_app.still_picture import still_picture
from mnar_app.transfers import download
from mnar_core.analysis.analysis import USUAL_K_MAX, Analysis
from mnar_core.analysis.remedies import OtherModel
from mnar_core.figures.profiles import even_tau
from mnar_core.sections import (
    cards,
    cautions,
    checks,
    classical,
    comparisons,
    courses,
    drop_out,
    gaps,
    headline,
    outlines,
    profiles,
)
from mnar_core.sections.blocks import Level, Note
from mnar_core.sections.decisions import decisions as table_decisions
from mnar_core.sections.number_of_clusters import Topic, decisions
from mnar_core.wording import counted

_USUALLY_DRAWN, _MOST_IN_A_PROFILE = 6, 200
_BARS = "Unmarked figures are means. A bar is the distance from the average of all rows."
_COURSE_BARS = "A change is each person's own."
_RELATIONS = {"finer": "finer", "coarser": "coarser", "across": "different"}
_WAYS_TO_CHANGE = {
    Topic.COLUMNS: ("Data", "Change the roles"),
    Topic.GAPS: ("Missingness", "See or change the rules"),
    Topic.NUMBER: ("Fit", "Compare the numbers"),
    Topic.MODEL: ("Fit", "Change the model"),
}


def switch_k(session: Session) -> None:
    current, key = session.current, session.key("switch")
    ks = list(range(1, min(USUAL_K_MAX, len(current.data.kept)) + 1))
    words: dict[int, str] = {}
    if selection := current.selection:
        ks = selection.table.index[selection.table["smallest_cluster"] > 0].tolist()
        words = {other.k: _RELATIONS[other.relation] for other in selection.alternatives}
        words[selection.cut_k] = "suggested"
    st.session_state[key] = current.n_clusters
    st.segmented_control(
        "Number of clusters",
        sorted({*ks, current.n_clusters}),
        required=True,
        format_func=lambda k: f"{k} {words.get(k, '')}".strip(),
        key=key,
        on_change=lambda: session.show_k(st.session_state[key]),
        label_visibility="collapsed",
        wrap=True,
        help="A cluster keeps its colour and its name, as far as it survives.",
    )


def overview(session: Session, analysis: Analysis) -> None:
    on_table = table_decisions, cautions.suspected_codes, *cautions.ON_TABLE
    notes = [note for one in on_table for note in blocks_for(session.current, one)]
    notes += blocks_for(analysis, headline.restated_gaps)
    # One decision at a time stands above the clusters, so that they stay on the first screen.
    first = [note for note in notes if isinstance(note, Note) and note.level is Level.WARNING][:1]
    with st.container(gap="xsmall"):
        with st.container(key="headline"):
            show(session, analysis, headline.in_brief)
        _trust(session, analysis)
        draw(session, analysis, first)
        if not session.outdated_by:
            show_filter(session, analysis.data)
    left, right = st.columns(2, gap="medium")
    with left, st.container(gap="xsmall"):
        if analysis.n_clusters > 1:
            shown = cards.cards_of(analysis.findings)
            draw_cards(shown[:MOST_CARDS], analysis.data.table.descriptions)
            more = " The other clusters are under Profiles." * (len(shown) > MOST_CARDS)
            on_courses = f"{_COURSE_BARS} {cards.on_early_leavers(analysis.findings)}"
            st.caption((on_courses if analysis.findings.courses else _BARS) + more)
        else:
            show(session, analysis, headline.other_groupings)
        show(session, analysis, drop_out.by_group)
        show(session, analysis, courses.by_arm, with_table=False)
    with right, st.container(gap="xsmall"):
        draw_courses(session, analysis) if analysis.findings.courses else _picture(analysis)
        names = analysis.findings.cluster_names
        remarks([headline.grouping_sentence(other, names) for other in analysis.alternatives])
    with st.container(gap="xsmall"):
        draw(session, analysis, [note for note in notes if note not in first])
    with st.container(horizontal=True, vertical_alignment="center"):
        download(session, analysis, ".docx", "Word report")
        download(session, analysis, ".csv", "Download the rows")
        link("Explore", "Other pictures, and single rows")
    fold("Name the clusters", partial(_name_clusters, session, analysis))
    fold("What was decided, and how to change it", partial(_decisions, session, analysis))


def _picture(analysis: Analysis) -> None:
    """The cards beside it are its key."""
    if _picture not in analysis.blocks_shown:
        plot = profiles.plot_of_clusters(analysis)
        analysis.blocks_shown[_picture] = plot, still_picture(plot, profiles.plot_title(plot))
    plot, drawing = analysis.blocks_shown[_picture]
    with st.container(key="picture", gap=None):
        st.html(drawing)
        draw_figure = partial(plot.figure, analysis.data.kept)
        offer_figure(draw_figure, "picture", profiles.plot_title(plot), profiles.plot_reading(plot))


def _trust(session: Session, analysis: Analysis) -> None:
    if analysis.n_clusters == 1:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        if made := analysis.checks:
            icon = "gray[:material/help:]" if made.has_doubt else "green[:material/check_circle:]"
            icon = "orange[:material/warning:]" if made.has_concern else icon
            st.markdown(f":{icon} {md(checks.beside_the_headline(made))}", width="content")
            link("Checks", "See the checks")
            return
        if not session.is_running(CHECKS, analysis.model):
            st.markdown(":gray[:material/help: This fit has not been checked.]", width="content")
        checks_button(session, analysis, "tertiary")
        show_job(session, CHECKS)


def _name_clusters(session: Session, analysis: Analysis) -> None:
    names, suggested = analysis.findings.cluster_names, cards.suggested_names(analysis.findings)
    with st.form(f"names-{id(analysis.findings)}", border=False):
        boxes = st.container(horizontal=True)
        typed = [
            boxes.text_input(
                f"Name of cluster {k}",
                "" if name == f"Cluster {k}" else name,
                max(60, len(name)),
                placeholder=f"Cluster {k}",
                width=210,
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
            with problems_shown():
                session.name_clusters(analysis, chosen)
                st.rerun()


def _decisions(session: Session, analysis: Analysis) -> None:
    other = analysis.model.choice_.runner_up
    for topic, sentence in decisions(analysis).items():
        with line_with_buttons(f"**{topic}.** {md(sentence)}"):
            if not (topic is Topic.MODEL and other):
                link(*_WAYS_TO_CHANGE[topic])
            elif refit_button(session, OtherModel(other)):
                st.rerun()
    remarks(analysis.model.notes_)


def profile(session: Session, analysis: Analysis) -> None:
    findings, drawing = analysis.findings, st.container()
    show(session, analysis, courses.by_visit, headed=False)
    shows_all = len(findings.portrait.profile) > profiles.USUALLY_PROFILED and st.toggle(
        "Show more variables", help="The less telling ones.", **session.kept("whole-profile")
    )
    with drawing:
        most = _MOST_IN_A_PROFILE if shows_all else profiles.USUALLY_PROFILED
        show(session, analysis, profiles.profile_plot, most=most)
    show(session, analysis, profiles.by_cluster)
    folded = {
        "Each cluster in words": [cards.cards] * (analysis.n_clusters > 1),
        "The continuum": [profiles.continuum] * bool(findings.continuum),
        **{section.title: [section] for section in outlines.RESULTS if analysis.n_clusters > 1},
        "The model's own estimates": [profiles.profile_table, profiles.dependence],
    }
    for title, sections in folded.items():
        if sections:
            fold(title, partial(show, session, analysis, *sections, headed=False))


def distributions(session: Session, analysis: Analysis) -> None:
    drawable = analysis.findings.drawable
    chosen = st.multiselect(
        "Variables",
        drawable,
        max_selections=24,
        placeholder="The most telling ones",
        help="Which variables to draw. They are listed from the most telling down.",
        **session.kept("drawn"),
    )
    draw_key(analysis.findings)
    names = tuple(chosen or drawable[:_USUALLY_DRAWN])
    show(session, analysis, profiles.distributions, headed=False, names=names)


def gaps_by_cluster(session: Session, analysis: Analysis) -> None:
    findings, drawing = analysis.findings, st.container()
    if not blocks_for(analysis, gaps.tau, with_even=False):
        why = "This fit has one cluster" if findings.has_gaps else "No value is missing"
        answer(f"{why}, so there are no shares of gaps to compare.")
        return
    with_even = bool(even := even_tau(findings)) and st.toggle(
        f"Also show the {counted(len(even), 'variable')} recorded about equally often in all",
        help="Their shares differ by under 5 points.",
    )
    with drawing:
        show(session, analysis, gaps.tau, with_even=with_even)
    if analysis.gap_kinds:
        fold("Kinds of gap", partial(show, session, analysis, gaps.kinds_of_gap, headed=False))


def telling_variables(session: Session, analysis: Analysis) -> None:
    if analysis.n_clusters == 1:
        answer("This fit has one cluster, so no variable can tell clusters apart.")
    show(session, analysis, profiles.telling_variables)


def against_other_columns(session: Session, analysis: Analysis) -> None:
    data = analysis.data
    if not (others := data.comparable):
        answer("No other column is left to compare with. Take one out of the fit on the Data page.")
        return
    name = st.selectbox(
        "Column",
        others,
        others.index(data.arm) if data.arm in others and not data.label else 0,
        width=320,
        help="One that the fit never saw.",
        **session.kept("against"),
    )
    if name == data.label and analysis.findings.agreement:
        show(session, analysis, comparisons.known_classes, headed=False)
    else:
        show(session, analysis, comparisons.other_column, name=name)
    show(session, session.current, cautions.suspected_codes, columns=(name,))
    link("Outcomes", "Means and odds ratios, corrected for misplaced rows")


def against_other_fits(session: Session, analysis: Analysis) -> None:
    if analysis.n_clusters > 1 and _beside_classical(session, analysis):
        return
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
    draw(session, analysis, comparisons.other_fit(analysis, other=other))


def _beside_classical(session: Session, analysis: Analysis) -> bool:
    """Says whether that comparison is on show."""
    asked = analysis.relations
    is_on = st.toggle(
        f"Set it beside the {'default' if analysis.settings.is_classical else 'classical'} model",
        asked.compares_classical,
        key=session.key("classical"),
        help="The classical model is the one that other programs fit. It ignores the gaps.",
    )
    session.relate(replace(asked, compares_classical=is_on))
    keep(session)
    if is_on:
        show_when_ready(
            session, lambda one, _: one.counterpart, classical.side_by_side, with_rows=True
        )
    return is_on


def _on_rows(fit: Analysis, shown: Analysis) -> str:
    is_alike = fit.data.has_rows_of(shown.data) and not fit.data.filter_text
    return "" if is_alike else f", on {len(fit.data.kept):,} rows"
