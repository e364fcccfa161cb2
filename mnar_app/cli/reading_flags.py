"""The options for reading a file, which the commands share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mnar_app.cli import Flags
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.tables.reading import load_with_catalogue
from mnar_core.tables.table import ReadOptions, RowRole, Source
from mnar_core.wording import quoted

File = Annotated[Path, typer.Argument(help="The table, or - for standard input.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, or the R file's object.")]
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
RowRoles = Annotated[
    list[str] | None,
    typer.Option(help=f"What a row of the file is: NUMBER={'|'.join(RowRole)}. Repeatable."),
]
FillDown = Annotated[
    bool | None, typer.Option(help="Whether a label counts for the blank cells under it.")
]
Choices = Annotated[
    list[str] | None, typer.Option(help="A column that answers 'tick all that apply'. Repeatable.")
]
NoChoices = Annotated[
    list[str] | None, typer.Option(help="A column that does not, though it looks so. Repeatable.")
]
OneRowPer = Annotated[
    str | None, typer.Option(help="The column that says whose each row is, for one row each.")
]
Repeats = Annotated[
    str | None, typer.Option(help="With --one-row-per: spread (the default), first or last.")
]
Catalogue = Annotated[Path | None, typer.Option(help="A .sas7bcat file of value labels.")]
AcceptCodes = Annotated[
    bool, typer.Option("--accept-codes", help="Read suspected codes, such as -999, as gaps.")
]
#: How a file's cells are read.
CELL_FLAGS: Flags = {
    "missing": (Missing, None),
    "keep": (Keep, None),
    "sheet": (Sheet, None),
    "encoding": (Encoding, None),
    "separator": (Separator, None),
    "decimal": (Decimal, None),
    "header": (Header, None),
    "skip_rows": (SkipRows, None),
    "footer_rows": (FooterRows, None),
    "keep_empty_rows": (KeepEmptyRows, None),
    "limits_as_gaps": (LimitsAsGaps, True),
    "row_role": (RowRoles, None),
    "fill_down": (FillDown, None),
    "catalogue": (Catalogue, None),
}
#: What is made of them. For `mnar predict`, the model has settled that.
TABLE_FLAGS: Flags = {
    "accept_codes": (AcceptCodes, False),
    "choices": (Choices, None),
    "no_choices": (NoChoices, None),
    "one_row_per": (OneRowPer, None),
    "repeats": (Repeats, None),
}


def data_of(file: Path, context: typer.Context) -> PreparedData:
    data = PreparedData.from_source(source_of(file, context), read_options(context))
    suspects = data.table.suspected_codes
    return data.with_codes(suspects) if context.params["accept_codes"] and suspects else data


def input_files(file: Path, context: typer.Context) -> list[Path]:
    return [file, *map(Path, filter(None, [context.params["catalogue"]]))]


def source_of(file: Path, context: typer.Context) -> Source:
    catalogue = context.params["catalogue"]
    return load_with_catalogue(sys.stdin.buffer if str(file) == "-" else file, catalogue)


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
        "fill_down",
    )
    choices = dict.fromkeys(given.get("choices") or (), True)
    choices |= dict.fromkeys(given.get("no_choices") or (), False)
    if given.get("repeats") and not given.get("one_row_per"):
        raise InputError(
            "--repeats needs --one-row-per, with the column that says whose each row is."
        )
    return ReadOptions(
        **{name: given[name] for name in plain},
        separator=named_separators.get(given["separator"], given["separator"]),
        limits_as_gaps=given["limits_as_gaps"],
        missing_everywhere=everywhere,
        missing=by_column,
        keep=tuple(given["keep"] or ()),
        row_roles=dict(map(_row_role, given["row_role"] or ())),
        choices=choices,
        one_row_per=given.get("one_row_per"),
        repeats=given.get("repeats") or ReadOptions.repeats,
    )


def _row_role(text: str) -> tuple[int, str]:
    number, _, role = text.partition("=")
    if not (number.strip().isdecimal() and role):
        raise InputError(f"--row-role is {quoted(text)}. Write it as in 2=description.")
    return int(number), role.strip().replace("-", " ").replace("_", " ")
