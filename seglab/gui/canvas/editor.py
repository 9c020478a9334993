"""Applies the tools' selections to the project, a little at a time, so that large ones never stall."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol

import numpy as np
from PySide6.QtCore import Signal

from seglab.core.arrays import Array
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.gui.widgets.controls import timer
from seglab.pipeline.kinds import kind_of
from seglab.project.inputs import Status
from seglab.render.regions import ScreenRegion

SMALLEST_BRUSH, LARGEST_BRUSH = 1, 200
_SPELL_SECONDS = 0.012
_BATCH = 200_000


class Painter(Protocol):
    """What takes the tools' strokes and shapes."""

    def begin(self, title: str, *, erasing: bool = False) -> bool: ...

    def paint(self, region: ScreenRegion, *, erasing: bool = False) -> None: ...

    def end(self) -> None: ...

    def fill(self, region: ScreenRegion) -> None: ...


class Editor(Service):
    """The current class and the brush, and the queue of paint still to be applied."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.class_id = 1
        # The brush's width on the screen.
        self.width = 12
        self.touch_up = self.through = False
        # Set while an object is being edited.
        self.reshaper: Painter | None = None
        self._queue: deque[Iterator[object]] = deque()
        self._stroking = False
        self._project = session.project
        self._timer = timer(self, 0, self._work)
        session.settling.connect(self.settle)
        session.edited.connect(self._keep_class_valid)
        session.opened.connect(self._start_on_first_class)

    @property
    def busy(self) -> bool:
        return bool(self._queue) or self.worker.busy

    @property
    def painter(self) -> Painter:
        return self.reshaper or self

    def choose(self, class_id: int) -> None:
        self.class_id = class_id
        self.changed.emit()

    def resize(self, width: int) -> None:
        self.width = min(max(width, SMALLEST_BRUSH), LARGEST_BRUSH)
        self.changed.emit()

    def set_touch_up(self, on: bool) -> None:
        self.touch_up = on

    def set_through(self, on: bool) -> None:
        self.through = on

    def colour(self) -> str:
        entry = self.session.project.class_of(self.class_id)
        return entry.colour if entry else "#ffffff"

    def may_paint(self, *, erasing: bool = False) -> bool:
        """Return whether the current class can be painted here, and if not say why."""
        session, project = self.session, self.session.project
        if session.file.done:
            session.say("This file is marked as done, so its labels stay as they are. Press D to lift the mark.")
        elif not erasing and project.class_of(self.class_id) is None:
            session.say("Add a class to paint with.")
        elif not erasing and self.class_id in project.locked:
            session.say("This class is locked. Unlock it, or choose another.")
        else:
            return True
        return False

    def begin(self, title: str, *, erasing: bool = False, touch_up: bool = False) -> bool:
        """Open an undo step, and return whether that could be done."""
        self.end()
        if self.may_paint(erasing=erasing):
            self._stroking = True
            self._later(partial(self.session.begin_stroke, title, erasing=erasing, touch_up=touch_up or self.touch_up))
        return self._stroking

    def paint(self, region: ScreenRegion, *, erasing: bool = False) -> None:
        if self._stroking:
            batches = self.session.viewport.select(region, through=self.through)
            self._add(self._painting(batches, 0 if erasing else self.class_id, self.touch_up))

    def end(self) -> None:
        if self._stroking:
            self._stroking = False
            self._later(self.session.end_stroke)

    def fill(self, region: ScreenRegion) -> None:
        if self.begin("Paint"):
            self.paint(region)
            self.end()

    def settle(self) -> None:
        """Finish at once whatever is under way, before something else changes the project."""
        self.worker.cancel()
        self.end()
        self._work(np.inf)

    def take_region(self, element: int) -> None:
        session = self.session
        scene, labels, options = session.scene, session.labels, session.settings.graph
        if labels is None or not labels[element]:
            session.say("This tool takes a region of the result, and there is none here yet.")
            return

        def find(job: Job) -> None:
            job.deliver(apply, kind_of(scene).connected_region(scene, labels, element, options, job.progress))

        def apply(members: Array) -> None:
            # As strokes, it would teach, and so recolour its look-alikes.
            touch_up = self.touch_up or session.settings.model.everywhere
            if self.begin("Take region", touch_up=touch_up):
                view = session.viewport.view
                batches = (view.shown(batch) if view else batch for batch in _batches(members))
                self._add(self._painting(batches, self.class_id, touch_up))
                self.end()

        self.worker.submit(find)

    def _painting(self, batches: Iterable[Array], class_id: int, touch_up: bool) -> Iterator[None]:
        project, valid = self.session.project, self.session.scene.valid
        for elements in batches:
            # A touch-up goes straight into the labels, where what has no data must stay 0.
            with_data = elements[valid[elements]] if touch_up and class_id and valid is not None else elements
            project.paint(project.current, with_data, class_id, touch_up=touch_up)
            yield

    def _later(self, function: Callable[[], object]) -> None:
        self._add(function() for _ in range(1))

    def _add(self, task: Iterator[object]) -> None:
        self._queue.append(task)
        if len(self._queue) == 1:
            self._work()

    def _work(self, seconds: float = _SPELL_SECONDS) -> None:
        deadline, finished = time.perf_counter() + seconds, object()
        while self._queue:
            task = self._queue.popleft()
            self._timer.start()  # Should the task fail, the rest still runs, and the step is closed.
            if next(task, finished) is not finished:
                self._queue.appendleft(task)
            self.session.overlay_changed.emit()
            # Checked last, so that the timer is running whenever work is left.
            if time.perf_counter() > deadline:
                break
        if not self._queue:
            self._timer.stop()

    def _start_on_first_class(self) -> None:
        """Choose the first class in another project or a blank file, as the advice there begins with it."""
        session = self.session
        # Someone who is clicking objects goes on with the same class.
        is_clicking = any(file.made_objects for file in session.project.files)
        is_blank = session.inputs.status is Status.UNLABELLED and not is_clicking
        if session.project.classes and (is_blank or session.project is not self._project):
            self.choose(session.project.classes[0].id)
        self._project = session.project

    def _keep_class_valid(self) -> None:
        classes = self.session.project.classes
        if classes and self.session.project.class_of(self.class_id) is None:
            self.choose(classes[0].id)


def _batches(elements: Array) -> Iterator[Array]:
    return (elements[start : start + _BATCH] for start in range(0, len(elements), _BATCH))
