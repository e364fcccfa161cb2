"""Gaps by design: accuracy, invented rules, time and memory. Prints Markdown tables.

python -m benchmarks.gap_rule_rates FOLDER [--survey FILE]      (on an idle machine)
"""

import argparse
import resource
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.metrics import adjusted_rand_score

from benchmarks import accuracy_cases
from benchmarks.accuracy_cases import Case, Sample
from benchmarks.printing import print_table
from mnar_core import MNARMixture, explain_gaps, inject_missingness, read_table, simulate
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS
from mnar_core.model.model_options import GAP_MODELS

_HIDDEN_ROWS, _SLIPS = 0.4, 0.03
# A table needs this many columns for half of them to be a block.
_FEWEST_COLUMNS = 4


def _hidden_scores(case: Case, seed: int) -> dict[str, float]:
    """A random half of the columns is hidden in 40% of the rows, in several ways."""
    (frame, labels), rng = case(seed), np.random.default_rng(seed)
    if frame.shape[1] < _FEWEST_COLUMNS:
        return {}
    is_hidden = rng.permutation(frame.shape[1]) < frame.shape[1] // 2
    draws, classes = rng.random(len(frame)), pd.factorize(labels)[0]
    cells = np.outer(draws < _HIDDEN_ROWS, is_hidden)
    block = frame.mask(cells)
    slipped = frame.mask(cells ^ ((rng.random(frame.shape) < _SLIPS) & is_hidden))
    chances = rng.permutation(np.linspace(0.1, 0.7, classes.max() + 1))[classes]
    by_class = frame.mask(np.outer(draws < chances, is_hidden))

    def score(table: pd.DataFrame, gaps: str = "auto") -> float:
        model = MNARMixture(classes.max() + 1, gaps=gaps, random_state=seed).fit(table)
        return float(adjusted_rand_score(labels, model.labels_))

    return {
        "block, ignored": score(block, "ignore"),
        "block, independent": score(block, "independent"),
        "block": score(block),
        "gate in words": score(block.assign(gate=np.where(draws < _HIDDEN_ROWS, "no", "yes"))),
        "gate in numbers": score(block.assign(gate=100 * draws)),
        "3% slips": score(slipped),
        "by class, ignored": score(by_class, "ignore"),
        "by class": score(by_class),
    }


def hidden_blocks(folder: Path, seeds: range) -> pd.DataFrame:
    jobs = list(product(accuracy_cases.folder_cases(folder).items(), seeds))
    scores = Parallel(-1)(delayed(_hidden_scores)(case, seed) for (_, case), seed in jobs)
    table = pd.DataFrame(scores, [name for (name, _), _ in jobs])
    return table.dropna().groupby(level=0).mean()


def _design(mechanism: str, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    return simulate(
        int(rng.choice([100, 300, 1000, 3000])),
        int(rng.choice([6, 12, 30])),
        law=str(rng.choice(list(LAWS))),
        mechanism=mechanism,
        missing_rate=float(rng.choice([0.1, 0.3, 0.5])),
        random_state=seed,
    ).features


def _nearly_empty(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    frame = _design("mcar", seed)
    values = rng.normal(size=(len(frame), 10))
    sparse = np.where(rng.random(values.shape) < rng.uniform(0.005, 0.1, 10), values, np.nan)
    return frame.join(pd.DataFrame(sparse).add_prefix("rare"))


def _injected(case: Callable[[int], Sample], mechanism: str, seed: int) -> pd.DataFrame:
    frame, labels = case(seed)
    numbers = frame.select_dtypes("number")
    return inject_missingness(numbers, mechanism, 0.3, labels, seed)


def _has_rule(draw: Callable[[int], pd.DataFrame], seed: int) -> bool:
    return bool(explain_gaps(draw(seed))[["block", "gate"]].notna().any(axis=None))


def invented_rules(seeds: range) -> pd.DataFrame:
    draws: dict[str, Callable[[int], pd.DataFrame]] = {
        f"the design, {name}": partial(_design, name) for name in DESIGN_MECHANISMS
    }
    draws["ten nearly empty columns"] = _nearly_empty
    for name, mechanism in product(("banknote", "wine"), DESIGN_MECHANISMS):
        case = accuracy_cases.bundled_cases()[f"{name} complete"]
        draws[f"{name}, {mechanism}"] = partial(_injected, case, mechanism)
    shares = {
        name: np.mean(Parallel(-1)(delayed(_has_rule)(draw, seed) for seed in seeds))
        for name, draw in draws.items()
    }
    return pd.DataFrame({"share of tables": shares})


def _seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=2))


def _questionnaire(n: int, d: int) -> pd.DataFrame:
    """Sections of ten questions. The first of each is the gate of the next four."""
    rng = np.random.default_rng(0)
    values = rng.normal(rng.integers(3, size=(n, 1)), 2, (n, d))
    for first in range(0, d, 10):
        values[values[:, first] < 0, first + 1 : first + 5] = np.nan
        values[:, first + 5 : first + 10][rng.random((n, 5)) < 0.2] = np.nan
    return pd.DataFrame(values)


def costs(survey: Path | None) -> Iterator[tuple[str, str]]:
    if survey:
        frame = read_table(survey).frame
        finding = _seconds(partial(explain_gaps, frame))
        for k in (2, 3):
            fit = _seconds(partial(MNARMixture(k, random_state=0).fit, frame))
            yield f"{survey.name}, against a fit with K = {k}", f"{finding / fit:.2f} of its time"
    for small, large in [
        ((500, 100), (5000, 100)),
        ((5000, 100), (50_000, 100)),
        ((1000, 30), (1000, 300)),
        ((1000, 300), (1000, 3000)),
    ]:
        before, after = (
            _seconds(partial(explain_gaps, _questionnaire(*s))) for s in (small, large)
        )
        yield (
            "From {:,} × {:,} to {:,} × {:,}".format(*small, *large),
            f"{after / before:.1f} times the time",
        )
    for gaps in GAP_MODELS:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            peak = fresh.submit(_peak_megabytes, gaps).result()
        yield f'A fit of 300 × 4,000 with `gaps="{gaps}"`', f"{peak:.0f} MB at its peak"


def _peak_megabytes(gaps: str) -> float:
    """Of the whole process, as Linux counts it."""
    MNARMixture(3, gaps=gaps, random_state=0).fit(_questionnaire(300, 4000))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of CSV files, the label last")
    parser.add_argument(
        "--survey", type=Path, help="a table with gates, on which to time the search"
    )
    arguments = parser.parse_args()
    print_table(
        "Half the columns hidden", hidden_blocks(arguments.folder, range(2)), with_mean=True
    )
    print_table("Invented rules", invented_rules(range(200)))
    print_table("Work", pd.DataFrame({"Measured": dict(costs(arguments.survey))}))


if __name__ == "__main__":
    main()
