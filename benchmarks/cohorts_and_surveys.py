"""Survival, comparisons of groups and survey designs: bias, coverage, error rates and cost.

python -m benchmarks.cohorts_and_surveys [survival] [groups] [design] [cost] [--samples N]
"""

import argparse
import math
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

from benchmarks.printing import print_table
from mnar_core import Clusters, MNARMixture

# Two normal clusters this far apart misplace 15% of their rows.
_APART = 2 * special.ndtri(0.85)
_FIRST_SEED = 5000
_TIMES = np.array([0.25, 0.5, 1.0])
Trial = dict[str, float]


def indicators(
    rng: np.random.Generator, classes: np.ndarray, kind: str, width: int = 6
) -> pd.DataFrame:
    shape = len(classes), width
    if kind == "yes or no":
        frame = pd.DataFrame(rng.random(shape) < 0.28 + 0.44 * classes[:, None])
        return frame.add_prefix("v")
    noise = rng.normal(size=shape)
    if kind == "correlated":
        values = 0.8 * noise + 0.6 * rng.normal(size=(len(classes), 1))
        values += 1.3 * np.outer(classes, (-1) ** np.arange(width))
    else:
        values = noise + _APART / np.sqrt(width * 0.9) * classes[:, None]
    return pd.DataFrame(values).mask(rng.random(shape) < 0.1).add_prefix("v")


def _fitted(
    frame: pd.DataFrame, classes: np.ndarray, seed: int, preset: str = "auto"
) -> tuple[Clusters, int]:
    """With the place of the cluster that matches class 1."""
    model = MNARMixture(2, preset=preset, random_state=seed).fit(frame.filter(regex=r"^v\d"))
    return Clusters(model, frame), int((model.labels_ == classes).mean() > 0.5)


def _follow_up(rng: np.random.Generator, rates: np.ndarray) -> dict[str, np.ndarray]:
    times, ends = rng.exponential(1 / rates), rng.uniform(0.5, 4, len(rates))
    return {"time": np.minimum(times, ends), "event": times <= ends}


def _survival(n: int, kind: str, seed: int) -> Trial:
    rng = np.random.default_rng(seed)
    classes = rng.integers(2, size=n)
    frame = indicators(rng, classes, kind).assign(**_follow_up(rng, 0.5 * np.exp(classes)))
    clusters, high = _fitted(frame, classes, seed)
    found = clusters.survival("time", "event", reference=2 - high)
    ratio, curves = found.iloc[0], clusters.survival_curves("time", "event")
    null = clusters.survival(*_follow_up(rng, np.full(n, 0.5)).values())
    trial = {
        "misplaced": np.mean((clusters.model.labels_ == high) != classes),
        "log hazard ratio": ratio["log_hazard_ratio"],
        "its coverage": ratio["low"] < math.e < ratio["high"],
        "proportionality rejected": found.attrs["tests"]["proportional hazards"]["p"] < 0.05,
        "no difference: log-rank": null.attrs["tests"]["log-rank"]["p"] < 0.05,
        "no difference: Wald": null["p"].iloc[0] < 0.05,
    }
    covered = []
    for k, rate in [(high, 0.5 * math.e), (1 - high, 0.5)]:
        own = curves[curves["cluster"] == f"Cluster {k + 1}"]
        at, truth = own.iloc[own["time"].searchsorted(_TIMES, "right") - 1], np.exp(-rate * _TIMES)
        trial |= {
            f"error {rate} {t}": error
            for t, error in zip(_TIMES, at["survival"] - truth, strict=True)
        }
        covered += list((at["low"] < truth) & (truth < at["high"]))
    return trial | {"bands' coverage": np.mean(covered)}


def _groups(kind: str, preset: str, seed: int) -> Trial:
    """The first class is 35% of one group and 65% of the other."""
    rng, groups = np.random.default_rng(seed), np.repeat([0, 1], 300)
    classes = (rng.random(600) < 0.35 + 0.3 * groups).astype(int)
    frame = indicators(rng, classes, kind)
    clusters = _fitted(frame, classes, seed, preset)[0]
    _, of_sizes, of_margins = clusters.compare_groups(groups)["p"]
    trial = {
        "same clusters rejected": of_margins < 0.05,
        "other sizes found": of_sizes < 0.05,
        "same sizes rejected": clusters.compare_groups(rng.permutation(groups))["p"].iloc[1] < 0.05,
    }
    if kind == "yes or no":
        return trial
    shifted = frame.assign(v0=frame["v0"] + groups)
    found = _fitted(shifted, classes, seed, preset)[0].compare_groups(groups)["p"].iloc[2] < 0.05
    return trial | {"shift found": found}


