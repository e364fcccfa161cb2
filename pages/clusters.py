"""What the clusters are."""

from functools import partial

import streamlit as st

from mnar_app.controls.comparisons import against_other_columns, against_other_fits
from mnar_app.controls.missing_codes import suspected_codes
from mnar_app.controls.row_filter import show_filter
from mnar_app.controls.rows import explore_rows
from mnar_app.jobs import CHECKS, FIT, file_job
from mnar_app.page_frame import link, start_page, tabs
from mnar_app.page_guards import need_analysis
from mnar_app.safe_markdown import answer, cautions, notes
from mnar_app.sections import cluster_overview
from mnar_app.sections.cluster_details import show_details
from mnar_app.sections.cluster_naming import name_clusters
from mnar_app.sections.decision_list import show_decisions
from mnar_app.sections.restating_remedies import offer_remedies
from mnar_app.transfers import download
from mnar_core.analysis.data_cautions import repeats_caution
from mnar_core.sections.headline import headline_of

session = start_page("Clusters", FIT, CHECKS, file_job(".csv"))
analysis = need_analysis(session)
findings = analysis.findings

for paragraph in headline_of(findings).paragraphs:
    answer(paragraph)
with st.container():
    offer_remedies(session, analysis)
    if not session.outdated_by:
        show_filter(session, analysis.data)
    cluster_overview.trust(session, analysis)
    if caution := repeats_caution(analysis.data):
        cautions([caution])
        link("Data", "Get one row for each")
    cluster_overview.offer_slices(session, analysis)
    suspected_codes(session, session.data or analysis.data)
cluster_overview.cluster_cards(findings, analysis.data.table.descriptions)
cluster_overview.profile(session, findings)
if len(findings.sizes) > 1:
    notes(analysis.model.notes_)
with st.container(horizontal=True, vertical_alignment="center"):
    download(session, analysis, ".docx", "Word report")
    download(session, analysis, ".csv", "Download the rows")
    name_clusters(session, analysis)
    link("Outcomes", "Outcomes and predictors")
    link("Export", "More files")
show_decisions(session, analysis)

tabs(
    {
        "Profiles": partial(show_details, session, analysis),
        "Rows": partial(explore_rows, analysis),
        "Other columns": partial(against_other_columns, session, analysis),
        "Compare fits": partial(against_other_fits, session, analysis),
    }
)
