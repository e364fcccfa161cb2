"""What the clusters are."""

import streamlit as st

from mnar_app.guards import need_analysis
from mnar_app.layout import start_page
from mnar_app.sections import clusters
from mnar_app.text import answer, notes
from mnar_core.export.rows import labelled_rows

session = start_page("Clusters", "fit")
analysis = need_analysis(session)
findings = analysis.findings

answer(findings.headline)
notes(analysis.model.notes_)
clusters.cluster_cards(findings)
clusters.gaps_and_label(findings)
clusters.distributions(session, findings)
clusters.telling_variables(findings)
clusters.profile(findings)
st.download_button(
    "Download the rows with their clusters",
    lambda: labelled_rows(analysis).to_csv(index=False),
    "clusters.csv",
    "text/csv",
    on_click="ignore",
    icon=":material/download:",
    help="A CSV file of your rows, with each one's cluster, probabilities and uncertainty.",
)
