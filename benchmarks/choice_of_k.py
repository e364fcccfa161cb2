"""How often `select_k` finds what is there, and nothing else. Prints Markdown tables.

python -m benchmarks.choice_of_k [--first-seed S] [--slices]
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks import populations
from benchmarks.populations import Population
from benchmarks.printing import print_table
from mnar_core import Clusters, MNARMixture, select_k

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


def _is_one_set(population: Population, seed: int) -> bool:
    """Consecutive seeds go round the numbers of slices from 2 to 8."""
    frame = population(seed)
    model = MNARMixture(2 + seed % 7, n_init=4, random_state=seed).fit(frame)
    return len(Clusters(model, frame).separate_sets) == 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--slices", action="store_true", help="how often slices are one set")
    arguments = parser.parse_args()
    if arguments.slices:
        seeds = range(arguments.first_seed, arguments.first_seed + 28)
        shares = {
            name: float(np.mean(Parallel(-1)(delayed(_is_one_set)(population, s) for s in seeds)))
            for name, population in populations.SINGLE_GROUPS.items()
        }
        print_table("Population", pd.DataFrame({"one set": shares}))
        return
    rows = {}
    for name, (population, k, count) in _TRIALS.items():
        seeds = range(arguments.first_seed, arguments.first_seed + count)
        chosen = np.array(Parallel(-1)(delayed(_chosen)(population, k, seed) for seed in seeds))
        rows[name] = [str(k), str(count), float((chosen > 1).mean()), float((chosen == k).mean())]
    print_table("Population", pd.DataFrame(rows, ["K", "samples", "groups found", "K right"]).T)


if __name__ == "__main__":
    main()
