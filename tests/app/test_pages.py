"""Every page and tab runs on awkward tables. What they draw is left to the browser tests."""

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from mnar_app.job_kinds import CHECKS, SELECTION
from mnar_app.launcher import SITE
from mnar_app.page_frame import PAGES
from mnar_app.sections.lesson_views import LESSONS
from mnar_app.session import Session
from mnar_core import simulate
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings_and_analysis import Analysis, Settings
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.tables.table import Source
from mnar_core.tables.table_reading import read_source
from tests.support.sample_tables import questionnaire

rng = np.random.default_rng(0)
TABLES = {
    "one column, one cluster": (pd.DataFrame({"x": rng.normal(size=30)}), 1),
    "three rows": (pd.DataFrame({"x": [1.5, 2, np.nan], "y": list("aab"), "z": [0.1, 7, 9]}), 3),
    "words only": (
        pd.DataFrame(rng.choice(["y", "n", None], (40, 3)))
        .add_prefix("q")
        .assign(id=range(40), same=1),
        2,
    ),
    "blocks and gates": (questionnaire(0, n=90)[0], 2),
    "wide": (
        simulate(40, 60, delta=2, random_state=0).features.assign(label=[0, 1] * 20, empty=None),
        2,
    ),
}


def run(app, page, **state):
    for key, value in state.items():
        app.session_state[key] = value
    app.switch_page(PAGES[page][0]).run()
    assert not app.exception, (page, state)
    assert len(app.main.markdown) > 0


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in ("wide", "blocks and gates")))
        for name in TABLES
    ],
)
def test_every_page_and_file(name):
    frame, k = TABLES[name]
    session, settings = Session(), Settings(k, n_init=2)
    session.load(
        PreparedData.from_table(read_source(Source("t.csv", frame.to_csv(index=False).encode())))
    )
    session.return_to(Analysis.run(session.data, Settings(1)))
    session.return_to(analysis := Analysis.run(session.data, settings))
    session.remember(CHECKS, analysis.model, analysis.check())
    session.suggest_k()
    if task := session.running.get(SELECTION):
        assert task.job.wait(120)
    app = AppTest.from_file(SITE / "app.py", default_timeout=60)
    app.session_state["session"] = session
    app.run()
    for page in PAGES:
        run(app, page)
    for tab in ("Rows", "Other columns", "Compare fits"):
        run(app, "Clusters", tab=tab)
    for tab in ("Rules", "Add gaps"):
        run(app, "Missingness", tab=tab)
    assert not session.errors
    for output in OUTPUTS.values():
        assert output.build(session.with_evidence(analysis), None)


def test_every_lesson_and_lab_tab():
    app = AppTest.from_file(SITE / "app.py", default_timeout=60).run()
    for lesson in LESSONS:
        run(app, "Learn", lesson=lesson)
    run(app, "Lab", tab="Simulate")
    next(button for button in app.button if button.label == "Simulate and cluster").click().run()
    assert app.session_state["session"].data.recipe.n == 300
    run(app, "Lab", tab="Race the methods")


@pytest.mark.parametrize(
    ("link", "is_started"),
    [({"n": "60"}, True), ({"n": "5000", "d": "30", "k": "30", "starts": "200"}, False)],
)
def test_a_link_starts_only_a_modest_fit(link, is_started):
    app = AppTest.from_file(SITE / "app.py", default_timeout=60).switch_page("pages/clusters.py")
    app.query_params.update(link | {"data": "simulated"})
    session = app.run().session_state["session"]
    has_begun = bool(session.running or session.analysis)
    session.forget()
    assert (has_begun, session.data.recipe.n) == (is_started, int(link["n"]))
    assert any("has not been started" in warning.value for warning in app.warning) != is_started
