"""Long work in the background, with progress, cancellation and fair turns on the processor."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from mnar_core.errors import OUT_OF_MEMORY, Cancelled, InputError
from mnar_core.progress import ProgressCallback, heard_by, watched_by

_TURN_SECONDS, _OVERDUE_SECONDS = 0.25, 3.0
_log = logging.getLogger(__name__)


class Turns:
    """A fixed number of places, handed out first come, first served. A place that is long
    overdue counts as free, so that no job can stall the rest, whatever it is stuck on."""

    def __init__(self, places: int) -> None:
        self._places = places
        self._taken_at: dict[object, float] = {}
        self._waiting: deque[object] = deque()
        self._changed = threading.Condition()

    def take(self, job: object, cancelled: threading.Event) -> bool:
        """Wait for a place. False if cancelled first."""
        with self._changed:
            self._waiting.append(job)
            while not cancelled.is_set() and not (self._waiting[0] is job and self._has_room()):
                self._changed.wait(0.1)
            self._waiting.remove(job)
            self._changed.notify_all()
            if not cancelled.is_set():
                self._taken_at[job] = time.monotonic()
            return job in self._taken_at

    @property
    def n_waiting(self) -> int:
        return len(self._waiting)

    def give_back(self, job: object) -> None:
        with self._changed:
            del self._taken_at[job]
            self._changed.notify_all()

    def _has_room(self) -> bool:
        overdue = time.monotonic() - _OVERDUE_SECONDS
        return sum(taken > overdue for taken in self._taken_at.values()) < self._places


_SERVER_TURNS = Turns(os.cpu_count() or 1)


def polling_seconds() -> float:
    """Asking after a job takes time from all jobs, so pages ask less often when many wait."""
    return 0.5 + 0.1 * _SERVER_TURNS.n_waiting


class Job:
    """Runs `work` in a thread. At each report or checkpoint it may give way to other jobs,
    so a long job never holds up a short one."""

    def __init__(
        self, title: str, work: Callable[[ProgressCallback], Any], turns: Turns = _SERVER_TURNS
    ) -> None:
        self.title = title
        self.share = 0.0
        self.result: Any = None
        self.early: Any = None  # the latest result that the work announced on its way
        self.n_announced = 0
        self.error: str | None = None
        self._turns = turns
        self._turn_started: float | None = None
        self._started = time.monotonic()
        self._cancelled = threading.Event()
        self._finished = threading.Event()
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    @property
    def seconds_left(self) -> float | None:
        elapsed = time.monotonic() - self._started
        return elapsed * (1 - self.share) / self.share if self.share > 0.02 else None

    def cancel(self) -> None:
        self._cancelled.set()

    def wait(self, seconds: float = 0.0) -> bool:
        """Whether the job has ended, within `seconds`."""
        return self._finished.wait(seconds)

    def _run(self, work: Callable[[ProgressCallback], Any]) -> None:
        try:
            self._report(0.0)
            with watched_by(self._give_way), heard_by(self._hear):
                self.result = work(self._report)
        except Cancelled:
            pass
        except InputError as error:
            self.error = str(error)
        except MemoryError:
            self.error = OUT_OF_MEMORY
        except Exception:
            _log.exception("%s failed", self.title)
            self.error = "Something went wrong, and the server's log says what. Your data are safe."
        finally:
            self._end_turn()
            self._finished.set()

    def _hear(self, early: object) -> None:
        self.early = early
        self.n_announced += 1

    def _report(self, share: float) -> None:
        self.share = min(max(self.share, share), 1.0)
        self._give_way()

    def _give_way(self) -> None:
        if self._turn_started and time.monotonic() - self._turn_started > _TURN_SECONDS:
            self._end_turn()
        if self._turn_started is None and self._turns.take(self, self._cancelled):
            self._turn_started = time.monotonic()
        if self._cancelled.is_set():
            raise Cancelled

    def _end_turn(self) -> None:
        if self._turn_started is not None:
            self._turn_started = None
            self._turns.give_back(self)
