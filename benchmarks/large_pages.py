"""Large tables through every page in Chromium, and through every long job.

python -m benchmarks.large_pages      (needs the "benchmark" extra, and Chromium)
"""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from benchmarks.printing import print_table
from mnar_app.page_frame import PAGES
from mnar_core import Cancelled, simulate
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.races_on_data import race_on
from mnar_core.analysis.scoring import Scorer
from mnar_core.analysis.settings import Settings
from mnar_core.analysis.synthetic import Injection
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.export.saving import open_analysis, save_analysis
from mnar_core.progress import ProgressCallback, watched_by
from mnar_core.tables.datasets import dataset_info
from mnar_core.tables.reading import load_source
from tests.support.driver import Visitor, chromium, new_profile
from tests.support.server import running_app

_WATCHED_SECONDS = 6


def _table(path: Path, n: int, d: int) -> Path:
    sample = simulate(n, d, delta=1.5, random_state=0)
    sample.features.round(4).assign(label=sample.labels).to_csv(path, index=False)
    return path


def _tour(profile: Any, address: str, path: Path) -> dict[str, str]:
    visitor, heaviest = Visitor(profile, address), 0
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
            visitor.tab("Distributions")
            seconds = min(_redraw_seconds(visitor, at) for at in range(1, 4))
        for tab in visitor.main.get_by_role("tab").all_inner_texts()[::-1]:
            heaviest = max(heaviest, sum(sizes))
            sizes.clear()
            visitor.tab(tab)
        if page == "Checks":
            visitor.click("Run the checks")
            visitor.sees("Are the clusters stable?")
        if page == "Clusters":
            assert len(visitor.dots_by_colour()) == Settings().n_clusters
        if page == "Explore":
            expect(visitor.main.locator(".scatterlayer .point").first).to_be_visible()
        heaviest = max(heaviest, sum(sizes))
        sizes.clear()
    stopping = _cancel_seconds(visitor)
    visitor.page.close()
    return {
        "Heaviest page": f"{heaviest / 1e6:.2f} MB",
        "Changing the variables drawn": f"{seconds:.2f} s",
        "From Cancel until the bar is gone": f"{stopping:.1f} s",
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


def _cancel_seconds(visitor: Any) -> float:
    """Of a study that has survived a page switch."""
    visitor.main.get_by_role("button", name="Run the study").click()
    expect(visitor.main.get_by_role("progressbar")).to_be_visible()
    visitor.sidebar.get_by_role("link", name="Export").click()
    expect(visitor.sidebar).to_contain_text("left")
    visitor.sidebar.get_by_role("button", name="Cancel").locator("visible=true").click()
    started = time.perf_counter()
    visitor.page.wait_for_function("!document.querySelector('[role=progressbar]')")
    return time.perf_counter() - started


def _longest_stretch(work: Callable[[ProgressCallback], object]) -> float:
    """The longest that the job would keep Cancel waiting, over its first seconds."""
    times = [time.perf_counter()]

    def note(_: float = 0) -> None:
        times.append(time.perf_counter())
        if times[-1] - times[0] > _WATCHED_SECONDS:
            raise Cancelled

    with suppress(Cancelled), watched_by(note):
        work(note)
    return float(np.diff([*times, time.perf_counter()]).max())


def _stretches(path: Path) -> dict[str, str]:
    source, settings = load_source(path), Settings()
    data = PreparedData.from_source(source)
    analysis = Analysis(data, settings).fitted()
    jobs: dict[str, Callable[[ProgressCallback], object]] = {
        "Reading": partial(PreparedData.from_source, source, None),
        "Adding gaps": partial(
            data.with_injection, Injection("logit_x", 0.2, tuple(data.variables))
        ),
        "Fit": Analysis(data, settings).fitted,
        "Fit, tree": Analysis(data, replace(settings, gaps="tree", n_init=1)).fitted,
        "Fit, copula": Analysis(data, replace(settings, values="copula", n_init=1)).fitted,
        "Suggest K": analysis.with_evidence_for_k,
        "Checks": analysis.checked,
        "Race": partial(race_on, data, 0),
        "Scoring": partial(Scorer.of(analysis).score, source, None),
        **{
            OUTPUTS[e].title: partial(OUTPUTS[e].build, analysis)
            for e in (".csv", ".xlsx", ".mnar")
        },
        "Reopening": partial(open_analysis, save_analysis(analysis)),
    }
    return {name: f"{_longest_stretch(work):.2f} s" for name, work in jobs.items()}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        large = {
            "1,000,000 × 12": _table(Path(folder, "tall.csv"), 1_000_000, 12),
            "2,000 × 300": _table(Path(folder, "wide.csv"), 2000, 300),
        }
        stretches = {title: _stretches(path) for title, path in large.items()}
        print_table("Longest wait for Cancel", pd.DataFrame(stretches))
        with chromium() as browser, running_app() as (address, _):
            tables, profile = (
                {"banknote": dataset_info("banknote").path} | large,
                new_profile(browser),
            )
            tours = {title: _tour(profile, address, path) for title, path in tables.items()}
        print_table("Table", pd.DataFrame(tours).T)


if __name__ == "__main__":
    main()
