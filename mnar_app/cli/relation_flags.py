"""`--outcome`, `--predictor` and `--reference`."""

from dataclasses import replace
from typing import Annotated

import typer

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.errors import InputError
from mnar_core.model.model_options import KINDS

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
