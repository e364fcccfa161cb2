"""Our time and memory against peers', in one run. Prints a Markdown table.

python -m benchmarks.speed [--huge]      (needs the "benchmark" extra, and an idle machine)
"""

import argparse
import timeit
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.mixture import GaussianMixture
from stepmix.stepmix import StepMix

from benchmarks.accuracy_cases import common_factors, correlated
from benchmarks.printing import print_table
from benchmarks.reading_time import clean_csv
from mnar_core import MNARMixture, load_dataset, read_table, simulate
from mnar_core.tables.datasets import catalogue

Line = tuple[str, str]


def _seconds(work: Callable[[], object], repeats: int = 1) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeats))


def _side_by_side(
    ours: Callable[[], object], theirs: Callable[[], object], rounds: int
) -> list[float]:
    """The best time of each, taken in turns so that both meet the same machine."""
    return list(np.min([(_seconds(ours), _seconds(theirs)) for _ in range(rounds)], axis=0))


def _fit(frame: pd.DataFrame, k: int = 3, **options: Any) -> MNARMixture:
    return MNARMixture(k, random_state=0, **options).fit(frame)


def _peak_bytes(frame: pd.DataFrame) -> int:
    """NumPy reports its arrays to `tracemalloc`, and they are all that a fit holds."""
    tracemalloc.start()
    _fit(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _against_stepmix(name: str, frame: pd.DataFrame, k: int) -> Line:
    numbers = frame.apply(lambda c: c if c.dtype.kind in "fi" else c.rank(method="dense"))
    standard = (numbers - numbers.mean()) / numbers.std()
    peer = StepMix(k, measurement="continuous_nan", n_init=20, random_state=0, progress_bar=0)
    with warnings.catch_warnings(action="ignore"):
        theirs = _seconds(lambda: peer.fit(standard), 1 if frame.isna().any(axis=None) else 3)
    ours = _seconds(lambda: _fit(frame, k), 7)
    return f"{name}, against StepMix", f"{theirs / ours:.0f} times as fast ({1000 * ours:.0f} ms)"


def _against_mixture(
    frame: pd.DataFrame, labels: Any, peer: GaussianMixture, rounds: int, digits: int
) -> tuple[float, float, str]:
    """Our time, the peer's on the mean-filled table, and both ARIs in words."""
    filled, found = frame.fillna(frame.mean()).to_numpy(), dict[str, np.ndarray]()
    ours, theirs = _side_by_side(
        lambda: found.update(ours=_fit(frame).labels_),
        lambda: found.update(theirs=peer.fit_predict(filled)),
        rounds,
    )
    scores = (f"{ari(labels, found[who]):.{digits}f}" for who in ("ours", "theirs"))
    return ours, theirs, " against ".join(scores)


def small_tables() -> Iterator[Line]:
    for name, info in catalogue().items():
        yield _against_stepmix(name, load_dataset(name).features, info.n_clusters)
    yield _against_stepmix("1,000 × 8", simulate(1000, 8, random_state=0).features, 3)


def correlated_tables() -> Iterator[Line]:
    yield _against_stepmix("Two factors, 300 × 10", common_factors(0, 300)[0], 3)
    yield _against_stepmix("Own factors, 450 × 5", correlated(0)[0], 3)
    frame, labels = common_factors(0, 10_000, 30)
    peer = GaussianMixture(3, n_init=20, random_state=0)
    ours, theirs, scores = _against_mixture(frame, labels, peer, rounds=2, digits=2)
    yield (
        "Two factors, 10,000 × 30, against 20 starts of a full `GaussianMixture`",
        f"{ours / theirs:.2f} times its time ({ours:.1f} s); ARI {scores}",
    )

    @cache
    def cost(n: int, d: int) -> np.ndarray:
        frame = common_factors(0, n, d)[0]
        return np.array([_seconds(partial(_fit, frame), 2), _peak_bytes(frame)])

    for small, large in [
        ((1000, 30), (10_000, 30)),
        ((10_000, 30), (100_000, 30)),
        ((1000, 30), (1000, 300)),
        ((10_000, 30), (10_000, 300)),
        ((300, 400), (300, 4000)),
    ]:
        time, memory = cost(*large) / cost(*small)
        yield (
            "Two factors, from {:,} × {:,} to {:,} × {:,}".format(*small, *large),
            f"{time:.1f} times the time ({cost(*large)[0]:.1f} s), {memory:.1f} times the memory",
        )


def a_million_rows() -> Iterator[Line]:
    sample = simulate(1_000_000, 12, random_state=0)
    frame = sample.features
    peer = GaussianMixture(3, covariance_type="diag", random_state=0)
    ours, theirs, scores = _against_mixture(frame, sample.labels, peer, rounds=3, digits=3)
    yield (
        "1,000,000 × 12, against one start of `GaussianMixture`",
        f"{ours / theirs:.2f} times its time ({ours:.1f} s); ARI {scores}",
    )
    rng = np.random.default_rng(0)
    classes = rng.integers(3, size=len(frame))
    apart = pd.DataFrame(rng.normal(6.0 * (np.arange(12) % 3 == classes[:, None])))
    own, others, scores = _against_mixture(apart, classes, peer, rounds=3, digits=3)
    yield (
        "The same, with three well-parted clusters and no gaps",
        f"{own / others:.2f} times its time ({own:.1f} s); ARI {scores}",
    )
    peak = _peak_bytes(frame)
    yield "1,000,000 × 12: peak memory", f"{peak / frame.to_numpy().nbytes:.1f} times the input"
    tenth = frame[:100_000]
    time_tenth, peak_tenth = _seconds(lambda: _fit(tenth), 2), _peak_bytes(tenth)
    sizes = [("rows of 100,000 × 12", ours, peak)]
    for how, delta in [
        ("each as telling", sample.design.delta),
        ("each weaker, for the same overlap", None),
    ]:
        wide = simulate(100_000, 120, delta=delta, random_state=0).features
        sizes.append((f"columns, {how}", _seconds(partial(_fit, wide), 2), _peak_bytes(wide)))
    for name, seconds, size in sizes:
        ratios = (
            f"{seconds / time_tenth:.1f} times the time, {size / peak_tenth:.1f} times the memory"
        )
        yield f"Ten times the {name}", ratios
    patterns = len(tenth.isna().drop_duplicates())
    for option in ({"gaps": "tree"}, {"values": "copula"}):
        seconds = _seconds(partial(_fit, tenth, 3, **option))
        cost = f"{seconds / time_tenth:.1f} times the default ({seconds:.1f} s)"
        yield (
            f"The {''.join(option.values())}, on 100,000 × 12 with {patterns:,} gap patterns",
            cost,
        )


def reading() -> Iterator[Line]:
    for name in ("of decimals", "with counts, words and Windows line ends"):
        with clean_csv(name) as path:
            size = path.stat().st_size
            ours, theirs = _side_by_side(partial(read_table, path), partial(pd.read_csv, path), 7)
        yield (
            f"A {size / 1e6:.0f} MB CSV {name}, against `pandas.read_csv`",
            f"{ours / theirs:.2f} times its time ({ours:.2f} s)",
        )


def shortcuts() -> Iterator[Line]:
    losses = []
    for seed, mechanism in enumerate(("mcar", "logit_z", "logit_x", "censoring")):
        sample = simulate(30_000, law="student", mechanism=mechanism, random_state=seed)
        with (
            mock.patch("mnar_core.model.fitting.TYPICAL_ROWS", 30_000),
            mock.patch("mnar_core.model.fitting._SEARCHED_ROWS", (30_000, 30_000)),
            mock.patch("mnar_core.model.densities.tamed_grid.ROUNDED_ROWS", np.inf),
        ):
            full = _fit(sample.features, tol=1e-8)
        losses.append(
            ari(sample.labels, full.labels_) - ari(sample.labels, _fit(sample.features).labels_)
        )
    yield "ARI lost to all the shortcuts (30,000 rows, worst of 4)", f"{max(losses):.4f}"
    recalls = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        labels = rng.choice(3, 200_000, p=[0.55, 0.44, 0.01])
        values = rng.normal(size=(200_000, 12)) + 3 * (np.arange(12) % 3 == labels[:, None])
        found = _fit(pd.DataFrame(values).mask(rng.random(values.shape) < 0.3)).labels_
        recalls.append(((found == 2) & (labels == 2)).sum() / ((found == 2) | (labels == 2)).sum())
    yield "A cluster of 1% of 200,000 rows (Jaccard, worst of 5)", f"{min(recalls):.2f}"


def ten_million_rows() -> Iterator[Line]:
    sample, found = simulate(10_000_000, 12, random_state=0), []
    seconds = _seconds(lambda: found.append(_fit(sample.features).labels_))
    yield "10,000,000 × 12", f"{seconds:.0f} s; ARI {ari(sample.labels, found[0]):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--huge", action="store_true", help="also ten million rows; needs 8 GB")
    parts = [small_tables, correlated_tables, a_million_rows, reading, shortcuts]
    if parser.parse_args().huge:
        parts.append(ten_million_rows)
    for part in parts:
        lines = dict(part())
        print_table("Work", pd.DataFrame({"Measured": lines}))


if __name__ == "__main__":
    main()
