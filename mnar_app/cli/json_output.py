"""What `--json` prints. Programs rely on its keys."""

from typing import Any

import numpy as np
import pandas as pd

from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.related import Refusal
from mnar_core.arrays import Ints
from mnar_core.findings.classical_figures import ClassicalFigures
from mnar_core.findings.groups.comparison import GroupComparison
from mnar_core.findings.k_choice.alternatives import Alternative
from mnar_core.findings.survival.comparison import Survival
from mnar_core.findings.three_step.outcome import Outcome
from mnar_core.findings.three_step.predictors import Predictors
from mnar_core.saved_fields import table_rows
from mnar_core.sections import classical, survey_design, survival
from mnar_core.sections.cards import descriptions, suggested_names
from mnar_core.sections.checks import checks_sentence
from mnar_core.sections.comparison_words import n_left_out, words_on
from mnar_core.sections.courses import courses_table
from mnar_core.sections.drop_out import story_of_visits
from mnar_core.sections.gaps import rule_sentence, rules_by_column, story_lines
from mnar_core.sections.headline import grouping_sentence, headline_text
from mnar_core.sections.short_rules import rules_table
from mnar_core.sections.three_step_notes import in_words


def _comparison_as_json(result: object) -> dict[str, Any] | None:
    """None for one that was not asked for."""
    match result:
        case Refusal():
            return {"summary": result.message, "estimates": None}
        case Outcome():
            tests = table_rows(result.tests.replace(np.inf, np.nan).reset_index())
            estimates = table_rows(result.long_table.reset_index())
            return _summary(result) | {"estimates": estimates, "tests": tests}
        case Predictors():
            reference = result.cluster_names[result.reference]
            return _summary(result) | {
                "reference": reference,
                "estimates": table_rows(result.table),
            }
        case Survival():
            return _summary(result) | {
                "event": result.status.events[0],
                "competing": result.status.events[1:],
                "censored": result.status.censored,
                "reference": result.reference_name,
                "estimates": table_rows(result.table),
                "by_cluster": table_rows(result.summary.reset_index()),
                "tests": table_rows(survival.tests_table(result).reset_index()),
                "curves": table_rows(survival.coarse_curves(result)),
            }
        case GroupComparison():
            return {
                "summary": in_words(words_on(result)),
                "estimates": table_rows(result.sizes.reset_index()),
                "models": table_rows(result.table.reset_index()),
            }
        case ClassicalFigures():
            return table_rows(pd.DataFrame([result.fit]))[0] | {
                "estimates": table_rows(result.estimates),
                "bivariate_residuals": table_rows(result.residuals),
            }
    return None


def _summary(result: Outcome | Predictors | Survival) -> dict[str, Any]:
    return {"summary": in_words(words_on(result)), "n_left_out": n_left_out(result)}


def _design_as_json(analysis: Analysis) -> dict[str, Any] | None:
    if not isinstance(shares := analysis.related.shares, pd.DataFrame):
        return _comparison_as_json(shares)
    summary = in_words(survey_design.survey_design(analysis))
    return {"summary": summary, "estimates": table_rows(shares.reset_index())}


def _side_by_side_as_json(analysis: Analysis) -> dict[str, Any] | None:
    if not (blocks := classical.side_by_side(analysis)):
        return None
    return {
        "summary": in_words(blocks),
        "clusters": _by_row_of_file(analysis.data, analysis.counterpart.findings.clusters),
    }


def _by_row_of_file(data: PreparedData, clusters: Ints) -> list[int | None]:
    """From 1, and None for a row that was left out."""
    numbers = np.full(len(data.all_rows), None)
    numbers[data.kept] = (clusters + 1).tolist()
    return list(numbers)


def _alternative_as_json(analysis: Analysis, other: Alternative) -> dict[str, Any]:
    assert analysis.selection
    return {
        "k": other.k,
        "description": grouping_sentence(other, analysis.findings.cluster_names),
        "reproducibility": float(analysis.selection.table["reproducibility"][other.k]),
        "clusters": _by_row_of_file(analysis.data, analysis.selection.model(other.k).labels_),
    }


def fit_as_json(analysis: Analysis, decided: list[str], notes: list[str]) -> dict[str, Any]:
    data, model, findings = analysis.data, analysis.model, analysis.findings
    agreement = findings.agreement
    rules, related = findings.short_rules, analysis.related
    selection, checks = analysis.selection, analysis.checks
    return {
        "n_rows": len(data.frame),
        "n_missing": int(data.features.isna().sum().sum()),
        "k": len(model.weights_),
        "k_reason": selection and selection.reason,
        "k_table": selection and table_rows(selection.table.reset_index()),
        "structure": findings.structure.kind,
        "separate_sets": [[k + 1 for k in one] for one in findings.borders.sets],
        "alternatives": [_alternative_as_json(analysis, other) for other in analysis.alternatives],
        "checks": {c.question: c.verdict.sentence for c in checks.in_order} if checks else {},
        "checks_verdict": checks and checks_sentence(checks),
        "roles": data.roles,
        "levels": model.levels_,
        "values": model.values_,
        "values_reason": model.values_reason_,
        "log_likelihood": model.log_likelihood_,
        "objective": model.objective_,
        "weight_kind": data.weight_kind,
        "converged": model.converged_,
        "sizes": findings.sizes.tolist(),
        "weights": model.weights_.tolist(),
        "tau": model.tau_.to_dict("list"),
        "descriptions": descriptions(findings),
        "suggested_names": suggested_names(findings),
        "rules": table_rows(rules_table(findings)) if rules else [],
        "rules_agreement": rules.agreement if rules else None,
        "outcomes": {name: _comparison_as_json(one) for name, one in related.outcomes.items()},
        "predictors": _comparison_as_json(related.predictors),
        "survival": _comparison_as_json(related.survival),
        "groups": _comparison_as_json(related.groups()),
        "design": _design_as_json(analysis),
        "classical": _comparison_as_json(related.classical),
        "other_model": _side_by_side_as_json(analysis),
        "ari": agreement.ari if agreement else None,
        "accuracy": agreement.accuracy if agreement else None,
        "suspected_codes": data.table.suspected_codes,
        "column_descriptions": data.table.descriptions,
        "decisions": decided,
        "notes": [*decided, *notes],
        "headline": headline_text(findings),
        "gaps": gaps_as_json(analysis),
        **visits_as_json(data),
        "courses": table_rows(courses_table(findings)) if findings.courses else [],
        "n_left_out": len(data.all_rows) - len(data.frame),
        "clusters": _by_row_of_file(data, findings.clusters),
    }


def visits_as_json(data: PreparedData) -> dict[str, Any]:
    """`drop_out` is empty unless people leave."""
    found = data.drop_out
    return {
        "visits": data.visits and data.visits.plain,
        "drop_out": table_rows(found.table.reset_index()) if found and found.is_found else [],
    }


def gaps_as_json(analysis: Analysis) -> dict[str, Any]:
    data = analysis.data
    story = data.gap_setup.story
    columns = rules_by_column(story).astype(object)
    return {
        "story": [*story_of_visits(analysis), *story_lines(story)],
        "columns": columns.where(columns.notna(), None).to_dict("index"),
        "rules": [
            {**one.rule.plain, "sentence": rule_sentence(one), "exceptions": one.exception_names}
            for one in story.coverages
        ],
        "kinds": data.gap_setup.kind_counts.to_dict(),
    }
