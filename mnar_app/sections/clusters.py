"""The parts of the Clusters page."""

import streamlit as st

from mnar_app.charts import chart, chart_grid
from mnar_app.session import Session
from mnar_app.text import answer, md, problem
from mnar_core.analysis.fitting import Analysis
from mnar_core.errors import InputError
from mnar_core.figures import readings
from mnar_core.figures.confusion import confusion_matrix
from mnar_core.figures.dependence import dependence_figures
from mnar_core.figures.discriminativeness import discriminativeness_plot
from mnar_core.figures.profiles import distribution, tau_heatmap
from mnar_core.figures.style import cluster_colour
from mnar_core.findings.summary import Findings

_MOST_CARDS = 30


def cluster_cards(findings: Findings) -> None:
    names = findings.cluster_names[:_MOST_CARDS]
    across = 2 if len(names) in (2, 4) else 3
    for cluster, name in enumerate(names):
        if cluster % across == 0:
            row = st.columns(across)
        dot = f':color[●]{{foreground="{cluster_colour(cluster)}"}}'
        with row[cluster % across].container(border=True, height="stretch"):
            st.markdown(f"{dot} **{md(name)}** · {findings.size_text(cluster)}")
            answer(findings.descriptions[cluster])
    if len(findings.cluster_names) > len(names):
        st.caption("The smaller clusters are in the profile table.")


def gaps_and_label(findings: Findings) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        st.header("Chance of being recorded (τ)", anchor=False)
        if findings.has_gaps:
            chart(tau_heatmap(findings), "tau", readings.TAU)
        else:
            st.markdown("These data have no gaps, so τ is 100% in every cluster.")
    with right:
        st.header("Against the known classes", anchor=False)
        if agreement := findings.agreement:
            figure = confusion_matrix(agreement.confusion, agreement.label_name, "Cluster")
            chart(figure, "confusion")
            answer(agreement.sentence)
            st.caption(readings.CONFUSION)
        else:
            st.markdown(
                "If you know the rows' classes, make that column the label on the Data page."
            )


def distributions(session: Session, findings: Findings) -> None:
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


def dependence(findings: Findings) -> None:
    for at, (title, reading, figures) in enumerate(dependence_figures(findings)):
        st.header(title, anchor=False)
        chart_grid(figures, f"dependence-{at}", reading)


def telling_variables(findings: Findings) -> None:
    st.header("What tells the clusters apart", anchor=False)
    figures = [discriminativeness_plot(findings, of) for of in ("value", "gap")]
    chart_grid(figures, "telling", readings.DISCRIMINATIVENESS)


def name_clusters(session: Session, analysis: Analysis) -> None:
    names = analysis.findings.cluster_names
    with st.expander("Name the clusters"), st.form(f"names-{id(analysis.model)}", border=False):
        with st.container(horizontal=True):
            typed = [
                st.text_input(f"Name of cluster {k}", name, 60, width=250, help="Used everywhere.")
                for k, name in enumerate(names[:_MOST_CARDS], 1)
            ]
        if st.form_submit_button("Use these names", help="In every figure and export."):
            try:
                session.analysis = analysis.with_names([*typed, *names[_MOST_CARDS:]])
            except InputError as error:
                problem(error)
            else:
                st.rerun()


def profile(findings: Findings) -> None:
    st.header("Profile table", anchor=False)
    st.dataframe(findings.profile_text.reset_index(), hide_index=True, placeholder="")
    st.caption(readings.PROFILE)
