"""Simulate, race the methods, and rerun the paper's experiments."""

from functools import partial

from mnar_app.job_kinds import RACE, STUDY
from mnar_app.page_frame import start_page, tabs
from mnar_app.sections.race_tab import race_methods
from mnar_app.sections.simulate_tab import simulate_sample
from mnar_app.sections.study_tab import run_a_study

session = start_page("Lab", STUDY, RACE)
tabs(
    {
        "Run a study": partial(run_a_study, session),
        "Race the methods": partial(race_methods, session),
        "Simulate": partial(simulate_sample, session),
    }
)
