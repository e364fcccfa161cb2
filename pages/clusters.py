"""What the clusters are."""

from functools import partial

import streamlit as st

from mnar_app.controls import clusters
from mnar_app.jobs import CHECKS, FIT, RELATIONS, file_job
from mnar_app.page_frame import PAGES, beside_the_title, start_page, tabs
from mnar_app.page_guards import need_analysis

session = start_page("Clusters", FIT, CHECKS, RELATIONS, file_job(".csv"))
# Addresses that were shared name a tab for the rows, which now have a page of their own.
if st.query_params.get("tab") == "Rows":
    view = {name: st.query_params.get_all(name) for name in st.query_params if name != "tab"}
    st.switch_page(PAGES["Explore"][0], query_params={**view, "view": ["Map"]})
if session.analysis and session.outdated_by != "data":
    with beside_the_title():
        clusters.switch_k(session)
with st.container():
    analysis = need_analysis(session)

# A shared address may also name this tab as it is called without a label.
has_label = analysis.data.label and st.query_params.get("tab") != "Other columns"
sections = {
    "Overview": clusters.overview,
    "Profiles": clusters.profile,
    "Distributions": clusters.distributions,
    "Gaps": clusters.gaps_by_cluster,
    "What matters": clusters.telling_variables,
    "Known classes" if has_label else "Other columns": clusters.against_other_columns,
    "Compare fits": clusters.against_other_fits,
}
tabs({name: partial(section, session, analysis) for name, section in sections.items()})
