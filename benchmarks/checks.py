"""How often `select_k` and the checks are right, and what they cost. Prints Markdown tables.

python -m benchmarks.checks [--repeats R] [--first-seed S]
"""

import argparse
import timeit
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.printing import print_table
from mnar_core import MNARMixture, load_dataset, select_k, simulate
from mnar_core.arrays import cross_table, matching
from mnar_core.experiments.design import DESIGN_MECHANISMS, LAWS
from mnar_core.experiments.simulation import Simulation
from mnar_core.findings.checks.battery import check_fit
from mnar_core.findings.checks.ignorability import equal_tau_test
from mnar_core.findings.checks.stability import check_stability
from mnar_core.findings.refitting import Refitter
from mnar_core.findings.summary import Findings
from mnar_core.progress import Progress
from mnar_core.tables.datasets import catalogue

_CELLS = list(product(DESIGN_MECHANISMS, LAWS))


def _sample(seed: int, n: int, **options: Any) -> Simulation:
    """Consecutive seeds go round the design's sixteen cells."""
    mechanism, law = _CELLS[seed % len(_CELLS)]
    return simulate(n, **{"law": law, "mechanism": mechanism, **options}, random_state=seed)


def _finds_k(seed: int, n: int, k: int, **options: Any) -> bool:
    return select_k(_sample(seed, n, n_components=k, **options).features, 6, seed).best_k == k


def _finds_one_log_normal(seed: int) -> bool:
    return select_k(np.random.default_rng(seed).lognormal(size=(200, 5)), 6, seed).best_k == 1


def _rejects(seed: int, mechanism: str) -> bool:
    rng, frame = np.random.default_rng(seed), _sample(seed, 200, mechanism=mechanism).features
    p = equal_tau_test(Refitter.on_sample(MNARMixture(3), frame, None, rng), rng, Progress())
    return p is not None and p < 0.05


def _tau_coverage(seed: int) -> float:
    sample, rng = _sample(seed, 500), np.random.default_rng(seed)
    model = MNARMixture(3, random_state=seed).fit(sample.features)
    refitter = Refitter.on_sample(model, sample.features, None, rng)
    intervals = check_stability(
        Findings(model, sample.features), refitter, rng, Progress()
    ).intervals
    of_tau = intervals[intervals["variable"] != ""]
    classes = matching(cross_table(model.labels_, sample.labels.to_numpy(), (3, 3)))
    truth = 1 - sample.design.missing_rates()[classes].ravel()
    return float(((of_tau["low"] <= truth) & (truth <= of_tau["high"])).mean())


def _bundled(name: str) -> dict[str, object]:
    data = load_dataset(name)
    model = MNARMixture(data.info.n_clusters, random_state=0)
    one_fit = min(timeit.repeat(lambda: model.fit(data.features), number=1, repeat=5))
    findings, found = Findings(model, data.features), []
    choosing = timeit.timeit(
        lambda: found.append(select_k(data.features, 8, len(found)).best_k), number=3
    )
    checking = timeit.timeit(lambda: check_fit(findings, 0), number=1)
    return {
        "K, seeds 0 to 2": ", ".join(map(str, found)),
        "select_k, in fits": round(choosing / 3 / one_fit),
        "checks, in fits": round(checking / one_fit),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1, help="multiplies every count of samples")
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    print_table("Bundled set", pd.DataFrame({name: _bundled(name) for name in catalogue()}).T)
    apart: dict[str, Any] = {
        "n": 300,
        "bayes_error": 0.02,
        "missing_rate": 0.15,
        "mechanism": "mcar",
    }
    trials: dict[str, tuple[Callable[[int], float], int]] = {
        "Finds K = 3: design, n = 100": (partial(_finds_k, n=100, k=3), 96),
        "Finds K = 3: design, n = 500": (partial(_finds_k, n=500, k=3), 32),
        "Finds K = 1: the four laws, n = 200": (partial(_finds_k, n=200, k=1), 32),
        "Finds K = 1: log-normal": (_finds_one_log_normal, 16),
        **{
            f"Finds K = {k}: well separated": (partial(_finds_k, k=k, d=2 * k, **apart), 12)
            for k in (2, 4, 5)
        },
        "Equal τ rejected: MCAR": (partial(_rejects, mechanism="mcar"), 200),
        "Equal τ rejected: logit-Z": (partial(_rejects, mechanism="logit_z"), 200),
        "95% intervals cover τ: design, n = 500": (_tau_coverage, 16),
    }
    rows = {}
    for name, (trial, count) in trials.items():
        seeds = range(arguments.first_seed, arguments.first_seed + count * arguments.repeats)
        rows[name] = [str(len(seeds)), float(np.mean(Parallel(-1)(map(delayed(trial), seeds))))]
    print_table("Trial", pd.DataFrame(rows, ["samples", "share"]).T)


if __name__ == "__main__":
    main()
