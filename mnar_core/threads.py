"""Work spread over the cores. NumPy, SciPy and Arrow release the GIL for it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from joblib import cpu_count

# Small enough for a block's scores to stay in the processor's cache.
BLOCK_ROWS = 16_384
_THREADS = min(cpu_count(), 8)

Item = TypeVar("Item")
Result = TypeVar("Result")


def row_blocks(n_rows: int) -> list[slice]:
    return [slice(first, min(first + BLOCK_ROWS, n_rows)) for first in range(0, n_rows, BLOCK_ROWS)]


def each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """In order, so that sums of the results do not depend on the number of cores."""
    if len(items) < 2 or _THREADS < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(work, items))
