"""Score a new file with the fit on show, or with a saved model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import streamlit as st

from mnar_app.controls.reading import ask
from mnar_app.jobs import JobKind, file_job
from mnar_app.page_frame import show_job
from mnar_app.safe_markdown import answer, cautions, md, problem
from mnar_app.session import Session, Unread
from mnar_app.transfers import file_name, offer, take_upload
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.scoring import Scored, Scorer
from mnar_core.errors import InputError, Question
from mnar_core.export.labelled_rows import LabelledRows
from mnar_core.export.output_formats import ROW_WRITERS
from mnar_core.export.saving import open_model
from mnar_core.progress import ProgressCallback
from mnar_core.tables.reading import read_source
from mnar_core.tables.table import ReadOptions, Source
from mnar_core.wording import quoted

_PREVIEW_ROWS = 50
_FORMATS = {".csv": "CSV", ".xlsx": "Excel"}


@dataclass(frozen=True)
class _Request:
    rows: Source | None = None
    saved_model: Source | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    is_ongoing: bool | None = None


_REQUEST = JobKind[_Request, None]("to score")
_WAS_TRIED = JobKind[bool, None]("tried to score")
_SCORING = JobKind[Scored | Unread, None]("scoring")
SCORING_JOBS = _SCORING, file_job("scored.csv"), file_job("scored.xlsx")


def score_new_file(session: Session) -> None:
    st.header("Place new rows in these clusters", anchor=False)
    st.markdown("Upload a file of new rows to score them. Columns are matched by name.")
    request = session.result(_REQUEST, None) or _Request()
    _take_files(session, request)
    if request.rows is None:
        return
    model = request.saved_model or session.analysis
    inputs = request, model
    # Once for each request and model, so that a cancelled or failed job does not start again.
    if not session.result(_WAS_TRIED, inputs):
        session.remember(_WAS_TRIED, inputs, True)
        work = partial(_score, model, request.rows, request.options, request.is_ongoing)
        session.start(_SCORING, f"Scoring {request.rows.name}", work, inputs)
    show_job(session, _SCORING)
    result = session.result(_SCORING, inputs)
    if isinstance(result, Scored):
        by = quoted(model.name) if isinstance(model, Source) else "the fit on show"
        answer(f"{result.sentence} The model is {by}.")
        _choose_sheet(session, request, result.table.sheets, result.table.detected.sheet)
        if result.is_ongoing is not None and result.is_ongoing != st.toggle(
            "Their later visits are still to come",
            result.is_ongoing,
            key=f"ongoing-{id(result)}",
            help="If not, someone whose visits end early is taken to have left the study.",
        ):
            _change(session, replace(request, is_ongoing=not result.is_ongoing))
        _show(session, result)
    elif result and isinstance(result.error, Question):
        if options := ask(result.source, result.error, request.options):
            _change(session, replace(request, options=options))
    elif result:
        problem(f"{quoted(result.source.name)} was not scored. {result.error}")
        _choose_sheet(session, request, result.sheets, request.options.sheet)


def _take_files(session: Session, request: _Request) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        if rows := take_upload("New rows", "In any format that the Data page reads."):
            _change(session, _Request(rows, request.saved_model))
    with right:
        if saved := take_upload(
            "A saved model, if not the fit on show",
            "A .mnarmodel or .mnar file.",
            is_for_saved=True,
        ):
            _change(session, replace(request, saved_model=saved))
        if request.saved_model and st.button(
            md(f"Stop using {request.saved_model.name}"),
            type="tertiary",
            icon=":material/close:",
            help="Score with the fit on show instead.",
        ):
            _change(session, replace(request, saved_model=None))


def _choose_sheet(
    session: Session, request: _Request, sheets: Sequence[str], current: str | None
) -> None:
    if len(sheets) > 1:
        at = sheets.index(current) if current else None
        sheet = st.selectbox("Sheet", sheets, at, width=260, help="The one to score.")
        if sheet != current:
            _change(session, replace(request, options=ReadOptions(sheet=sheet)))


def _change(session: Session, request: _Request) -> None:
    session.remember(_REQUEST, None, request)
    st.rerun()


def _score(
    model: Source | Analysis | None,
    rows: Source,
    options: ReadOptions,
    is_ongoing: bool | None,
    progress: ProgressCallback,
) -> Scored | Unread:
    if model is None:
        raise InputError("There is no model to score with. Fit one, or upload a saved one.")
    scorer = open_model(model.content) if isinstance(model, Source) else Scorer.of(model)
    try:
        return scorer.score(rows, options, progress, is_ongoing)
    except InputError as error:
        return Unread(rows, error, _sheets_of(rows))


def _sheets_of(source: Source) -> list[str]:
    try:
        return read_source(source).sheets
    except InputError:
        return []


def _show(session: Session, scored: Scored) -> None:
    cautions(scored.notes)
    rows = LabelledRows(scored.table, scored.probabilities, scored.cluster_names)
    preview = (
        rows.added.head(_PREVIEW_ROWS).round(3).join(scored.table.original.head(_PREVIEW_ROWS))
    )
    st.dataframe(preview, hide_index=True, placeholder="")
    with st.container(horizontal=True):
        for ending, name in _FORMATS.items():
            offer(
                session,
                kind=file_job(f"scored{ending}"),
                label=f"Scored rows as {name}",
                explanation="The new rows, with cluster, probabilities and uncertainty.",
                file_name=file_name(scored.table.source.name, f"_scored{ending}"),
                build=partial(ROW_WRITERS[ending], rows),
                inputs=scored,
                cells=scored.table.frame.size,
            )
