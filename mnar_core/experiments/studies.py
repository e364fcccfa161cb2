"""Simulation studies: a grid of settings, repeated, with every method run on every sample.

`run_in_turn` runs a study in this thread. `run_study` runs it into a CSV file, on all cores or on a
Dask cluster, and can resume it. The functions after those say what the results add up to.
"""

import csv
import io
import time
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from mnar_core.errors import InputError
from mnar_core.experiments.gap_mechanisms import inject_missingness, mechanism_name
from mnar_core.experiments.method_race import BAYES, METHODS, TITLES, Score, race
from mnar_core.experiments.simulation import DESIGN_MECHANISMS, LAWS, calibrated_design, simulate
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.tables.datasets import load_dataset
from mnar_core.wording import counted, listed, named, percent, quoted

#: In the name of a user's own table, this stands between its title and its digest.
DIGEST_MARK = " #"
SIMULATED = "simulated"
BENCHMARK_MECHANISMS = ("mcar", "by_class", "partial_censoring")
Labelled = tuple[pd.DataFrame, pd.Series]

# Scores this close cannot be told apart on a few samples.
_TIE = 0.02
_CHANCE = 0.1
SETTING_NAMES = {
    "missing_rate": "Missing rate",
    "n": "Rows",
    "d": "Variables",
    "k": "Clusters",
    "bayes_error": "Bayes error",
}


@dataclass(frozen=True)
class Sample:
    """One table to cluster. These fields begin each row of a study's results."""

    data: str
    n: int
    d: int
    k: int
    law: str
    mechanism: str
    missing_rate: float
    bayes_error: float | None
    repeat: int
    seed: int

    @property
    def key(self) -> tuple[str, ...]:
        return tuple("" if value is None else str(value) for value in vars(self).values())

    @property
    def own_seed(self) -> int:
        """From the sample's settings alone, so that it depends on no worker and no other sample."""
        return zlib.crc32(",".join(self.key).encode())


COLUMNS = [*(item.name for item in fields(Sample)), *(item.name for item in fields(Score))]


@dataclass(frozen=True, eq=False)
class Study:
    """Each tuple lists the values to try. The repeats go round the laws in turn."""

    title: str = "The paper's design"
    data: Sequence[str] = (SIMULATED,)
    n: Sequence[int] = (100,)
    d: Sequence[int] = (6,)
    k: Sequence[int] = (3,)
    law: Sequence[str] = tuple(LAWS)
    mechanism: Sequence[str] = DESIGN_MECHANISMS
    missing_rate: Sequence[float] = (0.3,)
    bayes_error: Sequence[float] = (0.1,)
    repeats: int = 4
    seed: int = 0
    methods: Sequence[str] = tuple(METHODS)
    tables: Mapping[str, Labelled] = field(default_factory=dict)  # users' own, named in `data`

    def table(self, name: str) -> Labelled:
        if name in self.tables:
            return self.tables[name]
        dataset = load_dataset(name)
        return dataset.features, dataset.labels

    def samples(self) -> list[Sample]:
        """Repeat by repeat, so that a study stopped early still covers every setting."""
        if unknown := [name for name in self.methods if name not in METHODS]:
            choices = listed(METHODS, most=10, last="or")
            raise InputError(f"There is no method named {unknown[0]!r}. Choose {choices}.")
        if self.repeats < 1 or self.seed < 0 or min(self.n, default=1) < 1:
            raise InputError("A study needs one or more repeats and rows, and a seed from 0 up.")
        mechanisms = [mechanism_name(name) for name in self.mechanism]
        shapes: dict[str, list[tuple[Any, ...]]] = {}
        for name in self.data:
            if name == SIMULATED:
                shapes[name] = list(product(self.n, self.d, self.k, self.bayes_error))
            else:
                frame, labels = self.table(name)
                shapes[name] = [(*frame.shape, labels.nunique(), None)]
        samples = [
            Sample(
                name, n, d, k, self._law(name, repeat), mechanism, rate, error, repeat, self.seed
            )
            for repeat, name in product(range(self.repeats), self.data)
            for (n, d, k, error), rate, mechanism in product(
                shapes[name], self.missing_rate, mechanisms
            )
        ]
        return list(dict.fromkeys(samples))

    def check(self) -> None:
        """Refuse a study that cannot be drawn, before any of it runs."""
        for s in self.samples():
            if s.repeat == 0 and s.bayes_error is not None:
                calibrated_design(s.d, s.k, s.law, s.mechanism, s.missing_rate, s.bayes_error)
            elif s.repeat == 0:
                frame, labels = self.table(s.data)
                inject_missingness(frame[:100], s.mechanism, s.missing_rate, labels[:100])

    def _law(self, data: str, repeat: int) -> str:
        return self.law[repeat % len(self.law)] if data == SIMULATED else ""


