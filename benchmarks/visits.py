"""Studies with visits: how well courses and drop-out are found, and what that costs."""

import argparse
import io
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from benchmarks.printing import print_table
from mnar_core import MNARMixture, read_table, select_k
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings
from mnar_core.arrays import Mask
from mnar_core.experiments.simulated_trial import Trial, TrialDesign
from mnar_core.tables.attendance import Attendance

# The design was settled on lower seeds.
_FIRST_SEED = 1000
_LEAVERS = TrialDesign(shares=(0.5, 0.5), effect=0.15, leaving=(-0.3, -3.5), by_score=0)
_DESIGNS = {
    "three courses": (TrialDesign(), 0),
    "the same, up to three days off": (TrialDesign(), 3),
    "the same, with leaving at random": (TrialDesign(leaving=(-2.2,) * 3, by_score=0), 0),
    "two classes that differ mainly in leaving": (_LEAVERS, 0),
    "two that differ only in leaving": (replace(_LEAVERS, effect=0), 0),
}


def _fitted(content: bytes, settings: Settings, **options: str) -> Analysis:
    table = read_table(io.BytesIO(content), **options)  # type: ignore[arg-type]
    return Analysis(PreparedData.from_table(table), settings).fitted()


def _scores(trial: Trial, days_off: int, rng: np.random.Generator) -> dict[str, float]:
    content, k = trial.long(days_off, rng).to_csv(index=False).encode(), len(set(trial.classes))
    ways = {
        "default": Settings(k),
        "gaps ignored": Settings(k, gaps="ignore"),
        "change": Settings(k, values="change"),
    }
    labels = {
        name: _fitted(content, one, one_row_per="id").findings.clusters
        for name, one in ways.items()
    }
    labels["no visits"] = MNARMixture(k, visits=None, random_state=0).fit(trial.wide).labels_
    return {name: adjusted_rand_score(trial.classes, own) for name, own in labels.items()}


def _accuracy(n_samples: int) -> pd.DataFrame:
    means = {}
    for name, (design, days_off) in _DESIGNS.items():
        rngs = map(np.random.default_rng, range(_FIRST_SEED, _FIRST_SEED + n_samples))
        means[name] = pd.DataFrame(_scores(design.draw(rng), days_off, rng) for rng in rngs).mean()
    return pd.DataFrame(means).T


def _choice(n_samples: int) -> pd.DataFrame:
    rows = {}
    for name, design, k in [
        ("three courses", TrialDesign(), 3),
        ("one course", TrialDesign(shares=(0, 1, 0)), 1),
    ]:
        rngs = map(np.random.default_rng, range(_FIRST_SEED, _FIRST_SEED + n_samples))
        ks = [select_k(design.draw(rng).wide, random_state=0).best_k for rng in rngs]
        rows[name] = {"best_k right": np.mean(np.equal(ks, k)), "all": str(ks)}
    return pd.DataFrame(rows).T


def _detection(n_samples: int) -> pd.DataFrame:
    rng = np.random.default_rng(_FIRST_SEED)

    def trial(missed: float, n: int) -> Mask:
        return TrialDesign(n, missed=missed).draw(rng).is_seen

    studies: dict[str, Callable[[int], Mask]] = {
        "drop-out, no visit missed": partial(trial, 0.0),
        "drop-out, 10% missed": partial(trial, 0.1),
        "10% missed at random": lambda n: rng.random((n, 6)) > 0.1,
        "30% missed at random": lambda n: rng.random((n, 6)) > 0.3,
        "at random, rising to 50%": lambda n: rng.random((n, 6)) > np.linspace(0, 0.5, 6),
        "at each person's own rate": lambda n: rng.random((n, 6)) > rng.beta(1, 4, (n, 1)),
    }
    return pd.DataFrame(
        {
            f"{n} people": {
                name: np.mean([Attendance(draw(n).T).shows_drop_out for _ in range(n_samples)])
                for name, draw in studies.items()
            }
            for n in (100, 500)
        }
    )


def _cost(n_people: int) -> dict[str, float]:
    rng = np.random.default_rng(_FIRST_SEED)
    trial = TrialDesign(n_people, weeks=tuple(range(0, 20, 2)), leaving=(-2.3, -3.2, -4)).draw(rng)
    wide, model = trial.wide, partial(MNARMixture, 3, random_state=0)
    files = [one.to_csv(index=False).encode() for one in (trial.long(3, rng), wide)]
    unnamed = wide.set_axis([*"abcdefghij"], axis=1).to_csv(index=False).encode()
    return {
        "fit, s": _seconds(lambda: model().fit(wide)),
        "fit with no visits, s": _seconds(lambda: model(visits=None).fit(wide)),
        "long file to clusters, s": _seconds(
            lambda: _fitted(files[0], Settings(), one_row_per="id")
        ),
        "wide file, s": _seconds(lambda: _fitted(files[1], Settings())),
        "wide file with no visits, s": _seconds(lambda: _fitted(unnamed, Settings())),
    }


def _seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return float(np.median([once() for _ in range(3)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["accuracy", "choice", "detection", "cost"])
    parser.add_argument("--samples", type=int, default=16)
    arguments = parser.parse_args()
    parts: dict[str, Callable[[], pd.DataFrame]] = {
        "accuracy": partial(_accuracy, arguments.samples),
        "choice": partial(_choice, arguments.samples),
        "detection": partial(_detection, 25 * arguments.samples),
        "cost": lambda: pd.DataFrame({f"{n:,}": _cost(n) for n in (10**4, 10**5, 10**6)}).T,
    }
    for part in arguments.parts:
        print_table(part.capitalize(), parts[part]())


if __name__ == "__main__":
    main()
