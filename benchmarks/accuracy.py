"""Mean adjusted Rand index of our variants and some peers. Prints Markdown tables.

python -m benchmarks.accuracy [FOLDER ...] [--repeats R] [--first-seed S]
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from benchmarks import accuracy_cases
from benchmarks.accuracy_cases import Case
from benchmarks.printing import print_table
from mnar_core import MNARMixture
from mnar_core.arrays import cross_table, matching

Method = Callable[[pd.DataFrame, int, int], np.ndarray]


def _ours(frame: pd.DataFrame, k: int, seed: int, **options: Any) -> np.ndarray:
    return MNARMixture(k, random_state=seed, **options).fit(frame).labels_


def _gaussian(frame: pd.DataFrame, k: int, seed: int, covariance: str) -> np.ndarray:
    """The better of ten k-means starts and ten random ones."""
    options = {"covariance_type": covariance, "n_init": 10, "random_state": seed, "tol": 1e-4}
    fits = [
        GaussianMixture(k, init_params=start, max_iter=1000, **options).fit(frame)
        for start in ("kmeans", "random_from_data")
    ]
    return np.asarray(max(fits, key=lambda fit: fit.lower_bound_).predict(frame))


METHODS: dict[str, Method] = {
    "paper": partial(_ours, preset="paper"),
    "auto": _ours,
    "independent": partial(_ours, values="independent"),
    "independent gaps": partial(_ours, gaps="independent"),
    "tree": partial(_ours, gaps="tree"),
    "copula": partial(_ours, values="copula"),
    "shifted": partial(_ours, values="shifted"),
    "diagonal Gaussian": partial(_gaussian, covariance="diag"),
    "full Gaussian": partial(_gaussian, covariance="full"),
}


def _scores(case: Case, methods: list[str], seed: int) -> list[float]:
    frame, labels = case(seed)
    k = len(set(labels))
    return [adjusted_rand_score(labels, METHODS[name](frame, k, seed)) for name in methods]


def measure(chosen: dict[str, Case], methods: list[str], seeds: range) -> pd.DataFrame:
    jobs = (delayed(_scores)(case, methods, seed) for case in chosen.values() for seed in seeds)
    scores = np.reshape(Parallel(-1)(jobs), (len(chosen), len(seeds), -1))
    return pd.DataFrame(scores.mean(axis=1), list(chosen), methods)


def is_right(clusters: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Whether each row is in the cluster that is paired with its class, counted from 0."""
    table = cross_table(clusters, labels, (clusters.max() + 1, labels.max() + 1))
    return np.asarray(matching(table)[clusters] == labels)


def _claims(case: Case, seed: int) -> pd.DataFrame:
    frame, labels = case(seed)
    model = MNARMixture(len(set(labels)), random_state=seed).fit(frame)
    claimed = model.predict_proba(frame).max(axis=1)
    return pd.DataFrame({"claimed": claimed, "right": is_right(model.labels_, labels)})


def honesty(chosen: dict[str, Case], seeds: range) -> pd.DataFrame:
    """How often the rows given 85% to 95%, and all rows, are right."""
    lines = {}
    for name, case in chosen.items():
        rows = pd.concat(Parallel(-1)(delayed(_claims)(case, seed) for seed in seeds))
        near = rows[rows["claimed"].between(0.85, 0.95)]
        lines[name] = [near["right"].mean(), rows["claimed"].mean(), rows["right"].mean()]
    columns = ["right, of those given about 90%", "mean probability", "right, of all"]
    return pd.DataFrame(lines, columns).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="of CSV files, the label last")
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.repeats)
    few, usual = seeds[: max(1, len(seeds) // 2)], ["paper", "independent", "auto"]

    for n, used in [(100, seeds), (500, few)]:
        cells = measure(accuracy_cases.design_cases(n), usual, used)
        print_table(f"Design, n = {n}, by cell", cells)
        by_mechanism = cells.groupby(lambda cell: cell.split()[0], sort=False).mean()
        print_table(f"Design, n = {n}", by_mechanism, with_mean=True)
    print_table("Bundled sets", measure(accuracy_cases.bundled_cases(), usual, few))
    print_table("Harder cases", measure(accuracy_cases.HARD_CASES, usual, few))
    correlated = accuracy_cases.CORRELATED_CASES
    print_table("Correlated clusters", measure(correlated, ["independent", "auto"], few))
    print_table("Probabilities", honesty(correlated, few))
    for case, methods in [
        (accuracy_cases.unequal_spreads, ["auto", "diagonal Gaussian"]),
        (accuracy_cases.block_of_gaps, ["auto", "independent gaps", "tree"]),
        (accuracy_cases.correlated, ["independent", "auto", "copula", "full Gaussian"]),
        (accuracy_cases.one_laplace_column, ["auto", "shifted"]),
    ]:
        print_table("Variants", measure({case.__name__: case}, methods, seeds))
    for folder in arguments.folders:
        scores = measure(
            accuracy_cases.folder_cases(folder),
            ["paper", "independent", "copula", "auto"],
            seeds[:3],
        )
        print_table(folder.name, scores, with_mean=True)


if __name__ == "__main__":
    main()
