"""Files that release 1.1.0 saved, and what they held. They must never be made again."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mnar_core import load_model
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.saving import open_analysis, save_analysis
from mnar_core.export.workspace_files import read_table_file, read_workspace

SAVED = Path(__file__).with_name("saved") / "v2"
FACTS = json.loads((SAVED / "facts.json").read_text("utf-8"))
SCORES = dict(list(pd.read_csv(SAVED / "scores.csv").groupby("file")))


def facts_of(analysis):
    data, table, checks = analysis.data, analysis.data.table, analysis.checks
    facts = {
        "roles": data.roles,
        "descriptions": table.descriptions,
        "gaps": data.frame.isna().sum().tolist(),
        "kinds of gap": table.gap_kinds.stack().dropna().value_counts().to_dict(),
        "catalogue": table.source.catalogue and table.source.catalogue.digest,
        "levels": analysis.model.levels_,
        "rules": analysis.model.gap_rules_,
        "settings": [analysis.settings.bandwidth_multiplier, analysis.settings.seed],
        "names": analysis.findings.cluster_names,
        "best k": analysis.selection and analysis.selection.best_k,
        "verdicts": checks and [check.verdict.sentence for check in checks.in_order],
        "related": analysis.relations.columns,
        "probabilities": analysis.findings.probabilities[:, 0].round(9).tolist(),
    }
    return json.loads(json.dumps(facts))


def assert_is_as_it_was(analysis, name):
    facts, expected = facts_of(analysis), dict(FACTS[name])
    np.testing.assert_allclose(facts.pop("probabilities"), expected.pop("probabilities"), atol=1e-8)
    assert facts == expected


@pytest.mark.parametrize("name", SCORES)
def test_every_model_scores_as_it_did(name):
    model, rows = load_model(SAVED / name), pd.read_csv(SAVED / "new-rows.csv")
    expected = SCORES[name]
    np.testing.assert_allclose(model.predict_proba(rows)[:, 0], expected["probability"], atol=1e-8)
    np.testing.assert_allclose(model.score_samples(rows), expected["score"], rtol=1e-9)


@pytest.mark.parametrize("name", FACTS)
def test_an_analysis_opens_whole_and_can_be_saved_again(name):
    opened = open_analysis((SAVED / name).read_bytes())
    assert_is_as_it_was(opened, name)
    assert_is_as_it_was(open_analysis(save_analysis(opened)), name)
    assert opened.findings.cluster_names[1].encode() in OUTPUTS[".html"].build(opened, None)


def test_work_that_the_app_kept_opens_whole():
    def table_named(name):
        return read_table_file(io.BytesIO((SAVED / f"{name}.table").read_bytes()))

    with (SAVED / "tab.work").open("rb") as file:
        workspace = read_workspace(file, table_named)
    assert_is_as_it_was(workspace.histories[0].result, "everything.mnar")
    assert_is_as_it_was(workspace.histories[1].result, "spread-export.mnar")
