"""Work spread over the cores. NumPy, SciPy and Arrow release the GIL for it."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from mnar_core.progress import checkpoint

# Smaller blocks would spend more on passing the GIL between threads than they save in cache.
_BLOCK_ENTRIES = 800_000
_ROWS_FOR_THREADS = 10_000
_THREADS = min(cpu_count(), 8)

Item = TypeVar("Item")
Result = TypeVar("Result")


class _OneBlasThread:
    """On products as small as ours BLAS's threads gain nothing, and on a busy machine they cost
    tenfold. The limit is the whole process's, so the last fit to end is the one to lift it."""

    def __init__(self) -> None:
        self._lock, self._n_inside, self._limit = threading.Lock(), 0, ExitStack()
        self._libraries: ThreadpoolController | None = None

    def __enter__(self) -> None:
        with self._lock:
            self._libraries = self._libraries or ThreadpoolController()
            if self._n_inside == 0:
                self._limit.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._n_inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if self._n_inside == 0:
                self._limit.close()


one_blas_thread = _OneBlasThread()


def row_blocks(n_rows: int, entries_a_row: int) -> list[slice]:
    step = max(1, _BLOCK_ENTRIES // entries_a_row)
    return [slice(first, min(first + step, n_rows)) for first in range(0, n_rows, step)]


def map_in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """In order, so that sums of the results do not depend on the number of cores."""
    checkpoint()
    if len(items) < 2:
        return [work(item) for item in items]
    results, pool = [], ThreadPoolExecutor(_THREADS)
    try:
        for result in pool.map(work, items):
            results.append(result)
            checkpoint()
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def map_columns(
    work: Callable[[Item], Result], columns: Sequence[Item], n_rows: int
) -> list[Result]:
    """In threads, unless the columns are so short that passing the GIL would cost more."""
    if n_rows >= _ROWS_FOR_THREADS:
        return map_in_threads(work, columns)
    results = []
    for column in columns:
        checkpoint()
        results.append(work(column))
    return results
