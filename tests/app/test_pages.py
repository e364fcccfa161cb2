"""What every page and tab says of awkward tables. What they draw is left to the browser tests."""

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

from mnar_app.controls.lessons import LESSONS
from mnar_app.launcher import SITE
from mnar_app.session import Session
from mnar_core import simulate
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.tables.reading import read_source
from mnar_core.tables.table import Source
from mnar_core.wording import counted
from tests.support.sample_tables import questionnaire
from tests.support.sessions import finished, in_a_new_tab, shown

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


@pytest.mark.parametrize(
    ("name", "preset"),
    [
        *(
            pytest.param(name, "auto", marks=[pytest.mark.slow] * (name != "words only"))
            for name in TABLES
        ),
        *(pytest.param(name, "classical", marks=pytest.mark.slow) for name in TABLES),
    ],
)
def test_every_page_and_file(name, preset):
    frame, k = TABLES[name]
    session, settings = Session(), Settings(k, preset, n_init=2)
    session.load(
        PreparedData.from_table(read_source(Source("t.csv", frame.to_csv(index=False).encode())))
    )
    for each in (Settings(1), settings):
        finished(session).refit(Analysis(session.data, each))
    finished(session).check(session.analysis)
    session.compare_k()
    analysis = finished(session).analysis
    sizes = np.bincount(analysis.model.labels_, minlength=k)
    gaps = frame[session.data.variables].isna().to_numpy()
    clusters = f"{k} clusters" if k > 1 else "one cluster"
    expected = {
        ("Home", ""): "Find groups in data whose gaps mean something",
        ("Data", ""): f"t.csv has {len(frame)} rows",
        ("Missingness", ""): f"{gaps.mean():.0%} of the values" if gaps.any() else "no gaps",
        ("Missingness", "Rules"): "Add this rule",
        ("Missingness", "Add gaps"): "How values go missing",
        ("Fit", ""): clusters,
        ("Clusters", ""): f"{counted(sizes[-1], 'row')} (" if k > 1 else clusters,
        ("Clusters", "Profiles"): "Numbers are given as the median",
        ("Clusters", "Distributions"): "Only recorded values are drawn",
        ("Clusters", "Gaps"): "recorded" if gaps.any() else "no shares of gaps",
        ("Clusters", "What matters"): "Each dot is a variable" if k > 1 else "no variable can",
        ("Explore", ""): "Each dot is a row",
        ("Data", "Rows"): f"t.csv has {len(frame)} rows",
        ("Data", "How it was read"): "The file as it stands",
        ("Clusters", "Other columns"): "Each cell counts"
        if "label" in frame or "same" in frame
        else "No other",
        ("Clusters", "Compare fits"): "Go back to it",
        ("Checks", ""): "Are the clusters stable?",
        ("Outcomes", ""): "Does an outcome differ" if k > 1 else "nothing to compare",
        ("Outcomes", "Survival"): "Status" if k > 1 else "nothing to compare",
        ("Outcomes", "Groups"): "Groups to compare" if k > 1 else "nothing to compare",
        ("Outcomes", "Survey design"): "Sampling units" if k > 1 else "nothing to compare",
        ("Export", ""): f"The fit of t.csv ({k} cluster",
    }
    for (page, tab), words in expected.items():
        app = in_a_new_tab(session)
        assert words in shown(app, page, **({"tab": tab} if tab else {})), (page, tab)
        assert f"{len(frame)} rows" in app.sidebar.markdown[0].value
    assert not session.errors
    for output in OUTPUTS.values():
        assert output.build(analysis, None)


def test_every_lesson_asks_its_question_and_draws_an_answer():
    questions = {
        "Kinds of gaps": "why people skip the income question?",
        "Gaps alone": "when their values are the same?",
        "Blocks and gates": "go missing for one reason?",
        "Drop-out": "that does nothing seem to work?",
        "Step by step": "from a guess to clusters?",
        "Smoothing": "too little smoothing, or too much?",
        "The unknowable": "what the missing values were?",
        "When simpler wins": "When is a simpler method better?",
    }
    assert list(questions) == list(LESSONS)
    for lesson, question in questions.items():
        app = in_a_new_tab(Session())
        assert question in shown(app, "Learn", lesson=lesson)
        assert app.get("plotly_chart")


def test_the_lab_draws_a_sample_and_offers_a_race_on_it():
    app = in_a_new_tab(session := Session())
    assert "48 samples" in shown(app, "Lab")
    app = in_a_new_tab(session)
    assert "where the truth is known" in shown(app, "Lab", tab="Simulate")
    next(button for button in app.button if button.label == "Simulate and cluster").click().run()
    assert session.data.recipe.n == 300
    words = shown(in_a_new_tab(session), "Lab", tab="Race the methods")
    assert "Run eight methods on Simulated sample" in words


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
