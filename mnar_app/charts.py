"""Draw a figure with its line on how to read it."""

import plotly.graph_objects as go
import streamlit as st

from mnar_app.text import md

_CONFIG = {
    "displaylogo": False,
    "modeBarButtons": [["toImage", "resetScale2d"]],
    "toImageButtonOptions": {"scale": 2},
}


def chart_grid(figures: list[go.Figure], key: str, reading: str) -> None:
    for at, figure in enumerate(figures):
        if at % 2 == 0:
            slots = st.columns(min(2, len(figures) - at), gap="large")
        with slots[at % 2]:
            chart(figure, f"{key}-{at}")
    if figures:
        st.caption(md(reading))


def chart(figure: go.Figure, key: str, reading: str = "") -> None:
    st.plotly_chart(figure, key=key, config=_CONFIG, alt=reading or None)
    if reading:
        st.caption(md(reading))
