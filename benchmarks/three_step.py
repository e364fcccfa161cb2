"""Bias and coverage of outcomes and predictors, and agreement with StepMix. Prints Markdown.

python -m benchmarks.three_step [--first-seed S]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from stepmix.stepmix import StepMix

from benchmarks.printing import print_table
from mnar_core import Clusters, MNARMixture
from mnar_core.arrays import cross_table, matching

# Two normal clusters this far apart misplace 15% of their rows.
_APART = 2 * special.ndtri(0.85)
_SAMPLES = 300


def sample(seed: int, n: int, kind: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Six variables, a predictor `x` with a slope of 1, and an outcome `y` that differs by 1."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    classes = (rng.random(n) < special.expit(x)).astype(int)
    if kind == "yes or no":
        values = (rng.random((n, 6)) < 0.28 + 0.44 * classes[:, None]).astype(bool)
        frame = pd.DataFrame(values).add_prefix("v")
    else:
        shift = _APART / np.sqrt(6 * 0.9) * classes[:, None]
        frame = pd.DataFrame(rng.normal(size=(n, 6)) + shift).add_prefix("v")
        frame = frame.mask(rng.random(frame.shape) < 0.1)
    return frame.assign(x=x, y=classes + rng.normal(size=n)), classes


def _trial(seed: int, n: int, kind: str) -> dict[str, float]:
    frame, classes = sample(seed, n, kind)
    model = MNARMixture(2, random_state=seed).fit(frame.filter(like="v"))
    clusters, agreement = Clusters(model, frame), float((model.labels_ == classes).mean())
    sign = 1 if agreement > 0.5 else -1
    with warnings.catch_warnings(action="ignore"):
        pair, slope = clusters.outcome_tests("y").iloc[1], clusters.predictors(["x"]).iloc[1]
    plain = frame["y"].groupby(model.labels_).mean().diff().iloc[1]
    return {
        "misplaced": min(agreement, 1 - agreement),
        "plain difference": sign * plain,
        "difference": -sign * pair["difference"],
        "its coverage": abs(-sign * pair["difference"] - 1) < 1.96 * pair["se"],
        "slope": sign * slope["coefficient"],
        "its coverage ": abs(sign * slope["coefficient"] - 1) < 1.96 * slope["se"],
    }


def _against_stepmix(seed: int) -> dict[str, float]:
    frame, _ = sample(seed, 2000, "yes or no")
    answers = frame.filter(like="v")
    model = MNARMixture(2, random_state=seed).fit(answers)
    clusters = Clusters(model, frame)
    common = {"n_components": 2, "measurement": "binary", "n_steps": 3, "progress_bar": 0}
    common |= {"abs_tol": 1e-12, "random_state": seed, "assignment": "modal"}
    bch = StepMix(structural="gaussian_diag", correction="BCH", **common)
    bch.fit(answers.astype(int), frame[["y"]])
    newton = {"method": "newton-raphson", "lr": 1}
    ml = StepMix(structural="covariate", correction="ML", structural_params=newton, **common)
    ml.fit(answers.astype(int), frame[["x"]])
    order = matching(cross_table(model.labels_, _measured_classes(bch, answers), (2, 2)))
    means = bch.get_parameters()["structural"]["means"][order, 0]
    order = matching(cross_table(model.labels_, _measured_classes(ml, answers), (2, 2)))
    slopes = ml.get_parameters()["structural"]["beta"][order, 1]
    ours = clusters.predictors(["x"])["coefficient"].iloc[1]
    return {
        "mean": float(np.abs(clusters.outcome("y")["mean"] - means).max()),
        "slope": float(abs(ours - (slopes[1] - slopes[0]))),
    }


def _measured_classes(model: StepMix, answers: pd.DataFrame) -> np.ndarray:
    return np.asarray(model.predict(answers.astype(int)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=5000)
    first = parser.parse_args().first_seed
    rows = {}
    for kind in ("measurements", "yes or no"):
        for n in (500, 2000):
            seeds = range(first, first + _SAMPLES)
            trials = Parallel(-1)(delayed(_trial)(seed, n, kind) for seed in seeds)
            rows[f"{kind}, n = {n:,}"] = pd.DataFrame(trials).mean()
    print_table("Variables", pd.DataFrame(rows).T)
    distances = pd.DataFrame(Parallel(-1)(map(delayed(_against_stepmix), range(first, first + 10))))
    print_table("Largest distance from StepMix", distances.max().to_frame("in 10 samples"))


if __name__ == "__main__":
    main()
