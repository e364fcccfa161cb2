"""Each remedy as the flags that take it."""

import math
import shlex

from mnar_core.analysis import remedies
from mnar_core.model.gap_rules.rules import Among, Condition, Gate
from mnar_core.sections.headline import rows_past
from mnar_core.wording import value_text

_MOST_FLAGS = 12
_FIXED = {
    remedies.AcceptCodes: "Pass --accept-codes if so.",
    remedies.AllowForRules: (
        "To allow for blocks and gates, leave out --preset, --gaps and --no-rule."
    ),
    remedies.CompareOnAllRows: "To use every row, add --all-rows.",
    remedies.OneRowEach: "For one row each, name that column after --one-row-per.",
    remedies.Slices: "To describe the continuum in three slices, add -k 3.",
    remedies.TakeAsCodes: (
        "If any of those numbers are only codes, name the column after --categorical."
    ),
    remedies.UseWeight: "To weight the rows, name it after --weight.",
}


def hint(remedy: remedies.AnyRemedy) -> str:
    match remedy:
        case remedies.OtherModel(values):
            return f"To compare with the other model, add --values {values}."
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
