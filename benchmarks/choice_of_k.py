"""How often `select_k` finds what is there, and nothing else. Prints Markdown tables.

python -m benchmarks.choice_of_k [--first-seed S] [--labelled FOLDER]
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.metrics import adjusted_rand_score

from benchmarks import populations
from benchmarks.accuracy_cases import Case, folder_cases
from benchmarks.populations import Population
from benchmarks.printing import print_table
from mnar_core import MNARMixture, select_k

# A table's classes count as groups that could be found if the default fit reaches this ARI.
_FINDABLE = 0.7
# By name: the population, its K, and how many samples are drawn.
_TRIALS: dict[str, tuple[Population, int, int]] = {
    **{name: (population, 1, 60) for name, population in populations.SINGLE_GROUPS.items()},
    "the paper's design, n = 100": (partial(populations.design, n=100), 3, 160),
    "the paper's design, n = 500": (partial(populations.design, n=500), 3, 64),
    **{
        f"{k} correlated groups": (partial(populations.correlated_groups, k=k), k, 24)
        for k in range(2, 6)
    },
    "latent classes": (partial(populations.latent_classes, k=3), 3, 12),
    "two humps in one column of ten": (populations.humps_in_one_column, 2, 30),
    "groups in the gaps alone": (populations.groups_in_gaps_alone, 2, 20),
}


def _chosen(population: Population, k: int, seed: int) -> int:
    """Whether K is 1 does not depend on how many are tried, so single groups try only two."""
    return select_k(population(seed), 2 if k == 1 else 8, seed).best_k


def _labelled(case: Case) -> list[object] | None:
    frame, labels = case(0)
    n_classes = len(set(labels))
    ari = adjusted_rand_score(labels, MNARMixture(n_classes, random_state=0).fit_predict(frame))
    if ari < _FINDABLE:
        return None
    selection = select_k(frame, max(8, n_classes + 2), 0)
    return [n_classes, selection.structure, selection.best_k, selection.evidence]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--labelled", type=Path, help="CSV files whose last column is the class")
    arguments = parser.parse_args()
    if arguments.labelled:
        cases = folder_cases(arguments.labelled)
        found = zip(cases, Parallel(-1)(map(delayed(_labelled), cases.values())), strict=True)
        headings = ["classes", "finding", "K", "evidence"]
        print_table("Table", pd.DataFrame({n: row for n, row in found if row}, headings).T)
        return
    rows = {}
    for name, (population, k, count) in _TRIALS.items():
        seeds = range(arguments.first_seed, arguments.first_seed + count)
        chosen = np.array(Parallel(-1)(delayed(_chosen)(population, k, seed) for seed in seeds))
        rows[name] = [str(k), str(count), float((chosen > 1).mean()), float((chosen == k).mean())]
    print_table("Population", pd.DataFrame(rows, ["K", "samples", "groups found", "K right"]).T)


if __name__ == "__main__":
    main()
