"""The app in Chromium under load, on 127.0.0.1. Bounded: it stops by itself in a few minutes.

python -m benchmarks.load [--sessions 30]      (needs the "benchmark" extra, and Chromium)
"""

import argparse
import os
import tempfile
import time
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd
import psutil
from playwright.sync_api import expect

from benchmarks.printing import print_table
from mnar_app.layout import PAGES
from mnar_core import simulate
from mnar_core.tables.datasets import dataset_info
from tests.support.driver import Visitor, chromium, new_profile
from tests.support.server import running_app

# The server's default is two minutes, which would only make this script wait.
_FORGET_SECONDS = 5


def _table(folder: Path, name: str, n: int, d: int, seed: int = 0) -> Path:
    sample = simulate(n, d, delta=1.5, random_state=seed)
    sample.features.round(4).assign(label=sample.labels).to_csv(folder / name, index=False)
    return folder / name


def _tour(browser: Any, address: str, path: Path) -> dict[str, str]:
    """Every page on one table: the most that any sends, and the time of a display option."""
    visitor, heaviest = Visitor(new_profile(browser), address), 0
    sizes: list[int] = []
    visitor.page.on("websocket", lambda ws: ws.on("framereceived", lambda x: sizes.append(len(x))))
    visitor.open("data")
    sizes.clear()
    visitor.upload(path)
    expect(visitor.sidebar).to_contain_text(path.name, timeout=120_000)
    for page in list(PAGES)[1:]:
        visitor.go(page)
        if page == "Fit":
            visitor.click("Find clusters")
        if page == "Clusters":
            seconds = min(_redraw_seconds(visitor, at) for at in range(1, 4))
            for tab in ("Rows", "Other columns", "Profiles"):
                visitor.tab(tab)
        heaviest = max(heaviest, sum(sizes))
        sizes.clear()
    visitor.go("Checks")
    visitor.main.get_by_role("button", name="Run the checks").click()
    cancel = visitor.page.get_by_role("button", name="Cancel").locator("visible=true").first
    cancel.click()
    started = time.perf_counter()
    expect(visitor.main.get_by_role("progressbar")).to_have_count(0)
    stopping = time.perf_counter() - started
    visitor.page.context.close()
    return {
        "Heaviest page": f"{heaviest / 1e6:.2f} MB",
        "Changing the variables drawn": f"{seconds:.2f} s",
        "Cancel takes": f"{stopping:.1f} s",
    }


def _redraw_seconds(visitor: Any, count: int) -> float:
    visitor.field("Variables").scroll_into_view_if_needed()
    visitor.settle()
    visitor.field("Variables").press("ArrowDown")
    option = visitor.page.get_by_role("option").nth(count + 1)
    option.wait_for()
    started = time.perf_counter()
    option.click()
    expect(visitor.main.locator("[class*=st-key-distribution-]")).to_have_count(count)
    seconds = time.perf_counter() - started
    visitor.page.keyboard.press("Escape")
    visitor.settle()
    return seconds


def _class_of(browser: Any, folder: Path, count: int) -> dict[str, str]:
    with running_app() as (address, process):
        server = psutil.Process(process.pid)
        strangers: set[str] = set()

        def megabytes_after_a_visit() -> str:
            guest = Visitor(new_profile(browser), address)
            guest.open("clusters?data=wine")
            guest.page.context.close()
            time.sleep(5)
            return f"{server.memory_info().rss / 1e6:.0f} MB"

        before, pupils = megabytes_after_a_visit(), []
        for at in range(count):
            # Thirty tabs drawing charts would measure this machine's browser, not the server.
            pupil = Visitor(new_profile(browser, height=420), address)
            pupil.page.emulate_media(reduced_motion="reduce")
            pupil.page.on("request", lambda request: strangers.add(urlsplit(request.url).netloc))
            pupil.open("data")
            pupil.upload(_table(folder, f"pupil{at:02d}.csv", 30_000 + at, 8, at))
            pupil.go("Export")
            pupils.append(pupil)
        started = time.perf_counter()
        for pupil in pupils:
            pupil.main.get_by_role("button", name="Find clusters").last.dispatch_event("click")
        for at, pupil in enumerate(pupils):
            expect(pupil.main).to_contain_text(f"The fit of pupil{at:02d}.csv", timeout=100_000)
            expect(pupil.sidebar).to_contain_text(f"{30_000 + at:,} rows")
            expect(pupil.page.get_by_test_id("stException")).to_have_count(0)
        waited, during = time.perf_counter() - started, server.memory_info().rss
        for at, pupil in enumerate(pupils):
            assert len(pd.read_csv(pupil.download("CSV file"))) == 30_000 + at
            pupil.page.context.close()
        time.sleep(_FORGET_SECONDS + 10)
        after = megabytes_after_a_visit()
    return {
        "Sessions that got their own result, with no error": str(len(pupils)),
        "From the first click to the last result": f"{waited:.0f} s",
        "Server memory before, during and after": f"{before}, {during / 1e6:.0f} MB, {after}",
        "Requests to other hosts": str(len(strangers - {"", urlsplit(address).netloc})),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=30, choices=range(61), metavar="0 to 60")
    parser.add_argument("--skip-tables", action="store_true", help="only the class of sessions")
    arguments = parser.parse_args()
    os.environ["STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL"] = str(_FORGET_SECONDS)
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folder = Path(name)
        if not arguments.skip_tables:
            tables = {
                "banknote": dataset_info("banknote").path,
                "500,000 × 12": _table(folder, "tall.csv", 500_000, 12),
                "2,000 × 300": _table(folder, "wide.csv", 2000, 300),
            }
            with running_app() as (address, _):
                tours = {title: _tour(browser, address, path) for title, path in tables.items()}
            print_table("Table", pd.DataFrame(tours).T)
        if arguments.sessions:
            results = _class_of(browser, folder, arguments.sessions)
            print_table("A class, 30,000 × 8 each", pd.DataFrame({"Measured": results}))


if __name__ == "__main__":
    main()
