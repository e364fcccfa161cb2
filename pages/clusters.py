"""What the clusters are."""

import streamlit as st

from mnar_app.downloads import download
from mnar_app.guards import need_analysis
from mnar_app.layout import link, start_page
from mnar_app.sections import clusters
from mnar_app.text import answer, notes

session = start_page("Clusters", "fit", ".csv")
analysis = need_analysis(session)
findings = analysis.findings

answer(findings.headline)
notes(analysis.model.notes_)
clusters.cluster_cards(findings)
clusters.gaps_and_label(findings)
clusters.distributions(session, findings)
clusters.dependence(findings)
clusters.telling_variables(findings)
clusters.profile(findings)
with st.container(horizontal=True, vertical_alignment="center"):
    download(session, analysis, ".csv", "Download the rows with their clusters")
    link("Export", "Workbook, report and more")
