"""The clusters against columns that the fit never saw, and against earlier fits."""

import streamlit as st

from mnar_app.blocks import draw, show
from mnar_app.page_frame import link
from mnar_app.safe_markdown import answer
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.sections.cautions import suspected_codes
from mnar_core.sections.comparisons import other_column, other_fit


def against_other_columns(session: Session, analysis: Analysis) -> None:
    data = analysis.data
    if not (others := data.comparable):
        answer("No other column is left to compare with. Carry one along on the Data page.")
        return
    name = st.selectbox(
        "Column", others, width=320, help="One that the fit never saw.", **session.kept("against")
    )
    show(session, analysis, other_column, name=name)
    if name not in session.current.suspected_codes:
        show(session, session.current, suspected_codes, columns=(name,))
    link(
        "Outcomes", "For means, shares and odds ratios that allow for misplaced rows, see Outcomes"
    )


def against_other_fits(session: Session, analysis: Analysis) -> None:
    if not (earlier := session.history.fits[1:]):
        answer("Your last few fits are kept. Fit again with other settings to compare two of them.")
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        at = st.selectbox(
            "Earlier fit",
            range(len(earlier)),
            format_func=[
                f"{at} back: {fit.settled.description}{_on_rows(fit, analysis)}"
                for at, fit in enumerate(earlier, 1)
            ].__getitem__,
            help="The latest comes first.",
        )
        other = earlier[at]
        if st.button("Go back to it", help="Shows that fit again, and keeps this one."):
            session.go_on_with(other)
            st.rerun()
    draw(session, analysis, other_fit(analysis, other=other))


def _on_rows(fit: Analysis, shown: Analysis) -> str:
    is_alike = fit.data.has_rows_of(shown.data) and not fit.data.filter_text
    return "" if is_alike else f", on {len(fit.data.kept):,} rows"
