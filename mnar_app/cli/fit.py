"""`mnar fit`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from mnar_app.cli import gap_flags, reading, terminal
from mnar_app.cli.gaps import gaps_as_json
from mnar_app.cli.kind_flags import Levels, arranged, columns_flag, with_kind_flags
from mnar_core.analysis.data import Data
from mnar_core.analysis.fitting import Analysis, Settings
from mnar_core.analysis.roles import Role
from mnar_core.errors import InputError
from mnar_core.export.outputs import OUTPUTS
from mnar_core.export.writing import check_outputs
from mnar_core.findings.checks.battery import Checks
from mnar_core.findings.selection import BOOTSTRAP_DRAWS
from mnar_core.findings.structure.finding import Structure
from mnar_core.model.options import KINDS, PRESETS, SETTINGS, check_options, finds_rules
from mnar_core.progress import heard_by
from mnar_core.saved_record import table_rows
from mnar_core.wording import named, quoted

_DEFAULT = Settings()
_MOST_FLAGS = 12


@with_kind_flags
def fit(
    context: typer.Context,
    file: reading.File,
    k: Annotated[str, typer.Option("-k", help="The number of clusters, or auto.")],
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
    ignore: Annotated[list[str] | None, columns_flag("to carry along without fitting")] = None,
    levels: Levels = None,
    preset: Annotated[str, typer.Option(help=SETTINGS["preset"].choices)] = _DEFAULT.preset,
    gaps: Annotated[str, typer.Option(help=SETTINGS["gaps"].choices)] = _DEFAULT.gaps,
    values: Annotated[str | None, typer.Option(help=SETTINGS["values"].choices)] = None,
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
    accept_codes: reading.AcceptCodes = False,
    missing: reading.Missing = None,
    keep: reading.Keep = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    separator: reading.Separator = None,
    decimal: reading.Decimal = None,
    header: reading.Header = None,
    skip_rows: reading.SkipRows = None,
    footer_rows: reading.FooterRows = None,
    keep_empty_rows: reading.KeepEmptyRows = None,
    limits_as_gaps: reading.LimitsAsGaps = True,
    **kinds: list[str] | None,
) -> None:
    """Cluster the rows of a file."""
    if k != "auto" and not k.isdecimal():
        raise InputError(f"-k is {quoted(k)}. Choose a whole number from 1 up, or auto.")
    if (bootstrap_test or all_rows) and k != "auto":
        raise InputError("--bootstrap-test and --all-rows are about choosing K, so need -k auto.")
    check_outputs(out or [], OUTPUTS, file)
    data = reading.data_of(file, context)
    chosen = {
        **kinds,
        Role.CARRIED: ignore,
        Role.LABEL: label and [label],
        Role.WEIGHT: weight and [weight],
    }
    data = data.with_roles({name: role for role, names in chosen.items() for name in names or ()})
    data = gap_flags.with_gap_flags(arranged(data, levels or []), context)
    check_options(preset=preset, gaps=gaps)
    if (rule or not_asked) and not finds_rules(preset, gaps):
        raise InputError("Rules of gaps need the default --preset and --gaps.")
    values = values or (_DEFAULT if PRESETS[preset].is_paper else Settings.default_for(data)).values
    n_clusters = 1 if k == "auto" else int(k)
    settings = Settings(n_clusters, preset, gaps, values, bandwidth, n_init=starts, seed=seed)
    selection = None
    if k == "auto":
        with terminal.progress_bar("Choosing K") as progress, heard_by(_say_early):
            selection = settings.suggest_k(
                data, progress, BOOTSTRAP_DRAWS * bootstrap_test, all_rows
            )
        settings = replace(settings, n_clusters=selection.best_k)
    analysis = replace(_analyse(data, settings, checks), selection=selection)
    for path in out or []:
        with terminal.progress_bar("Writing") as progress:
            content = OUTPUTS[path.suffix.lower()].build(analysis, progress)
        terminal.write(path, content)
    if as_json:
        terminal.say_json(_as_json(analysis))
    else:
        terminal.say((f"Note: {note}" for note in _notes(analysis)), aside=True)
        terminal.say(_as_sentences(analysis))


def _analyse(data: Data, settings: Settings, check: bool) -> Analysis:
    with terminal.progress_bar("Finding clusters") as progress:
        analysis = Analysis.run(data, settings, progress)
    if check:
        with terminal.progress_bar("Checking") as progress, heard_by(_say_early):
            analysis = replace(analysis, checks=analysis.check(progress))
    return analysis


def _say_early(result: object) -> None:
    if isinstance(result, Structure):
        terminal.say_meanwhile(result.sentence)
    elif isinstance(result, Checks):
        *_, latest = result.results.values()
        terminal.say_meanwhile(f"{latest.question} {latest.verdict.sentence}")


def _notes(analysis: Analysis) -> list[str]:
    return [*reading.notes_on(analysis.data), *_other_kinds(analysis), *analysis.model.notes_]


def _other_kinds(analysis: Analysis) -> list[str]:
    """Continuous and categorical columns go without saying, but the others are a judgement."""
    fitted, notes = analysis.model.kinds_, []
    for name, kind in KINDS.items():
        columns = [column for column in fitted if fitted[column] == name]
        if columns and not kind.is_in_paper:
            notes.append(f"Fitted as {kind.meaning}: {named(columns, 10)}.")
    data = analysis.data
    if any(n not in data.chosen and not KINDS[fitted[n]].is_in_paper for n in data.numeric):
        notes.append("If any of those numbers are only codes, name the column after --categorical.")
    return notes + ([] if PRESETS[analysis.settings.preset].is_paper else data.scale_cautions)


def _as_sentences(analysis: Analysis) -> list[str]:
    choice, checks = [], []
    if selection := analysis.selection:
        table = selection.table_text.reset_index().to_string(index=False).splitlines()
        more = " To use every row, add --all-rows." * selection.is_sampled
        choice = [selection.reason, "", *table, "", selection.note + more, ""]
    if analysis.checks:
        answers = [f"{question} {answer}" for question, answer in _verdicts(analysis).items()]
        checks = ["", analysis.checks.sentence, *answers]
    other = analysis.runner_up
    hint = ["", f"To compare with the other model, add --values {other.values}."] if other else []
    data, kinds = analysis.data, analysis.gap_kinds
    rows = [data.filter_sentence, ""] if data.filter_text else []
    story = [*data.gap_setup.story.lines, *([kinds.sentence] if kinds else [])]
    story = ["", *story] if story else []
    return [
        *rows,
        *choice,
        *analysis.findings.sentences,
        *story,
        *checks,
        *_remedies(analysis),
        *hint,
    ]


def _remedies(analysis: Analysis) -> list[str]:
    if (restating := analysis.findings.restating) is None:
        return []
    lines = []
    if restating.is_counted and not restating.is_ruled:
        lines.append("To allow for blocks and gates, leave out --preset, --gaps and --no-rule.")
    if restating.is_counted:
        flags = " ".join(f"--ignore-gaps {shlex.quote(str(name))}" for name in restating.columns)
        is_long = len(restating.columns) > _MOST_FLAGS
        lines.append(f"To ignore those gaps, add {'--gaps ignore' if is_long else flags}")
    where = gap_flags.where_flags(restating.asked) or "--where"
    return ["", *lines, f"To analyse {restating.rows_text}, add {where}"]


def _verdicts(analysis: Analysis) -> dict[str, str]:
    verdicts = analysis.checks.verdicts if analysis.checks else {}
    return {question: verdict.sentence for question, verdict in verdicts.items()}


def _k_table(analysis: Analysis) -> list[dict[str, Any]] | None:
    return table_rows(analysis.selection.table.reset_index()) if analysis.selection else None


def _as_json(analysis: Analysis) -> dict[str, Any]:
    data, model, findings = analysis.data, analysis.model, analysis.findings
    agreement, clusters = findings.agreement, np.full(len(data.all_rows), None)
    clusters[data.kept] = (findings.clusters + 1).tolist()
    return {
        "n_rows": len(data.frame),
        "n_missing": int(data.features.isna().sum().sum()),
        "k": len(model.weights_),
        "k_reason": analysis.selection.reason if analysis.selection else None,
        "k_table": _k_table(analysis),
        "structure": findings.structure.kind,
        "checks": _verdicts(analysis),
        "checks_verdict": analysis.checks.sentence if analysis.checks else None,
        "roles": data.roles,
        "levels": model.levels_,
        "values": model.values_,
        "values_reason": model.values_reason_,
        "log_likelihood": model.log_likelihood_,
        "converged": model.converged_,
        "sizes": findings.sizes.tolist(),
        "weights": model.weights_.tolist(),
        "tau": model.tau_.to_dict("list"),
        "descriptions": findings.descriptions,
        "ari": agreement.ari if agreement else None,
        "accuracy": agreement.accuracy if agreement else None,
        "suspected_codes": data.table.suspected_codes,
        "notes": _notes(analysis),
        "headline": findings.headline,
        "gaps": gaps_as_json(data),
        "n_left_out": len(data.all_rows) - len(data.frame),
        "clusters": clusters.tolist(),
    }
