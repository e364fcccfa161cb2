"""Files that release 1.2.0 saved, and what they held. They must never be made again."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from mnar_core.export.saving import open_analysis, open_model, save_analysis
from mnar_core.export.workspace_files import read_table_file, read_workspace
from mnar_core.tables.reading import load_source
from tests.support.saved_facts import assert_is_as_it_was

SAVED = Path(__file__).with_name("saved") / "v3"
FACTS = json.loads((SAVED / "facts.json").read_text("utf-8"))
NEW_ROWS = {name: facts.pop("new rows") for name, facts in FACTS.items()}


@pytest.mark.parametrize("name", FACTS)
def test_an_analysis_opens_whole_and_can_be_saved_again(name):
    opened = open_analysis((SAVED / f"{name}.mnar").read_bytes())
    assert_is_as_it_was(opened, FACTS[name])
    assert_is_as_it_was(open_analysis(save_analysis(opened)), FACTS[name])


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.mnar*")), ids=lambda file: file.name)
def test_new_rows_are_read_and_scored_as_they_were(file):
    scored = open_model(file.read_bytes()).score(load_source(SAVED / f"{file.stem}-new.csv"))
    np.testing.assert_allclose(scored.probabilities[:, 0], NEW_ROWS[file.stem], atol=1e-8)


def test_work_that_the_app_kept_opens_whole():
    def table_named(name):
        return read_table_file(io.BytesIO((SAVED / f"{name}.table").read_bytes()))

    with (SAVED / "tab.work").open("rb") as file:
        cohort, trial = (history.result for history in read_workspace(file, table_named).histories)
    assert_is_as_it_was(cohort, FACTS["cohort"])
    assert_is_as_it_was(trial, FACTS["trial"])
    assert (cohort.relations.strata, cohort.data.weight_kind) == ("stratum", "sampling")
    assert len(trial.data.visits.names) == 6
