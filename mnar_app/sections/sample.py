"""Simulate one sample, and race all methods on the data on show."""

from functools import partial

import streamlit as st

from mnar_app.charts import chart
from mnar_app.guards import offer_data
from mnar_app.layout import go_to, link
from mnar_app.progress import show_job
from mnar_app.session import Session
from mnar_app.text import answer, cautions, notes, problem
from mnar_core.analysis import links, racing
from mnar_core.analysis.data import Data
from mnar_core.analysis.recipe import Recipe
from mnar_core.errors import InputError
from mnar_core.experiments.design import DESIGN_MECHANISMS, LAWS
from mnar_core.experiments.mechanisms import MECHANISMS
from mnar_core.experiments.race import TITLES
from mnar_core.experiments.study_results import ranking_sentence
from mnar_core.figures.studies import race_bars
from mnar_core.wording import quoted

BAYES_HELP = "The share of rows that even the true model would misplace."


def simulate_sample(session: Session) -> None:
    answer("Draw a table from the paper's design, where the truth is known, and explore it.")
    usual = (session.data and session.data.recipe) or Recipe()
    with st.form("recipe", border=False):
        size, shape, gaps = st.columns(3, gap="large")
        recipe = Recipe(
            n=size.number_input(
                "Rows", 20, links.MOST_ROWS, usual.n, 50, help="The sample size, n."
            ),
            d=size.number_input(
                "Variables", 1, links.MOST_VARIABLES, usual.d, help="All continuous."
            ),
            classes=size.number_input(
                "True clusters",
                1,
                links.MOST_CLASSES,
                usual.classes,
                help="The first is the largest.",
            ),
            law=shape.selectbox(
                "Shape", LAWS, list(LAWS).index(usual.law), str.capitalize, help="Of each cluster."
            ),
            bayes_error=shape.slider(
                "Overlap (Bayes error)",
                1,
                40,
                max(1, round(100 * usual.bayes_error)),
                1,
                "%d%%",
                help=BAYES_HELP,
            )
            / 100,
            mechanism=gaps.selectbox(
                "How values go missing",
                DESIGN_MECHANISMS,
                DESIGN_MECHANISMS.index(usual.mechanism),
                lambda name: MECHANISMS[name].title,
                help="The paper's four mechanisms.",
            ),
            missing_rate=gaps.slider(
                "Share missing",
                0,
                90,
                round(100 * usual.missing_rate),
                5,
                "%d%%",
                help="Of all values.",
            )
            / 100,
            seed=gaps.number_input(
                "Seed", 0, value=usual.seed, help="Another gives another sample."
            ),
        )
        if st.form_submit_button(
            "Simulate and cluster", type="primary", help="Replaces the data on show."
        ):
            try:
                session.load(Data.from_recipe(recipe))
            except InputError as error:
                problem(error)
            else:
                session.fit()
                go_to("Clusters")


def race_methods(session: Session) -> None:
    if (data := offer_data(session)) is None:
        return
    if data.label is None:
        notes(["A race is scored against known classes, so one column must be the label."])
        link("Data", "Choose the label")
        return
    scores = session.result("race", data.identity)
    if scores is None:
        answer(f"Run eight methods on {data.title}, and score each against the known classes.")
        if st.button("Start the race", type="primary", help="Each method gets twenty starts."):
            session.start("race", "Racing", partial(racing.race_on, data, 0), data.identity)
            st.rerun()
        show_job(session, "race")
        return
    answer(ranking_sentence(scores))
    reading = (
        f"The classes are those of {quoted(data.label)}. With few gaps, methods differ little: add "
        "some on the Missingness page and race again. A dotted line, if any, is the best possible."
    )
    if len(data.frame) > racing.MOST_ROWS:
        reading += f" The race used {racing.MOST_ROWS:,} of the rows."
    chart(race_bars(scores), "race", reading)
    failed = scores[scores["status"] != "ok"]
    cautions(
        [f"{TITLES[name]} {status}" for name, status in failed[["method", "status"]].to_numpy()]
    )
