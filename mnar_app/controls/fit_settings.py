"""The controls of a fit. They start from the session's settings, which outlive the widgets."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mnar_app.blocks import show
from mnar_app.cards import draw_key
from mnar_app.safe_markdown import md, problems_shown
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import ADVANCED_FIELDS, FIT_FIELDS, Settings, smoothed_columns
from mnar_core.model.model_options import SETTINGS
from mnar_core.sections import courses
from mnar_core.sections.profiles import smoothing

_BANDWIDTH_MULTIPLIERS = (*(tenths / 10 for tenths in range(1, 11)), 1.25, 1.5, 2.0, 3.0, 4.0, 5.0)
_USUAL = Settings().gaps, Settings().values
_DRAWN_IN_A_ROW = 2
_FOR_FRACTIONS = {"step": 1e-8, "placeholder": "automatic", "format": "%g"}


def _control(session: Session, name: str) -> dict[str, Any]:
    field = FIT_FIELDS[name]
    return {"label": field.title, "help": field.explanation, "key": session.key(field.name)}


def number_setting(session: Session, name: str, **look: Any) -> Any:
    """Only a link is held to the upper bound."""
    field = FIT_FIELDS[name]
    look |= {"min_value": field.bounds[0]} if field.kind is int else _FOR_FRACTIONS
    return st.number_input(value=getattr(session.settings, name), **_control(session, name), **look)


def model_settings(session: Session, data: PreparedData, settings: Settings) -> Settings:
    settings = replace(settings, preset=_option(session, "preset"))
    if settings.is_classical:
        settings = replace(
            settings, gaps=_USUAL[0], values=_USUAL[1], bandwidth_multiplier=1.0, bandwidths={}
        )
    else:
        settings = _kernel_settings(session, data, settings)
    with st.expander("Advanced"):
        return replace(
            settings, **{name: number_setting(session, name) for name in ADVANCED_FIELDS}
        )


def _kernel_settings(session: Session, data: PreparedData, settings: Settings) -> Settings:
    multiplier = st.select_slider(
        options=sorted({*_BANDWIDTH_MULTIPLIERS, settings.bandwidth_multiplier}),
        value=settings.bandwidth_multiplier,
        format_func="× {:g}".format,
        disabled=not smoothed_columns(data),
        **_control(session, "bandwidth_multiplier"),
    )
    with st.expander("Model", expanded=(settings.gaps, settings.values) != _USUAL):
        gaps, values = _option(session, "gaps"), _option(session, "values")
    settings = replace(settings, bandwidth_multiplier=multiplier, gaps=gaps, values=values)
    with st.expander("Bandwidths by column"):
        return _bandwidths_by_column(session, data, settings)


def _option(session: Session, name: str) -> str:
    chosen, has_visits = getattr(session.settings, name), session.current.data.visits is not None
    offered = [
        key
        for key, option in SETTINGS[name].options.items()
        if has_visits or key == chosen or not getattr(option, "follows_visits", False)
    ]
    at, label_of = offered.index(chosen), FIT_FIELDS[name].choices.__getitem__
    return st.radio(options=offered, index=at, format_func=label_of, **_control(session, name))


def _bandwidths_by_column(session: Session, data: PreparedData, settings: Settings) -> Settings:
    columns = smoothed_columns(data)
    chosen = st.multiselect(
        "Columns to set by hand",
        columns,
        [name for name in settings.bandwidths if name in columns],
        key=session.key("by-hand"),
        help="These ignore the slider and use the bandwidth that you type.",
    )
    bandwidths = {
        name: st.number_input(
            f"Bandwidth of {md(name)}",
            value=settings.bandwidths[name]
            if name in settings.bandwidths
            else float(f"{_bandwidth_in_use(session, name):.3g}"),
            format="%g",
            key=session.key(f"bandwidth-{name}"),
            help="In the column's own units.",
        )
        for name in chosen
    }
    # That of a column which is left out for now waits for it to come back.
    waiting = {name: width for name, width in settings.bandwidths.items() if name not in columns}
    return replace(settings, bandwidths=waiting | bandwidths)


def _bandwidth_in_use(session: Session, name: str) -> float:
    """That of the fit on show, or else the one that the column would get as a single cluster."""
    shown = session.analysis
    if shown and session.outdated_by != "data" and name in shown.model.bandwidths_:
        return float(shown.model.bandwidths_[name].median())
    return float(
        session.settings.as_one_cluster(session.current.data, name).model.bandwidths_.iloc[0, 0]
    )


def draw_smoothing(session: Session) -> None:
    analysis = session.current
    mixture = analysis.model.mixture_ if analysis.is_fitted else None
    if mixture and mixture.followed and not mixture.scores_by_kernels:
        st.caption("The smoothing does not change these clusters, since they are courses.")
        show(session, analysis, courses.pictures, most=1)
        return
    if not (columns := smoothed_columns(analysis.data)):
        st.caption("No variable is continuous, so there is nothing to smooth.")
        return
    chosen = st.multiselect(
        "Columns to draw",
        columns,
        columns[:_DRAWN_IN_A_ROW],
        max_selections=6,
        help="Those whose bandwidth is set by hand are always drawn.",
        **session.kept("preview"),
    )
    by_hand = (name for name in analysis.settings.bandwidths if name in columns)
    if analysis.is_fitted:
        draw_key(analysis.findings)
    slots = st.columns(_DRAWN_IN_A_ROW)
    for at, name in enumerate(dict.fromkeys([*chosen, *by_hand])):
        with slots[at % _DRAWN_IN_A_ROW], problems_shown():
            show(session, analysis, smoothing, name=name, key=f"smoothed-{at}")
    st.caption(
        "The clusters add up to the violet curve, which should follow the bars but not each bump."
        if analysis.is_fitted
        else "The curve takes all rows as one cluster. A fit gives each cluster a bandwidth."
    )
