"""Any two columns against each other, and any rows in them."""

from typing import Any

import numpy as np
import streamlit as st

from mnar_app.blocks import draw
from mnar_app.cards import draw_cards
from mnar_app.charts import chart, grid_height, offer_table
from mnar_app.controls.row_filter import show_filter
from mnar_app.page_frame import beside_the_title, start_page
from mnar_app.page_guards import need_data
from mnar_app.safe_markdown import answer, problems_shown
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.row_search import find_rows, identifiers
from mnar_core.arrays import Ints
from mnar_core.figures.pair_plot import Colouring, PairPlot
from mnar_core.sections import rows as on_rows
from mnar_core.sections.profiles import plot_reading, plot_title
from mnar_core.wording import counted

_PICTURE, _DRAWN, _CHOSEN, _QUERY = "explored", "just-drawn", "chosen-rows", "find-row"
_PAIR, _MAP = "Two columns", "Map"
# No column's name starts with a space, so these cannot be taken for one.
_CLUSTER, _NOTHING = " cluster", " nothing"
_ON_THE_MAP = " Rows with similar values and gaps lie close together."


def choose_plot(session: Session, analysis: Analysis, is_map: bool) -> PairPlot:
    data, names = analysis.data, analysis.data.drawable
    usual = on_rows.opening_pair(analysis)
    axes = [
        st.selectbox(label, names, names.index(name), help=explanation, **session.kept(label))
        for label, name, explanation in zip(
            ("Across", "Up"), usual, ("The level axis.", "The upright axis."), strict=True
        )
        if not is_map
    ]
    ways = [*[_CLUSTER] * analysis.is_fitted, *filter(None, [data.label]), _NOTHING, *names]
    by = st.selectbox(
        "Colour by",
        dict.fromkeys(ways),
        help="Numbers are coloured in fifths.",
        **session.kept(f"colour-{analysis.is_fitted}"),
    )
    if by == _CLUSTER:
        colouring = Colouring.by_cluster(analysis.findings)
    elif by == _NOTHING:
        colouring = Colouring.plain(len(data.kept))
    else:
        colouring = Colouring.by_column(data.view(by))
    if is_map:
        return PairPlot.map_of(analysis.findings, colouring)
    return PairPlot.of(data.view(axes[0]), data.view(axes[1]), colouring)


def search(analysis: Analysis) -> str:
    known_by = list(identifiers(analysis.data))
    return st.text_input(
        "Find a row",
        placeholder=f"{known_by[0]}, or #row" if known_by else "Its number",
        icon=":material/search:",
        key=_QUERY,
        on_change=st.session_state.pop,
        args=(_CHOSEN, None),
        help="By its identifier, a part of its name, or its number in the file, as in #12.",
    ).strip()


def take_selection() -> None:
    """A chart forgets its selection when it is drawn anew, so the page keeps the rows itself."""
    if boxes := st.session_state[_PICTURE]["selection"]["box"]:
        st.session_state[_DRAWN], st.session_state[_QUERY] = boxes, ""


def clear_selection() -> None:
    st.session_state.pop(_CHOSEN, None)
    st.session_state[_QUERY] = ""


def chosen_rows(plot: PairPlot, data: PreparedData, query: str) -> Ints | None:
    """Those of the latest search or box. They stay chosen while the axes change."""
    if boxes := st.session_state.pop(_DRAWN, None):
        is_chosen = np.any([plot.within(box["x"], box["y"]) for box in boxes], axis=0)
        st.session_state[_CHOSEN] = data.identity, np.flatnonzero(is_chosen)
    whose, rows = st.session_state.get(_CHOSEN, (None, None))
    with problems_shown():
        return find_rows(data, query) if query else rows if whose == data.identity else None
    return None


def list_rows(analysis: Analysis, rows: Ints, key: str, which: str) -> None:
    listed = on_rows.rows_in_brief(analysis, rows)
    st.dataframe(
        listed,
        key=key,
        height=min(320, grid_height(len(rows))),
        placeholder="",
        on_select="rerun",
        selection_mode="single-row",
    )
    how = ", the least certain first. Tick one to see why it is there." if explains else "."
    offer_table(listed, "Rows", f"{which}{how if len(rows) > 1 else '.'}")


session = start_page("Explore")
data = need_data(session)
analysis = session.current
explains = analysis.is_fitted and analysis.n_clusters > 1
with beside_the_title():
    view = st.segmented_control(
        "Picture",
        [_PAIR, _MAP],
        default=_PAIR,
        required=True,
        key="view",
        bind="query-params",
        disabled=not analysis.is_fitted,
        label_visibility="collapsed",
        help="The map draws all the variables at once. It needs a fit.",
    )
is_map = view == _MAP and analysis.is_fitted
with st.container(horizontal=True):
    plot, query = choose_plot(session, analysis, is_map), search(analysis)
with st.container():
    show_filter(session, data)
    chosen = chosen_rows(plot, data, query)
listed = on_rows.worth_listing(analysis, chosen)
list_key = f"rows-{hash(listed.tobytes())}"
ticked = st.session_state.get(list_key, {}).get("selection", {}).get("rows", [])
single = int(listed[ticked[0]]) if ticked else None
if chosen is not None and len(chosen) == 1:
    single = int(chosen[0])

picture, aside = st.columns([4, 3], gap="medium")
with picture:
    figure = plot.figure(data.kept, single, chosen if single is None else None, height=480)
    figure.plotly_relayout({"dragmode": "select", "selectdirection": "d"})
    reading = plot_reading(plot) + _ON_THE_MAP * is_map
    events: dict[str, Any] = {"on_select": take_selection, "selection_mode": "box"}
    chart(figure, _PICTURE, reading, about=plot_title(plot), **events)
with aside:
    if single is not None and explains:
        draw(session, analysis, on_rows.why_here(analysis, at=single))
    elif single is not None:
        answer(f"{on_rows.row_title(data, single)} has a ring in the picture.")
    elif chosen is not None:
        draw_cards([on_rows.card_of_chosen(analysis, chosen)], data.table.descriptions)
        st.caption("Medians and shares, against the other rows.")
    else:
        why = "why it is in its cluster" if explains else "where it lies"
        answer(
            "Drag a box around some rows to see how they differ from the rest. "
            f"Find one row, or tick it in the list below, to see {why}."
        )
    if chosen is not None:
        st.button("Clear the selection", on_click=clear_selection, help="Lists all the rows again.")
count = len(data.kept) if chosen is None else len(chosen)
if len(listed):
    which = f"{len(listed):,} of " * (len(listed) < count) + counted(count, "row")
    list_rows(analysis, listed, list_key, which)
