"""What `mnar fit` prints: sentences, or one JSON object."""

import shlex
from typing import Any

import numpy as np
import pandas as pd

from mnar_app.cli import gap_flags, reading_flags
from mnar_app.cli.gaps_command import gaps_as_json
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.data_cautions import scale_cautions
from mnar_core.analysis.relations import in_words
from mnar_core.export.table_files import cells_of
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.model.model_options import KINDS, PRESETS
from mnar_core.saved_record import table_rows
from mnar_core.sections.blocks import Table, Text
from mnar_core.sections.cards import descriptions, sentences, suggested_names
from mnar_core.sections.gaps import kinds_sentence, story_lines
from mnar_core.sections.headline import headline_text, rows_past
from mnar_core.sections.short_rules import rules_table, short_rules
from mnar_core.wording import named

_MOST_FLAGS = 12


def notes_on(analysis: Analysis) -> list[str]:
    return [*reading_flags.notes_on(analysis.data), *_other_kinds(analysis), *analysis.model.notes_]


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
    return notes + ([] if PRESETS[analysis.settings.preset].is_paper else scale_cautions(data))


def as_sentences(analysis: Analysis) -> list[str]:
    choice, checks = [], []
    if selection := analysis.selection:
        table = _table_lines(selection.table_text)
        more = " To use every row, add --all-rows." * selection.is_sampled
        choice = [selection.reason, "", *table, "", selection.note + more, ""]
    if analysis.checks:
        answers = [f"{question} {answer}" for question, answer in _verdicts(analysis).items()]
        checks = ["", analysis.checks.sentence, *answers]
    other = analysis.model.choice_.runner_up
    hint = ["", f"To compare with the other model, add --values {other}."] if other else []
    data, kinds = analysis.data, analysis.gap_kinds
    rows = [data.filter_sentence, ""] if data.filter_text else []
    story = [*story_lines(data.gap_setup.story), *([kinds_sentence(kinds)] if kinds else [])]
    story = ["", *story] if story else []
    return [
        *rows,
        *choice,
        *sentences(analysis.findings),
        *_slices(analysis),
        *_rules(analysis),
        *_related(analysis),
        *story,
        *checks,
        *_remedies(analysis),
        *hint,
    ]


def _table_lines(table: pd.DataFrame) -> list[str]:
    return list(cells_of(table).to_string(index=False).splitlines())


def _slices(analysis: Analysis) -> list[str]:
    is_whole = len(analysis.findings.sizes) == 1 and analysis.findings.spread is not None
    return ["", "To describe the continuum in three slices, add -k 3."] * is_whole


def _rules(analysis: Analysis) -> list[str]:
    match short_rules(analysis):
        case [_, Text() as opening, Table(lines=lines)]:
            return ["", opening.text, *(lines or [])]
    return []


def _related(analysis: Analysis) -> list[str]:
    lines = []
    for result in analysis.related.results:
        if isinstance(result, str):
            lines += ["", result]
            continue
        lines += ["", in_words(result), *_table_lines(result.table_text)]
        if isinstance(result, Outcome) and len(result.tests) > 2:
            lines += ["", *_table_lines(result.tests_text)]
    return lines


def _related_as_json(result: Outcome | Predictors | str) -> dict[str, Any]:
    if isinstance(result, str):
        return {"summary": result, "estimates": None}
    fields = {"summary": in_words(result), "n_left_out": result.classification.n_left_out}
    if isinstance(result, Predictors):
        reference = result.cluster_names[result.reference]
        return fields | {"reference": reference, "estimates": table_rows(result.table)}
    tests = result.tests.replace(np.inf, np.nan).reset_index()
    estimates = result.long_table.reset_index()
    return fields | {"estimates": table_rows(estimates), "tests": table_rows(tests)}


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
    return ["", *lines, f"To analyse {rows_past(restating)}, add {where}"]


def _verdicts(analysis: Analysis) -> dict[str, str]:
    verdicts = analysis.checks.verdicts if analysis.checks else {}
    return {question: verdict.sentence for question, verdict in verdicts.items()}


def _k_table(analysis: Analysis) -> list[dict[str, Any]] | None:
    return table_rows(analysis.selection.table.reset_index()) if analysis.selection else None


def as_json(analysis: Analysis) -> dict[str, Any]:
    data, model, findings = analysis.data, analysis.model, analysis.findings
    agreement, clusters = findings.agreement, np.full(len(data.all_rows), None)
    rules, related = findings.short_rules, analysis.related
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
        "descriptions": descriptions(findings),
        "suggested_names": suggested_names(findings),
        "rules": table_rows(rules_table(findings)) if rules else [],
        "rules_agreement": rules.agreement if rules else None,
        "outcomes": {name: _related_as_json(each) for name, each in related.outcomes.items()},
        "predictors": _related_as_json(related.predictors) if related.predictors else None,
        "ari": agreement.ari if agreement else None,
        "accuracy": agreement.accuracy if agreement else None,
        "suspected_codes": data.table.suspected_codes,
        "column_descriptions": data.table.descriptions,
        "notes": notes_on(analysis),
        "headline": headline_text(findings),
        "gaps": gaps_as_json(data),
        "n_left_out": len(data.all_rows) - len(data.frame),
        "clusters": clusters.tolist(),
    }
