"""The first screen of results: how far to trust them, a card for each cluster, and the profile."""

from collections.abc import Mapping

import streamlit as st

from mnar_app.charts import chart, chart_grid, once
from mnar_app.jobs import CHECKS
from mnar_app.page_frame import link
from mnar_app.progress_bars import show_job
from mnar_app.safe_markdown import dot, explained_bullets, md
from mnar_app.sections.check_verdicts import checks_button
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.figures import captions
from mnar_core.figures.profiles import n_panels, profile_plots
from mnar_core.figures.rows import continuum_figures
from mnar_core.figures.style import cluster_colour
from mnar_core.findings.fit_findings import Findings
from mnar_core.sections.cards import card_sentences, cards_of

MOST_CARDS = 30
_SLICES, _PROFILE_WIDTH = (2, 3, 4), 900


def trust(session: Session, analysis: Analysis) -> None:
    if len(analysis.findings.sizes) == 1:
        return
    checks = analysis.checks
    with st.container(horizontal=True, wrap=False, vertical_alignment="center"):
        if checks:
            icon = "gray[:material/info:]" if checks.has_doubt else "green[:material/check_circle:]"
            icon = "orange[:material/warning:]" if checks.has_concern else icon
            st.markdown(f":{icon} **{md(checks.overall)}**", width="stretch")
            link("Checks", "Can I trust these clusters?")
            return
        is_running = CHECKS in session.running
        if not is_running:
            st.markdown(f":gray[:material/help:] {captions.UNCHECKED}", width="stretch")
        checks_button(session, analysis, is_next=False)
        show_job(session, CHECKS)


def offer_slices(session: Session, analysis: Analysis) -> None:
    findings = analysis.findings
    if len(findings.sizes) > 1 or findings.spread is None or session.outdated_by:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("To see how rows differ along the continuum, cut it into:", width="content")
        for k in _SLICES:
            if st.button(f"{k} slices", help="Fits this many clusters, and describes each."):
                session.refit(analysis.with_k(k))
                st.rerun()


def cluster_cards(findings: Findings, descriptions: Mapping[str, str]) -> None:
    names = findings.cluster_names[:MOST_CARDS]
    if len(names) == 1:
        return
    across = 2 if len(names) in (2, 4) else 3
    for cluster, name in enumerate(names):
        if cluster % across == 0:
            row = st.columns(across)
        with row[cluster % across].container(
            border=True, height="stretch", key=f"card-{cluster}", gap="xsmall"
        ):
            card = cards_of(findings)[cluster]
            title = f"{dot(cluster_colour(cluster))} **{md(name)}** · {card.size}"
            suggestion = card.suggestion
            st.markdown(f"{title}  \n**{md(suggestion)}**" if suggestion else title)
            explained_bullets(card_sentences(findings, cluster), descriptions)
    rest = " The smaller clusters are in the profile table." * (len(findings.sizes) > len(names))
    st.caption(captions.CARDS + rest)


def profile(session: Session, findings: Findings) -> None:
    """With one cluster, the continuum takes its place."""
    if len(findings.sizes) == 1:
        chart_grid(once(continuum_figures, findings), "continuum", captions.CONTINUUM)
        return
    panels, choice = st.container(), st.container()
    shows_all = n_panels(findings) > 1 and choice.toggle(
        "Show every variable in the profile",
        help="The less telling ones follow in further panels, on the same scale.",
        **session.kept("whole-profile"),
    )
    with panels:
        for at, figure in enumerate(once(profile_plots, findings, None if shows_all else 1)):
            chart(figure, f"profile-{at}", "" if at else captions.PROFILE_PLOT, _PROFILE_WIDTH)
