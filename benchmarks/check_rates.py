"""How often the checks are right, and what they cost. Prints Markdown tables.

python -m benchmarks.check_rates [--first-seed S]
python -m benchmarks.check_rates --time FILE... --against CHECKOUT
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks import populations
from benchmarks.printing import print_table
from mnar_core import MNARMixture, inject_missingness, load_dataset, read_table, simulate
from mnar_core.analysis.analysis import Analysis
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.arrays import cross_table, matching
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS, Simulation
from mnar_core.findings.checks.contract import Bench
from mnar_core.findings.checks.ignorability import equal_tau_permutation_test
from mnar_core.findings.checks.independence import Independence
from mnar_core.findings.checks.stability import Stability
from mnar_core.findings.fit_findings import Findings
from mnar_core.findings.refitting import Refitter
from mnar_core.progress import Progress, heard_by

# This runs in each checkout, and release 1.0.0 has other names for these classes.
_TIMER = """
import json, sys, time
from mnar_core import read_table
try:
    from mnar_core.analysis.analysis import Analysis
    from mnar_core.analysis.prepared_data import PreparedData as Data
    from mnar_core.analysis.settings import Settings
    choose = lambda data: Analysis(data).with_evidence_for_k().selection
    fit, check = lambda data, settings: Analysis(data, settings).fitted(), Analysis.checked
except ImportError:
    from mnar_core.analysis.data import Data
    from mnar_core.analysis.fitting import Analysis, Settings
    choose, fit, check = Settings().suggest_k, Analysis.run, Analysis.check

data, marks = Data.from_table(read_table(sys.argv[1])), [time.perf_counter()]
k = choose(data).best_k
marks.append(time.perf_counter())
analysis = fit(data, Settings(k))
marks.append(time.perf_counter())
check(analysis)
print(json.dumps([*marks, time.perf_counter()]))
"""


def _sample(seed: int, n: int, mechanism: str | None = None) -> Simulation:
    """Consecutive seeds go round the laws, and then the mechanisms."""
    laws, mechanisms = list(LAWS), list(DESIGN_MECHANISMS)
    mechanism = mechanism or mechanisms[seed // len(laws) % len(mechanisms)]
    return simulate(n, law=laws[seed % len(laws)], mechanism=mechanism, random_state=seed)


def _bench(frame: pd.DataFrame, seed: int, values: str = "auto") -> Bench:
    model = MNARMixture(3, values=values, random_state=seed).fit(frame)
    return Bench.of(Findings(model, frame), np.random.default_rng(seed))


def _rejects(seed: int, population: populations.Population) -> bool:
    rng = np.random.default_rng(seed)
    refitter = Refitter.on_sample(MNARMixture(3), population(seed), None, rng)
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


def _seconds(checkout: Path, file: Path) -> np.ndarray:
    """For the choice of K, the fit and the checks."""
    command = [sys.executable, "-c", _TIMER, str(file.resolve())]
    output = subprocess.run(command, cwd=checkout, capture_output=True, check=True).stdout
    return np.diff(json.loads(output))


def _seconds_to_first_answer(file: Path) -> float:
    """The first answer says whether the table holds groups."""
    data = PreparedData.from_table(read_table(file))
    marks = [time.perf_counter()]
    with heard_by(lambda _: marks.append(time.perf_counter())):
        Analysis(data).with_evidence_for_k()
    return marks[1] - marks[0]


def _ratios(file: Path, earlier: Path) -> dict[str, float]:
    ours, theirs = _seconds(Path(__file__).parents[1], file), _seconds(earlier, file)
    return {
        "K and checks": float(ours[[0, 2]].sum() / theirs[[0, 2]].sum()),
        "with the fit": float(ours.sum() / theirs.sum()),
        "first answer, in default fits": _seconds_to_first_answer(file) / float(theirs[1]),
    }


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
    parser.add_argument("--time", type=Path, nargs="+", help="tables on which to measure time")
    parser.add_argument("--against", type=Path, help="a checkout of the release to compare with")
    arguments = parser.parse_args()
    if arguments.time:
        if not arguments.against:
            parser.error("--time needs --against")
        ratios = {file.stem: _ratios(file, arguments.against) for file in arguments.time}
        print_table("Share of the earlier time", pd.DataFrame(ratios).T)
        return
    rows = {}
    for name, (trial, count) in _TRIALS.items():
        seeds = range(arguments.first_seed, arguments.first_seed + count)
        rows[name] = [str(count), float(np.mean(Parallel(-1)(map(delayed(trial), seeds))))]
    print_table("Trial", pd.DataFrame(rows, ["samples", "share"]).T)


if __name__ == "__main__":
    main()
