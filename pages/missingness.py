"""Why the gaps are there, where they are, and gaps added on purpose."""

from functools import partial

import streamlit as st

from mnar_app.blocks import show
from mnar_app.controls.add_gaps import add_gaps
from mnar_app.controls.gap_rules import edit_rules
from mnar_app.controls.row_filter import show_filter
from mnar_app.controls.visits import who_leaves
from mnar_app.jobs import DATA, FIT
from mnar_app.page_frame import show_job, start_page, tabs
from mnar_app.page_guards import need_data
from mnar_app.safe_markdown import answer
from mnar_core.sections import cautions, drop_out, gaps

session = start_page("Missingness", DATA, FIT)
data = need_data(session)
analysis = session.current


def where_they_are() -> None:
    if data.gaps.n_complete_rows == data.gaps.n_rows:
        answer("There is nothing to draw. The last tab hides some values on purpose.")
        return
    pictures = {"By rule": gaps.picture_of_rules} if data.gap_setup.story.borne_out else {}
    pictures |= {"By row": gaps.by_row, "By column": gaps.by_column, "By pattern": gaps.by_pattern}
    chosen = st.segmented_control(
        "Picture",
        pictures,
        default=next(iter(pictures)),
        required=True,
        label_visibility="collapsed",
        help="How to arrange the gaps.",
    )
    show(session, analysis, pictures[chosen], gaps.mcar_test)


with st.container():
    show(session, analysis, drop_out.opening)
    show(session, analysis, gaps.gap_story, with_share=not data.visits)
with st.container():
    show_filter(session, data)
    show(session, analysis, cautions.suspected_codes)
    show_job(session, DATA)
    show_job(session, FIT)
tabs(
    {
        **({"Drop-out": partial(who_leaves, session, data)} if data.visits else {}),
        "Where they are": where_they_are,
        "Rules": partial(edit_rules, session, data),
        "Add gaps": partial(add_gaps, session, data),
    }
)
