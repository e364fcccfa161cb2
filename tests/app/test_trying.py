"""Trying something answers at once, and the way back loses nothing."""

from dataclasses import replace

import numpy as np
import pytest

from mnar_app import session as sessions
from mnar_app.session import Session
from mnar_core.analysis.gap_setup import GapChoices
from mnar_core.analysis.relations import Relations
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Injection
from mnar_core.export.saving import open_analysis, save_analysis
from mnar_core.model.fitting import Engine
from mnar_core.tables.conditions import Between, Gate
from tests.support.sample_tables import mixed_table
from tests.support.sessions import as_data, finished, in_a_new_tab, shown


@pytest.fixture
def session():
    session, frame = Session(), mixed_table(0, 90, apart=5)[0].round(3)
    session.load(as_data(frame), Settings(3, values="independent", n_init=2))
    session.fit()
    return finished(session)


def test_undo_takes_back_each_kind_of_step_and_redo_takes_it_again(session):
    data = session.data
    steps = [
        lambda: session.name_clusters(session.analysis, ["x", "y", "z"]),
        lambda: session.show_k(2),
        lambda: session.edit_settings(replace(session.settings, bandwidth_multiplier=2.0)),
        lambda: session.relate(Relations(("a",))),
        lambda: session.change_data("Roles", lambda _: data.with_use({"a": False})),
        session.analyse,
        lambda: session.change_gap_choices(GapChoices(filters=(Gate((Between("b", 0),)),))),
        lambda: session.change_data(
            "Gaps", lambda _: session.data.with_injection(Injection("mcar", 0.2, ("b",)))
        ),
        lambda: session.load(as_data(mixed_table(1, 30)[0], "other.csv")),
    ]
    states = [session.histories]
    for step in steps:
        step()
        states.append(finished(session).histories)
    assert len(set(map(id, states))) == len(states)
    for state in states[-2::-1]:
        session.undo()
        assert session.histories is state
    for state in states[1:]:
        session.redo()
        assert session.histories is state


def test_a_step_that_failed_is_none_to_take_back(session):
    before = session.histories
    session.show_k(2)
    session.change_data("Roles", lambda _: session.data.with_roles({"nothing": "label"}))
    assert finished(session).errors
    session.undo()
    assert session.histories is before


def test_after_an_analysis_no_number_of_clusters_needs_a_fit(session, monkeypatch):
    session.analyse()
    table = finished(session).current.selection.table
    monkeypatch.setattr(Engine, "choose", None)
    for k in table.index:
        session.show_k(k)
        assert not session.running
        assert session.analysis.model.log_likelihood_ == table["log_likelihood"][k]


def test_colours_that_were_carried_over_are_saved(session):
    session.history = session.history.revised(session.analysis, lambda a: a.with_palette([7, 5, 6]))
    session.show_k(4)
    palette = finished(session).analysis.findings.palette
    assert sorted(palette) == [0, 5, 6, 7]
    assert open_analysis(save_analysis(session.analysis)).findings.palette == palette
    for k in (1, 3):
        finished(session).show_k(k)
    assert session.analysis.findings.palette == [7, 5, 6]


@pytest.mark.parametrize("is_small", [True, False])
def test_smoothing_refits_a_small_table_and_shows_the_bandwidth_in_use(
    session, monkeypatch, is_small
):
    if not is_small:
        monkeypatch.setattr(sessions, "_SMALL_CELLS", 10)
    app = in_a_new_tab(session)
    shown(app, "Fit")
    app.select_slider[0].set_value(2.0).run()
    words = shown(in_a_new_tab(finished(session)), "Fit")
    assert (session.outdated_by is None) == is_small == ("Bandwidth " in words)
    if is_small:
        assert f"{np.max(session.analysis.model.bandwidths_['a']):#.3g}" in words
