"""One tab's background jobs by kind, and what they returned."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from mnar_app.job_kinds import JobKind, Result
from mnar_app.jobs import Job
from mnar_app.memory_release import release_memory_soon
from mnar_core.progress import ProgressCallback

# Most fits end within this, and should appear at once rather than behind a progress bar.
_PATIENCE_SECONDS = 0.8

AnyKind = JobKind[Any, Any]
Returned = TypeVar("Returned")


@dataclass
class StartedJob:
    """The latest background job of one kind, and what it was computed from."""

    job: Job
    inputs: object
    # What to do with the result. It is given the session, and must not hold it itself,
    # since the session would then never be freed.
    then: Callable[[Any, Any], None]


@dataclass(frozen=True, eq=False)
class Computed(Generic[Result]):
    inputs: object
    result: Result


class SessionJobs:
    def __init__(self) -> None:
        self.running: dict[AnyKind, StartedJob] = {}
        self.errors: dict[AnyKind, str] = {}
        self._computed: dict[AnyKind, Computed[Any]] = {}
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
        work: Callable[[ProgressCallback], Returned],
        then: Callable[[Self, Returned], None],
        inputs: object = None,
    ) -> None:
        self.cancel(kind)
        self.errors.pop(kind, None)
        self._computed.pop(kind, None)
        self.running[kind] = StartedJob(Job(title, work), inputs, then)
        self.running[kind].job.wait(_PATIENCE_SECONDS)
        self.collect()

    def is_running(self, kind: AnyKind, inputs: object) -> bool:
        return kind in self.running and self.running[kind].inputs == inputs

    def cancel(self, kind: AnyKind) -> None:
        if task := self.running.pop(kind, None):
            task.job.cancel()

    def collect(self) -> None:
        """Take in the results of jobs that have ended."""
        for kind, task in list(self.running.items()):
            # One result, such as new data, may have cancelled the jobs after it.
            if kind not in self.running or not task.job.wait():
                continue
            del self.running[kind]
            if task.job.error:
                self.errors[kind] = task.job.error
            else:
                task.then(self, task.job.result)

    def remember(self, kind: JobKind[Result, Any], inputs: object, result: Result | None) -> None:
        self._computed[kind] = Computed(inputs, result)

    def result(self, kind: JobKind[Result, Any], inputs: object) -> Result | None:
        """The last result of this kind, unless it came from other inputs."""
        computed = self._computed.get(kind)
        return computed.result if computed and computed.inputs == inputs else None

    def forget(self, but: AnyKind | None = None) -> None:
        """Drop every result and error, and cancel every job but one kind."""
        for kind in [kind for kind in self.running if kind != but]:
            self.cancel(kind)
        self._computed.clear()
        self.errors.clear()


def _leave(running: dict[AnyKind, StartedJob]) -> None:
    while running:
        running.popitem()[1].job.cancel()
    release_memory_soon()
