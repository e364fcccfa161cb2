"""The map of the rows, the table that it selects from, and why a row is where it is."""

import numpy as np
import streamlit as st

from mnar_app.blocks import draw
from mnar_app.charts import offer_figure, offer_table
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.arrays import Ints
from mnar_core.figures.interactive import row_map
from mnar_core.sections.rows import MOST_LISTED, rows_in_brief, why_here
from mnar_core.wording import counted


def explore_rows(session: Session, analysis: Analysis) -> None:
    findings, fit = analysis.findings, id(analysis.model)
    drawing, shown = row_map(findings, analysis.data.kept), len(findings.map)
    event = st.altair_chart(drawing, key=f"map-{fit}", on_select="rerun")
    reading = (
        "Each dot is a row, and fainter ones are less certain. Rows with similar values and gaps "
        "lie close together. Drag a box to list its rows below."
        + (f" A sample of {shown:,} is drawn." if shown < len(findings.clusters) else "")
    )
    offer_figure(drawing, "map", reading)
    box = event["selection"].get("rows") or {}
    candidates = findings.map.index.to_numpy() if box else np.arange(len(findings.clusters))
    for axis, (low, high) in box.items():
        candidates = candidates[findings.map.loc[candidates, axis].between(*sorted([low, high]))]
    rows = candidates[np.argsort(-findings.uncertainty[candidates], kind="stable")[:MOST_LISTED]]
    picked = _list_rows(analysis, rows, f"rows-{fit}-{box}")
    st.caption(
        f"{counted(len(candidates), 'row')}{' in the box' if box else ''}, the least certain "
        f"first{f' (the first {len(rows)})' if len(rows) < len(candidates) else ''}. "
        "Tick one to see why it is there."
    )
    if len(rows) and len(findings.sizes) > 1:
        _why(session, analysis, int(rows[0] if picked is None else picked))


def _list_rows(analysis: Analysis, rows: Ints, key: str) -> int | None:
    """The position of the row that the user ticked, if any."""
    listed = rows_in_brief(analysis, rows)
    event = st.dataframe(
        listed,
        key=key,
        height=280,
        placeholder="",
        on_select="rerun",
        selection_mode="single-row",
    )
    offer_table(listed, "rows")
    return next((int(rows[at]) for at in event["selection"]["rows"]), None)


def _why(session: Session, analysis: Analysis, default: int) -> None:
    kept = analysis.data.kept
    st.header("Why is this row here?", anchor=False)
    row = st.number_input(
        "Row",
        int(kept[0]) + 1,
        int(kept[-1]) + 1,
        int(kept[default]) + 1,
        width=160,
        help="Counted from 1, in file order.",
    )
    draw(session, analysis, why_here(analysis, row=row))
