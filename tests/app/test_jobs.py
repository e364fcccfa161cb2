import gc
import threading

from mnar_app.jobs import Job, Turns
from mnar_app.session import Session
from mnar_core import InputError
from mnar_core.analysis.data import Data
from mnar_core.analysis.fitting import Analysis, Settings


def endless(started):
    def work(progress):
        started.set()
        while True:
            progress(0.5)
            threading.Event().wait(0.01)

    return work


def test_a_short_job_gets_past_an_endless_one():
    turns, started = Turns(1), threading.Event()
    long = Job("long", endless(started), turns)
    assert started.wait(30)
    short = Job("short", lambda progress: 42, turns)
    assert short.wait(30)
    assert short.result == 42
    assert not long.wait()
    long.cancel()
    assert long.wait(30)
    assert (long.result, long.error) == (None, None)


def test_bad_input_becomes_the_jobs_error():
    def work(progress):
        raise InputError("Choose fewer clusters.")

    job = Job("bad", work)
    assert job.wait(30)
    assert job.error == "Choose fewer clusters."


def test_a_session_that_leaves_takes_its_jobs_with_it():
    session = Session()
    session.start("long", "Long", endless(threading.Event()))
    job = session.running["long"].job
    del session
    gc.collect()
    assert job.wait(30)


def test_an_example_does_not_cost_the_user_their_work():
    session, own = Session(), Data.from_table(Data.from_bundled("wine").table)
    session.restore(analysis := Analysis.run(own, Settings(1)))
    session.load(Data.from_bundled("banknote"))
    session.load(Data.from_bundled("echocardiogram"))
    session.bring_back()
    assert (session.data, session.analysis, session.outdated_by) == (own, analysis, None)