def _design(kind: str, preset: str, seed: int) -> Trial:
    """Twenty strata of two units of 30 rows. A unit's rows share their odds of each class, and part
    of their predictor, their outcome and their hazard."""
    rng, units = np.random.default_rng(seed), np.repeat(np.arange(40), 30)
    shared = rng.normal(size=(4, 40))[:, units]
    x = 0.8 * shared[0] + 0.6 * rng.normal(size=len(units))
    # A logistic variable with a part that the unit shares keeps the slope at 1 over all units.
    luck = special.logit(special.ndtr(0.55 * shared[1] + 0.835 * rng.normal(size=len(units))))
    classes = (x + luck > 0).astype(int)
    frailty = special.ndtr(0.6 * shared[3] * (2 * classes - 1) + 0.8 * rng.normal(size=len(units)))
    frame = indicators(rng, classes, kind).assign(
        x=x,
        y=classes + 0.6 * shared[2] + rng.normal(size=len(units)),
        time=-np.log(frailty) / np.exp(classes),
    )
    plain, high = _fitted(frame, classes, seed, preset)
    trial: Trial = {}
    for name, clusters in {
        "with": plain.with_design(strata=units // 2, sampling_unit=units),
        "without": plain,
    }.items():
        results = {
            "size": (clusters.shares().iloc[high], 0.5),
            "mean": (clusters.outcome("y").iloc[high], 1),
            "odds ratio": (clusters.predictors(["x"], reference=2 - high).iloc[1], math.e),
            "hazard ratio": (
                clusters.survival("time", np.ones(len(x)), reference=2 - high).iloc[0],
                math.e,
            ),
        }
        trial |= {
            f"{what}, {name}": row["low"] < truth < row["high"]
            for what, (row, truth) in results.items()
        }
    return trial


def _rates(trial: Callable[[int], Trial], n_samples: int) -> pd.Series:
    def quietly(seed: int) -> Trial:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return trial(seed)

    seeds = range(_FIRST_SEED, _FIRST_SEED + n_samples)
    rates = pd.DataFrame(Parallel(-1)(map(delayed(quietly), seeds))).astype(float).mean()
    if len(errors := rates.filter(regex="^error")):
        rates = rates.drop(errors.index)
        rates["largest bias of a curve"] = errors.abs().max()
    return rates


def _table(
    trial: Callable[..., Trial], cases: Iterable[tuple[object, ...]], n_samples: int
) -> pd.DataFrame:
    return pd.DataFrame(
        {", ".join(map(str, case)): _rates(partial(trial, *case), n_samples) for case in cases}
    ).T


def _cost(n: int) -> Trial:
    rng = np.random.default_rng(_FIRST_SEED)
    classes = rng.integers(3, size=n)
    frame = indicators(rng, classes, "measurements", 12).assign(
        **_follow_up(rng, 0.3 * np.exp(0.5 * classes))
    )
    model = MNARMixture(3, random_state=0)
    fit = _seconds(lambda: model.fit(frame.filter(regex=r"^v\d")))
    clusters = Clusters(model, frame)
    survival = partial(clusters.survival, "time", "event")
    seconds = _seconds(survival)
    tracemalloc.start()
    survival()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {
        "fit, s": fit,
        "survival, s": seconds,
        "ratio": seconds / fit,
        "survival, MB": peak / 1e6,
    }


def _seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return float(np.median([once() for _ in range(7)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["survival", "groups", "design", "cost"])
    parser.add_argument("--samples", type=int, default=400)
    arguments = parser.parse_args()
    kinds, presets = ("measurements", "yes or no"), ("auto", "classical")
    by_preset = [(kind, preset) for kind in kinds for preset in presets]
    studies: dict[str, tuple[Callable[..., Trial], Iterable[tuple[object, ...]]]] = {
        "survival": (_survival, [(n, kind) for kind in kinds for n in (800, 3000)]),
        "groups": (_groups, [*by_preset, ("correlated", "auto")]),
        "design": (_design, by_preset),
    }
    for part in arguments.parts:
        if part == "cost":
            print_table("Rows", pd.DataFrame({f"{n:,}": _cost(n) for n in (10**4, 10**5, 10**6)}).T)
        else:
            print_table(part.capitalize(), _table(*studies[part], arguments.samples))


if __name__ == "__main__":
    main()
