"""Show a figure or a table, with its line on how to read it and the files that it can become."""

import html
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from mnar_app.safe_markdown import md
from mnar_core.export.pictures import WIDTH, as_png, as_svg
from mnar_core.export.table_files import as_csv, as_latex, cells_of

_CONFIG = {"displaylogo": False, "modeBarButtons": [["resetScale2d"]]}
_FORMATS = {
    "svg": ("SVG", "This figure as a drawing that stays sharp at any size."),
    "png": ("PNG", "This figure as a picture for slides and documents."),
    "csv": ("CSV", "This table for a spreadsheet."),
    "tex": ("LaTeX", "This table for a LaTeX paper."),
}


def chart_grid(figures: Mapping[str, go.Figure], reading: str) -> None:
    for at, (key, figure) in enumerate(figures.items()):
        if at % 2 == 0:
            slots = st.columns(min(2, len(figures) - at), gap="large")
        with slots[at % 2]:
            chart(figure, key)
    if figures:
        st.caption(md(reading))


def chart(
    figure: go.Figure,
    key: str,
    reading: str = "",
    width: int = WIDTH,
    about: str = "",
    **events: Any,
) -> None:
    """`width` is that of the downloaded picture, which is named after what it is `about`, or else
    after its axes. The `events` are Streamlit's, such as `on_select`."""
    layout = figure.layout
    about = about or html.unescape(f"{layout.yaxis.title.text} by {layout.xaxis.title.text}")
    with st.container(gap=None):
        st.plotly_chart(figure, key=key, config=_CONFIG, alt=reading or about, **events)
        offer_figure(lambda: figure, key, about, reading, width)


def offer_figure(
    draw: Callable[[], go.Figure], key: str, about: str, reading: str, width: int = WIDTH
) -> None:
    files = {"svg": lambda: as_svg(draw(), width), "png": lambda: as_png(draw(), width)}
    _offer(files, key, about, reading)


def grid_height(n_rows: int) -> int:
    """In pixels, with its heading."""
    return 38 + 35 * n_rows


def table(
    frame: pd.DataFrame, about: str, reading: str = "", values: pd.DataFrame | None = None
) -> None:
    """A grid that scrolls. `values` are the raw ones, if `frame` has them as text."""
    with st.container(gap=None):
        grid = cells_of(frame) if frame.index.nlevels > 1 else frame
        # The grid takes a column that is mostly blank for a narrow one, and would cut its names.
        widths = {} if grid is frame else {grid.columns[0]: st.column_config.Column(width="medium")}
        st.dataframe(grid, placeholder="", hide_index=grid is not frame, column_config=widths)
        offer_table(frame, about, reading, values)


def plain_table(
    frame: pd.DataFrame, about: str, reading: str = "", values: pd.DataFrame | None = None
) -> None:
    """For a few rows of text, which it wraps. It would read Markdown in them."""
    cells = cells_of(frame)
    with st.container(gap=None):
        escaped = cells.map(md).set_axis(list(map(md, cells.columns)), axis=1)
        st.table(escaped, border="horizontal", hide_index=True)
        offer_table(frame, about, reading, values)


def offer_table(
    frame: pd.DataFrame, about: str, reading: str = "", values: pd.DataFrame | None = None
) -> None:
    raw = frame if values is None else values
    files = {"csv": partial(as_csv, raw), "tex": partial(as_latex, frame)}
    _offer(files, f"table-{about}", about, reading)


def _offer(files: Mapping[str, Callable[[], bytes]], key: str, about: str, reading: str) -> None:
    stem = "-".join(re.findall(r"\w+", about.lower().replace("'", "")))[:80] or "figure"
    with st.container(
        horizontal=True, wrap=False, horizontal_alignment="right", key=f"files-{key}"
    ):
        if reading:
            st.caption(md(reading), width="stretch")
        with st.popover("Save", icon=":material/download:", type="tertiary", key=f"menu-{key}"):
            for ending, build in files.items():
                label, explanation = _FORMATS[ending]
                download_button(label, build, f"{stem}.{ending}", explanation, "tertiary", key)


def download_button(
    label: str,
    build: Callable[[], bytes | str],
    file_name: str,
    explanation: str,
    kind: Any,
    key: str = "",
) -> None:
    """Nothing is built until it is clicked, and the click does not run the page again."""
    look: dict[str, Any] = {"help": explanation, "icon": ":material/download:", "type": kind}
    mime, key = "application/octet-stream", f"download-{label}-{key or file_name}"
    st.download_button(label, build, file_name, mime, key=key, on_click="ignore", **look)
