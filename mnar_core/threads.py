"""Work spread over the cores. NumPy, SciPy and Arrow release the GIL for it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from joblib import cpu_count

from mnar_core.progress import checkpoint

# Smaller blocks would spend more on passing the GIL between threads than they save in cache.
_BLOCK_ENTRIES = 800_000
_THREADS = min(cpu_count(), 8)

Item = TypeVar("Item")
Result = TypeVar("Result")


def row_blocks(n_rows: int, entries_a_row: int) -> list[slice]:
    step = max(1, _BLOCK_ENTRIES // entries_a_row)
    return [slice(first, min(first + step, n_rows)) for first in range(0, n_rows, step)]


def each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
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
