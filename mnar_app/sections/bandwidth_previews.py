"""A few columns under the chosen smoothing."""

import streamlit as st

from mnar_app.charts import offer_figure
from mnar_app.figure_cache import once
from mnar_app.job_kinds import preview_job
from mnar_app.safe_markdown import problem
from mnar_app.session import Session
from mnar_core.analysis.analysis import Settings, smoothed_columns
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.figures.interactive import smoothed_histogram
from mnar_core.findings.densities import BandwidthPreview
from mnar_core.wording import figure

_PREVIEWS_A_ROW = 2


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
    shown = list(dict.fromkeys([*chosen, *settings.bandwidths]))
    slots = st.columns(_PREVIEWS_A_ROW)
    for at, name in enumerate(shown):
        with slots[at % _PREVIEWS_A_ROW]:
            try:
                preview = preview_of(session, data, settings, name)
            except InputError as error:
                problem(error)
                continue
            drawing = once(smoothed_histogram, preview, name)
            st.altair_chart(drawing, alt="A histogram and its smoothed curve")
            st.caption(f"Bandwidth {figure(preview.bandwidth)}", text_alignment="center")
            offer_figure(drawing, f"smoothing-{at}")
    st.caption("A good curve follows the shape of the grey bars, but not each bump in them.")


def preview_of(
    session: Session, data: PreparedData, settings: Settings, name: str
) -> BandwidthPreview:
    """Kept in the session, so that a click elsewhere on the page smooths nothing again."""
    width = (
        settings.bandwidths.get(name, settings.bandwidth_multiplier),
        name in settings.bandwidths,
    )
    inputs = data.identity, settings.preset, settings.values, width
    preview = session.result(preview_job(name), inputs)
    if preview is None:
        preview = settings.preview(data, name)
        session.remember(preview_job(name), inputs, preview)
    return preview
