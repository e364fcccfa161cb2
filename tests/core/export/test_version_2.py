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
from tests.support.saved_facts import assert_is_as_it_was

SAVED = Path(__file__).with_name("saved") / "v2"
FACTS = json.loads((SAVED / "facts.json").read_text("utf-8"))
SCORES = dict(list(pd.read_csv(SAVED / "scores.csv").groupby("file")))


@pytest.mark.parametrize("name", SCORES)
def test_every_model_scores_as_it_did(name):
    model, rows = load_model(SAVED / name), pd.read_csv(SAVED / "new-rows.csv")
    expected = SCORES[name]
    np.testing.assert_allclose(model.predict_proba(rows)[:, 0], expected["probability"], atol=1e-8)
    np.testing.assert_allclose(model.score_samples(rows), expected["score"], rtol=1e-9)


@pytest.mark.parametrize("name", FACTS)
def test_an_analysis_opens_whole_and_can_be_saved_again(name):
    opened = open_analysis((SAVED / name).read_bytes())
    assert_is_as_it_was(opened, FACTS[name])
    assert_is_as_it_was(open_analysis(save_analysis(opened)), FACTS[name])
    assert opened.findings.cluster_names[1].encode() in OUTPUTS[".html"].build(opened, None)


def test_work_that_the_app_kept_opens_whole():
    def table_named(name):
        return read_table_file(io.BytesIO((SAVED / f"{name}.table").read_bytes()))

    with (SAVED / "tab.work").open("rb") as file:
        workspace = read_workspace(file, table_named)
    assert_is_as_it_was(workspace.histories[0].result, FACTS["everything.mnar"])
    assert_is_as_it_was(workspace.histories[1].result, FACTS["spread-export.mnar"])
