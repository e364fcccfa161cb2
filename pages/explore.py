"""Any two columns against each other, and any rows in them."""

from typing import Any

import numpy as np
import streamlit as st

from mnar_app.blocks import draw
from mnar_app.cards import draw_cards
from mnar_app.charts import chart, offer_table
from mnar_app.controls.row_filter import show_filter
from mnar_app.page_frame import beside_the_title, start_page
from mnar_app.page_guards import need_data
from mnar_app.safe_markdown import answer, problem
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.row_search import find_rows, identifiers
from mnar_core.arrays import Ints
from mnar_core.errors import InputError
from mnar_core.figures.pair_plot import Colouring, PairPlot
from mnar_core.sections import rows as on_rows
from mnar_core.sections.profiles import plot_reading, plot_title
from mnar_core.wording import counted

_PAIR, _MAP = "Two columns", "Map"
# No column's name starts with a space, so these cannot be taken for one.
_CLUSTER, _NOTHING = " cluster", " nothing"
_ON_THE_MAP = " Rows with similar values and gaps lie close together."


def choose_plot(session: Session, analysis: Analysis, is_map: bool) -> tuple[PairPlot, str]:
    """With a key that changes whenever the rows move."""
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
    colouring = Colouring.plain(len(data.kept))
    if by != _NOTHING:
        is_cluster = by == _CLUSTER
        colouring = (
            Colouring.by_cluster(analysis.findings)
            if is_cluster
            else Colouring.by_column(data.view(by))
        )
    if is_map:
        return PairPlot.map_of(analysis.findings, colouring), f"map-{id(analysis.model)}"
    key = session.key(f"pair-{names.index(axes[0])}-{names.index(axes[1])}-{id(data)}")
    return PairPlot.of(data.view(axes[0]), data.view(axes[1]), colouring), key


def search(session: Session, analysis: Analysis) -> tuple[str, Ints | None]:
    known_by = list(identifiers(analysis.data))
    query = st.text_input(
        "Find a row",
        placeholder=f"{known_by[0]}, or #row" if known_by else "Its number",
        icon=":material/search:",
        help="By its identifier, a part of its name, or its number in the file, as in #12.",
        **session.kept("find-row"),
    ).strip()
    try:
        return query, find_rows(analysis.data, query) if query else None
    except InputError as error:
        with messages:
            problem(error)
        return query, None


def selected_in(plot: PairPlot, key: str, analysis: Analysis) -> Ints | None:
    """The rows in a box, whether or not they are drawn, or else those that were clicked."""
    selection: Any = st.session_state.get(key, {}).get("selection", {})
    if boxes := selection.get("box"):
        return np.flatnonzero(np.any([plot.within(box["x"], box["y"]) for box in boxes], axis=0))
    numbers = [np.ravel(point["customdata"])[0] for point in selection.get("points", [])]
    return np.flatnonzero(np.isin(analysis.data.kept + 1, numbers)) if numbers else None


def list_rows(analysis: Analysis, rows: Ints, key: str, which: str) -> None:
    listed = on_rows.rows_in_brief(analysis, rows)
    st.dataframe(
        listed,
        key=key,
        height=min(320, 38 + 35 * len(rows)),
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
controls, messages = st.container(horizontal=True), st.container()
with controls:
    plot, plot_key = choose_plot(session, analysis, is_map)
    query, found = search(session, analysis)
with messages:
    show_filter(session, data)

# A search replaces what was selected in the picture, and a later selection replaces the search.
plot_key = f"explore-{plot_key}-{hash(query)}"
chosen = selected_in(plot, plot_key, analysis)
chosen = found if chosen is None else chosen
listed = on_rows.worth_listing(analysis, chosen)
list_key = f"rows-{hash(listed.tobytes())}"
ticked = st.session_state.get(list_key, {}).get("selection", {}).get("rows", [])
single = int(listed[ticked[0]]) if ticked else None
if chosen is not None and len(chosen) == 1:
    single = int(chosen[0])

picture, aside = st.columns([4, 3], gap="medium")
with picture:
    figure = plot.figure(data.kept, single, height=480)
    figure.plotly_relayout({"dragmode": "select", "selectdirection": "d"})
    reading = plot_reading(plot) + _ON_THE_MAP * is_map
    events: dict[str, Any] = {"on_select": "rerun", "selection_mode": ("points", "box")}
    chart(figure, plot_key, reading, about=plot_title(plot), **events)
with aside:
    if single is not None and explains:
        draw(session, analysis, on_rows.why_here(analysis, at=single))
    elif single is not None:
        answer(f"{on_rows.row_title(data, single)} has a ring in the picture.")
    elif chosen is not None:
        draw_cards([on_rows.card_of_chosen(data, chosen)], data.table.descriptions)
        st.caption("Medians and shares, against the other rows. Double-click the picture to clear.")
    else:
        why = "why it is in its cluster" if explains else "its values"
        answer(
            "Drag a box around some rows to see how they differ from the rest. "
            f"Click one row to see {why}."
        )
count = len(data.kept) if chosen is None else len(chosen)
if len(listed):
    list_rows(
        analysis,
        listed,
        list_key,
        f"{len(listed):,} of " * (len(listed) < count) + counted(count, "row"),
    )
