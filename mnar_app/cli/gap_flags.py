"""The flags about gaps and rows, which `fit` and `gaps` share."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches

import typer

from mnar_app.cli import column_flag, flag, under
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.errors import InputError
from mnar_core.model.gap_rules.rules import Rule
from mnar_core.tables.conditions import Among, Between, Condition, Gate
from mnar_core.wording import named, quoted, value_text

_HEADING = "Which rows, and why they have gaps"
_FORMS = "'age >= 20', 'age <= 65', 'age = 20 to 65', 'sex = f', 'job != a | b' or 'bmi recorded'"
_GATE = "'cigarettes, brand if smokes = yes and age >= 18'"
_TEST = re.compile(r"\s*(?:(recorded|missing)|(>=|<=|>|<|!=|==?)\s*(\S.*?))\s*", re.DOTALL)
_AFTER_TESTED_NAME = re.compile(r"\s*(?:[<>=]|!=)|\s+(?:recorded|missing)(?:$|\s+and\s)")
_AFTER_LISTED_NAME = re.compile(r"\s*(?:,|$)|\s+if ")
_AND = re.compile(r"\s+and\s+")
# This looks like a condition, even if it names no column.
_COMPARISON = re.compile(r"(?:(?! and )[^<>=|])+(?:[<>=]| (?:recorded|missing)(?:$| and ))")

#: Which rows are analysed, and the rules that their gaps follow.
RULE_FLAGS = under(
    _HEADING,
    {
        "where": flag(list[str], f"Analyse only the rows that meet this: {_FORMS}."),
        "rule": flag(
            list[str],
            f"Columns that go missing together, as in 'a, b, c'; or a gate, as in {_GATE}.",
        ),
        "no_rule": column_flag("for which a rule that is found does not count"),
        "not_asked": flag(
            list[str], "A kind of gap, such as -8, that is by design.", metavar="KIND"
        ),
    },
)
#: How gaps count in a fit.
EVIDENCE_FLAGS = under(
    _HEADING,
    {
        "ignore_gaps": column_flag("whose gaps are to say nothing"),
        "count_kinds": flag(
            bool, "Count kinds of gap, such as refusals, as different.", False, "--count-kinds"
        ),
    },
)


def with_gap_flags(data: PreparedData, context: typer.Context) -> PreparedData:
    """From the flags above, as far as the command has them."""
    given = context.params
    data, conditions = _before_spreading(data, list(given["where"] or ()))
    choices = replace(
        data.gap_choices,
        drops_copies=given.get("drop_copies", False),
        rejected=tuple(given["no_rule"] or ()),
        ignored=tuple(given.get("ignore_gaps") or ()),
        counts_kinds=given.get("count_kinds", False),
        filters=tuple(_gate(text, data) for text in conditions),
    )
    for text in given["rule"] or ():
        choices = choices.with_rule(_rule(text, data))
    if kinds := given["not_asked"]:
        setup = data.gap_setup
        if unknown := [kind for kind in kinds if kind not in setup.kind_counts]:
            raise InputError(
                f"No gap is of the kind {quoted(unknown[0])}. If it is a code, name it after "
                "--missing too."
            )
        choices = replace(choices, not_asked=(*setup.not_asked, *kinds))
    data = data.with_gap_choices(choices)
    if choices.counts_kinds and not data.gap_setup.with_several_kinds:
        raise InputError(
            "--count-kinds needs a column with two or more kinds of gap. If the file has codes "
            "for them, add --accept-codes or --missing."
        )
    return data


def leaves_one_row_each(data: PreparedData, context: typer.Context) -> bool:
    """Whether the filter picks one of each person's rows, so that there is nothing to spread."""
    if data.people is None or not (texts := context.params["where"]):
        return False
    # A condition may name a column that only spreading makes.
    with suppress(InputError):
        filters = tuple(_gate(text, data) for text in texts)
        return data.with_gap_choices(replace(data.gap_choices, filters=filters)).people is None
    return False


def _before_spreading(data: PreparedData, texts: list[str]) -> tuple[PreparedData, list[str]]:
    """A condition on a column that changes by visit acts before spreading. Returns the others."""
    options = data.table.options
    if options.one_row_per is None:
        return data, texts
    # Of one row a person, a condition on the visit is meant for the rows to choose from.
    columns = set(data.roles) - {options.visit}
    early = [text for text in texts if not all(name for name, _ in _parts(text, columns))]
    if not early:
        return data, texts
    long = data.with_options(one_row_per=None)
    where = tuple(_gate(text, long) for text in early)
    return data.with_options(where=where), [t for t in texts if t not in early]


