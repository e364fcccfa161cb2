"""`mnar gaps`."""

from typing import Annotated, Any

import typer

from mnar_app.cli import columns_flag, gap_flags, hints, reading_flags, terminal, with_flags
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.export.plain_text import sentences
from mnar_core.sections import outlines
from mnar_core.sections.gaps import (
    every_rule,
    kinds_in_file,
    rule_sentence,
    rules_by_column,
    share_sentence,
    story_lines,
)
from mnar_core.sections.headline import filter_sentence


@with_flags(reading_flags.CELL_FLAGS, reading_flags.TABLE_FLAGS)
def gaps(
    context: typer.Context,
    file: reading_flags.File,
    as_json: terminal.AsJson = False,
    label: Annotated[
        str | None, typer.Option(help="Known classes, which are never a gate.")
    ] = None,
    ignore: Annotated[list[str] | None, columns_flag("whose gaps need no explaining")] = None,
    where: gap_flags.Where = None,
    rule: gap_flags.AddRule = None,
    no_rule: gap_flags.NoRule = None,
    not_asked: gap_flags.NotAsked = None,
    **shared: Any,
) -> None:
    data = reading_flags.data_of(file, context)
    roles = dict.fromkeys(ignore or (), Role.CARRIED) | ({label: Role.LABEL} if label else {})
    data = gap_flags.with_gap_flags(data.with_roles(roles), context)
    if not data.variables:
        raise InputError("No column of this file is a variable, so there are no gaps to explain.")
    notes = sentences(Analysis(data), outlines.notes_on_data(), hints.hint)
    if as_json:
        terminal.say_json({"n_rows": len(data.frame), **gaps_as_json(data), "notes": notes})
        return
    terminal.say((f"Note: {note}" for note in notes), aside=True)
    setup = data.gap_setup
    opening = filter_sentence(data), share_sentence(data.gaps)
    terminal.say(filter(None, [*opening, *story_lines(setup.story), kinds_in_file(setup)]))
    if setup.story.coverages:
        terminal.say(["", "Every rule:", *every_rule(setup.story)])


def gaps_as_json(data: PreparedData) -> dict[str, Any]:
    story = data.gap_setup.story
    columns = rules_by_column(story).astype(object)
    return {
        "story": story_lines(story),
        "columns": columns.where(columns.notna(), None).to_dict("index"),
        "rules": [
            {**one.rule.plain, "sentence": rule_sentence(one), "exceptions": one.exception_names}
            for one in story.coverages
        ],
        "kinds": data.gap_setup.kind_counts.to_dict(),
    }
