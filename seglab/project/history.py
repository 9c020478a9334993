"""Undo and redo."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from seglab.project.file import ProjectFile
from seglab.project.labels import StoredLabels
from seglab.project.layer import Undo

_KEPT_STEPS = 500
_KEPT_LABEL_BYTES = 128 * 2**20


@dataclass(eq=False)
class Step:
    """One undo step. It keeps the file's earlier labels, since the solve that follows an edit ends after the step."""

    title: str
    file: ProjectFile
    # The file's labels on the other side of this step.
    labels: StoredLabels | None
    holds_labels: bool = True
    changes: list[Undo] = field(default_factory=list)

    def reverse(self) -> None:
        present = self.file.labels
        self.changes = [change() for change in reversed(self.changes)]
        if self.holds_labels:
            self.file.labels = self.labels
        self.labels = present
        self.holds_labels = True


class History:
    """The undo and redo stacks."""

    def __init__(self) -> None:
        self.undoable: deque[Step] = deque(maxlen=_KEPT_STEPS)
        self.redoable: deque[Step] = deque()
        # Counts every change, undone ones too.
        self.revision = 0
        # Called after a step is finished, undone or redone.
        self.on_change: Callable[[], None] = lambda: None
        self._open: Step | None = None

    @property
    def is_open(self) -> bool:
        return self._open is not None

    @contextmanager
    def step(self, title: str, file: ProjectFile) -> Iterator[None]:
        """Group the changes that are recorded meanwhile. Within another step, they become part of that."""
        if self._open:
            yield
            return
        self._open = step = Step(title, file, file.labels)
        try:
            yield
        finally:
            self._open = None
            if step.changes:
                self.undoable.append(step)
                self.redoable.clear()
                self._forget_old_labels()
                self.on_change()

    def record(self, undo: Undo | None) -> None:
        """Add a change to the open step. None means that nothing changed."""
        assert self._open is not None
        if undo:
            self._open.changes.append(undo)
            self.revision += 1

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

    def _forget_old_labels(self) -> None:
        """Drop the oldest steps' labels that a solve would give again. A large cloud's take megabytes each."""
        kept_bytes = 0
        for step in reversed(self.undoable):
            if step.labels is not None and step.labels.reproducible:
                kept_bytes += step.labels.runs.nbytes
                if kept_bytes > _KEPT_LABEL_BYTES:
                    step.labels = None
                    step.holds_labels = False
