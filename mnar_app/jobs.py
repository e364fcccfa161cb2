"""Long work in the background: its kinds, fair turns on the processor, and one tab's jobs."""

import logging
import os
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from mnar_app.memory_release import release_memory_soon
from mnar_core.analysis.analysis import Analysis, Interim, Solution
from mnar_core.errors import OUT_OF_MEMORY, Cancelled, InputError
from mnar_core.findings.structure.table_structure import Structure
from mnar_core.progress import ProgressCallback, heard_by, watched_by

Result = TypeVar("Result")
Early = TypeVar("Early")

_TURN_SECONDS, _OVERDUE_SECONDS = 0.25, 3.0
_log = logging.getLogger(__name__)

# Most fits end within this, and should appear at once rather than behind a progress bar.
_PATIENCE_SECONDS = 0.8


@dataclass(frozen=True)
class JobKind(Generic[Result, Early]):
    """A session runs one job of each kind, and keeps one `Result`. `Early` is what the job
    announces on its way. The name tells kinds apart."""

    name: str


AnyKind = JobKind[Any, Any]

# These hand their results straight to the history, so the session keeps none under them.
DATA = JobKind[None, None]("data")
FIT = JobKind[None, Interim]("fit")
CHECKS = JobKind[None, Interim]("checks")
SELECTION = JobKind[None, Structure]("selection")
STUDY = JobKind[None, None]("study")

#: Finishes the fits that the user may ask for next. It has no progress bar.
AHEAD = JobKind[dict[int, Solution], None]("ahead")
RELATIONS = JobKind[Analysis, None]("relations")
RACE = JobKind[pd.DataFrame, None]("race")


def file_job(ending: str) -> JobKind[bytes, None]:
    return JobKind(f"file{ending}")


class Turns:
    """A fixed number of places, handed out first come, first served. A place that is long
    overdue counts as free, so that no job can stall the rest, whatever it is stuck on."""

    def __init__(self, places: int) -> None:
        self._places = places
        self._taken_at: dict[object, float] = {}
        self.waiting: deque[object] = deque()
        self._changed = threading.Condition()

    def take(self, job: object, cancelled: threading.Event) -> bool:
        """Wait for a place. False if cancelled first."""
        with self._changed:
            self.waiting.append(job)
            while not cancelled.is_set() and not (self.waiting[0] is job and self._has_room()):
                self._changed.wait(0.1)
            self.waiting.remove(job)
            self._changed.notify_all()
            if not cancelled.is_set():
                self._taken_at[job] = time.monotonic()
            return job in self._taken_at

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
    return 0.5 + 0.1 * len(_SERVER_TURNS.waiting)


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
        self.inputs: object = None  # what the result is computed from
        # What to do with the result. It is given the session, and must not hold it itself,
        # since the session would then never be freed.
        self.then: Callable[[Any, Any], None] = lambda _session, _result: None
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


class SessionJobs:
    def __init__(self) -> None:
        self.running: dict[AnyKind, Job] = {}
        self.errors: dict[AnyKind, str] = {}
        self._computed: dict[AnyKind, tuple[object, Any]] = {}  # inputs, and their result
        weakref.finalize(self, _leave, self.running).atexit = False

    def start(
        self,
        kind: JobKind[Result, Any],
        title: str,
        work: Callable[[ProgressCallback], Result],
        inputs: object = None,
    ) -> None:
        """Run a job whose result is kept, for as long as it is asked for with these inputs."""
        self.start_then(
            kind, title, work, lambda tasks, result: tasks.remember(kind, inputs, result), inputs
        )

    def start_then(
        self,
        kind: AnyKind,
        title: str,
        work: Callable[[ProgressCallback], Result],
        then: Callable[[Self, Result], None],
        inputs: object = None,
    ) -> None:
        self.cancel(kind)
        self.errors.pop(kind, None)
        self._computed.pop(kind, None)
        job = self.running[kind] = Job(title, work)
        job.inputs, job.then = inputs, then
        job.wait(_PATIENCE_SECONDS)
        self.collect()

    def is_running(self, kind: AnyKind, inputs: object) -> bool:
        return kind in self.running and self.running[kind].inputs == inputs

    def cancel(self, kind: AnyKind) -> None:
        if job := self.running.pop(kind, None):
            job.cancel()

    def collect(self) -> None:
        """Take in the results of jobs that have ended."""
        for kind, job in list(self.running.items()):
            # One result, such as new data, may have cancelled the jobs after it.
            if kind not in self.running or not job.wait():
                continue
            del self.running[kind]
            if job.error:
                self.errors[kind] = job.error
            else:
                job.then(self, job.result)

    def remember(self, kind: JobKind[Result, Any], inputs: object, result: Result | None) -> None:
        self._computed[kind] = inputs, result

    def result(self, kind: JobKind[Result, Any], inputs: object) -> Result | None:
        """The last result of this kind, unless it came from other inputs."""
        computed_from, result = self._computed.get(kind, (None, None))
        return result if computed_from == inputs else None

    def forget(self, but: AnyKind | None = None) -> None:
        """Drop every result and error, and cancel every job but one kind."""
        for kind in [kind for kind in self.running if kind != but]:
            self.cancel(kind)
        self._computed.clear()
        self.errors.clear()


def _leave(running: dict[AnyKind, Job]) -> None:
    while running:
        running.popitem()[1].cancel()
    release_memory_soon()
