"""What the clusters are."""

from functools import partial

import streamlit as st

from mnar_app.downloads import download
from mnar_app.guards import need_analysis
from mnar_app.layout import link, start_page, tabs
from mnar_app.sections import clusters
from mnar_app.sections.codes import suspected_codes
from mnar_app.sections.comparing import against_other_columns, against_other_fits
from mnar_app.sections.model_choice import show_choice
from mnar_app.sections.restating import offer_remedies
from mnar_app.sections.row_filter import show_filter
from mnar_app.sections.rows import explore_rows
from mnar_app.text import answer, notes

session = start_page("Clusters", "fit", ".csv")
analysis = need_analysis(session)
findings = analysis.findings

answer(findings.headline)
with st.container():
    offer_remedies(session, analysis)
    if not session.outdated_by:
        show_filter(session, analysis.data)
    show_choice(session, analysis)
    suspected_codes(session, session.data or analysis.data)
    notes(analysis.model.notes_)
clusters.cluster_cards(findings)
with st.container(horizontal=True, vertical_alignment="center"):
    clusters.name_clusters(session, analysis)
    download(session, analysis, ".csv", "Download the rows")
    link("Checks", "Can I trust these clusters?")
    link("Export", "Report and workbook")

tabs(
    {
        "Profiles": partial(clusters.profiles, session, analysis),
        "Rows": partial(explore_rows, analysis),
        "Other columns": partial(against_other_columns, session, analysis),
        "Compare fits": partial(against_other_fits, session, analysis),
    }
)
