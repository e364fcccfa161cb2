"""What the clusters are."""

import streamlit as st

from mnar_app.downloads import download
from mnar_app.guards import need_analysis
from mnar_app.layout import link, start_page
from mnar_app.sections import clusters
from mnar_app.sections.comparing import against_other_columns, against_other_fits
from mnar_app.sections.rows import explore_rows
from mnar_app.text import answer, notes

session = start_page("Clusters", "fit", ".csv")
analysis = need_analysis(session)
findings = analysis.findings

answer(findings.headline)
notes(analysis.notes)
clusters.cluster_cards(findings)
clusters.name_clusters(session, analysis)
with st.container(horizontal=True, vertical_alignment="center"):
    link("Checks", "Can I trust these clusters?")
    link("Export", "Report and workbook")
    download(session, analysis, ".csv", "Download the rows")

profiles, rows, columns, fits = st.tabs(
    ["Profiles", "Rows", "Other columns", "Compare fits"], key="cluster-tabs", on_change="rerun"
)
if profiles.open:
    with profiles:
        clusters.gaps_and_label(findings)
        clusters.distributions(session, findings)
        clusters.dependence(findings)
        clusters.telling_variables(findings)
        clusters.profile(findings)
if rows.open:
    with rows:
        explore_rows(analysis)
if columns.open:
    with columns:
        against_other_columns(session, analysis)
if fits.open:
    with fits:
        against_other_fits(session, analysis)
