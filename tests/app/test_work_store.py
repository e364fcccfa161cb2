"""What is kept on disk comes back whole, stays private, and keeps within its age and size."""

import os
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mnar_app.keeping_rules import KeepingRules
from mnar_app.session import Session
from mnar_app.work_store import Tab, WorkStore
from mnar_core import InputError
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.history import History, Workspace
from mnar_core.analysis.links import to_link
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Injection, Recipe
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.sections.checks import checks_sentence
from mnar_core.tables.table import Source
from tests.support.sample_tables import questionnaire
from tests.support.sessions import finished

TAB = Tab("a" * 64, "1" * 32)


def holding(analysis):
    return Workspace((History((analysis,)),))


def own_table(seed, n_rows=500):
    frame = pd.DataFrame(np.random.default_rng(seed).normal(size=(n_rows, 3))).add_prefix("v")
    data = PreparedData.from_source(Source(f"{seed}.csv", frame.to_csv(index=False).encode()))
    return holding(Analysis(data))


@pytest.fixture
def rules(tmp_path, monkeypatch):
    monkeypatch.setattr("mnar_app.work_store._PAUSE_SECONDS", 0.02)
    return KeepingRules(tmp_path / "kept-work")


def saved(store, workspace, tab=TAB):
    return store.save_soon(tab, workspace).result()


def size_on_disk(folder):
    return sum(path.stat().st_size for path in folder.glob("*/*"))


def test_all_of_a_tabs_work_comes_back_on_another_server(rules):
    source = Source("survey.csv", questionnaire(0, n=90)[0].to_csv(index=False).encode())
    data = PreparedData.from_source(source).with_injection(Injection("mcar", 0.2, ("wage",)))
    before = Session()
    before.resume(own_table(0))
    before.restore(Analysis(data, Settings(1)).fitted())
    before.refit(Analysis(data, Settings(2, n_init=2)))
    finished(before).name_clusters(before.analysis, ["Low", "High"])
    before.check(before.analysis)
    finished(before).edit_settings(Settings(4, tol=-1))
    before.call_real({"wage": [999]})
    before.study_rows, before.study_size = [{"method": "k-means", "ari": 0.5}], 7
    assert saved(WorkStore(rules), before.workspace) is None

    after = Session()
    after.resume(WorkStore(rules).load(TAB))
    for name in ("settings", "study_rows", "study_size", "outdated_by"):
        assert getattr(after, name) == getattr(before, name)
    assert (after.data.identity, after.outdated_by) == (data.identity, "settings")
    assert after.current.real_values == {"wage": [999]}
    assert [fit.settings for fit in after.history.fits[1:]] == [Settings(1)]
    assert [history.title for history in after.histories[1:]] == ["0.csv"]
    fits = [session.analysis for session in (before, after)]
    assert checks_sentence(fits[1].checks) == checks_sentence(fits[0].checks)
    assert OUTPUTS[".csv"].build(fits[1], None) == OUTPUTS[".csv"].build(fits[0], None)


def test_a_simulated_sample_comes_back_with_the_same_link(rules):
    data = PreparedData.from_recipe(Recipe(50, 3)).with_roles({"class": "label"})
    saved(WorkStore(rules), holding(Analysis(data)))
    again = WorkStore(rules).load(TAB).histories[0].current.data
    assert to_link(again, Settings()) == to_link(data, Settings())
    pd.testing.assert_frame_equal(again.frame, data.frame)


def test_a_table_is_written_once_and_goes_with_the_last_tab_that_uses_it(rules):
    store, first, other_tab = WorkStore(rules), own_table(0), replace(TAB, name="2" * 32)
    saved(store, first)
    (table,) = rules.folder.glob("*/*.table")
    inode = table.stat().st_ino
    saved(store, first, other_tab)
    assert [work.tab for work in store.own_tables_of(TAB.browser)] == [other_tab]
    saved(store, own_table(1))
    assert table.stat().st_ino == inode
    saved(store, own_table(2), other_tab)
    assert not table.exists()
    assert [work.title for work in store.own_tables_of(TAB.browser)] == ["2.csv", "1.csv"]


