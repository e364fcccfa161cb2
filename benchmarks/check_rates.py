"""How often the checks are right. Prints Markdown tables.

python -m benchmarks.check_rates [--first-seed S]
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks import populations
from benchmarks.printing import print_table
from mnar_core import MNARMixture, inject_missingness, load_dataset, simulate
from mnar_core.arrays import cross_table, matching
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS, Simulation
from mnar_core.findings.checks.contract import Bench
from mnar_core.findings.checks.ignorability import equal_tau_permutation_test
from mnar_core.findings.checks.independence import Independence
from mnar_core.findings.checks.stability import Stability
from mnar_core.findings.fit_findings import Findings
from mnar_core.progress import Progress


def _sample(seed: int, n: int, mechanism: str | None = None) -> Simulation:
    """Consecutive seeds go round the laws, and then the mechanisms."""
    laws, mechanisms = list(LAWS), list(DESIGN_MECHANISMS)
    mechanism = mechanism or mechanisms[seed // len(laws) % len(mechanisms)]
    return simulate(n, law=laws[seed % len(laws)], mechanism=mechanism, random_state=seed)


def _bench(frame: pd.DataFrame, seed: int, values: str = "auto") -> Bench:
    model = MNARMixture(3, values=values, random_state=seed).fit(frame)
    return Bench.of(Findings(model, frame), seed)


def _rejects(seed: int, population: populations.Population) -> bool:
    rng = np.random.default_rng(seed)
    refitter = _bench(population(seed), seed, "independent").refitter
    p = equal_tau_permutation_test(refitter, rng, Progress())
    return p is not None and p < 0.05


def _tau_trial(n: int, mechanism: str) -> Callable[[int], bool]:
    return partial(_rejects, population=lambda seed: _sample(seed, n, mechanism).features)


def _wine_with_few_gaps(seed: int) -> pd.DataFrame:
    return inject_missingness(load_dataset("wine").features, "mcar", 0.05, None, seed)


def _passes(seed: int, population: populations.Population, values: str) -> bool:
    verdict = Independence.run(_bench(population(seed), seed, values), Progress()).verdict
    return not (verdict.is_concern or verdict.has_doubt)


def _tau_coverage(seed: int) -> float:
    sample = _sample(seed, 500)
    bench = _bench(sample.features, seed)
    of_tau = Stability.run(bench, Progress()).intervals.query("variable != ''")
    classes = matching(cross_table(bench.findings.clusters, sample.labels.to_numpy(), (3, 3)))
    truth = 1 - sample.design.missing_rates()[classes].ravel()
    return float(((of_tau["low"] <= truth) & (truth <= of_tau["high"])).mean())


_DESIGN = partial(populations.design, n=300)
_CORRELATED = partial(populations.correlated_groups, k=3)
_TRIALS: dict[str, tuple[Callable[[int], float], int]] = {
    **{f"Equal τ rejected: MCAR, n = {n}": (_tau_trial(n, "mcar"), 600) for n in (100, 200, 500)},
    "Equal τ rejected: wine, 5% MCAR": (partial(_rejects, population=_wine_with_few_gaps), 600),
    "Equal τ rejected: logit-Z, n = 200": (_tau_trial(200, "logit_z"), 100),
    "Independence passes: design, independent fit": (
        partial(_passes, population=_DESIGN, values="independent"),
        96,
    ),
    "Independence passes: correlated groups, copula fit": (
        partial(_passes, population=_CORRELATED, values="copula"),
        60,
    ),
    "95% intervals cover τ: design, n = 500": (_tau_coverage, 32),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=5000)
    arguments = parser.parse_args()
    rows = {}
    for name, (trial, count) in _TRIALS.items():
        seeds = range(arguments.first_seed, arguments.first_seed + count)
        rows[name] = [str(count), float(np.mean(Parallel(-1)(map(delayed(trial), seeds))))]
    print_table("Trial", pd.DataFrame(rows, ["samples", "share"]).T)


if __name__ == "__main__":
    main()
