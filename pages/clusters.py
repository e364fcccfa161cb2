"""What the clusters are."""

from functools import partial

import streamlit as st

from mnar_app.blocks import show
from mnar_app.controls import clusters
from mnar_app.controls.clusters import against_other_columns, against_other_fits, explore_rows
from mnar_app.controls.row_filter import show_filter
from mnar_app.jobs import CHECKS, FIT, file_job
from mnar_app.page_frame import link, start_page, tabs
from mnar_app.page_guards import need_analysis
from mnar_app.transfers import download
from mnar_core.sections import cards, cautions, headline, profiles

session = start_page("Clusters", FIT, CHECKS, file_job(".csv"))
analysis = need_analysis(session)

show(session, analysis, headline.headline)
with st.container():
    show(session, analysis, headline.ways_past_the_gaps)
    if not session.outdated_by:
        show_filter(session, analysis.data)
    if analysis.n_clusters > 1:
        clusters.trust(session, analysis)
    show(session, analysis, cautions.repeated_rows)
    show(session, session.current, cautions.suspected_codes, *cautions.ON_TABLE)
    if not session.outdated_by:
        clusters.other_groupings(session, analysis)
if analysis.n_clusters > 1:
    show(session, analysis, cards.cards)
    clusters.profile(session, analysis)
    show(session, analysis, cautions.notes_on_fit)
else:
    show(session, analysis, profiles.continuum, headed=False)
with st.container(horizontal=True, vertical_alignment="center"):
    download(session, analysis, ".docx", "Word report")
    download(session, analysis, ".csv", "Download the rows")
    clusters.name_clusters(session, analysis)
    link("Outcomes", "Outcomes and predictors")
    link("Export", "More files")
clusters.show_decisions(session, analysis)

tabs(
    {
        "Profiles": partial(clusters.details, session, analysis),
        "Rows": partial(explore_rows, session, analysis),
        "Other columns": partial(against_other_columns, session, analysis),
        "Compare fits": partial(against_other_fits, session, analysis),
    }
)
