"""Take the results away, save the work, and score new rows."""

import streamlit as st

from mnar_app.controls.new_rows import SCORING_JOBS, score_new_file
from mnar_app.jobs import FIT, file_job
from mnar_app.page_frame import link, start_page
from mnar_app.page_guards import offer_analysis
from mnar_app.safe_markdown import answer
from mnar_app.transfers import download
from mnar_core.export.output_formats import OUTPUTS, RECORDS, REPORTS, ROW_FILES

session = start_page("Export", FIT, *map(file_job, OUTPUTS), *SCORING_JOBS)
if analysis := offer_analysis(session):
    answer(
        f"The fit of {analysis.data.title} ({analysis.settings.description}) is ready. "
        "To keep it for good, or to pass it on, download the saved analysis."
    )
    if analysis.selection is None:
        link("Fit", "Add the table of fits to the report")
    if analysis.checks is None:
        link("Checks", "Add the checks to the report")
    groups = {
        "Reports": REPORTS,
        "Your rows, with their clusters": ROW_FILES,
        "To go on later": RECORDS,
    }
    for title, outputs in groups.items():
        st.header(title, anchor=False)
        cards = st.container(horizontal=True)
        for ending, output in outputs.items():
            with cards.container(border=True, width=270, height="stretch"):
                download(session, analysis, ending, output.title)
                st.caption(output.explanation)

score_new_file(session)
