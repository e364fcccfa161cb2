"""What the reader decided, and the controls that overrule it."""

from functools import partial

from mnar_app.folds import fold
from mnar_app.safe_markdown import MOST_NOTES, bullets, cautions
from mnar_app.sections.raw_rows import raw_rows
from mnar_app.sections.reading_controls import options_form, read_again
from mnar_app.sections.reading_offers import reading_offers
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.tables.table import is_plain

_MOST_BULLETS = 100


def reading_decisions(session: Session, data: PreparedData) -> None:
    table = data.table
    cautions(table.warnings)
    reading_offers(session, data)
    label = f"Change {'the sheet, or ' * (len(table.sheets) > 1)}how the file was read"
    fold(label, partial(_notes_and_options, session, data))


def _notes_and_options(session: Session, data: PreparedData) -> None:
    table = data.table
    others = [note for note in table.notes if note not in table.warnings[:MOST_NOTES]]
    bullets(others[:_MOST_BULLETS])
    if options := options_form(session.key(f"reading-{hash(repr(table.options))}"), table):
        read_again(session, partial(data.read_with, options))


def file_as_it_stands(session: Session, data: PreparedData) -> None:
    """Open from the start, unless there was nothing to decide."""
    table = data.table
    if table.grid:
        is_open = not is_plain(table.grid) or bool(table.options.row_roles)
        fold("The file, row by row", partial(raw_rows, session, data), is_open)
