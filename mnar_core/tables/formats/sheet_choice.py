"""Say which of a file's tables was read."""

from typing import Any

from mnar_core.errors import InputError
from mnar_core.tables.reading_draft import ReadingLog
from mnar_core.wording import named, quoted


def note_sheet(file: dict[str, Any], part: str, whole: str, log: ReadingLog) -> None:
    """`part` and `whole` are the format's words for a table and for the file."""
    if "sheet" not in file:
        raise InputError(
            f"There is no {part} named {quoted(log.options.sheet)}. "
            f"The {whole} has {named(file['sheets'], 20)}."
        )
    log.decide(sheet=file["sheet"])
    others = [name for name in file["sheets"] if name != file["sheet"]]
    also = f" The {whole} also has {named(others)}." if others else ""
    say = log.warn if others and log.options.sheet is None else log.note
    say(f"Read the {part} {quoted(file['sheet'])}.{also}")
