"""`mnar fit`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from mnar_app.cli import (
    Flags,
    column_flag,
    flag,
    gap_flags,
    output_files,
    reading_flags,
    terminal,
    under,
    with_flags,
)
from mnar_app.cli.json_output import fit_as_json
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.settings import FIT_FIELDS, Settings
from mnar_core.errors import InputError
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.plain_text import plain_text, sentences
from mnar_core.export.safe_writing import check_outputs
from mnar_core.findings.k_selection import BOOTSTRAP_DRAWS
from mnar_core.model.kinds.ordinal import Ordinal
from mnar_core.model.model_options import KINDS, SETTINGS, check_options
from mnar_core.progress import heard_by
from mnar_core.sections import outlines
from mnar_core.sections.decisions import decisions
from mnar_core.wording import listed, quoted

_DEFAULT = Settings()
_EXAMPLE = "'mood: bad < so-so = fine < good'"
EXAMPLES = [
    "mnar fit patients.xlsx --out report.docx",
    "mnar fit patients.xlsx -k 3 --ignore id --time days --event died",
]
# Each of these flags means nothing without one of the others.
_NEEDS = {
    "time": ["event"],
    "event": ["time"],
    "event_value": ["event"],
    "censored_value": ["event"],
    "adjust": ["outcome", "time"],
    "reference": ["predictor", "time"],
}
_COLUMN_FLAGS: Flags = {
    "only": column_flag("to cluster on, leaving out all that are not named"),
    "ignore": column_flag("to carry along without fitting"),
    "label": column_flag("of known classes to compare with", str),
    **{name: column_flag(f"that holds {kind.meaning}") for name, kind in KINDS.items()},
    "levels": flag(
        list[str], f"A column's answers from low to high, with = to merge, as in {_EXAMPLE}."
    ),
}
_K_FLAGS: Flags = {
    "show_k": flag(int, "Choose K, but show this row of the table of fits."),
    "checks": flag(bool, "Also check the fit.", False, "--checks"),
    "bootstrap_test": flag(
        bool, "With -k auto, test each K against one fewer.", False, "--bootstrap-test"
    ),
    "all_rows": flag(bool, "With -k auto, do not sample a large table.", False, "--all-rows"),
}
_OUTCOME_FLAGS: Flags = {
    "outcome": column_flag("to compare between the clusters. If it has codes, add --categorical"),
    "predictor": column_flag("that may predict a row's cluster"),
    "time": column_flag("of times to an event, or to the end of follow-up. Needs --event", str),
    "event": column_flag("that says whether the event happened, or which kind did", str),
    "event_value": flag(str, "The value of --event that is the event. Needed if that is in doubt."),
    "censored_value": flag(
        list[str], "A value of --event that means no event. Any other competes."
    ),
    "adjust": column_flag("to hold equal when comparing outcomes or survival"),
    "reference": flag(int, "The number of the cluster that odds and hazard ratios are against."),
    "group": column_flag("of known groups, to ask whether they have the same clusters", str),
}
_SURVEY_FLAGS: Flags = {
    "weight": column_flag("of row weights", str),
    "weight_kind": flag(str, "What the weights are: frequency or sampling."),
    "strata": column_flag("of a survey's strata, for standard errors", str),
    "sampling_unit": column_flag("of a survey's primary sampling units", str),
    "drop_copies": flag(bool, "Leave out rows that copy an earlier one.", False, "--drop-copies"),
}
_FLAGGED = {name: field for name, field in FIT_FIELDS.items() if field.has_flag}
_MODEL_FLAGS: Flags = {
    **{
        field.name: flag(
            field.kind,
            f"{listed(field.choices, len(field.choices), 'or')}."
            if field.choices
            else field.explanation,
            getattr(_DEFAULT, name),
        )
        for name, field in _FLAGGED.items()
    },
    "compare_classical": flag(
        bool, "Set the classical model beside the default.", False, "--compare-classical"
    ),
}


@with_flags(
    under("Which columns to cluster on", _COLUMN_FLAGS),
    under("Choosing and checking the number of clusters", _K_FLAGS),
    under("Comparing the clusters on columns that the fit does not see", _OUTCOME_FLAGS),
    under("Weights and survey designs", _SURVEY_FLAGS),
    under("The model", _MODEL_FLAGS),
    gap_flags.RULE_FLAGS,
    gap_flags.EVIDENCE_FLAGS,
    reading_flags.CELL_FLAGS,
    reading_flags.TABLE_FLAGS,
)
def fit(
    context: typer.Context,
    file: reading_flags.File,
    k: Annotated[
        str | None,
        typer.Option(
            "-k",
            metavar="NUMBER",
            help="The number of clusters, or auto for the number of groups. Without it, K is "
            "chosen, a continuum is cut into slices, and the fit is checked.",
        ),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=f"A file to write: {', '.join(OUTPUTS)}. Repeatable."),
    ] = None,
    force: output_files.Force = False,
    as_json: terminal.AsJson = False,
    **given: Any,
) -> None:
    n_clusters = _number_of_clusters(k, given)
    check_outputs(out or [], OUTPUTS, *reading_flags.input_files(file, context), force=force)
    data, relations = _with_roles(reading_flags.data_of(file, context), given)
    data = gap_flags.with_gap_flags(data, context)
    data = relations.kept_out_of(data, [*relations.columns, *relations.design_columns])
    _check_comparisons(data, relations, n_clusters)
    with terminal.progress_bar("Analysing") as progress, heard_by(_say_early):
        analysis = run(
            Analysis(data, _settings(n_clusters, given)),
            progress,
            choose_k=n_clusters is None,
            cuts=k is None,
            show_k=given["show_k"],
            check=given["checks"] or k is None,
            n_bootstrap=BOOTSTRAP_DRAWS * given["bootstrap_test"],
            all_rows=given["all_rows"],
        )
    if given["reference"] is not None and analysis.n_clusters > 1:
        relations = replace(
            relations, reference=analysis.findings.cluster_named(given["reference"])
        )
    analysis = replace(analysis, relations=relations)
    output_files.write_all(context, out or [], {e: o.build for e, o in OUTPUTS.items()}, analysis)
    notes = sentences(analysis, outlines.notes(), terminal.hint)
    if as_json:
        decided = sentences(analysis, [decisions], terminal.hint)
        terminal.say_json(fit_as_json(analysis, decided, notes))
    else:
        terminal.say_notes(notes)
        terminal.say(plain_text(analysis, outlines.terminal(), terminal.hint))
    if refusals := analysis.related.refusals:
        raise InputError(" ".join(dict.fromkeys(refusal.message for refusal in refusals)))


def _check_comparisons(data: PreparedData, relations: Relations, n_clusters: int | None) -> None:
    if data.question:
        raise data.question
    if relations.columns and n_clusters == 1:
        raise InputError("With one cluster there is nothing to compare. Choose a larger -k.")
    relations.check(data)


def _number_of_clusters(k: str | None, given: dict[str, Any]) -> int | None:
    if k is None or k == "auto":
        return None
    if not k.isdecimal():
        raise InputError(f"-k is {quoted(k)}. Choose a whole number from 1 up, or auto.")
    if given["bootstrap_test"] or given["all_rows"]:
        raise InputError("--bootstrap-test and --all-rows are about choosing K, so need -k auto.")
    if given["show_k"] is not None:
        raise InputError("--show-k picks a row of the table of fits, so leave out -k.")
    return int(k)


def _settings(n_clusters: int | None, given: dict[str, Any]) -> Settings:
    check_options(**{name: given[name] for name in SETTINGS})
    settings = Settings(
        _DEFAULT.n_clusters if n_clusters is None else n_clusters,
        **{name: given[field.name] for name, field in _FLAGGED.items()},
    )
    if (given["rule"] or given["not_asked"]) and not settings.uses_rules:
        raise InputError("Rules of gaps need the default --preset and --gaps.")
    return settings


def _with_roles(data: PreparedData, given: dict[str, Any]) -> tuple[PreparedData, Relations]:
    """For an outcome or a predictor, a flag for a kind says whether it holds amounts or codes."""
    relations = _relations(given)
    for name in filter(None, [*relations.columns, *relations.design_columns, given["weight"]]):
        data.check_single(name)
    roles = {name: kind for kind in KINDS for name in given[kind] or ()}
    roles |= dict.fromkeys(given["ignore"] or (), Role.CARRIED)
    roles |= {given[role]: role for role in (Role.LABEL, Role.WEIGHT) if given[role]}
    related, held = [*relations.columns, *relations.design_columns], data.roles | roles
    is_codes = {n: not KINDS[roles[n]].is_numeric for n in related if roles.get(n) in KINDS}
    roles |= {n: Role.CARRIED for n in related if held.get(n) not in (Role.LABEL, Role.WEIGHT)}
    data = _arranged(data.with_roles(roles), given["levels"] or [])
    if given["weight_kind"] is not None:
        data = data.with_weight_kind(given["weight_kind"])
    relations = replace(relations, is_codes=is_codes)
    return data.with_only(given["only"]) if given["only"] else data, relations


def _relations(given: dict[str, Any]) -> Relations:
    for name, needed in _NEEDS.items():
        if given[name] not in (None, []) and not any(given[other] for other in needed):
            flags = [f"--{one.replace('_', '-')}" for one in (name, *needed)]
            raise InputError(f"{flags[0]} needs {' or '.join(flags[1:])}.")
    lists: dict[str, Any] = {
        field: tuple(dict.fromkeys(given[name] or ()))
        for field, name in [
            ("outcomes", "outcome"),
            ("predictors", "predictor"),
            ("adjusters", "adjust"),
            ("censored_values", "censored_value"),
        ]
    }
    singles = {
        name: given[name]
        for name in ("time", "event", "event_value", "group", "strata", "sampling_unit")
    }
    return Relations(compares_classical=given["compare_classical"], **lists | singles)


def _arranged(data: PreparedData, texts: list[str]) -> PreparedData:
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


def _say_early(interim: Any) -> None:
    if interim.checks:
        *_, latest = interim.checks.results.values()
        terminal.say_meanwhile(f"{latest.question} {latest.verdict.sentence}")
    elif interim.structure and interim.analysis.selection is None:
        terminal.say_meanwhile(interim.structure.sentence)