def test_tabs_that_differ_are_each_listed_and_a_plain_copy_is_not(rules):
    data, store = own_table(0, 60).histories[0].current.data, WorkStore(rules)
    fit = Analysis(data, Settings(2, n_init=1)).fitted()
    tabs = [replace(TAB, name=digit * 32) for digit in "123"]
    for tab, names in zip(tabs[:2], [["Low", "High"], ["Few", "Many"]], strict=True):
        saved(store, holding(fit.with_names(names)), tab)
    saved(store, store.load(tabs[0]), tabs[2])
    assert {work.tab: work.title for work in store.own_tables_of(TAB.browser, tabs[0])} == {
        tabs[0]: "0.csv, 2 clusters: “Low” and “High”",
        tabs[1]: "0.csv, 2 clusters: “Few” and “Many”",
    }


@pytest.mark.skipif(os.name != "posix", reason="These are POSIX's modes")
def test_only_the_account_can_read_it_and_only_its_browser_can_open_or_erase_it(rules):
    rules.folder.mkdir(0o755)
    saved(store := WorkStore(rules), own_table(0))
    assert {path.stat().st_mode & 0o077 for path in rules.folder.parent.rglob("*")} == {0}
    stranger = replace(TAB, browser="b" * 64)
    assert (store.load(stranger), store.own_tables_of(stranger.browser)) == (None, [])
    store.erase(stranger.browser)
    assert store.load(TAB)
    store.erase(TAB.browser)
    assert not list(rules.folder.iterdir())


def test_old_work_is_deleted(rules):
    saved(store := WorkStore(rules), own_table(0))
    for days, is_kept in ((6.9, True), (7.1, False)):
        for path in rules.folder.glob("*/*"):
            os.utime(path, (time.time() - days * 86_400,) * 2)
        assert bool(store.load(TAB)) == is_kept
    assert not list(rules.folder.iterdir())


def test_the_oldest_work_makes_room_and_one_browser_cannot_take_it_all(rules):
    saved(WorkStore(rules), own_table(0))
    # There is room for five tables, and so for two in one browser.
    most = 5 * size_on_disk(rules.folder) + 5000
    store = WorkStore(replace(rules, most_bytes=most))
    others = [Tab(letter * 64, TAB.name) for letter in "bcdefg"]
    saved(store, own_table(0), others[0])
    for number in range(6):
        assert saved(store, own_table(number), replace(TAB, name=str(number) * 32)) is None
    assert store.load(others[0])
    assert [work.title for work in store.own_tables_of(TAB.browser)] == ["5.csv", "4.csv"]
    for tab in others[1:]:
        saved(store, own_table(0), tab)
        assert size_on_disk(rules.folder) <= most
    assert (store.load(others[0]), bool(store.load(others[-1]))) == (None, True)


def test_a_save_that_fails_says_why_and_leaves_the_earlier_one(rules, monkeypatch):
    store = WorkStore(replace(rules, most_bytes=250_000))
    saved(store, own_table(0))
    assert "too large" in saved(store, own_table(1, n_rows=5000))

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space left" in saved(store, own_table(2))
    assert store.load(TAB).histories[0].current.data.title == "0.csv"


@pytest.mark.parametrize("ending", ["work", "table"])
def test_a_damaged_file_is_reported(rules, ending):
    saved(WorkStore(rules), own_table(0))
    (path,) = rules.folder.glob(f"*/*.{ending}")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        WorkStore(rules).load(TAB)


@pytest.mark.skipif(os.name != "posix", reason="Windows restricts links")
def test_a_folder_that_is_a_link_is_neither_written_nor_tidied(rules, tmp_path):
    (theirs := tmp_path / "theirs" / "inner" / "old.txt").parent.mkdir(parents=True)
    theirs.touch()
    os.utime(theirs, (0, 0))
    rules.folder.symlink_to(tmp_path / "theirs")
    store = WorkStore(rules)
    assert "is a link" in saved(store, own_table(0))
    store.tidy()
    assert theirs.exists()
