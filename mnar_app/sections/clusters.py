"""The parts of the Clusters page."""

import streamlit as st

from mnar_app.charts import chart, chart_grid
from mnar_app.session import Session
from mnar_app.text import answer, bullets, dot, md, problem
from mnar_core.analysis.fitting import Analysis
from mnar_core.errors import InputError
from mnar_core.figures import readings
from mnar_core.figures.confusion import confusion_matrix
from mnar_core.figures.continuum import continuum_figures
from mnar_core.figures.dependence import dependence_figures
from mnar_core.figures.discriminativeness import discriminativeness_plot
from mnar_core.figures.gap_rules import kinds_heatmap
from mnar_core.figures.profiles import distribution, tau_heatmap
from mnar_core.figures.style import cluster_colour
from mnar_core.findings.agreement import Agreement
from mnar_core.findings.summary import Findings

_MOST_CARDS = 30


def cluster_cards(findings: Findings) -> None:
    names = findings.cluster_names[:_MOST_CARDS]
    across = 2 if len(names) in (2, 4) else 3
    for cluster, name in enumerate(names):
        if cluster % across == 0:
            row = st.columns(across)
        with row[cluster % across].container(border=True, height="stretch"):
            st.markdown(
                f"{dot(cluster_colour(cluster))} **{md(name)}** · {findings.size_text(cluster)}"
            )
            if traits := findings.traits[cluster]:
                bullets(traits)
            else:
                answer(findings.descriptions[cluster])
    rest = " The smaller clusters are in the profile table." * (len(findings.sizes) > len(names))
    noun = "slice" if findings.are_slices else "cluster"
    if any(findings.traits):
        st.caption(f"Each card sets a {noun} against all the other rows.{rest}")


def profiles(session: Session, analysis: Analysis) -> None:
    findings, bundled = analysis.findings, analysis.data.bundled
    if figures := continuum_figures(findings):
        st.header("Slices of a continuum" if findings.are_slices else "The continuum", anchor=False)
        chart_grid(figures, "continuum", readings.CONTINUUM)
    if findings.has_gaps or findings.agreement:
        slots = iter(st.columns(findings.has_gaps + bool(findings.agreement), gap="large"))
        if findings.has_gaps:
            with next(slots):
                st.header("Chance of being recorded (τ)", anchor=False)
                chart(tau_heatmap(findings), "tau", readings.TAU)
        if agreement := findings.agreement:
            with next(slots):
                is_theirs = bundled and bundled.label == agreement.label_name
                _against_the_label(
                    agreement, bundled.label_caveat if bundled and is_theirs else None
                )
    if kinds := analysis.gap_kinds:
        st.header("Kinds of gap", anchor=False)
        answer(kinds.sentence)
        chart(kinds_heatmap(kinds.table), "gap-kinds", readings.KINDS)
    _distributions(session, findings)
    _profile_table(findings)
    _dependence(findings)
    _telling_variables(findings)


def _against_the_label(agreement: Agreement, caveat: str | None) -> None:
    st.header("Against the known classes", anchor=False)
    chart(confusion_matrix(agreement.confusion, agreement.label_name, "Cluster"), "confusion")
    answer(agreement.sentence)
    st.caption(md(f"{readings.CONFUSION} {caveat or ''}"))


def _distributions(session: Session, findings: Findings) -> None:
    st.header("Values in each cluster", anchor=False)
    ranked = findings.drawable
    chosen = st.multiselect(
        "Variables",
        ranked,
        max_selections=24,
        placeholder="The most telling ones",
        help="Which variables to draw. They are listed from the most telling down.",
        **session.kept("drawn"),
    )
    figures = [distribution(findings, name) for name in chosen or ranked[:6]]
    chart_grid(figures, "distribution", readings.DISTRIBUTIONS)


def _dependence(findings: Findings) -> None:
    for at, (title, reading, figures) in enumerate(dependence_figures(findings)):
        st.header(title, anchor=False)
        chart_grid(figures, f"dependence-{at}", reading)


def _telling_variables(findings: Findings) -> None:
    st.header("What tells the clusters apart", anchor=False)
    figures = [discriminativeness_plot(findings, of) for of in ("value", "gap")]
    chart_grid(figures, "telling", readings.DISCRIMINATIVENESS)


def name_clusters(session: Session, analysis: Analysis) -> None:
    names = analysis.findings.cluster_names
    button = st.popover("Name the clusters", icon=":material/edit:")
    with button, st.form(f"names-{id(analysis.model)}", border=False):
        typed = [
            st.text_input(
                f"Name of cluster {k}",
                "" if name == f"Cluster {k}" else name,
                60,
                placeholder=f"Cluster {k}",
                width=300,
                help="Used everywhere.",
            )
            for k, name in enumerate(names[:_MOST_CARDS], 1)
        ]
        if st.form_submit_button("Use these names", help="In every figure and export."):
            try:
                session.analysis = analysis.with_names([*typed, *names[_MOST_CARDS:]])
            except InputError as error:
                problem(error)
            else:
                st.rerun()


def _profile_table(findings: Findings) -> None:
    st.header("Profile table", anchor=False)
    st.dataframe(findings.profile_text.reset_index(), hide_index=True, placeholder="")
    st.caption(readings.PROFILE)
