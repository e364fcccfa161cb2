"""How good the first answer is, on real tables with known classes. Prints Markdown tables.

python -m benchmarks.one_click FOLDER... [--changes SEED]
python -m benchmarks.one_click FOLDER... --against CHECKOUT

Each CSV file's classes are in a column named "label".
"""

import argparse
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.metrics import adjusted_rand_score

from benchmarks.printing import print_table
from mnar_core import read_table
from mnar_core.analysis.analysis import Analysis, run
from mnar_core.analysis.column_roles import Role
from mnar_core.analysis.prepared_data import PreparedData
from mnar_core.analysis.settings import Settings

# A table's classes count as groups that could be found if the fit that is told K reaches this ARI.
_FINDABLE = 0.5
# An answer has moved if its ARI with the first is below this.
_MOVED = 0.8
# This runs in each checkout. Its first analysis only loads what any analysis needs.
_TIMER = """
import sys, time
from mnar_core import analyse, load_dataset, read_table
analyse(load_dataset("banknote").features[::10])
table = read_table(sys.argv[1])
start = time.process_time()
analyse(table, label="label")
print(time.process_time() - start)
"""


def _one_click(frame: pd.DataFrame) -> Analysis:
    table = read_table(io.BytesIO(frame.to_csv(index=False).encode()))
    data = PreparedData.from_table(table).with_roles({"label": Role.LABEL}).decided()
    return run(Analysis(data), check=False)


def _changes(frame: pd.DataFrame, seed: int) -> dict[str, pd.DataFrame]:
    rng, n_rows = np.random.default_rng(seed), len(frame)
    kept = np.sort(rng.permutation(n_rows)[max(1, round(0.02 * n_rows)) :])
    return {
        "noise": frame.assign(extra=rng.normal(size=n_rows).round(4)),
        "fewer rows": frame.iloc[kept],
        "other order": frame.iloc[rng.permutation(n_rows), rng.permutation(frame.shape[1])],
    }


def _scores(file: Path, seed: int | None) -> dict[str, float]:
    """With a seed, also how far the answer stays the same when the table is changed."""
    frame = pd.read_csv(file, dtype=str, keep_default_na=False)
    first, classes = _one_click(frame), frame["label"]
    assert first.selection
    others = [first.selection.model(other.k).labels_ for other in first.alternatives]
    offered = [adjusted_rand_score(classes, one) for one in (first.findings.clusters, *others)]
    told = Analysis(first.data, Settings(classes.nunique())).fitted().findings.clusters
    scores = {
        "one click": offered[0],
        "best of three": max(offered),
        "told K": adjusted_rand_score(classes, told),
        "K": first.n_clusters,
        "groups": first.findings.structure.has_groups,
        "doubt stated": any(words in first.selection.reason for words in ("close call", "is weak")),
    }
    for name, changed in _changes(frame, seed).items() if seed is not None else ():
        again = _one_click(changed).findings.clusters
        scores[name] = adjusted_rand_score(first.findings.clusters[changed.index], again)
    return scores


def _seconds(checkout: Path, file: Path) -> float:
    command = [sys.executable, "-c", _TIMER, str(file.resolve())]
    return float(subprocess.run(command, cwd=checkout, capture_output=True, check=True).stdout)


def _compare_times(files: list[Path], earlier: Path, n_jobs: int) -> None:
    def both(file: Path) -> list[float]:
        return [_seconds(Path(__file__).parents[1], file), _seconds(earlier, file)]

    seconds = Parallel(n_jobs, prefer="threads")(map(delayed(both), files))
    times = pd.DataFrame(seconds, [file.stem for file in files], ["now", "earlier"])
    print_table("Processor time", times.assign(ratio=times["now"] / times["earlier"]))
    summary = times.agg(["sum", "median"])
    print_table("Processor time", summary.assign(ratio=summary["now"] / summary["earlier"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument(
        "--changes", type=int, help="a seed for noise, fewer rows and another order"
    )
    parser.add_argument("--against", type=Path, help="a checkout whose time to compare with")
    parser.add_argument("--jobs", type=int, default=-1, help="tables at a time")
    arguments = parser.parse_args()
    files = [file for folder in arguments.folders for file in folder.glob("*.csv")]
    files.sort(key=lambda file: file.name)
    if arguments.against:
        _compare_times(files, arguments.against, arguments.jobs)
        return
    rows = Parallel(arguments.jobs)(delayed(_scores)(file, arguments.changes) for file in files)
    table = pd.DataFrame(rows, [file.stem for file in files]).astype(float)
    print_table("Table", table)
    parts = {"all": table}
    parts[f"told K reaches {_FINDABLE}"] = table[table["told K"] >= _FINDABLE]
    if arguments.changes is not None:
        has_moved = table[["noise", "fewer rows"]].min(axis="columns") < _MOVED
        parts[f"the {has_moved.sum()} that moved"] = table[has_moved]
    print_table("Mean", pd.DataFrame({name: part.mean() for name, part in parts.items()}).T)


if __name__ == "__main__":
    main()
