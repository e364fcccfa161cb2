"""Score a new file with the fit on show, or with a saved model."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mnar_app.downloads import file_name, offer
from mnar_app.progress import show_job
from mnar_app.sections.reading import ask
from mnar_app.session import Session, Unread
from mnar_app.text import answer, cautions
from mnar_core.analysis.fitting import Analysis
from mnar_core.analysis.scoring import Scored, Scorer
from mnar_core.errors import AmbiguousFile, InputError
from mnar_core.export.rows import LabelledRows
from mnar_core.export.saving import open_model
from mnar_core.export.workbook import workbook
from mnar_core.progress import ProgressCallback
from mnar_core.tables.table import ReadOptions, Source

_PREVIEW_ROWS = 50
_SAVED = "a saved model"


def score_new_file(session: Session) -> None:
    st.header("Place new rows in these clusters", anchor=False)
    st.markdown("Upload a file of new rows to score them. Columns are matched by name.")
    left, right = st.columns(2, gap="large")
    rows = left.file_uploader("New rows", help="In any format that the Data page reads.")
    saved = right.file_uploader(
        "A saved model" + (", instead of the fit on show" if session.analysis else ""),
        help="A .mnarmodel or .mnar file.",
    )
    model = Source(saved.name, saved.getvalue()) if saved else session.analysis
    asked = rows and rows.file_id, saved.file_id if saved else id(model)
    if rows is not None and asked != st.session_state.get("asked_to_score"):
        st.session_state.asked_to_score = asked
        _start(session, model, Source(rows.name, rows.getvalue()), None)
    show_job(session, "scoring")
    # The uploaders are empty after a page switch, but the result stays while its model does.
    result = session.result("scoring", session.analysis) or session.result("scoring", _SAVED)
    if isinstance(result, Scored):
        _show(session, result)
    elif result and (options := ask(result.source, result.error)):
        _start(session, model, result.source, options)
        st.rerun()


def _start(
    session: Session, model: Source | Analysis | None, rows: Source, options: ReadOptions | None
) -> None:
    inputs = _SAVED if isinstance(model, Source) else model
    session.start("scoring", f"Scoring {rows.name}", partial(_score, model, rows, options), inputs)


def _score(
    model: Source | Analysis | None,
    rows: Source,
    options: ReadOptions | None,
    progress: ProgressCallback,
) -> Scored | Unread:
    if model is None:
        raise InputError("There is no model to score with. Fit one, or upload a saved one.")
    scorer = open_model(model.content) if isinstance(model, Source) else Scorer.of(model)
    try:
        return scorer.score(rows, options, progress)
    except AmbiguousFile as error:
        return Unread(rows, error)


def _show(session: Session, scored: Scored) -> None:
    answer(scored.sentence)
    cautions(scored.notes)
    rows = LabelledRows(scored.table, scored.probabilities, scored.cluster_names)
    preview = (
        rows.added.head(_PREVIEW_ROWS).round(3).join(scored.table.original.head(_PREVIEW_ROWS))
    )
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
