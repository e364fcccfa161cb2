"""Simulate one sample."""

import streamlit as st

from mnar_app.page_frame import go_to
from mnar_app.safe_markdown import answer, problem
from mnar_app.session import Session
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.synthetic import MOST_CLASSES, MOST_ROWS, MOST_VARIABLES, Recipe
from mnar_core.errors import InputError
from mnar_core.experiments.gap_mechanisms import MECHANISMS
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS

BAYES_HELP = "The share of rows that even the true model would misplace."


def simulate_sample(session: Session) -> None:
    answer("Draw a table from the paper's design, where the truth is known, and explore it.")
    usual = (session.data and session.data.recipe) or Recipe()
    with st.form("recipe", border=False):
        size, shape, gaps = st.columns(3, gap="large")
        recipe = Recipe(
            n=size.number_input("Rows", 20, MOST_ROWS, usual.n, 50, help="The sample size, n."),
            d=size.number_input("Variables", 1, MOST_VARIABLES, usual.d, help="All continuous."),
            classes=size.number_input(
                "True clusters",
                1,
                MOST_CLASSES,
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
                "Seed", 0, value=usual.seed, help="Change it to draw another sample."
            ),
        )
        if st.form_submit_button(
            "Simulate and cluster", type="primary", help="Replaces the data on show."
        ):
            try:
                session.load(PreparedData.from_recipe(recipe))
            except InputError as error:
                problem(error)
            else:
                session.fit()
                go_to("Clusters")
