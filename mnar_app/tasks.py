"""One tab's background jobs by kind, and what they returned."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from mnar_app.housekeeping import release_memory_soon
from mnar_app.jobs import Job
from mnar_core.progress import ProgressCallback

# Most fits end within this, and should appear at once rather than behind a progress bar.
_PATIENCE_SECONDS = 0.8


@dataclass
class Task:
    """The latest background job of one kind, and what it was computed from."""

    job: Job
    inputs: object
    # What to do with the result, if not just to keep it. It must not hold the session itself,
    # which would then never be freed.
    then: Callable[[Any, Any], None] | None


class Tasks:
    def __init__(self) -> None:
        self.running: dict[str, Task] = {}
        self.errors: dict[str, str] = {}
        self._results: dict[str, tuple[object, Any]] = {}
        weakref.finalize(self, _leave, self.running).atexit = False

    def start(
        self,
        kind: str,
        title: str,
        work: Callable[[ProgressCallback], Any],
        inputs: object = None,
        then: Callable[[Self, Any], None] | None = None,
    ) -> None:
        self.cancel(kind)
        self.errors.pop(kind, None)
        self._results.pop(kind, None)
        self.running[kind] = Task(Job(title, work), inputs, then)
        self.running[kind].job.wait(_PATIENCE_SECONDS)
        self.collect()

    def cancel(self, kind: str) -> None:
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
            elif task.then:
                task.then(self, task.job.result)
            else:
                self.remember(kind, task.inputs, task.job.result)

    def remember(self, kind: str, inputs: object, result: Any) -> None:
        self._results[kind] = inputs, result

    def result(self, kind: str, inputs: object) -> Any:
        """The last result of this kind, unless it came from other inputs."""
        computed_from, result = self._results.get(kind, (None, None))
        return result if computed_from == inputs else None

    def forget(self, but: str | None = None) -> None:
        """Drop every result and error, and cancel every job but one kind."""
        for kind in [kind for kind in self.running if kind != but]:
            self.cancel(kind)
        self._results.clear()
        self.errors.clear()


def _leave(running: dict[str, Task]) -> None:
    while running:
        running.popitem()[1].job.cancel()
    release_memory_soon()
