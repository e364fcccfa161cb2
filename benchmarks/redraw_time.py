"""How long each page takes to redraw in Chromium, and `mnar --help` to answer, here and in another
checkout. The two take turns, and the medians are compared. Without a checkout, a switch to another
number of clusters is compared with a plain redraw.

python -m benchmarks.redraw_time [CHECKOUT]      (needs the "benchmark" extra, and Chromium)
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from playwright.sync_api import expect

from benchmarks.printing import print_table
from mnar_core import simulate
from tests.support.driver import Visitor, chromium, new_profile
from tests.support.server import MNAR, running_app

_HERE = Path(__file__).parents[1]
_PAGES = ("Home", "Data", "Missingness", "Fit", "Clusters", "Checks", "Export")
_TURNS = 7
# Notes when the page has dealt with the server's latest message, and painted the result.
_WATCH = """window.WebSocket = class extends WebSocket {
    constructor(...given) {
        super(...given);
        const note = () => requestAnimationFrame(() => (window.lastWork = performance.now()));
        this.addEventListener("message", note);
        new MutationObserver(note).observe(document.body, {
            subtree: true, attributeFilter: ["data-test-script-state"],
        });
    }
}"""
# A click is over after a second in which nothing happens.
_CLICK = """async (target) => {
    const started = (window.lastWork = performance.now());
    target.click();
    while (performance.now() - window.lastWork < 1000) {
        await new Promise((go) => setTimeout(go, 200));
    }
    return (window.lastWork - started) / 1000;
}"""


def _compared(timers: Sequence[Callable[[], float]]) -> str:
    here, there = np.median([[timer() for timer in timers] for _ in range(_TURNS)], axis=0)
    return f"{here / there:.2f} times its time ({here:.2f} s)"


def _help_seconds(checkout: Path) -> float:
    started, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout)}
    subprocess.run([MNAR, "--help"], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def _redraw_seconds(visitor: Any, page: str) -> float:
    """Clicking a page's own link runs it again."""
    return float(visitor.sidebar.get_by_role("link", name=page).evaluate(_CLICK))


def _switches(browser: Any, served: tuple[str, Any], table: Path) -> dict[str, str]:
    """Each number is shown for the first time, once the server has fallen idle after Analyse."""
    visitor = Visitor(new_profile(browser), served[0])
    visitor.page.add_init_script(_WATCH)
    visitor.open("data")
    visitor.upload(table)
    visitor.click("Analyse")
    visitor.arrive("Clusters")
    server, started = psutil.Process(served[1].pid), time.perf_counter()
    while server.cpu_percent(0.5) > 10:
        pass
    idle_after, times = time.perf_counter() - started, []
    for name in visitor.main.get_by_role("radio", checked=False).all_inner_texts():
        button = visitor.main.get_by_role("radio", name=name, exact=True)
        times.append((button.evaluate(_CLICK), _redraw_seconds(visitor, "Clusters")))
        expect(visitor.sidebar).to_contain_text(f"Fit: {name.split()[0]} cluster")
    visitor.page.close()
    switch, redraw = np.median(times, axis=0)
    return {
        "A switch, in plain redraws": f"{switch / redraw:.2f} ({switch:.2f} s)",
        "The slowest switch": f"{max(times)[0]:.2f} s",
        "From the checks until every number is ready": f"{idle_after:.0f} s",
    }


def _redraws(browser: Any, addresses: list[str], table: Path) -> dict[str, str]:
    visitors, results = [Visitor(new_profile(browser), address) for address in addresses], {}
    for visitor in visitors:
        visitor.page.add_init_script(_WATCH)
        visitor.open("data")
        visitor.upload(table)
        visitor.go("Fit")
        visitor.click("Find clusters")
    for page in _PAGES:
        for visitor in visitors:
            visitor.go(page)
        results[page] = _compared([partial(_redraw_seconds, one, page) for one in visitors])
    for visitor in visitors:
        visitor.page.close()
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, nargs="?")
    other = parser.parse_args().checkout
    checkouts = [_HERE, other.resolve()] if other else [_HERE]
    if other:
        print("mnar --help:", _compared([partial(_help_seconds, one) for one in checkouts]))
    with ExitStack() as stack:
        browser, folder = stack.enter_context(chromium()), tempfile.TemporaryDirectory()
        large = Path(stack.enter_context(folder), "large.csv")
        simulate(100_000, 12, random_state=0).features.round(4).to_csv(large, index=False)
        servers = [stack.enter_context(running_app(PYTHONPATH=str(one))) for one in checkouts]
        small = "echocardiogram" if other else "wine"
        tables = {small.capitalize(): _HERE / f"datasets/{small}.csv", "100,000 × 12": large}
        results = {
            title: _redraws(browser, [address for address, _ in servers], path)
            if other
            else _switches(browser, servers[0], path)
            for title, path in tables.items()
        }
    print_table("Page" if other else "Switching K", pd.DataFrame(results))


if __name__ == "__main__":
    main()
