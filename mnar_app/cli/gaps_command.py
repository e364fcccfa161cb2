"""`mnar gaps`."""

from typing import Any

import typer

from mnar_app.cli import Flags, column_flag, flag, gap_flags, reading_flags, terminal, with_flags
from mnar_app.cli.json_output import gaps_as_json, visits_as_json
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.relations import Relations
from mnar_core.errors import InputError
from mnar_core.export.plain_text import plain_text, sentences
from mnar_core.limits import check_clustered
from mnar_core.sections import outlines
from mnar_core.sections.decisions import decisions
from mnar_core.sections.drop_out import drop_out_in_full
from mnar_core.sections.gaps import every_rule, kinds_in_file, share_sentence, story_lines
from mnar_core.sections.headline import filter_sentence

_FLAGS: Flags = {
    "label": flag(str, "Known classes, which are never a gate."),
    "only": column_flag("whose gaps to explain, leaving out all that are not named"),
    "ignore": column_flag("whose gaps need no explaining"),
    "group": flag(str, "A column, such as the arm, by which to compare drop-out."),
}


@with_flags(_FLAGS, gap_flags.RULE_FLAGS, reading_flags.CELL_FLAGS, reading_flags.TABLE_FLAGS)
def gaps(
    context: typer.Context, file: reading_flags.File, as_json: terminal.AsJson = False, **given: Any
) -> None:
    label, ignore = given["label"], given["ignore"]
    data = reading_flags.data_of(file, context)
    if given["group"]:
        data.check_single(given["group"])
    roles = dict.fromkeys(filter(None, [*(ignore or ()), given["group"]]), Role.CARRIED) | (
        {label: Role.LABEL} if label else {}
    )
    data = data.with_roles(roles)
    data = data.with_only(given["only"]) if given["only"] else data
    check_clustered(len(data.variables))
    data = gap_flags.with_gap_flags(data, context)
    if not data.variables:
        raise InputError("No column of this file is a variable, so there are no gaps to explain.")
    analysis = Analysis(data, relations=Relations(group=given["group"]))
    notes = sentences(analysis, [decisions, *outlines.notes_on_data()], terminal.hint)
    if as_json:
        terminal.say_json(
            {
                "n_rows": len(data.frame),
                **gaps_as_json(analysis),
                **visits_as_json(data),
                "notes": notes,
            }
        )
        return
    terminal.say_notes(notes)
    setup = data.gap_setup
    if data.visits:
        terminal.say([*plain_text(analysis, [drop_out_in_full], terminal.hint), ""])
    opening = filter_sentence(data), share_sentence(data.gaps)
    terminal.say(filter(None, [*opening, *story_lines(setup.story), kinds_in_file(setup)]))
    if setup.story.coverages:
        terminal.say(["", "Every rule:", *every_rule(setup.story)])
