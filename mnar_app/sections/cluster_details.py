"""The figures and tables below the first screen of results."""

import streamlit as st

from mnar_app.charts import chart, chart_grid, once, plain_table, table
from mnar_app.page_frame import fold
from mnar_app.safe_markdown import answer
from mnar_app.session import Session
from mnar_core.analysis.analysis import Analysis
from mnar_core.figures import captions
from mnar_core.figures.checks import confusion_matrix
from mnar_core.figures.gaps import kinds_heatmap
from mnar_core.figures.profiles import distribution, tau_heatmap, tau_table, uneven_tau
from mnar_core.figures.rows import continuum_figures
from mnar_core.figures.variables import dependence_figures, discriminativeness_plot
from mnar_core.findings.agreement import Agreement
from mnar_core.findings.fit_findings import Findings
from mnar_core.sections.gaps import kinds_sentence
from mnar_core.sections.short_rules import rules_table
from mnar_core.wording import counted


def show_details(session: Session, analysis: Analysis) -> None:
    findings = analysis.findings
    gaps_matter = bool(findings.portrait.telling_gaps)
    if gaps_matter:
        _tau(findings)
    if findings.are_slices:
        st.header("Slices of a continuum", anchor=False)
        chart_grid(once(continuum_figures, findings), "continuum", captions.CONTINUUM)
    _short_rules(analysis)
    if agreement := findings.agreement:
        bundled = analysis.data.bundled
        is_theirs = bundled and bundled.label == agreement.label_name
        _against_the_label(agreement, bundled.label_caveat if bundled and is_theirs else None)
    if kinds := analysis.gap_kinds:
        st.header("Kinds of gap", anchor=False)
        answer(kinds_sentence(kinds))
        chart(kinds_heatmap(kinds.table), "gap-kinds", captions.KINDS)
    _distributions(session, findings)
    _profile_table(findings)
    _dependence(findings)
    if len(findings.sizes) > 1:
        if findings.has_gaps and not gaps_matter:
            _tau(findings)
        _telling_variables(findings)


def _tau(findings: Findings) -> None:
    st.header("Chance of being recorded (τ)", anchor=False)
    uneven = uneven_tau(findings)
    if uneven:
        chart(once(tau_heatmap, findings, uneven), "tau", captions.TAU)
    else:
        answer(captions.EVEN_TAU)
    if idle := [name for name in tau_table(findings) if name not in uneven]:
        label = f"{counted(len(idle), 'variable')} recorded about equally often in all clusters"
        fold(label, lambda: chart(once(tau_heatmap, findings, idle), "tau-idle", captions.TAU))


def _short_rules(analysis: Analysis) -> None:
    if analysis.findings.short_rules:
        st.header("Short rules", anchor=False)
        answer(rules_table(analysis.findings).attrs["summary"])
        plain_table(rules_table(analysis.findings), "short-rules")


def _against_the_label(agreement: Agreement, caveat: str | None) -> None:
    st.header("Against the known classes", anchor=False)
    answer(agreement.sentence)
    figure = confusion_matrix(agreement.confusion, agreement.label_name, "Cluster")
    chart(figure, "confusion", f"{captions.CONFUSION} {caveat or ''}")


def _distributions(session: Session, findings: Findings) -> None:
    st.header("Values in each cluster", anchor=False)
    ranked = findings.drawable
    chosen = st.multiselect(
        "Variables",
        ranked,
        max_selections=24,
        placeholder="The most telling ones",
        help="Which variables to draw. They are listed from the most telling down.",
        **session.kept("drawn"),
    )
    figures = [once(distribution, findings, name) for name in chosen or ranked[:6]]
    chart_grid(figures, "distribution", captions.DISTRIBUTIONS)


def _dependence(findings: Findings) -> None:
    for at, (title, reading, figures) in enumerate(once(dependence_figures, findings)):
        st.header(title, anchor=False)
        chart_grid(figures, f"dependence-{at}", reading)


def _telling_variables(findings: Findings) -> None:
    st.header("What tells the clusters apart", anchor=False)
    figures = [once(discriminativeness_plot, findings, of) for of in ("value", "gap")]
    chart_grid(figures, "telling", captions.DISCRIMINATIVENESS)


def _profile_table(findings: Findings) -> None:
    st.header("Profile table", anchor=False)
    rows = findings.profile_text.reset_index(allow_duplicates=True)
    table(rows, "profile-table", captions.PROFILE, hide_index=True)
