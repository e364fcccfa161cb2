"""The parts of the Clusters page."""

import streamlit as st

from mnar_app.charts import chart
from mnar_app.session import Session
from mnar_app.text import answer, md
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
    slots = st.columns(2, gap="large")
    for at, name in enumerate(chosen or ranked[:6]):
        with slots[at % 2]:
            chart(distribution(findings, name), f"distribution-{at}")
    st.caption(readings.DISTRIBUTIONS)


def dependence(findings: Findings) -> None:
    for title, reading, figures in dependence_figures(findings):
        st.header(title, anchor=False)
        slots = st.columns(2, gap="large")
        for at, figure in enumerate(figures):
            with slots[at % 2]:
                chart(figure, f"{title.split()[0].lower()}-dependence-{at}")
        st.caption(reading)


def telling_variables(findings: Findings) -> None:
    st.header("What tells the clusters apart", anchor=False)
    values, gaps = st.columns(2, gap="large")
    with values:
        chart(discriminativeness_plot(findings, "value"), "telling-values")
    with gaps:
        chart(discriminativeness_plot(findings, "gap"), "telling-gaps")
    st.caption(readings.DISCRIMINATIVENESS)


def profile(findings: Findings) -> None:
    st.header("Profile table", anchor=False)
    st.dataframe(findings.profile_text.reset_index(), hide_index=True, placeholder="")
    st.caption(readings.PROFILE)
