"""The processor time of `mnar fit`, of Analyse and of each export, against another checkout's.

python -m benchmarks.command_time CHECKOUT [--rows 500000]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.printing import print_table
from mnar_core import simulate

_ROOT = Path(__file__).parents[1]
_MNAR = "from mnar_app.cli import main; main()"
# This runs in each checkout, so it uses only what the latest releases share.
_TIMER = """
import json, sys, psutil
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.export.output_formats import OUTPUTS
from mnar_core.tables.reading import load_source

def spent():
    # Figures are drawn in a process of their own.
    family = [psutil.Process(), *psutil.Process().children()]
    return sum(sum(process.cpu_times()[:4]) for process in family)

def timed(name, work):
    before, result = spent(), work()
    seconds[name] = spent() - before
    return result

seconds, data = {}, PreparedData.from_source(load_source(sys.argv[1]))
analysis = timed("Analyse", lambda: run(Analysis(data)))
for ending, output in OUTPUTS.items():
    timed(ending, lambda: output.build(analysis, None))
print(json.dumps(seconds))
"""


def _table(n_rows: int) -> pd.DataFrame:
    numbers, rng = simulate(n_rows, 10, random_state=0).features, np.random.default_rng(0)
    towns = rng.choice(["Köln", "New York", "Paris", ""], n_rows)
    return numbers.round(3).assign(age=rng.integers(18, 90, n_rows), town=towns)


def _python(checkout: Path, *arguments: str | Path) -> bytes:
    """With bytecode kept, as it is in an installed copy."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", *arguments]
    return subprocess.check_output(
        command, cwd=checkout, env=environment, stderr=subprocess.DEVNULL
    )


def _command_seconds(checkout: Path) -> dict[str, float]:
    before = sum(os.times()[2:4])
    _python(checkout, _MNAR, "fit", _ROOT / "datasets" / "banknote.csv", "-k", "2")
    return {"mnar fit -k 2": sum(os.times()[2:4]) - before}


def _print_ratios(title: str, rounds: list[list[dict[str, float]]]) -> None:
    """Each round has our seconds and then theirs, taken in turns to meet the same machine."""
    ours, theirs = (pd.DataFrame(side).min() for side in zip(*rounds, strict=True))
    print_table(title, pd.DataFrame({"Seconds": ours, "Theirs": theirs, "Ratio": ours / theirs}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--rows", type=int, default=500_000, help="of the large table")
    given = parser.parse_args()
    checkouts = _ROOT, given.checkout.resolve()
    _print_ratios("Banknotes", [list(map(_command_seconds, checkouts)) for _ in range(7)])
    for n_rows, n_rounds in ((500, 3), (given.rows, 1)):
        with tempfile.TemporaryDirectory() as folder:
            _table(n_rows).to_csv(path := Path(folder, "table.csv"), index=False)
            rounds = [
                [json.loads(_python(checkout, _TIMER, path)) for checkout in checkouts]
                for _ in range(n_rounds)
            ]
        _print_ratios(f"{n_rows:,} × 12", rounds)


if __name__ == "__main__":
    main()
