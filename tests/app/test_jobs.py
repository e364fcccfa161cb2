import gc
import threading

from mnar_app.jobs import DATA, FIT, STUDY, Job, Turns
from mnar_app.session import Session
from mnar_core import InputError
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.progress import watched_by
from mnar_core.sections.headline import headline_text
from mnar_core.threads import map_in_threads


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
    session.start(STUDY, "Long", endless(threading.Event()))
    job = session.running[STUDY]
    del session
    gc.collect()
    assert job.wait(30)


def test_an_example_does_not_cost_the_user_their_work():
    session, own = Session(), PreparedData.from_table(PreparedData.from_bundled("wine").table)
    session.restore(analysis := Analysis(own, Settings(1)).fitted())
    session.load(PreparedData.from_bundled("banknote"))
    for _ in range(9):
        session.load(PreparedData.from_table(PreparedData.from_bundled("echocardiogram").table))
    session.bring_back(session.histories[-1])
    assert (session.data, session.analysis.findings) == (own, analysis.findings)
    assert session.outdated_by is None


def test_work_deep_in_the_library_gives_way_and_stops():
    def work(progress):
        while True:
            map_in_threads(abs, [1, 2])

    turns = Turns(1)
    deep = Job("deep", work, turns)
    assert Job("short", lambda progress: 42, turns).wait(30)
    deep.cancel()
    assert deep.wait(30)
    assert deep.error is None


def test_waiting_jobs_get_their_turns_in_order(monkeypatch):
    monkeypatch.setattr("mnar_app.jobs._OVERDUE_SECONDS", 3600)
    turns, order, jobs = Turns(1), [], []
    assert turns.take("first", threading.Event())
    for number in range(5):
        jobs.append(Job("job", lambda progress, number=number: order.append(number), turns))
        while len(turns.waiting) <= number:
            assert not jobs[-1].wait(0.001)
    turns.give_back("first")
    assert all(job.wait(30) for job in jobs)
    assert order == [0, 1, 2, 3, 4]


def test_new_data_cancel_the_fit_of_the_old_even_when_both_have_ended():
    session, go = Session(), threading.Event()
    session.load(wine := PreparedData.from_bundled("wine"))
    banknote = PreparedData.from_bundled("banknote")
    session.start_then(DATA, "Reading", lambda _: go.wait(30) and banknote, Session.load)
    session.start_then(FIT, "Fit", lambda _: go.wait(30) and wine, Session._take_fit)
    go.set()
    assert all(job.wait(30) for job in session.running.values())
    session.collect()
    assert (session.data.bundled.name, session.analysis, session.running) == ("banknote", None, {})


def test_a_stuck_job_does_not_stall_the_others(monkeypatch):
    monkeypatch.setattr("mnar_app.jobs._OVERDUE_SECONDS", 0.05)
    turns, started, freed = Turns(1), threading.Event(), threading.Event()
    stuck = Job("stuck", lambda progress: (started.set(), freed.wait()), turns)
    assert started.wait(30)
    assert Job("next", lambda progress: freed.set(), turns).wait(30)
    assert stuck.wait(30)


def test_one_paused_analysis_does_not_hold_up_another():
    fitted = Analysis(PreparedData.from_bundled("banknote"), Settings(2)).fitted()
    first, second = (Analysis.of(fitted.data, fitted.settings, fitted.model) for _ in range(2))
    paused, go = threading.Event(), threading.Event()

    def pause_while_describing(progress):
        with watched_by(lambda: (paused.set(), go.wait())):
            return headline_text(first.findings)

    turns = Turns(2)
    Job("paused", pause_while_describing, turns)
    assert paused.wait(30)
    has_ended = Job("other", lambda progress: headline_text(second.findings), turns).wait(30)
    go.set()
    assert has_ended
