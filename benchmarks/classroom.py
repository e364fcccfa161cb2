"""A class on one server on 127.0.0.1: each browser session uploads and fits a table of its own,
while endless studies compete for every core. Every wait has a limit, so it stops by itself.

python -m benchmarks.classroom [--sessions 30]      (needs the "benchmark" extra, and Chromium)
"""

import argparse
import os
import re
import tempfile
import time
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import expect

from benchmarks.printing import print_table
from mnar_core import simulate
from tests.support.driver import Visitor, chromium, new_profile
from tests.support.server import running_app

_ROWS, _COLUMNS = 30_000, 8
# The server's default is two minutes, which would only make this script wait.
_FORGET_SECONDS = 20
# Loaded into the server's interpreter: it notes every address that is looked up or contacted.
_WIRETAP = """
import sys

def note(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        with open({log!r}, "a") as log:
            print(arguments[0] if "get" in event else arguments[1][0], file=log)

sys.addaudithook(note)
open({log!r}, "a").close()
"""
# In the page, since asking thirty tabs in turn would time the asking.
_CLICK_AND_TIME = """async (at) => {
    await new Promise((go) => setTimeout(go, at - Date.now()));
    const main = document.querySelector("[data-testid=stMain]"), clicked = Date.now();
    const buttons = [...main.querySelectorAll("button")];
    buttons.find((b) => b.textContent.includes("Find clusters")).click();
    new MutationObserver(() => {
        if (main.textContent.includes("is ready")) window.waited ??= (Date.now() - clicked) / 1000;
    }).observe(main, {childList: true, subtree: true, characterData: true});
}"""


def _name(number: int) -> str:
    return f"pupil{number:02d}"


def _arrive(profile: Any, address: str, folder: Path, number: int) -> Any:
    frame = simulate(_ROWS + number, _COLUMNS, delta=1.5, random_state=number).features
    path = folder / f"{_name(number)}.csv"
    frame.round(4).add_prefix(f"{_name(number)} ").to_csv(path, index=False)
    pupil = Visitor(profile, address)
    pupil.open("data")
    pupil.upload(path)
    expect(pupil.sidebar).to_contain_text(path.name)
    pupil.go("Export")
    return pupil


def _start_a_long_study(profile: Any, address: str) -> Any:
    visitor = Visitor(profile, address)
    visitor.open("lab")
    visitor.type("Repeats", 400)
    visitor.main.get_by_role("button", name="Run the study").click()
    expect(visitor.main.get_by_role("progressbar")).to_be_visible()
    visitor.sidebar.get_by_role("link", name="Export").click()
    return visitor


def _has_only_its_own(pupil: Any, number: int) -> bool:
    download = pupil.download("CSV file")
    seen = pupil.page.locator("body").inner_text() + download.read_text()[:1000]
    return bool(
        set(re.findall(r"pupil\d\d", seen)) == {_name(number)}
        and len(pd.read_csv(download)) == _ROWS + number
        and pupil.page.get_by_test_id("stException").count() == 0
    )


def _run(browser: Any, address: str, server: Any, folder: Path, count: int) -> dict[str, str]:
    hosts, memory = set(), []

    def own_browser() -> Any:
        profile = new_profile(browser, height=420)
        profile.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
        return profile

    def leave_and_weigh() -> None:
        for profile in browser.contexts:
            profile.close()
        time.sleep(_FORGET_SECONDS + 6)
        memory.append(server.memory_info().rss)

    # One visit first, so that the libraries that it loads count as the server's own.
    _start_a_long_study(own_browser(), address)
    first = _arrive(own_browser(), address, folder, 99)
    first.click("Find clusters")
    first.download("CSV file")
    leave_and_weigh()

    pupils = [_arrive(own_browser(), address, folder, number) for number in range(count)]
    hogs = [_start_a_long_study(own_browser(), address) for _ in range(min(os.cpu_count() or 1, 8))]
    together = 1000 * (time.time() + 1 + count / 5)
    for pupil in pupils:
        pupil.page.evaluate(f"(at) => void ({_CLICK_AND_TIME})(at)", together)
    for pupil in pupils:
        pupil.page.wait_for_function("window.waited", polling=1000, timeout=180_000)
    waits = np.array([pupil.page.evaluate("window.waited") for pupil in pupils])
    still_running = sum(hog.sidebar.get_by_role("progressbar").count() for hog in hogs)
    for hog in hogs:
        hog.page.close()
    n_right = sum(_has_only_its_own(pupil, number) for number, pupil in enumerate(pupils))
    memory.append(server.memory_info().rss)
    leave_and_weigh()
    return {
        "Sessions that saw only their own data and result, with no error": f"{n_right} of {count}",
        "Wait for a fit when all click at once: least, median, most": ", ".join(
            f"{seconds:.0f} s" for seconds in np.quantile(waits, [0, 0.5, 1])
        ),
        "Studies that were still running after the last fit": f"{still_running} of {len(hogs)}",
        "Server memory before, during and after": ", ".join(f"{m / 1e6:,.0f} MB" for m in memory),
        "Server's use of a core once all have left": f"{server.cpu_percent(2):.0f}%",
        "Other hosts that the browser asked": str(len(hosts - {"", urlsplit(address).netloc})),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=30, choices=range(1, 61), metavar="1..60")
    count = parser.parse_args().sessions
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folder, log = Path(name), Path(name, "hosts.log")
        (folder / "sitecustomize.py").write_text(_WIRETAP.format(log=str(log)))
        settings = {
            "PYTHONPATH": name,
            "STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": str(_FORGET_SECONDS),
        }
        with running_app(**settings) as (address, process):
            results = _run(browser, address, psutil.Process(process.pid), folder, count)
        others = set(log.read_text().split()) - {"127.0.0.1"}
    results["Other hosts that the server looked up or contacted"] = str(len(others))
    print_table(f"A class, {_ROWS:,} × {_COLUMNS} each", pd.DataFrame({"Measured": results}))


if __name__ == "__main__":
    main()
