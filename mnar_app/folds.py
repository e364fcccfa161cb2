"""Folded sections whose content costs nothing until they are opened."""

from collections.abc import Callable

import streamlit as st


def fold(label: str, draw: Callable[[], None], is_open: bool = False) -> None:
    section = st.expander(label, expanded=is_open, on_change="rerun")
    if section.open:
        with section:
            draw()
