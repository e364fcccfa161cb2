"""Short, live lessons."""

import streamlit as st

from mnar_app.controls.lessons import LESSONS
from mnar_app.page_frame import link, start_page

start_page("Learn")
first = next(iter(LESSONS))
lesson = st.segmented_control(
    "Lesson",
    LESSONS,
    default=first,
    required=True,
    key="lesson",
    bind="query-params",
    label_visibility="collapsed",
)
LESSONS[lesson or first]()
link("Lab", "Try it yourself in the Lab")
