"""The map of the rows, the table that it selects from, and why a row is where it is."""

import numpy as np
import streamlit as st

from mnar_app.charts import chart, offer_figure, offer_table
from mnar_app.safe_markdown import answer
from mnar_core.analysis.analysis import Analysis
from mnar_core.arrays import Ints
from mnar_core.export.labelled_rows import MOST_LISTED, rows_in_brief
from mnar_core.figures.interactive import row_map
from mnar_core.figures.rows import reasons
from mnar_core.findings.fit_findings import Findings
from mnar_core.wording import counted, percent


def explore_rows(analysis: Analysis) -> None:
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
        _why(findings, analysis.data.kept, int(rows[0] if picked is None else picked))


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


def _why(findings: Findings, kept: Ints, default: int) -> None:
    st.header("Why is this row here?", anchor=False)
    row = st.number_input(
        "Row",
        int(kept[0]) + 1,
        int(kept[-1]) + 1,
        int(kept[default]) + 1,
        width=160,
        help="Counted from 1, in file order.",
    )
    if kept[at := int(kept.searchsorted(row - 1))] != row - 1:
        answer(f"The row filter leaves row {row:,} out.")
        return
    first, second, parts = findings.explain(at)
    names, chances = findings.cluster_names, findings.probabilities[at]
    answer(
        f"Row {row:,} is in {names[first]} ({percent(chances[first])}) rather than {names[second]} "
        f"({percent(chances[second])}). The strongest reason: "
        f"{parts['fact'][parts['evidence'].idxmax()]}."
    )
    reading = "Bars to the right favour the row's cluster. Together they add up to its log-odds."
    chart(reasons(findings, first, second, parts), "reasons", reading)
