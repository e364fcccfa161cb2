"""Work outlives a refresh and a restart, and belongs to the browser that made it."""

import time

import pandas as pd
import pytest
from playwright.sync_api import expect

from mnar_core import simulate
from tests.support.driver import Visitor, new_profile
from tests.support.server import free_port, running_app

# Runs inside the server. Once a signal file exists, it dies halfway through writing a tab's file.
DIES_WHILE_SAVING = """
import os, zipfile

write = zipfile._ZipWriteFile.write

def write_or_die(member, content):
    if os.path.exists({signal!r}) and member._zinfo.filename == "workspace.json":
        write(member, content[: len(content) // 2])
        member._fileobj.flush()
        os.kill(os.getpid(), 9)
    return write(member, content)

zipfile._ZipWriteFile.write = write_or_die
"""


def table(folder, name="mine.csv", n=150):
    simulate(n, 4, delta=3, random_state=0).features.round(3).to_csv(folder / name, index=False)
    return folder / name


def upload_fit_and_name(visitor, path, name="The frail"):
    visitor.open("data")
    visitor.upload(path)
    visitor.go("Clusters")
    visitor.click("Find clusters")
    visitor.name_clusters(name)
    has_its_work(visitor, path.name, name)


def has_its_work(visitor, file="mine.csv", name="The frail"):
    visitor.arrive("Clusters")
    expect(visitor.sidebar).to_contain_text(file)
    expect(visitor.main.locator(".cards")).to_contain_text(name)
    expect(visitor.sidebar).not_to_contain_text("Out of date")


def has_nothing(visitor):
    expect(visitor.sidebar).to_contain_text("No data yet")
    expect(visitor.page.locator("body")).not_to_contain_text("mine.csv")


def mark_as_stale(visitor):
    visitor.main.locator("h1").evaluate("title => title.dataset.old = true")


def is_drawn_afresh(visitor):
    expect(visitor.main.locator("h1:not([data-old])")).to_be_visible(timeout=60_000)


def open_kept_work(visitor):
    visitor.sidebar.get_by_role("button", name="Kept work").locator("visible=true").click()


def wait_until_kept(visitor):
    """The list is drawn only when the saves before it have ended."""
    open_kept_work(visitor)
    expect(visitor.page.get_by_role("button", name="this tab").first).to_be_visible()
    visitor.page.keyboard.press("Escape")
    visitor.settle()


@pytest.mark.slow
def test_work_survives_a_reload_and_a_restart_and_no_other_browser_sees_it(
    browser, profile, mnar, tmp_path
):
    server = {"command": mnar, "port": free_port(), "MNAR_KEEP_FOLDER": str(tmp_path)}
    with running_app(**server) as (address, _):
        visitor = Visitor(profile, address)
        upload_fit_and_name(visitor, table(tmp_path))
        visitor.page.reload()
        has_its_work(visitor)
        before = visitor.download("Download the rows").read_bytes()
        visitor.tab("Profiles")
        wait_until_kept(visitor)
        mark_as_stale(visitor)
    with running_app(**server):
        # The page comes back to life by itself, with no reload.
        is_drawn_afresh(visitor)
        expect(visitor.main.get_by_role("tab", selected=True)).to_have_text("Profiles")
        visitor.settle()
        visitor.tab("Overview")
        has_its_work(visitor)
        assert visitor.download("Download the rows").read_bytes() == before
        with new_profile(browser) as other:
            stranger = Visitor(other, visitor.page.url)
            stranger.page.goto(visitor.page.url)
            has_nothing(stranger)


@pytest.mark.slow
def test_a_server_that_is_killed_while_saving_leaves_the_earlier_save_whole(profile, tmp_path):
    signal = tmp_path / "die"
    (tmp_path / "sitecustomize.py").write_text(DIES_WHILE_SAVING.format(signal=str(signal)))
    server = {"port": free_port(), "MNAR_KEEP_FOLDER": str(tmp_path)}
    with running_app(**server, PYTHONPATH=str(tmp_path)) as (address, process):
        visitor = Visitor(profile, address)
        upload_fit_and_name(visitor, table(tmp_path))
        wait_until_kept(visitor)
        signal.touch()
        visitor.name_clusters("Never saved")
        assert process.wait(60) == -9
    assert len(list(tmp_path.glob("kept-work/*/.*.partial"))) == 1
    with running_app(**server):
        visitor.page.reload()
        has_its_work(visitor)
        wait_until_kept(visitor)
    assert not list(tmp_path.glob("kept-work/*/.*.partial"))


