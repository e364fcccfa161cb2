"""The controls of a fit. They start from the session's settings, which outlive the widgets."""

from dataclasses import replace
from typing import Any

import altair as alt
import streamlit as st

from mnar_app.charts import offer_figure
from mnar_app.jobs import preview_job
from mnar_app.safe_markdown import md, problem
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings, smoothed_columns
from mnar_core.errors import InputError
from mnar_core.figures.interactive import smoothed_histogram
from mnar_core.findings.k_selection import Selection
from mnar_core.findings.profiles import BandwidthPreview
from mnar_core.model.model_options import SETTINGS
from mnar_core.wording import figure

_BANDWIDTH_MULTIPLIERS = (*(tenths / 10 for tenths in range(1, 11)), 1.25, 1.5, 2.0, 3.0, 4.0, 5.0)
_USUAL = Settings().gaps, Settings().values
_PREVIEWS_A_ROW = 2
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


def k_buttons(session: Session, selection: Selection) -> None:
    with st.container(horizontal=True):
        for k in selection.table.index.tolist():
            is_best, explanation = k == selection.cut_k, "Use this many clusters."
            if st.button(f"K = {k}", type="primary" if is_best else "secondary", help=explanation):
                session.refit(session.current.with_k(k))
                st.rerun()


def model_settings(session: Session, data: PreparedData, settings: Settings) -> Settings:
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
        settings = _model(session, settings)
    with st.expander("Bandwidths by column"):
        settings = _bandwidths_by_column(session, data, settings)
    with st.expander("Advanced"):
        return _advanced(session, settings)


def _model(session: Session, settings: Settings) -> Settings:
    chosen: dict[str, Any] = {}
    for name, setting in SETTINGS.items():
        labels = {key: option.label for key, option in setting.options.items()}
        chosen[name] = st.radio(
            setting.title,
            labels,
            list(labels).index(getattr(settings, name)),
            format_func=labels.get,
            key=session.key(name),
            help=setting.explanation,
        )
    return replace(settings, **chosen)


def _bandwidths_by_column(session: Session, data: PreparedData, settings: Settings) -> Settings:
    columns = smoothed_columns(data)
    chosen = st.multiselect(
        "Columns to set by hand",
        columns,
        [name for name in settings.bandwidths if name in columns],
        key=session.key("by-hand"),
        help="These ignore the slider and use the bandwidth that you type.",
    )
    by_rule = replace(settings, bandwidths={})
    bandwidths = {
        name: st.number_input(
            f"Bandwidth of {md(name)}",
            value=settings.bandwidths[name]
            if name in settings.bandwidths
            else float(f"{preview_of(session, data, by_rule, name)[0].bandwidth:.3g}"),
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


def preview_bandwidths(session: Session, data: PreparedData, settings: Settings) -> None:
    columns = smoothed_columns(data)
    if not columns:
        st.caption("No variable is continuous, so there is nothing to smooth.")
        return
    chosen = st.multiselect(
        "Preview of the smoothing",
        columns,
        columns[:_PREVIEWS_A_ROW],
        max_selections=6,
        help="Which columns to preview. Those set by hand are always shown.",
        **session.kept("preview"),
    )
    shown = list(dict.fromkeys([*chosen, *(n for n in settings.bandwidths if n in columns)]))
    slots = st.columns(_PREVIEWS_A_ROW)
    for at, name in enumerate(shown):
        with slots[at % _PREVIEWS_A_ROW]:
            try:
                preview, drawing = preview_of(session, data, settings, name)
            except InputError as error:
                problem(error)
                continue
            st.altair_chart(drawing, alt="A histogram and its smoothed curve")
            st.caption(f"Bandwidth {figure(preview.bandwidth)}", text_alignment="center")
            offer_figure(drawing, f"smoothing-{at}")
    st.caption("A good curve follows the shape of the grey bars, but not each bump in them.")


def preview_of(
    session: Session, data: PreparedData, settings: Settings, name: str
) -> tuple[BandwidthPreview, alt.LayerChart]:
    """Kept in the session, so that a click elsewhere on the page smooths nothing again."""
    width = (
        settings.bandwidths.get(name, settings.bandwidth_multiplier),
        name in settings.bandwidths,
    )
    inputs = data.identity, settings.preset, settings.values, width
    preview = session.result(preview_job(name), inputs)
    if preview is None:
        curve = settings.preview(data, name)
        preview = curve, smoothed_histogram(curve, name)
        session.remember(preview_job(name), inputs, preview)
    return preview
