"""Choose the data: a bundled set or a file."""

import streamlit as st

from mnar_app.session import Session
from mnar_app.text import problem
from mnar_core.analysis.data import Data
from mnar_core.errors import InputError
from mnar_core.tables.datasets import catalogue
from mnar_core.tables.reading import read_bytes


def choose_source(session: Session) -> None:
    own, examples = st.columns([2, 3], gap="large")
    upload = own.file_uploader("Your own table", key=session.key("upload"), help="A CSV file.")
    if upload is not None:
        try:
            session.load(Data.from_table(read_bytes(upload.getvalue(), upload.name)))
        except InputError as error:
            problem(error)
        else:
            st.rerun()
    examples.markdown(":small[Or one of the paper's data sets]")
    with examples.container(horizontal=True):
        for name, info in catalogue().items():
            if st.button(info.title, help=info.description):
                session.load(Data.from_bundled(name))
                st.rerun()
