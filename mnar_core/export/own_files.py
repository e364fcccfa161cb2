"""Tell by its content whether a file is an output of ours, from this release or an earlier one."""

import csv
import re
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from pyarrow import parquet

from mnar_core.export.format_records import Manifest
from mnar_core.progress import Progress
from mnar_core.tables.formats.isolated import read_isolated

_ADDED_COLUMNS = re.compile(
    r"\n((?:mnar_)*)cluster\n(?:\1cluster_name\n)?(?:\1probability_[0-9]+\n)+\1uncertainty\Z"
)
_HEAD_BYTES = 5_000_000


def is_ours(path: Path, ending: str) -> bool:
    """One that was given more columns, or was saved by Word or Excel, has become its user's."""
    try:
        return _TESTS[ending](path)
    except OSError as error:
        # Arrow reports damage in this way too, but with no number.
        if error.errno:
            raise
        return False
    except Exception:
        # Each parser has its own errors for a file that is not what its ending says.
        return False


def _ends_in_our_columns(names: Iterable[str]) -> bool:
    return bool(_ADDED_COLUMNS.search("\n".join(["", *names])))


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _member(path: Path, name: str) -> bytes:
    with zipfile.ZipFile(path) as archive, archive.open(name) as member:
        return member.read(20 * _HEAD_BYTES)


def _is_our_csv(path: Path) -> bool:
    lines = _head(path).decode("utf-8-sig", "replace").splitlines()
    return any(_ends_in_our_columns(next(csv.reader(lines, delimiter=mark))) for mark in ",;")


def _is_our_workbook(path: Path) -> bool:
    """We write each text in its cell, and Excel moves them all to a shared list."""
    with zipfile.ZipFile(path) as archive, archive.open("xl/worksheets/sheet1.xml") as sheet:
        header = sheet.read(_HEAD_BYTES).partition(b"</row>")[0].decode()
    return _ends_in_our_columns(re.findall("<t>([^<]*)</t>", header))


def _is_our_labelled_file(kind: str, path: Path) -> bool:
    content = path.read_bytes()
    shape = read_isolated("labelled_data", content, (kind, 0), len(content), Progress())
    return _ends_in_our_columns(shape["names"])


def _is_our_word_report(path: Path) -> bool:
    editor = ElementTree.fromstring(_member(path, "docProps/core.xml")).findtext(
        "{*}lastModifiedBy"
    )
    body = _member(path, "word/document.xml")
    return editor == "" and b'<w:pStyle w:val="Cell"/>' in body and b">MNAR Explorer<" in body


def _is_our_web_report(path: Path) -> bool:
    """The policy is in the head of every report, and the name in its table of settings."""
    policy = b"content=\"default-src 'none'; script-src 'unsafe-inline';"
    return policy in _head(path) and b">MNAR Explorer<" in path.read_bytes()


def _is_our_archive(path: Path) -> bool:
    return bool(Manifest.model_validate_json(_member(path, "manifest.json")))


_TESTS: dict[str, Callable[[Path], bool]] = {
    ".csv": _is_our_csv,
    ".xlsx": _is_our_workbook,
    ".sav": partial(_is_our_labelled_file, "sav"),
    ".dta": partial(_is_our_labelled_file, "dta"),
    ".parquet": lambda path: _ends_in_our_columns(parquet.read_schema(path).names),
    ".docx": _is_our_word_report,
    ".html": _is_our_web_report,
    ".py": lambda path: _head(path).startswith(b'"""Repeat an analysis made in MNAR Explorer.'),
    ".mnar": _is_our_archive,
    ".mnarmodel": _is_our_archive,
}
