"""A tab's session outlives every connection to it but the last."""

import weakref

import pytest

from mnar_app import open_tabs
from mnar_app.keeping_rules import KeepingRules
from mnar_app.work_store import WorkStore
from tests.app.test_work_store import TAB, own_table, saved


@pytest.fixture
def store(tmp_path, monkeypatch):
    store = WorkStore(KeepingRules(tmp_path / "kept-work"))
    saved(store, own_table(0))
    monkeypatch.setattr(open_tabs, "work_store", lambda: store)
    monkeypatch.setattr(open_tabs, "_sessions", weakref.WeakValueDictionary())
    return store


def test_a_refresh_while_work_is_read_from_disk_outlives_the_first_connection(store, monkeypatch):
    load, refreshed = store.load, []

    def load_during_a_refresh(tab):
        monkeypatch.setattr(store, "load", load)
        refreshed.append(open_tabs.connect(tab))
        return load(tab)

    monkeypatch.setattr(store, "load", load_during_a_refresh)
    first = open_tabs.connect(TAB)
    assert refreshed == [first]
    open_tabs.leave(weakref.ref(first))
    assert first.data.title == "0.csv"


def test_the_last_connection_to_leave_saves_the_work_and_frees_the_table(store):
    session = open_tabs.connect(TAB)
    assert open_tabs.connect(TAB) is session
    session.call_real({"v0": [999]})
    for _ in range(2):
        open_tabs.leave(weakref.ref(session))
    assert session.data is None
    again = open_tabs.connect(TAB)
    assert again is not session
    assert (again.data.title, again.current.real_values) == ("0.csv", {"v0": [999]})
