"""Race all methods on the data on show."""

from functools import partial

import streamlit as st

from mnar_app.charts import chart
from mnar_app.job_kinds import RACE
from mnar_app.page_frame import link
from mnar_app.page_guards import offer_data
from mnar_app.progress_bars import show_job
from mnar_app.safe_markdown import answer, bullets, cautions, notes
from mnar_app.session import Session
from mnar_core.analysis import races_on_data
from mnar_core.experiments.method_race import BAYES, METHODS
from mnar_core.experiments.study_results import failure_notes, ranking_sentence
from mnar_core.figures.studies import race_bars
from mnar_core.wording import quoted


def race_methods(session: Session) -> None:
    if (data := offer_data(session)) is None:
        return
    if data.label is None:
        notes(["A race is scored against known classes, so one column must be the label."])
        link("Data", "Choose the label")
        return
    scores = session.result(RACE, data.identity)
    if scores is None:
        answer(f"Run eight methods on {data.title}, and score each against the known classes.")
        if st.button("Start the race", type="primary", help="Each method gets twenty starts."):
            session.start(RACE, "Racing", partial(races_on_data.race_on, data, 0), data.identity)
            st.rerun()
        show_job(session, RACE)
        return
    answer(ranking_sentence(scores))
    reading = f"The classes are those of {quoted(data.label)}."
    if BAYES in set(scores["method"]):
        reading += " The dotted line is the true model's score."
    if data.gaps.rates.mean() < 0.1:
        reading += " With so few gaps, methods differ little: add some on the Missingness page."
    if len(data.frame) > races_on_data.MOST_RACED_ROWS:
        reading += f" The race used {races_on_data.MOST_RACED_ROWS:,} of the rows."
    chart(race_bars(scores), "race", reading)
    cautions(failure_notes(scores))
    explain_methods()


def explain_methods() -> None:
    with st.expander("What each method does"):
        bullets([f"{method.title}: {method.explanation}" for method in METHODS.values()])
