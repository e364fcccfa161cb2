"""What the commands print, and each remedy as the flags that take it."""

import json
import math
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from mnar_app.cli import adding
from mnar_core.analysis import remedies
from mnar_core.progress import ProgressCallback
from mnar_core.sections.headline import rows_past
from mnar_core.tables.conditions import Among, Condition, Gate
from mnar_core.wording import printable, value_text

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]

_MOST_FLAGS = 12
_FIXED = {
    remedies.AcceptCodes: "Pass --accept-codes if so.",
    remedies.AllowForRules: (
        "To allow for blocks and gates, leave out --preset, --gaps and --no-rule."
    ),
    remedies.CompareOnAllRows: "To use every row, add --all-rows.",
    remedies.NoVisits: "If those are no visits, add --no-visits.",
    remedies.DropCopies: "To leave them out, add --drop-copies.",
    remedies.TakeAsCodes: (
        "If any of those numbers are only codes, name the column after --categorical."
    ),
    remedies.UseWeight: "To weight the rows, name one after --weight.",
}


def say(lines: Iterable[str], *, aside: bool = False) -> None:
    """Asides go to standard error, so that the result can be piped."""
    for line in lines:
        typer.echo(printable(line), err=aside)


def say_notes(notes: Iterable[str]) -> None:
    say((f"Note: {note}" for note in notes), aside=True)


def say_meanwhile(line: str) -> None:
    """For a person who is watching a progress bar. The same comes again in the result."""
    if sys.stderr.isatty():
        say(["", line], aside=True)


def say_json(result: dict[str, Any]) -> None:
    typer.echo(json.dumps(result, allow_nan=False))


@contextmanager
def progress_bar(label: str) -> Iterator[ProgressCallback]:
    steps = 1000
    with typer.progressbar(
        length=steps, label=label, file=sys.stderr, hidden=not sys.stderr.isatty()
    ) as bar:
        yield lambda share: bar.update(max(0, int(share * steps) - bar.pos))


def hint(remedy: remedies.AnyRemedy) -> str:
    match remedy:
        case remedies.OtherModel(values):
            return f"To compare with the other model, add --values {values}."
        case remedies.OtherK(k):
            return f"To see it, add --show-k {k}."
        case remedies.CompareOn(_, (time, event)):
            return f"To compare the clusters, {adding({'time': time, 'event': event})}."
        case remedies.CompareOn(outcomes):
            return f"To compare the clusters, {adding({'outcomes': list(outcomes)})}."
        case remedies.LeaveAsIs(doubt):
            return f"To take that back, {adding({'as_is': doubt})}."
        case remedies.OneRowEach(person):
            return f"For one row each, {adding({'one_row_per': person})}."
        case remedies.OtherWeightKind(kind):
            return f"If that is wrong, add --weight-kind {kind}."
        case remedies.IgnoreGaps(restating):
            flags = [f"--ignore-gaps {shlex.quote(str(name))}" for name in restating.columns]
            flags = flags if len(flags) <= _MOST_FLAGS else ["--gaps ignore"]
            return f"To ignore those gaps, add {' '.join(flags)}"
        case remedies.OnlyRowsAsked(restating):
            return f"To analyse {rows_past(restating)}, add {_where_flags(restating.asked)}"
    return _FIXED.get(type(remedy), "")


def _where_flags(gate: Gate) -> str:
    """Those that keep the rows in which a gate is open, as far as flags can say that."""
    if gate.skips or any(condition.takes_gaps for condition in gate.conditions):
        return "--where"
    return " ".join(f"--where {shlex.quote(_written(part))}" for part in gate.conditions)


def _written(condition: Condition) -> str:
    if isinstance(condition, Among):
        answers = " | ".join(condition.answers)
        test = f"{'!=' if condition.is_negated else '='} {answers}" if answers else "recorded"
    else:
        low, high = value_text(condition.low), value_text(condition.high)
        test = f">= {low}" if math.isinf(condition.high) else f"= {low} to {high}"
        test = f"<= {high}" if math.isinf(condition.low) else test
    return f"{condition.column} {test}"
