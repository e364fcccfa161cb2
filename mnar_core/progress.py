"""Progress reporting and cancellation for long work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mnar_core.errors import Cancelled

#: Called with the share of the work done, from 0 to 1. Returning False cancels the work.
ProgressCallback = Callable[[float], bool | None]
_watcher: ContextVar[Callable[[], None] | None] = ContextVar("watcher", default=None)
_listener: ContextVar[Callable[[object], None] | None] = ContextVar("listener", default=None)


@contextmanager
def watched_by(watcher: Callable[[], None]) -> Iterator[None]:
    """Call `watcher` at each of this thread's checkpoints. It may wait, or raise `Cancelled`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def checkpoint() -> None:
    """Marks where work can pause or stop, in loops too deep to know what share of it is done."""
    if watcher := _watcher.get():
        watcher()


@contextmanager
def heard_by(listener: Callable[[object], None]) -> Iterator[None]:
    """Call `listener` with each early result that this thread's work announces."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(early_result: object) -> None:
    """Offers what is known so far, for showing while the rest runs."""
    if listener := _listener.get():
        listener(early_result)


def present_listener() -> Callable[[object], None]:
    """For work that hears its own parts' early results, and passes them on in another form."""
    return _listener.get() or (lambda _: None)


@dataclass(frozen=True)
class Progress:
    """One stretch of a job's progress bar. It is itself a callback, so stretches nest."""

    callback: ProgressCallback | None = None
    start: float = 0.0
    end: float = 1.0

    def __call__(self, share: float) -> None:
        if self.callback is None:
            return
        answer = self.callback(self.start + share * (self.end - self.start))
        if answer is False or answer is np.False_:
            raise Cancelled("The work was cancelled.")

    def part(self, start: float, end: float) -> "Progress":
        return Progress(self, start, end)

    def parts(self, shares: Sequence[float]) -> list["Progress"]:
        """Stretches one after another, with lengths in these proportions."""
        ends = np.cumsum([0.0, *shares]) / (sum(shares) or 1)
        return [self.part(float(start), float(end)) for start, end in pairwise(ends)]

    def step(self, index: int, count: int) -> "Progress":
        """The stretch for one of `count` equal steps."""
        return self.part(index / count, (index + 1) / count)
