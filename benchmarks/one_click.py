"""How good the first answer is, on real tables with known classes. Prints Markdown tables.

python -m benchmarks.one_click FOLDER... [--seeds 3]
python -m benchmarks.one_click FOLDER... --against CHECKOUT

Each CSV file's classes are in a column named "label". In the order of their names, the tables at
even places were used to settle the rules, and the others were held out.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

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
# This runs in each checkout, so it uses only the command line and the early results.
_TIMER = """
import contextlib, io, json, sys, time
from mnar_app.cli import main, terminal
import mnar_app.cli.fit_command
said = []
terminal.say_meanwhile = lambda line: said.append(time.perf_counter())
def seconds(file):
    said.clear()
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
        main(["fit", file, "--label", "label", "--json"])
    return time.perf_counter() - start, said[0] - start
print(json.dumps(seconds(sys.argv[1])))
"""


def _scores(file: Path, n_seeds: int) -> dict[str, float]:
    data = PreparedData.from_table(read_table(file)).with_roles({"label": Role.LABEL}).decided()
    classes = data.frame["label"].astype(str)
    first, *again = (run(Analysis(data, Settings(seed=s)), check=False) for s in range(n_seeds))
    assert first.selection
    others = [first.selection.model(other.k).labels_ for other in first.alternatives]
    offered = [adjusted_rand_score(classes, one) for one in (first.findings.clusters, *others)]
    told = Analysis(data, Settings(classes.nunique())).fitted().findings.clusters
    scores = {
        "one click": offered[0],
        "best of three": max(offered),
        "told K": adjusted_rand_score(classes, told),
        "K": first.n_clusters,
        "groups": first.findings.structure.has_groups,
    }
    if again:
        runs = [one.selection for one in (first, *again) if one.selection]
        scores["same K"] = len({one.cut_k for one in runs}) == 1
        scores["tie named"] = all("close call" in one.reason for one in runs)
    return scores


def _seconds(checkout: Path, file: Path) -> list[float]:
    """To the end, and to the first sentence on groups."""
    command = [sys.executable, "-c", _TIMER, str(file.resolve())]
    output = subprocess.run(command, cwd=checkout, capture_output=True, check=True).stdout
    return list(json.loads(output))


def _compare_times(files: list[Path], earlier: Path, n_jobs: int) -> None:
    def both(file: Path) -> list[float]:
        return _seconds(Path(__file__).parents[1], file) + _seconds(earlier, file)

    times = pd.DataFrame(
        Parallel(n_jobs, prefer="threads")(map(delayed(both), files)),
        [file.stem for file in files],
        pd.MultiIndex.from_product([["now", "earlier"], ["whole", "first sentence"]]),
    )
    ratios = times["now"] / times["earlier"]
    print_table("Share of the earlier time", ratios)
    totals = times["now"].sum() / times["earlier"].sum()
    summary = {"of the total": totals, "median": ratios.median(), "highest": ratios.max()}
    print_table("Share of the earlier time", pd.DataFrame(summary).T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--against", type=Path, help="a checkout whose time to compare with")
    parser.add_argument("--jobs", type=int, default=-1, help="tables at a time")
    arguments = parser.parse_args()
    files = [file for folder in arguments.folders for file in folder.glob("*.csv")]
    files.sort(key=lambda file: file.name)
    if arguments.against:
        _compare_times(files, arguments.against, arguments.jobs)
        return
    rows = Parallel(arguments.jobs)(delayed(_scores)(file, arguments.seeds) for file in files)
    table = pd.DataFrame(rows, [file.stem for file in files]).astype(float)
    print_table("Table", table)
    parts = {"settled on": table[::2], "held out": table[1::2], "all": table}
    parts[f"told K reaches {_FINDABLE}"] = table[table["told K"] >= _FINDABLE]
    print_table("Mean", pd.DataFrame({name: part.mean() for name, part in parts.items()}).T)


if __name__ == "__main__":
    main()