def run_sample(
    sample: Sample,
    methods: Sequence[str],
    own: Labelled | None = None,
    progress: ProgressCallback | None = None,
) -> list[dict[str, Any]]:
    """A row for each method, and for the Bayes rule where it is known."""
    seed, scores = sample.own_seed, []
    if sample.bayes_error is None:
        frame, labels = own or Study().table(sample.data)
        frame = inject_missingness(frame, sample.mechanism, sample.missing_rate, labels, seed)
    else:
        drawn = simulate(
            sample.n,
            sample.d,
            sample.k,
            law=sample.law,
            mechanism=sample.mechanism,
            missing_rate=sample.missing_rate,
            bayes_error=sample.bayes_error,
            random_state=seed,
        )
        frame, labels = drawn.features, drawn.labels
        scores.append(Score(BAYES, float(adjusted_rand_score(labels, drawn.bayes_labels))))
    scores += race(frame, labels, seed + 1, methods, progress)
    return [vars(sample) | vars(score) for score in scores]


def run_in_turn(
    study: Study, rows: list[dict[str, Any]], progress: ProgressCallback | None
) -> None:
    """In this thread, appending to `rows` as each sample ends."""
    samples = study.samples()
    for index, sample in enumerate(samples):
        step = Progress(progress).step(index, len(samples))
        rows += run_sample(sample, study.methods, study.tables.get(sample.data), step)


@cache
def seconds_a_sample() -> float:
    """On this machine, for the paper's own design."""
    started = time.perf_counter()
    run_sample(Study().samples()[0], list(METHODS))
    return time.perf_counter() - started


def workload(samples: Sequence[Sample]) -> float:
    """Roughly, in samples of the paper's own design."""
    return float(np.sum([0.8 + 0.2 * s.n * s.d * s.k / 1800 for s in samples]))


PRESETS = {
    "design": Study(),
    "missing-rate": Study("More and more gaps", missing_rate=(0.2, 0.3, 0.4)),
    "sample-size": Study("More and more rows", n=(100, 250, 500)),
    "dimension": Study("More and more variables", d=(3, 6, 9)),
    "overlap": Study("Clusters that overlap more", bayes_error=(0.05, 0.1, 0.15)),
    "benchmark": Study(
        "Banknotes and wines with added gaps",
        data=("banknote", "wine"),
        mechanism=BENCHMARK_MECHANISMS,
        missing_rate=(0.1, 0.3, 0.5),
        repeats=3,
    ),
}


def run_study(
    study: Study,
    path: Path,
    jobs: int = -1,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
    force: bool = False,
) -> None:
    """Append the rows that `path` lacks, in the study's order. With `force`, a file that is not a
    study's is replaced."""
    study.check()
    done = _rows_done(path, force)
    tasks = [
        (sample, missing)
        for sample in study.samples()
        if (missing := [name for name in study.methods if (*sample.key, name) not in done])
    ]
    calls = (delayed(_run)(sample, names, study.tables.get(sample.data)) for sample, names in tasks)
    with _backend(scheduler), _appending(path) as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        if file.tell() == 0:
            writer.writeheader()
        for index, rows in enumerate(Parallel(jobs, return_as="generator")(calls)):
            key = tasks[index][0].key
            writer.writerows(row for row in rows if (*key, row["method"]) not in done)
            file.flush()
            Progress(progress)((index + 1) / len(tasks))


def _run(sample: Sample, methods: Sequence[str], own: Labelled | None) -> list[dict[str, Any]]:
    # On one thread, sums are taken in one order, however many workers there are.
    with threadpool_limits(1):
        return run_sample(sample, methods, own)


