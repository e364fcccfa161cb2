"""Simulate, race the methods, and rerun the paper's experiments."""

from functools import partial

from mnar_app.job_kinds import RACE, STUDY
from mnar_app.layout import start_page, tabs
from mnar_app.sections.race import race_methods
from mnar_app.sections.sample import simulate_sample
from mnar_app.sections.study import run_a_study

session = start_page("Lab", STUDY, RACE)
tabs(
    {
        "Run a study": partial(run_a_study, session),
        "Race the methods": partial(race_methods, session),
        "Simulate": partial(simulate_sample, session),
    }
)
