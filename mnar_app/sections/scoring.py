"""Score a new file with the fit on show, or with a saved model."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mnar_app.downloads import file_name, offer
from mnar_app.sections.reading import ask
from mnar_app.session import Session
from mnar_app.text import answer, cautions, problem
from mnar_core.analysis.scoring import Scored, Scorer
from mnar_core.errors import AmbiguousFile, InputError
from mnar_core.export.rows import LabelledRows
from mnar_core.export.saving import open_model
from mnar_core.export.workbook import workbook
from mnar_core.tables.table import ReadOptions, Source

_PREVIEW_ROWS = 50


def score_new_file(session: Session) -> None:
    st.header("Score a new file", anchor=False)
    st.markdown("Place new rows in the clusters already found. Columns are matched by name.")
    left, right = st.columns(2, gap="large")
    rows = left.file_uploader("New rows", help="In any format that the Data page reads.")
    saved = right.file_uploader(
        "A saved model" + (", instead of the fit on show" if session.analysis else ""),
        help="A .mnarmodel or .mnar file.",
    )
    if rows is None:
        return
    inputs = rows.file_id, saved.file_id if saved else session.analysis
    scored: Scored | None = session.result("scoring", inputs)
    if scored is None:
        try:
            scorer = open_model(saved.getvalue()) if saved else _scorer_on_show(session)
            with st.spinner("Scoring"):
                scored = _score(scorer, Source(rows.name, rows.getvalue()))
        except InputError as error:
            problem(error)
        if scored is None:
            return
        session.remember("scoring", inputs, scored)
    _show(session, scored)


def _scorer_on_show(session: Session) -> Scorer:
    if session.analysis is None:
        raise InputError("There is no model to score with. Fit one, or upload a saved one.")
    return Scorer.of(session.analysis)


def _score(scorer: Scorer, source: Source) -> Scored | None:
    try:
        return scorer.score(source)
    except AmbiguousFile as error:
        cautions([f"{error.cause} Which is it?"])
        options = ask(error, ReadOptions())
        return scorer.score(source, options) if options else None


def _show(session: Session, scored: Scored) -> None:
    answer(scored.sentence)
    cautions(scored.notes)
    rows = LabelledRows(scored.table, scored.probabilities, scored.cluster_names)
    preview = rows.added.head(_PREVIEW_ROWS).join(scored.table.original.head(_PREVIEW_ROWS))
    st.dataframe(preview, hide_index=True, placeholder="")
    builders: dict[str, tuple[str, Callable[..., bytes]]] = {
        ".csv": ("CSV", rows.to_csv),
        ".xlsx": ("Excel", partial(workbook, rows, None)),
    }
    with st.container(horizontal=True):
        for ending, (name, build) in builders.items():
            offer(
                session,
                kind=f"scored{ending}",
                label=f"Scored rows as {name}",
                explanation="The new rows, with cluster, probabilities and uncertainty.",
                file_name=file_name(scored.table.source.name, f"_scored{ending}"),
                build=build,
                inputs=scored,
                cells=scored.table.frame.size,
            )
