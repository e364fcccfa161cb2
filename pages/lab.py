"""Simulate, race the methods, and rerun the paper's experiments."""

from functools import partial

from mnar_app.controls.lab import race_methods, run_a_study, simulate_sample
from mnar_app.jobs import RACE, STUDY
from mnar_app.page_frame import start_page, tabs

session = start_page("Lab", STUDY, RACE)
tabs(
    {
        "Run a study": partial(run_a_study, session),
        "Race the methods": partial(race_methods, session),
        "Simulate": partial(simulate_sample, session),
    }
)
