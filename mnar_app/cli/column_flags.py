"""The flags that say what each column holds, and what it is for."""

from dataclasses import replace
from typing import Annotated

import typer

from mnar_app.cli import Flags, columns_flag
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.errors import InputError
from mnar_core.model.kinds.ordinal import Ordinal
from mnar_core.model.model_options import KINDS
from mnar_core.wording import quoted

_EXAMPLE = "'mood: bad < so-so = fine < good'"
Levels = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TEXT",
        help=f"A column's answers from low to high, with = to merge, as in {_EXAMPLE}. Repeatable.",
    ),
]
KIND_FLAGS: Flags = {
    name: (Annotated[list[str] | None, columns_flag(f"that holds {kind.meaning}")], None)
    for name, kind in KINDS.items()
}

_ASIDE = "It is left out of the fit. Name it after --categorical too if its numbers are codes."
Outcomes = Annotated[
    list[str] | None,
    typer.Option(help=f"A column to compare between the clusters. {_ASIDE} Repeatable."),
]
Predictors = Annotated[
    list[str] | None,
    typer.Option(help=f"A column that may predict a row's cluster. {_ASIDE} Repeatable."),
]
Reference = Annotated[
    int | None, typer.Option(help="The number of the cluster that odds ratios are against.")
]


def arranged(data: PreparedData, texts: list[str]) -> PreparedData:
    """Apply each `--levels`. It makes a column ordinal, unless the user chose another role."""
    for text in texts:
        # A name may itself hold a colon, so the longest that fits is meant.
        name = max((n for n in data.roles if text.startswith(f"{n}:")), key=len, default=None)
        if name is None:
            raise InputError(f"--levels {quoted(text)} names no column. Write it as {_EXAMPLE}.")
        if " < " not in text:
            raise InputError(f"--levels {quoted(text)} gives no order. Write it as {_EXAMPLE}.")
        levels = text.removeprefix(f"{name}:").split(" < ")
        groups = [[answer.strip() for answer in level.split(" = ")] for level in levels]
        data = data.with_roles({name: data.chosen.get(name, Ordinal.kind)})
        data = data.with_levels({name: groups})
    return data


def relations_of(
    outcomes: list[str], predictors: list[str], reference: int | None, roles: dict[str, str]
) -> Relations:
    """A flag for a kind of variable says whether such a column holds amounts or codes."""
    if reference is not None and not predictors:
        raise InputError("--reference is for odds ratios, so it needs --predictor.")
    relations = Relations(tuple(dict.fromkeys(outcomes)), tuple(dict.fromkeys(predictors)))
    kinds = {name: KINDS[roles[name]] for name in relations.columns if roles.get(name) in KINDS}
    return replace(relations, is_codes={name: not kind.is_numeric for name, kind in kinds.items()})


def set_aside(relations: Relations, roles: dict[str, str], data: PreparedData) -> dict[str, str]:
    """The roles, with none of these columns clustered on."""
    held = data.roles | roles
    aside = [name for name in relations.columns if held.get(name) not in (Role.LABEL, Role.WEIGHT)]
    return roles | dict.fromkeys(aside, Role.CARRIED)


def related(analysis: Analysis, relations: Relations, reference: int | None) -> Analysis:
    if reference is not None and len(analysis.findings.sizes) > 1:
        relations = replace(relations, reference=analysis.findings.cluster_named(reference))
    return replace(analysis, relations=relations)