@pytest.mark.slow
def test_each_tab_keeps_its_own_work_until_all_is_erased(profile, tmp_path):
    server = {"port": free_port(), "MNAR_KEEP_FOLDER": str(tmp_path)}
    with running_app(**server) as (address, _):
        first, second = Visitor(profile, address), Visitor(profile, address)
        upload_fit_and_name(first, table(tmp_path))
        second.open("clusters")
        has_its_work(second)
        upload_fit_and_name(second, table(tmp_path, "other.csv", 160), "The young")
        wait_until_kept(second)
    with running_app(**server):
        for visitor in (first, second):
            visitor.page.reload()
        has_its_work(first)
        has_its_work(second, "other.csv", "The young")
        second.page.close()
        open_kept_work(first)
        first.page.get_by_role("button", name="other.csv").first.click()
        has_its_work(first, "other.csv", "The young")
        first.sees("The Data page offers the way back")
        third = Visitor(profile, address)
        third.open()
        third.click("Go on with other.csv")
        has_its_work(third, "other.csv", "The young")
        open_kept_work(first)
        first.page.get_by_role("button", name="Erase my work").first.click()
        first.page.get_by_role("button", name="Erase it all").first.click()
        first.sees("Your work has been erased")
        has_nothing(third)
        first.page.reload()
        has_nothing(first)
        assert not list(tmp_path.glob("kept-work/*"))


@pytest.mark.slow
def test_a_connection_that_drops_for_long_comes_back_to_the_same_work(profile, tmp_path):
    with running_app(STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL="1") as (address, _):
        visitor = Visitor(profile, address)
        # Lets the test cut the page's connection, and keep it from making another.
        visitor.page.add_init_script("""
            window.WebSocket = class extends WebSocket {
                constructor(...given) {
                    super(...given);
                    window.socket = this;
                    if (window.isCut) this.close();
                }
            };""")
        upload_fit_and_name(visitor, table(tmp_path))
        mark_as_stale(visitor)
        visitor.page.evaluate("window.isCut = true; socket.close()")
        time.sleep(4)
        visitor.page.evaluate("window.isCut = false")
        is_drawn_afresh(visitor)
        has_its_work(visitor)
        rows = pd.read_csv(visitor.download("Download the rows"))
        assert "The frail" in set(rows["cluster_name"])


@pytest.mark.slow
def test_an_example_keeps_its_names_but_its_link_does_not_carry_them(browser, visitor):
    visitor.open()
    visitor.click("See an example")
    visitor.arrive("Clusters")
    visitor.name_clusters("The frail")
    visitor.sees("The frail")
    visitor.settle()
    visitor.page.reload()
    has_its_work(visitor, "132 rows")
    with new_profile(browser) as other:
        pupil = Visitor(other, visitor.address)
        pupil.page.goto(visitor.page.url)
        has_its_work(pupil, "132 rows", "Cluster 1")
        expect(pupil.main).not_to_contain_text("The frail")


@pytest.mark.slow
def test_a_server_that_keeps_nothing_says_so_and_writes_nothing(profile, tmp_path):
    with running_app(MNAR_KEEP_DAYS="0", MNAR_KEEP_FOLDER=str(tmp_path)) as (address, _):
        visitor = Visitor(profile, address)
        upload_fit_and_name(visitor, table(tmp_path))
        expect(visitor.sidebar).to_contain_text("This server keeps no work")
        visitor.page.reload()
        has_its_work(visitor)
    assert [path.name for path in tmp_path.iterdir()] == ["mine.csv"]


@pytest.mark.slow
def test_a_browser_that_forbids_storage_is_told_and_can_still_work(visitor, tmp_path):
    visitor.page.add_init_script("Storage.prototype.setItem = () => { throw new Error(); }")
    upload_fit_and_name(visitor, table(tmp_path))
    expect(visitor.sidebar).to_contain_text("a refresh loses your work")
