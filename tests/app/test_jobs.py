import gc
import threading

from mnar_app.jobs import Job, Turns
from mnar_app.session import Session
from mnar_core import InputError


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
