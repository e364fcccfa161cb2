"""The entry point, and the home page."""

import plotly.graph_objects as go
import streamlit as st

from mnar_app.charts import chart
from mnar_app.controls.sources import TRIAL, start_reading, upload_source
from mnar_app.page_frame import go_to, link, next_step, start_page
from mnar_app.page_guards import EXAMPLE, open_example
from mnar_app.safe_markdown import md
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.figures.pair_plot import Colouring, PairPlot
from mnar_core.tables.datasets import catalogue


@st.cache_resource(show_spinner=False)
def picture() -> go.Figure:
    data = PreparedData.from_bundled(EXAMPLE)
    findings = Analysis(data, Settings.default_for(data)).fitted().findings
    plot = PairPlot.of(data.view("epss"), data.view("lvdd"), Colouring.by_cluster(findings))
    figure = plot.figure(data.kept, height=400)
    return figure.update_layout(
        xaxis_title="Weakness of the heartbeat (epss)", yaxis_title="Size of the heart (lvdd)"
    )


session = start_page("Home")

words, drawing = st.columns([2, 3], gap="large")
with words:
    st.header("Find groups in data whose gaps mean something", anchor=False)
    st.markdown(
        "A test is skipped because the patient is too ill; an income is withheld because it is "
        "high. Most tools drop those rows or fill them in, and lose the clue. MNAR Explorer "
        "clusters rows on their values **and** on what is missing, then explains each cluster in "
        "plain words."
    )
    if own := session.own_data:
        next_step("Clusters" if session.analysis else "Data", md(f"Go on with {own.title}"))
    with st.container(horizontal=True):
        if st.button(
            "See an example",
            type="secondary" if own else "primary",
            help="Clusters the patients pictured.",
        ):
            open_example(session)
            go_to("Clusters")
        if st.button("Use your own data", help="Upload or paste a table."):
            go_to("Data")
    if upload := upload_source():
        start_reading(session, upload)
        go_to("Data")
    with st.container(horizontal=True, vertical_alignment="center"):
        link("Learn", "How it works")
        if st.button(
            "See a trial with drop-out", type="tertiary", icon=":material/timeline:", help=TRIAL
        ):
            session.load(PreparedData.example_trial())
            session.analyse()
            go_to("Clusters")
    st.caption("MNAR stands for “missing not at random”.")
with drawing:
    chart(
        picture(),
        "home",
        "Each dot is a heart-attack patient. Those in the grey margins lack a measure. "
        "They include all of cluster 3, which dropping incomplete rows would erase.",
    )

st.header("The paper's data sets", anchor=False)
for slot, (name, info) in zip(st.columns(3), catalogue().items(), strict=True):
    with slot.container(border=True, height="stretch", vertical_alignment="distribute"):
        st.markdown(f"**{info.title}**  \n{info.description}")
        if st.button("Cluster it", key=f"open-{name}", help="With the paper's settings."):
            open_example(session, name)
            go_to("Clusters")
st.caption("The method is that of Du Roy de Chaumaray and Marbac, arXiv:2009.07662.")
