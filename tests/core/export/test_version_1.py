"""Files that release 1.0.0 saved, with what it said of them. They must never be made again."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mnar_core import load_model
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.saving import open_analysis, save_analysis
from mnar_core.sections.cards import cards_of
from mnar_core.sections.comparisons import agreement_sentence
from mnar_core.sections.headline import headline_text

SAVED = Path(__file__).with_name("saved") / "v1-options"
NEW_ROWS = pd.read_csv(SAVED / "new-rows.csv")
SCORES = dict(list(pd.read_csv(SAVED / "scores.csv").groupby("file")))


def assert_scores_as_it_did(model, name):
    np.testing.assert_allclose(
        model.predict_proba(NEW_ROWS)[:, 0], SCORES[name]["probability"], atol=1e-8
    )
    np.testing.assert_allclose(model.score_samples(NEW_ROWS), SCORES[name]["score"], rtol=1e-9)


@pytest.mark.parametrize("name", SCORES)
def test_every_option_scores_as_it_did(name):
    assert_scores_as_it_did(load_model(SAVED / name), name)


@pytest.mark.parametrize("name", ["default.mnar", "everything.mnar"])
def test_an_analysis_opens_whole_and_can_be_saved_again(name):
    opened = open_analysis((SAVED / name).read_bytes())
    said = (SAVED / name).with_suffix(".txt").read_text("utf-8").splitlines()
    sizes = re.search(r"2 clusters, of \d+ and \d+ rows", said[0])[0]
    titles = [line.split(". ")[0] for line in said[2:4]]
    for analysis in (opened, open_analysis(save_analysis(opened))):
        # Sentences about the rows are written afresh, so only their facts are compared.
        findings, checks = analysis.findings, analysis.checks
        assert sizes in headline_text(findings)
        if (weights := findings.row_weights) is not None:
            shares = np.bincount(findings.clusters, weights) / weights.sum()
            pairs = zip(titles, shares, strict=True)
            titles = [re.sub(r"\(.*\)", f"({share:.0%} by weight)", old) for old, share in pairs]
        assert [cards_of(findings)[k].title for k in range(2)] == titles
        assert [agreement_sentence(findings.agreement), analysis.selection.reason] == [
            said[5],
            said[7],
        ]
        concerns = [check.name for check in checks.in_order if check.verdict.is_concern]
        assert concerns == re.findall("gaps|independence|stability|variables", said[6])
        roles = [analysis.data.roles[column] for column in ("visits", "stars", "view")]
        assert roles == ["continuous", "categorical", "categorical"]
        assert_scores_as_it_did(analysis.model, name)
    assert b"High" in OUTPUTS[".html"].build(opened, None)
