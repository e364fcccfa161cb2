"""Run a study into a CSV file, on all cores or on a Dask cluster, and resume it."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from mnar_core.errors import InputError
from mnar_core.experiments.studies import COLUMNS, Labelled, Sample, Study, run_sample
from mnar_core.progress import Progress, ProgressCallback
from mnar_core.wording import quoted


def run_study(
    study: Study,
    path: Path,
    jobs: int = -1,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
) -> None:
    """Append the rows that `path` lacks, in the study's order."""
    study.check()
    done = _rows_done(path)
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


def _rows_done(path: Path) -> set[tuple[str, ...]]:
    """What the file holds. A last line that an interruption cut short is removed."""
    content = path.read_bytes() if path.is_file() else b""
    header = ",".join(COLUMNS).encode() + b"\n"
    if not header.startswith(content[: len(header)].replace(b"\r", b"\n")):
        raise InputError(
            f"{quoted(path)} exists and is not a study's results. Choose another name."
        )
    whole = content[: content.rfind(b"\n") + 1]
    if whole != content:
        with _appending(path) as file:
            file.truncate(len(whole))
    rows = csv.reader(io.StringIO(whole.decode(errors="replace")))
    return {tuple(row[: COLUMNS.index("method") + 1]) for row in rows}


@contextmanager
def _appending(path: Path) -> Iterator[io.TextIOWrapper]:
    try:
        file = path.open("a", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"Cannot write {quoted(path)}: {error.strerror}.") from None
    with file:
        yield file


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
