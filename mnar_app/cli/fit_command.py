"""`mnar fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mnar_app.cli import (
    column_flags,
    columns_flag,
    fit_output,
    gap_flags,
    reading_flags,
    terminal,
    with_flags,
)
from mnar_app.cli.column_flags import KIND_FLAGS, Levels, arranged
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.settings import Settings
from mnar_core.errors import InputError
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.safe_writing import check_outputs
from mnar_core.findings.k_selection import BOOTSTRAP_DRAWS
from mnar_core.model.model_options import SETTINGS, check_options, finds_rules
from mnar_core.progress import heard_by
from mnar_core.wording import quoted

_DEFAULT = Settings()


@with_flags(KIND_FLAGS, reading_flags.CELL_FLAGS, reading_flags.TABLE_FLAGS)
def fit(
    context: typer.Context,
    file: reading_flags.File,
    k: Annotated[
        str | None,
        typer.Option(
            "-k",
            help="The number of clusters, or auto. Without it: -k auto --checks.",
        ),
    ] = None,
    label: Annotated[str | None, typer.Option(help="Known classes to compare with.")] = None,
    out: Annotated[
        list[Path] | None, typer.Option(help=f"A file to write: {', '.join(OUTPUTS)}. Repeatable.")
    ] = None,
    as_json: terminal.AsJson = False,
    checks: Annotated[bool, typer.Option("--checks", help="Also check the fit.")] = False,
    bootstrap_test: Annotated[
        bool, typer.Option("--bootstrap-test", help="With -k auto, test each K against one fewer.")
    ] = False,
    all_rows: Annotated[
        bool, typer.Option("--all-rows", help="With -k auto, do not sample a large table.")
    ] = False,
    outcome: column_flags.Outcomes = None,
    predictor: column_flags.Predictors = None,
    reference: column_flags.Reference = None,
    only: Annotated[list[str] | None, columns_flag("to cluster on, leaving out the rest")] = None,
    ignore: Annotated[list[str] | None, columns_flag("to carry along without fitting")] = None,
    levels: Levels = None,
    preset: Annotated[str, typer.Option(help=SETTINGS["preset"].choices)] = _DEFAULT.preset,
    gaps: Annotated[str, typer.Option(help=SETTINGS["gaps"].choices)] = _DEFAULT.gaps,
    values: Annotated[str, typer.Option(help=SETTINGS["values"].choices)] = _DEFAULT.values,
    weight: Annotated[str | None, typer.Option(help="A column of row weights.")] = None,
    bandwidth: Annotated[float, typer.Option(help="Multiplies every bandwidth.")] = 1.0,
    starts: Annotated[int, typer.Option(help="The number of starts.")] = _DEFAULT.n_init,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = _DEFAULT.seed,
    where: gap_flags.Where = None,
    rule: gap_flags.AddRule = None,
    no_rule: gap_flags.NoRule = None,
    ignore_gaps: gap_flags.IgnoreGaps = None,
    not_asked: gap_flags.NotAsked = None,
    count_kinds: gap_flags.CountKinds = False,
    **shared: Any,
) -> None:
    if k is None:
        k, checks = "auto", True
    if k != "auto" and not k.isdecimal():
        raise InputError(f"-k is {quoted(k)}. Choose a whole number from 1 up, or auto.")
    if (bootstrap_test or all_rows) and k != "auto":
        raise InputError("--bootstrap-test and --all-rows are about choosing K, so need -k auto.")
    check_outputs(out or [], OUTPUTS, *reading_flags.input_files(file, context))
    data = reading_flags.data_of(file, context)
    chosen = {
        **{kind: shared[kind] for kind in KIND_FLAGS},
        Role.CARRIED: ignore,
        Role.LABEL: label and [label],
        Role.WEIGHT: weight and [weight],
    }
    roles = {name: role for role, names in chosen.items() for name in names or ()}
    relations = column_flags.relations_of(outcome or [], predictor or [], reference, roles)
    data = data.with_roles(column_flags.set_aside(relations, roles, data))
    data = arranged(data, levels or [])
    data = gap_flags.with_gap_flags(data.with_only(only) if only else data, context)
    check_options(preset=preset, gaps=gaps)
    if (rule or not_asked) and not finds_rules(preset, gaps):
        raise InputError("Rules of gaps need the default --preset and --gaps.")
    n_clusters = _DEFAULT.n_clusters if k == "auto" else int(k)
    settings = Settings(n_clusters, preset, gaps, values, bandwidth, n_init=starts, seed=seed)
    with terminal.progress_bar("Analysing") as progress, heard_by(_say_early):
        analysis = run(
            Analysis(data, settings),
            progress,
            choose_k=k == "auto",
            check=checks,
            n_bootstrap=BOOTSTRAP_DRAWS * bootstrap_test,
            all_rows=all_rows,
        )
    analysis = column_flags.related(analysis, relations, reference)
    for path in out or []:
        with terminal.progress_bar("Writing") as progress:
            content = OUTPUTS[path.suffix.lower()].build(analysis, progress)
        terminal.write(path, content)
    if as_json:
        terminal.say_json(fit_output.as_json(analysis))
    else:
        terminal.say((f"Note: {note}" for note in fit_output.notes_on(analysis)), aside=True)
        terminal.say(fit_output.as_text(analysis))


def _say_early(interim: Any) -> None:
    if interim.checks:
        *_, latest = interim.checks.results.values()
        terminal.say_meanwhile(f"{latest.question} {latest.verdict.sentence}")
    elif interim.structure and interim.analysis.selection is None:
        terminal.say_meanwhile(interim.structure.sentence)