def _rule(text: str, data: PreparedData) -> Rule:
    # A name may itself hold a comma or the word "if", so names are taken off one at a time.
    rest, columns = f",{text}", []
    while rest.startswith(","):
        rest = rest[1:].lstrip()
        if (name := _leading_name(rest, data.roles, _AFTER_LISTED_NAME)) is None:
            raise _unreadable(rest, data, f"--rule {quoted(text)}", _GATE)
        columns.append(name)
        rest = rest.removeprefix(name).strip()
    if strange := [name for name in columns if name not in data.variables]:
        raise InputError(f"--rule names {quoted(strange[0])}, which is not clustered on.")
    gate = _gate(rest.removeprefix("if "), data).plain if rest else {}
    return Rule.from_plain({"columns": columns, **gate})


def _gate(text: str, data: PreparedData) -> Gate:
    gate = Gate(tuple(_condition(name, part, data) for name, part in _parts(text, data.roles)))
    if len(set(gate.columns)) < len(gate.columns):
        raise InputError(f"{quoted(text)} names a column twice. Write a range as 'age = 20 to 65'.")
    return gate


def _parts(text: str, names: Collection[str]) -> Iterator[tuple[str | None, str]]:
    """Each condition's column, if it is among these, and its text. Names and answers may hold an
    "and", so that parts two conditions only after the name, and where another condition follows."""
    text = text.strip()
    name = _leading_name(text, names, _AFTER_TESTED_NAME)
    for joint in _AND.finditer(text, len(name or text)):
        rest = text[joint.end() :]
        if _leading_name(rest, names, _AFTER_TESTED_NAME) or _COMPARISON.match(rest):
            yield name, text[: joint.start()]
            yield from _parts(rest, names)
            return
    yield name, text


def _leading_name(text: str, names: Collection[str], follower: re.Pattern[str]) -> str | None:
    """The longest that `follower` comes after, so that "w" is not found in "week"."""
    whole = (name for name in names if text.startswith(name) and follower.match(text, len(name)))
    return max(whole, key=len, default=None)


def _unreadable(text: str, data: PreparedData, what: str, form: str) -> InputError:
    word = re.split(r"[<>=!,]| if | (?:recorded|missing)\b", text)[0].strip()
    has_no_sign = word == text.strip()
    if word in data.roles or (has_no_sign and _leading_name(text, data.roles, re.compile(r"\s|$"))):
        return InputError(f"{what} cannot be read. Write it as {form}.")
    close = get_close_matches(word, data.roles, 1, 0.5)
    hint = f" Did you mean {quoted(close[0])}?" if close else ""
    return InputError(f"There is no column named {quoted(word)}.{hint}")


def _condition(name: str | None, text: str, data: PreparedData) -> Condition:
    if name is None or not (match := _TEST.fullmatch(text, len(name))):
        raise _unreadable(text, data, quoted(text), _FORMS)
    state, sign, rest = match.groups()
    if state:
        return Among.recorded(name) if state == "recorded" else Among.missing(name)
    values = data.all_rows[name]
    if sign[0] in "<>":
        end = _number(rest, text)
        if len(sign) == 1:
            # Ranges include their ends, so a strict one starts at the next value in the column.
            numbers = values[Between(name).holds(values)].astype(float)
            beyond = numbers[numbers > end].min() if sign == ">" else numbers[numbers < end].max()
            if math.isnan(end := float(beyond)):
                raise InputError(f"No row meets {quoted(text)}.")
        return Between(name, low=end) if sign[0] == ">" else Between(name, high=end)
    is_numeric = values.dtype.kind in "iuf"
    if is_numeric and sign != "!=" and len(ends := rest.split(" to ")) == 2:
        return Between(name, min(span := [_number(end, text) for end in ends]), max(span))
    answers = [answer.strip() for answer in rest.split("|")]
    if is_numeric:
        answers = [value_text(_number(answer, text)) for answer in answers]
    if unknown := [a for a in answers if not Among(name, (a,)).holds(values).any()]:
        held = named(map(value_text, values.dropna().unique()), 8) or "no values"
        raise InputError(f"{quoted(name)} never holds {quoted(unknown[0])}. It has {held}.")
    return Among(name, tuple(answers), is_negated=sign == "!=")


def _number(text: str, whole: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"In {quoted(whole)}, {quoted(text)} is not a number.")
