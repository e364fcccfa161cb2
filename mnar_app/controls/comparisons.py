"""The clusters against columns that the fit never saw, and against earlier fits."""

import textwrap

import pandas as pd
import streamlit as st

from mnar_app.blocks import show
from mnar_app.charts import chart, plain_table, table
from mnar_app.page_frame import link
from mnar_app.safe_markdown import answer
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.figures.checks import confusion_matrix
from mnar_core.findings.comparison import compare
from mnar_core.sections.comparisons import comparison_sentence, other_column
from mnar_core.sections.methods import settings_table
from mnar_core.sections.rows import MOST_LISTED, rows_in_brief


def against_other_columns(session: Session, analysis: Analysis) -> None:
    data = analysis.data
    if not (others := data.comparable):
        answer("No other column is left to compare with. Carry one along on the Data page.")
        return
    name = st.selectbox(
        "Column", others, width=320, help="One that the fit never saw.", **session.kept("against")
    )
    show(session, analysis, other_column, name=name)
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
    if not analysis.data.has_rows_of(other.data):
        answer("That fit was made on other rows, so the two are not compared here.")
        return
    comparison = compare(analysis.findings, other.findings)
    answer(comparison_sentence(comparison))
    left, right = st.columns(2, gap="large")
    with left:
        figure = confusion_matrix(comparison.table, "Earlier fit", "This fit")
        chart(figure, "comparison", "Each cell counts rows.")
    with right:
        settings = pd.DataFrame({"This fit": _settings(analysis), "Earlier fit": _settings(other)})
        differing = settings[settings["This fit"] != settings["Earlier fit"]].fillna("none")
        shortened = differing.map(lambda text: textwrap.shorten(text, 200))
        plain_table(shortened, "differences", "These are the settings that differ.")
    if len(moved := comparison.moved[:MOST_LISTED]):
        before = [other.findings.cluster_names[k] for k in other.findings.clusters[moved]]
        reading = f"These rows moved. At most {MOST_LISTED} are listed."
        table(rows_in_brief(analysis, moved, earlier=before), "moved", reading)


def _on_rows(fit: Analysis, shown: Analysis) -> str:
    is_alike = fit.data.has_rows_of(shown.data) and not fit.data.filter_text
    return "" if is_alike else f", on {len(fit.data.kept):,} rows"


def _settings(analysis: Analysis) -> pd.Series:
    rows = pd.DataFrame(settings_table(analysis), columns=["Setting", "value"])
    return rows.groupby("Setting", sort=False)["value"].agg(" ".join)
