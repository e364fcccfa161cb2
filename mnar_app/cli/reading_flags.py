"""The options for reading a file, which the commands share."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from mnar_app.cli import column_flag, flag, gap_flags, under
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.decisions import Doubt, doubts_named
from mnar_core.analysis.prepared_data import PreparedData, decided_for
from mnar_core.errors import InputError
from mnar_core.model.model_options import KINDS
from mnar_core.tables.reading import load_with_catalogue, read_source
from mnar_core.tables.schedules import schedule_items
from mnar_core.tables.table import ReadOptions, RowRole, Source
from mnar_core.wording import quoted

File = Annotated[Path, typer.Argument(help="The table, or - for standard input.")]
#: How a file's cells are read.
CELL_FLAGS = under(
    "How the file is read, if the guess is wrong",
    {
        "missing": flag(list[str], "A code for missing: CODE or COLUMN=CODE."),
        "keep": flag(list[str], "A spelling, such as NA, that is an answer."),
        "sheet": flag(str, "The workbook's sheet, or the R file's object."),
        "encoding": flag(str, "Such as utf-8 or cp1252."),
        "separator": flag(str, "One character, 'tab' or 'space'."),
        "decimal": flag(str, "The decimal mark: . or ,"),
        "header": flag(bool, "Whether the first row holds names."),
        "skip_rows": flag(int, "Rows to leave out above the table."),
        "footer_rows": flag(int, "Rows to leave out below the table."),
        "keep_empty_rows": flag(
            bool, "Whether empty rows are cases.", name="--keep-empty-rows/--drop-empty-rows"
        ),
        "limits_as_gaps": flag(
            bool,
            "How to read <0.5. By default it is a low value.",
            name="--limits-as-gaps/--limits-as-values",
        ),
        "row_role": flag(list[str], f"What a row of the file is: NUMBER={'|'.join(RowRole)}."),
        "fill_down": flag(bool, "Whether a label counts for the blank cells under it."),
        "catalogue": flag(Path, "A .sas7bcat file of value labels."),
    },
)
#: What is made of them. For `mnar predict`, the model has settled that.
TABLE_FLAGS = under(
    "Decisions, codes, lists of choices, and visits",
    {
        "as_is": flag(
            list[str], f"Take a decision back: {', '.join(Doubt)} or all.", metavar="TOPIC"
        ),
        "blank_as_zero": column_flag("of numbers in which an empty cell means 0"),
        "accept_codes": flag(
            bool, "Read doubtful codes, such as 0 or -1, as gaps too.", False, "--accept-codes"
        ),
        "choices": column_flag("that answers 'tick all that apply'"),
        "no_choices": column_flag("that does not, though it looks so"),
        "one_row_per": column_flag("that says whose each row is, to get one row each", str),
        "repeats": flag(str, "With --one-row-per: spread (the default), first or last."),
        "visit": column_flag("of names, numbers or dates that says when. Needs --one-row-per", str),
        "schedule": flag(
            str,
            "The visits' times, such as 0,2,6, or their names in order.",
        ),
        "no_visits": flag(
            bool, "Take no columns as visits, whatever their names.", False, "--no-visits"
        ),
    },
)


def data_of(file: Path, context: typer.Context) -> PreparedData:
    given, as_is = context.params, doubts_named(context.params["as_is"] or ())
    source, options = source_of(file, context), read_options(context)
    data = PreparedData.from_table(read_source(source, options, clusters_all=not given["only"]))
    fitted = [name for kind in ("only", *KINDS) for name in given.get(kind) or ()]
    if gap_flags.leaves_one_row_each(data, context):
        as_is |= {Doubt.ROWS}
    data = decided_for(data, as_is, {given["label"]: Role.LABEL}, fitted)
    if given["accept_codes"] and data.table.suspected_codes:
        data = data.with_codes(data.table.suspected_codes)
    if given["schedule"] and data.decisions.person:
        schedule = schedule_items(given["schedule"])
        return data.with_options(visit=data.table.detected.visit, schedule=schedule)
    if given["no_visits"]:
        return data.with_gap_choices(replace(data.gap_choices, has_no_visits=True))
    if not given["schedule"] or given["one_row_per"]:
        return data
    if (visits := data.offered_visits) is None:
        raise InputError(
            "--schedule needs visits: columns with names such as pain_1 and pain_2, or "
            "--one-row-per and --visit."
        )
    timed = visits.with_times(schedule_items(given["schedule"]))
    return data.with_gap_choices(replace(data.gap_choices, visits=timed))


def input_files(file: Path, context: typer.Context) -> list[Path]:
    return [file, *map(Path, filter(None, [context.params["catalogue"]]))]


def source_of(file: Path, context: typer.Context) -> Source:
    catalogue = context.params["catalogue"]
    return load_with_catalogue(sys.stdin.buffer if str(file) == "-" else file, catalogue)


def read_options(context: typer.Context) -> ReadOptions:
    """From the flags above, as far as the command has them."""
    given = context.params
    by_column: dict[str, tuple[str, ...]] = {}
    for item in given["missing"] or ():
        # The sign in a code such as <=0 parts nothing.
        *parts, code = re.split(r"(?<![<>])=", item)
        column = "=".join(parts)
        by_column[column] = (*by_column.get(column, ()), code)
    everywhere = by_column.pop("", ())
    named_separators = {"tab": "\t", "\\t": "\t", "space": " "}
    layout = "header", "skip_rows", "footer_rows", "keep_empty_rows", "fill_down"
    choices = dict.fromkeys(given.get("choices") or (), True)
    choices |= dict.fromkeys(given.get("no_choices") or (), False)
    for name in ("repeats", "visit"):
        if given.get(name) and not given.get("one_row_per"):
            raise InputError(
                f"--{name} needs --one-row-per, with the column that says whose each row is."
            )
    return ReadOptions(
        **{
            name: given[name]
            for name in ("sheet", "encoding", "decimal", "limits_as_gaps", *layout)
        },
        separator=named_separators.get(given["separator"], given["separator"]),
        missing_everywhere=everywhere,
        missing=by_column,
        keep=tuple(given["keep"] or ()),
        blank_as_zero=tuple(given.get("blank_as_zero") or ()),
        row_roles=dict(map(_row_role, given["row_role"] or ())),
        choices=choices,
        one_row_per=given.get("one_row_per"),
        repeats=given.get("repeats") or ReadOptions.repeats,
        visit=given.get("visit"),
        schedule=schedule_items(given.get("schedule") or "") if given.get("one_row_per") else (),
    )


def _row_role(text: str) -> tuple[int, str]:
    number, _, role = text.partition("=")
    if not (number.strip().isdecimal() and role):
        raise InputError(f"--row-role is {quoted(text)}. Write it as in 2=description.")
    return int(number), role.strip().replace("-", " ").replace("_", " ")
