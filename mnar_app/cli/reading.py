"""The options for reading a file, which the commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mnar_core.analysis.data import Data
from mnar_core.analysis.roles import Role
from mnar_core.tables.reading import load_source
from mnar_core.tables.table import ReadOptions, Source
from mnar_core.wording import listed, named, quoted

File = Annotated[Path, typer.Argument(help="The table, or - for standard input.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet.")]
Encoding = Annotated[str | None, typer.Option(help="Such as utf-8 or cp1252.")]
Separator = Annotated[str | None, typer.Option(help="One character, 'tab' or 'space'.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark: . or ,")]
Header = Annotated[bool | None, typer.Option(help="Whether the first row holds names.")]
SkipRows = Annotated[int | None, typer.Option(help="Rows to leave out above the table.")]
FooterRows = Annotated[int | None, typer.Option(help="Rows to leave out below the table.")]
KeepEmptyRows = Annotated[
    bool | None,
    typer.Option("--keep-empty-rows/--drop-empty-rows", help="Whether empty rows are cases."),
]
LimitsAsGaps = Annotated[
    bool, typer.Option("--limits-as-gaps/--limits-as-values", help="How to read <0.5.")
]
Missing = Annotated[
    list[str] | None, typer.Option(help="A code for missing: CODE or COLUMN=CODE. Repeatable.")
]
Keep = Annotated[
    list[str] | None, typer.Option(help="A spelling, such as NA, that is an answer. Repeatable.")
]
AcceptCodes = Annotated[
    bool, typer.Option("--accept-codes", help="Read suspected codes, such as -999, as gaps.")
]


def data_of(file: Path, context: typer.Context) -> Data:
    data = Data.from_source(source_of(file), read_options(context))
    suspects = data.table.suspected_codes
    return data.with_codes(suspects) if context.params["accept_codes"] and suspects else data


def notes_on(data: Data) -> list[str]:
    suspects = [
        f"{quoted(name)} may use {listed(codes)} for missing. Pass --accept-codes if so."
        for name, codes in data.table.suspected_codes.items()
    ]
    carried = data.columns(Role.CARRIED)
    left_out = [f"Carried along without fitting: {named(carried, 10)}."] if carried else []
    weights = [
        f"{quoted(name)} looks like a sampling weight. To weight the rows, name it after --weight."
        for name in data.offered_weights[:1]
    ]
    return [*data.table.notes, *suspects, *left_out, *weights]


def source_of(file: Path) -> Source:
    return load_source(sys.stdin.buffer if str(file) == "-" else file)


def read_options(context: typer.Context) -> ReadOptions:
    """From the parameters that a command declared with the types above."""
    given = context.params
    by_column: dict[str, tuple[str, ...]] = {}
    for item in given["missing"] or ():
        column, _, code = item.rpartition("=")
        by_column[column] = (*by_column.get(column, ()), code)
    everywhere = by_column.pop("", ())
    named_separators = {"tab": "\t", "\\t": "\t", "space": " "}
    plain = (
        "sheet",
        "encoding",
        "decimal",
        "header",
        "skip_rows",
        "footer_rows",
        "keep_empty_rows",
    )
    return ReadOptions(
        **{name: given[name] for name in plain},
        separator=named_separators.get(given["separator"], given["separator"]),
        limits_as_gaps=given["limits_as_gaps"],
        missing_everywhere=everywhere,
        missing=by_column,
        keep=tuple(given["keep"] or ()),
    )
