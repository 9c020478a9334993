"""Undo and redo."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from seglab.document.sheet import Sheet

# Reverses one change, and returns what reverses that again.
Undo: TypeAlias = Callable[[], "Undo"]

_KEPT_STEPS = 500


@dataclass(eq=False)
class Step:
    title: str
    # The file that was on show.
    sheet: Sheet
    changes: list[Undo] = field(default_factory=list)

    def reverse(self) -> None:
        self.changes = [change() for change in reversed(self.changes)]


class History:
    """Changes between the outermost `begin` and `end` are one step."""

    def __init__(self) -> None:
        self.undoable: deque[Step] = deque(maxlen=_KEPT_STEPS)
        self.redoable: deque[Step] = deque()
        # Counts every change, undone ones too.
        self.revision = 0
        # Called after a step is finished, undone or redone.
        self.on_change: Callable[[], None] = lambda: None
        self._open: list[Step] = []

    @property
    def is_open(self) -> bool:
        return bool(self._open)

    def begin(self, title: str, sheet: Sheet) -> None:
        self._open.append(self._open[0] if self._open else Step(title, sheet))

    def record(self, undo: Undo) -> None:
        self._open[0].changes.append(undo)
        self.revision += 1

    def end(self) -> None:
        step = self._open.pop()
        if not self._open and step.changes:
            self.undoable.append(step)
            self.redoable.clear()
            self.on_change()

    def undo(self) -> Step | None:
        return self._move(self.undoable, self.redoable)

    def redo(self) -> Step | None:
        return self._move(self.redoable, self.undoable)

    def _move(self, source: deque[Step], target: deque[Step]) -> Step | None:
        if self._open or not source:
            return None
        step = source.pop()
        step.reverse()
        target.append(step)
        self.revision += 1
        self.on_change()
        return step