def _rows_done(path: Path, force: bool) -> set[tuple[str, ...]]:
    """What the file holds. A last line that an interruption cut short is removed."""
    content = path.read_bytes() if path.is_file() else b""
    header = ",".join(COLUMNS).encode() + b"\n"
    is_study = header.startswith(content[: len(header)].replace(b"\r", b"\n"))
    if not (is_study or force):
        raise InputError(
            f"{quoted(path)} exists and is not a study's results. Choose another name, or replace "
            "it with --force."
        )
    whole = content[: content.rfind(b"\n") + 1] if is_study else b""
    if whole != content:
        with _appending(path) as file:
            file.truncate(len(whole))
    rows = csv.reader(io.StringIO(whole.decode(errors="replace")))
    return {tuple(row[: COLUMNS.index("method") + 1]) for row in rows}


@contextmanager
def _appending(path: Path) -> Iterator[io.TextIOWrapper]:
    try:
        with path.open("a", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(f"Cannot write {quoted(path)}: {error.strerror}.") from None


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the clone, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {quoted(scheduler)}.") from error
    with client, parallel_config(backend="dask"):
        yield


def varied_setting(results: pd.DataFrame) -> str:
    """The first setting that changes within a data set."""
    counts = results.groupby("data")[list(SETTING_NAMES)].nunique().max()
    return next((name for name in SETTING_NAMES if counts[name] > 1), "missing_rate")


def mean_scores(results: pd.DataFrame) -> pd.DataFrame:
    """Mean ARI by method and mechanism, over the runs that did not fail; and the failures."""
    ari = results["ari"].astype(float)
    table = (
        ari.groupby([results["method"], results["mechanism"]], sort=False)
        .mean()
        .unstack(sort=False)
    )
    table["all"] = ari.groupby(results["method"]).mean()
    table["failed"] = ari.isna().groupby(results["method"]).sum()
    return table.rename(index=TITLES)


def ranking_sentence(results: pd.DataFrame) -> str:
    by_method = results["ari"].astype(float).groupby(results["method"])
    means, failures = by_method.mean(), by_method.size() - by_method.count()
    # A method that failed on the hard samples would look better than it is.
    methods = means[failures == 0].drop(BAYES, errors="ignore").sort_values(ascending=False)
    leaders = methods[methods >= methods.max() - _TIE]
    if leaders.empty or leaders.max() < _CHANCE:
        lead = "no method finds the known classes"
    else:
        scores = " to ".join(dict.fromkeys(f"{ari:.2f}" for ari in leaders.iloc[[-1, 0]]))
        verb = "leads" if len(leaders) == 1 else "share the lead"
        lead = f"{named([TITLES[name] for name in leaders.index], 8)} {verb}, at {scores}"
    sentence = (
        f"On {counted(by_method.size().max(), 'sample')}, {lead}. The score is the ARI: 1 is a "
        "perfect match with the known classes, and 0 is chance."
    )
    if BAYES in means:
        sentence += f" Knowing the true model would give {means[BAYES]:.2f}."
    return sentence


def failure_notes(results: pd.DataFrame) -> list[str]:
    failed = results[results["status"] != "ok"].groupby("method", sort=False)["status"]
    return [
        f"{quoted(TITLES[name])} failed on {counted(len(causes), 'sample')}, left out of its "
        f"mean. {causes.iloc[0].removeprefix('failed: ')}"
        for name, causes in failed
    ]


def design_sentence(results: pd.DataFrame) -> str:
    """What a study's samples were."""

    def values(name: str, text: Callable[[Any], str] = "{:,}".format) -> str:
        return listed(map(text, sorted(results[name].unique())), last="or")

    rates = values("missing_rate", percent)
    if (results["data"] != SIMULATED).any():
        tables = values("data", lambda name: quoted(name.rsplit(DIGEST_MARK, 1)[0]))
        return (
            f"Each sample is {tables}, with {rates} of its recorded values hidden, on top of any "
            "gaps of its own."
        )
    return (
        f"Each sample is simulated: {values('n')} rows, {values('d')} variables, {values('k')} "
        f"clusters and {rates} missing. The clusters are set just far enough apart for the true "
        f"model to misplace {values('bayes_error', percent)} of the rows, so more gaps need not "
        "make a sample harder."
    )
