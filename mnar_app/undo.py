"""The steps that one tab can take back, and take again."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mnar_core.analysis.history import History

Histories = tuple[History, ...]
# A step can hold a table that nothing else does, so fewer are kept of a large one.
_MOST_STEPS, _MOST_OF_LARGE, _LARGE_CELLS = 30, 3, 2_000_000


@dataclass(frozen=True, eq=False)
class Step:
    title: str  # completes "Takes back"
    histories: Histories  # as they were on the other side of it


class Steps:
    """Histories are never edited, so a step is taken back by going back to the ones before it."""

    def __init__(self) -> None:
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self._is_within = False

    @contextmanager
    def taking(self, title: str, before: Histories) -> Iterator[None]:
        """Steps within a step are part of it. One with no title only completes an earlier one."""
        was_within, self._is_within = self._is_within, True
        if title and before and not was_within:
            is_large = any(one.current.data.all_rows.size > _LARGE_CELLS for one in before)
            # A step that has changed nothing, such as a fit that failed, is none to take back.
            earlier = [step for step in self.done if step.histories is not before]
            steps = [*earlier, Step(title, before)]
            self.done, self.undone = steps[-(_MOST_OF_LARGE if is_large else _MOST_STEPS) :], []
        try:
            yield
        finally:
            self._is_within = was_within

    def last(self, now: Histories) -> Step | None:
        return next((step for step in reversed(self.done) if step.histories is not now), None)

    def back(self, now: Histories) -> Histories:
        if (step := self.last(now)) is None:
            return now
        del self.done[self.done.index(step) :]
        self.undone.append(Step(step.title, now))
        return step.histories

    def forward(self, now: Histories) -> Histories:
        if not self.undone:
            return now
        step = self.undone.pop()
        self.done.append(Step(step.title, now))
        return step.histories
