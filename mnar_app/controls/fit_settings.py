"""The controls of a fit. They start from the session's settings, which outlive the widgets."""

from dataclasses import replace
from typing import Any

import streamlit as st

from mnar_app.blocks import show
from mnar_app.cards import draw_key
from mnar_app.safe_markdown import md, problem
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings, smoothed_columns
from mnar_core.errors import InputError
from mnar_core.model.model_options import SETTINGS
from mnar_core.sections import courses
from mnar_core.sections.profiles import smoothing

_BANDWIDTH_MULTIPLIERS = (*(tenths / 10 for tenths in range(1, 11)), 1.25, 1.5, 2.0, 3.0, 4.0, 5.0)
_USUAL = Settings().gaps, Settings().values
_DRAWN_IN_A_ROW = 2
_FROM_ONE = {"min_value": 1}
_ADVANCED: dict[str, tuple[str, dict[str, Any], str]] = {
    "n_init": ("Starts", _FROM_ONE, "The fit begins from this many guesses and keeps the best."),
    "tol": (
        "Tolerance",
        {"step": 1e-8, "placeholder": "automatic", "format": "%g"},
        "The fit stops when the log-likelihood gains less than this for each row.",
    ),
    "max_iter": ("Most iterations", _FROM_ONE, "The fit stops here even if it is still improving."),
    "seed": (
        "Seed",
        {"min_value": 0},
        "The same seed gives the same starts, and so the same result.",
    ),
}


def number_of_clusters(session: Session) -> int:
    return st.number_input(
        "Number of clusters (K)",
        min_value=1,
        value=session.settings.n_clusters,
        key=session.key("k"),
        width=220,
        help="How many groups to look for.",
    )


def model_settings(session: Session, data: PreparedData, settings: Settings) -> Settings:
    settings = replace(settings, preset=_option(session, settings, "preset"))
    if settings.is_classical:
        plain = replace(
            settings, gaps=_USUAL[0], values=_USUAL[1], bandwidth_multiplier=1.0, bandwidths={}
        )
        with st.expander("Advanced"):
            return _advanced(session, plain)
    multiplier = st.select_slider(
        "Smoothing (bandwidth)",
        sorted({*_BANDWIDTH_MULTIPLIERS, settings.bandwidth_multiplier}),
        settings.bandwidth_multiplier,
        format_func=lambda value: f"× {value:g}",
        key=session.key("smoothing"),
        disabled=not smoothed_columns(data),
        help="How much each value is blurred when a cluster's shape is estimated. × 1 is the "
        "standard rule. Less follows every bump; more can merge neighbouring clusters.",
    )
    settings = replace(settings, bandwidth_multiplier=multiplier)
    with st.expander("Model", expanded=(settings.gaps, settings.values) != _USUAL):
        gaps, values = (_option(session, settings, name) for name in ("gaps", "values"))
        settings = replace(settings, gaps=gaps, values=values)
    with st.expander("Bandwidths by column"):
        settings = _bandwidths_by_column(session, data, settings)
    with st.expander("Advanced"):
        return _advanced(session, settings)


def _option(session: Session, settings: Settings, name: str) -> str:
    setting = SETTINGS[name]
    has_visits = session.current.data.visits is not None
    labels = {
        key: option.label
        for key, option in setting.options.items()
        if has_visits
        or key == getattr(settings, name)
        or not getattr(option, "follows_visits", False)
    }
    return st.radio(
        setting.title,
        list(labels),
        list(labels).index(getattr(settings, name)),
        format_func=labels.__getitem__,
        key=session.key(name),
        help=setting.explanation,
    )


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


def _advanced(session: Session, settings: Settings) -> Settings:
    chosen = {
        name: st.number_input(
            label, value=getattr(settings, name), key=session.key(name), help=explanation, **options
        )
        for name, (label, options, explanation) in _ADVANCED.items()
    }
    return replace(settings, **chosen)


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
        with slots[at % _DRAWN_IN_A_ROW]:
            try:
                show(session, analysis, smoothing, name=name, key=f"smoothed-{at}")
            except InputError as error:
                problem(error)
    st.caption(
        "The clusters add up to the violet curve, which should follow the bars but not each bump."
        if analysis.is_fitted
        else "The curve takes all rows as one cluster. A fit gives each cluster a bandwidth."
    )
