"""The time to read large, clean CSV files and decide on them, against another checkout's.

python -m benchmarks.reading_time CHECKOUT
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.printing import print_table
from mnar_core import simulate

_BYTES, _ROUNDS = 1e8, 4
# This runs in each checkout, so it uses only what the latest releases share.
_TIMER = """
import sys, timeit
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.tables.reading import load_source

def prepare():
    data = PreparedData.from_source(load_source(sys.argv[1]))
    return data.roles, data.outcome_like, getattr(data, "question", None)

print(min(timeit.repeat(prepare, number=1, repeat=int(sys.argv[2]))))
"""


def _tables() -> dict[str, pd.DataFrame]:
    numbers, rng = simulate(100_000, 12, random_state=0).features, np.random.default_rng(0)
    mixed = numbers.iloc[:, :8].round(3)
    mixed = mixed.assign(
        age=rng.integers(18, 90, len(numbers)),
        visits=rng.poisson(40, len(numbers)),
        sex=rng.choice(["male", "female"], len(numbers)),
        city=rng.choice(["Köln", "New York", "Paris", ""], len(numbers)),
    )
    answers = rng.choice(["Agree", "Strongly agree", "Disagree", ""], (5000, 200))
    return {
        "of decimals": numbers.round(8),
        "with counts, words and Windows line ends": mixed,
        "with an outcome and a weight": mixed.assign(
            days=rng.integers(1, 2000, len(numbers)),
            died=rng.integers(2, size=len(numbers)),
            sampling_weight=rng.uniform(50, 400, len(numbers)).round(1),
        ),
        "of 200 answers in words": pd.DataFrame(answers).add_prefix("q"),
        "of 1,000 ratings": pd.DataFrame(rng.integers(0, 6, (5000, 1000))).add_prefix("q"),
    }


@contextmanager
def clean_csv(name: str) -> Iterator[Path]:
    text = _tables()[name].to_csv(index=False, lineterminator="\r\n" if "Windows" in name else "\n")
    header, body = text.encode().split(b"\n", 1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        path.write_bytes(header + b"\n" + body * round(_BYTES / len(body)))
        yield path


def _seconds(checkout: Path, file: Path, tries: int) -> float:
    command = [sys.executable, "-c", _TIMER, str(file), str(tries)]
    return float(subprocess.run(command, cwd=checkout, capture_output=True, check=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    checkouts, ratios = (Path(__file__).parents[1], parser.parse_args().checkout), {}
    for name in _tables():
        # The quick files need more tries, since a small delay is a large share of their time.
        tries = 2 if name.startswith(("of 200", "of 1,000")) else 8
        with clean_csv(name) as path:
            # In turns, so that both meet the same machine.
            times = [
                [_seconds(checkout, path, tries) for checkout in checkouts] for _ in range(_ROUNDS)
            ]
        ours, theirs = np.min(times, axis=0)
        ratios[name] = f"{ours / theirs:.2f} times its time ({ours:.2f} s)"
    print_table("A CSV of 100 MB", pd.DataFrame({"Measured": ratios}))


if __name__ == "__main__":
    main()
