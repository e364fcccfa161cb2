"""Turn "tick all that apply" into one yes-or-no variable for each option."""

import re
from collections.abc import Collection
from itertools import groupby

import numpy as np
import pandas as pd

from mnar_core.arrays import Mask
from mnar_core.tables.choice_lists import ChoiceList, option_name
from mnar_core.tables.reading_draft import Draft, ReadingLog
from mnar_core.tables.spellings import is_number
from mnar_core.wording import counted, named, quoted, value_text

_TICK = re.compile(
    r"[1xy✓✔☑☒✅√•*+]\ufe0f?|yes|true|on|checked|selected|ticked|mentioned|ja|oui|s[ií]|sim",
    re.IGNORECASE,
)
_SAMPLE = 30
# In fewer rows, any column may have only one answer.
_FEWEST_ROWS = 12


def expected_options(column: str, expected: Collection[str]) -> list[str]:
    prefix = option_name(column, "")
    return [name.removeprefix(prefix) for name in expected if name.startswith(prefix)]


def with_options(
    columns: dict[str, pd.Series], lists: dict[str, ChoiceList], draft: Draft, log: ReadingLog
) -> dict[str, pd.Series]:
    """Each list is followed by its options, and is itself set aside."""
    result = {}
    for name, column in columns.items():
        result[name] = column
        if (choices := lists.get(name)) is None:
            continue
        draft.set_aside[name] = "A list of choices. Each option has a column of its own."
        if not log.expected and _has_own_columns(name, choices, columns):
            log.note(f"{quoted(name)} lists choices that also have their own columns in the file.")
            continue
        codes, cells = pd.factorize(column)
        ticks = [choices.ticks(cell) for cell in cells]
        for option in choices.options:
            is_ticked = np.array([option in ticked for ticked in [*ticks, ()]])[codes]
            if (new := option_name(name, option)) not in columns:
                result[new] = _yes_or_no(is_ticked, codes < 0)
            if name in draft.descriptions:
                draft.descriptions.setdefault(new, draft.descriptions[name])
        example = next((c for c, ticked in zip(cells, ticks, strict=True) if len(ticked) > 1), "")
        _say_list(name, choices, example, log)
        if log.expected and (unknown := choices.unknown_in(cells)):
            log.warn(
                f"{quoted(name)} has choices that the model has no column for: {named(unknown)}."
            )
    return result


def _say_list(name: str, choices: ChoiceList, example: str, log: ReadingLog) -> None:
    such_as = f", such as {quoted(example[:60])}" * bool(example)
    options = counted(len(choices.options), "option")
    sentence = f"{quoted(name)} holds lists of choices{such_as}: "
    sentence += f"its {options} became yes-or-no columns."
    if choices.could_be_numbers:
        sentence += " If those are decimal numbers instead, read the column as single answers."
    (log.note if name in log.options.choices else log.warn)(sentence)


def own_options(name: str, columns: Collection[str]) -> list[str]:
    """Some tools write a list, and beside it a column such as "water/well" for each option."""
    pattern = re.compile(rf"{re.escape(name)}(?:[/.:]|_+| ?\[) ?(.+?)\]?")
    return [
        own[1] for other in columns if other.startswith(name) and (own := pattern.fullmatch(other))
    ]


def _has_own_columns(name: str, choices: ChoiceList, columns: Collection[str]) -> bool:
    return len(set(own_options(name, columns)) & set(choices.options)) > 0.8 * len(choices.options)


def read_boxes(columns: dict[str, pd.Series], draft: Draft, log: ReadingLog) -> list[str]:
    """Change neighbouring columns that are ticked or blank to yes or no, and name them."""
    given = log.options.choices

    def question(name: str) -> tuple[str, str] | None:
        is_box = given.get(name, not log.expected) and name not in draft.set_aside
        source = draft.sources.get(name, name)
        # Spread columns are one question for each occasion.
        return (
            (_stem(source), name.removeprefix(source))
            if is_box and _has_one_answer(columns[name])
            else None
        )

    boxes = []
    for key, run in groupby(list(columns), question):
        if key is None:
            continue
        # A box that nobody ticked stays an empty column, but does not split its question.
        names = [name for name in run if given.get(name) or columns[name].notna().any()]
        if not _are_boxes(names, key[0], columns, draft):
            names = [name for name in names if given.get(name)]
        if names:
            columns |= _as_answers({name: columns[name].notna().to_numpy() for name in names}, log)
            boxes += names
    return boxes


def _as_answers(ticks: dict[str, Mask], log: ReadingLog) -> dict[str, pd.Series]:
    # Whoever ticked nothing may not have been asked. Of two boxes, it means “neither”.
    skipped = ~np.logical_or.reduce(list(ticks.values())) & (len(ticks) > 2)
    verb = "is" if len(ticks) == 1 else "are"
    sentence = f"{named(ticks, 4)} {verb} ticked or blank, so a blank was read as “no”."
    if skipped.any():
        sentence += f" In {counted(skipped.sum(), 'row')} with no tick at all, they are gaps."
    (log.note if ticks.keys() <= log.options.choices.keys() else log.warn)(sentence)
    return {name: _yes_or_no(is_ticked, skipped) for name, is_ticked in ticks.items()}


def _stem(name: str) -> str:
    """The question in a name such as "Q4_2" or "Travel [Bus]"."""
    stem = re.match(r".*(?:[\[?]|___)|.*:|[^/_.]*[/_.]", name)
    return stem[0] if stem else ""


def _has_one_answer(column: pd.Series) -> bool:
    first = {cell for cell in column.array[:_SAMPLE].tolist() if not pd.isna(cell)}
    return len(first) < 2 and column.nunique() < 2


def _are_boxes(names: list[str], stem: str, columns: dict[str, pd.Series], draft: Draft) -> bool:
    ticks = [columns[name].notna().to_numpy() for name in names]
    if not ticks or len(ticks[0]) < _FEWEST_ROWS:
        return False
    if len({ticked.tobytes() for ticked in ticks}) < 2 or any(ticked.all() for ticked in ticks):
        return False
    answers = {name: value_text(next(iter(columns[name].dropna()), "x")) for name in names}

    def is_its_option(name: str) -> bool:
        heading = f"{name} {draft.descriptions.get(name, '')}"
        return len(answers[name]) > 1 and answers[name].casefold() in heading.casefold()

    if all(map(is_its_option, names)):
        return True
    if all(map(_TICK.fullmatch, answers.values())):
        # Unrelated columns with one rare value each are no question that people answered.
        return bool(stem or np.logical_or.reduce(ticks).mean() > 0.5)
    are_measured = any(is_number(answer) and not answer.isdecimal() for answer in answers.values())
    return bool(stem) and len(set(answers.values())) == len(names) and not are_measured


def _yes_or_no(is_ticked: Mask, is_gap: Mask) -> pd.Series:
    codes = np.where(is_gap, -1, is_ticked)
    return pd.Series(pd.array(["no", "yes"], dtype="str").take(codes, allow_fill=True))
