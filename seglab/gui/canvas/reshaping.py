"""Editing the one object that is picked: the tools add to it or cut from it, and change nothing else."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Signal

from seglab.base.clicks import Clicks
from seglab.core.arrays import Array, distinct
from seglab.gui.canvas.object_editor import DONE, ObjectEditor
from seglab.gui.running import warmup_jobs
from seglab.gui.running.workers import Job
from seglab.gui.session import Service
from seglab.io.annotations.outlines import covered_part
from seglab.objects.objects import Objects
from seglab.objects.selecting import selected
from seglab.project import object_edits
from seglab.project.overlaps import whole_of
from seglab.render.regions import ScreenRegion

_NONE = np.empty(0, np.int64)
_ADDING = "Strokes and shapes add to it, and Shift+E makes them cut."
_CUTTING = "Strokes and shapes CUT from it, and Shift+E makes them add."
_CLICKING = "O adds or cuts by clicks. Esc stops."
_GONE = "Nothing is left of that object, so the tools paint again. Ctrl+Z brings it back."


class Reshaper(Service):
    """Takes the tools' strokes in place of the `Editor`, while an object is being edited."""

    changed = Signal()

    def __init__(self, objects: ObjectEditor) -> None:
        super().__init__(objects.session)
        self._objects = objects
        self._editor = objects.editor
        self._measurer = measurer = objects.measurer
        # The object that is being edited, or 0.
        self.object_id = 0
        self.is_cutting = False
        # The current class when the object was picked. To choose another is to ask to paint with that.
        self._picked_with = 0
        # The stroke in progress: the object that it is for, whether it cuts, and its elements so far.
        self._stroke: tuple[int, bool, list[Array]] | None = None
        measurer.chosen_changed.connect(self._picked)
        for signal in (measurer.changed, self._editor.changed, self.session.edited, objects.drafted):
            signal.connect(self._follow)
        self.session.opened.connect(self.worker.cancel)
        self.session.settling.connect(self.end)
        self.session.awaited.append(lambda: self.worker.busy)

    @property
    def hint(self) -> str:
        """What is being edited and how, or "" if nothing is."""
        objects = self._measurer.objects
        if not (self.object_id and objects):
            return ""
        entry = self.session.project.class_of(objects.class_of(self.object_id))
        name = f" ({entry.name})" if entry else ""
        return f"Editing object {self.object_id}{name}. {_CUTTING if self.is_cutting else _ADDING} {_CLICKING}"

    def set_cutting(self, on: bool) -> None:
        self.is_cutting = on and bool(self.object_id)
        if on and not self.object_id:
            self.session.say("Pick one object first (K), and then add to it or cut from it.")
        self.changed.emit()

    def begin(self, title: str, *, erasing: bool = False) -> bool:
        self.end()
        if self.session.file.done:
            self.session.say(DONE)
        else:
            self._stroke = self.object_id, erasing or self.is_cutting, []
        return self._stroke is not None

    def paint(self, region: ScreenRegion, *, erasing: bool = False) -> None:
        if self._stroke:
            for elements in self.session.viewport.select(region, through=self._editor.through):
                self._stroke[2].append(elements)
                self._objects.highlight(elements)

    def end(self) -> None:
        if self._stroke is None:
            return
        (object_id, cuts, batches), self._stroke = self._stroke, None
        elements = distinct(np.concatenate([_NONE, *batches]))
        added, removed = (_NONE, elements) if cuts else (elements, _NONE)
        self._show_covered()
        self._edit(object_id, lambda objects: self._reshape(objects, object_id, added, removed))

    def fill(self, region: ScreenRegion) -> None:
        if self.begin(""):
            self.paint(region)
            self.end()

    def click(self, element: int) -> None:
        """Add the part that was clicked, or cut it if it is in the object."""
        clicked = np.array([element])

        def clicks_on(whole: Array) -> Clicks:
            inside, outside = (_NONE, clicked) if element in whole else (clicked, _NONE)
            return Clicks(inside, outside, start=whole)

        self._select(clicks_on)

    def confine(self, region: ScreenRegion) -> None:
        """Add the thing that lies in a box or a lasso."""
        within, learned = self._objects.under(region), self.session.settings.model.learned
        self._select(lambda whole: Clicks(_NONE, _NONE, within, learned))

    def _select(self, clicks_on: Callable[[Array], Clicks]) -> None:
        session, object_id = self.session, self.object_id
        changes: list[Array] = []

        def start(objects: Objects) -> None:
            scene, options, view = session.scene, session.settings.graph, session.viewport.view

            def work(job: Job) -> None:
                session.warmup.wait_for(job.progress, warmup_jobs.objects)
                whole = whole_of(objects, object_id)
                clicks, ids = clicks_on(whole), objects.ids.ravel()
                elements = selected(scene, clicks, options, job.progress)
                added = np.setdiff1d(elements, whole, assume_unique=True)
                removed = np.setdiff1d(whole, elements, assume_unique=True) if len(clicks.outside) else _NONE
                # A selection spills onto no object that was not clicked.
                added = added[np.isin(ids[added], [0, *ids[clicks.inside]])]
                job.deliver(changes.extend, [view.shown(part) if view else part for part in (added, removed)])

            self.worker.submit(work)
            # It waits for the worker, and so does any undo or other command that is given meanwhile.
            session.waiting.add(finish, first=True)

        def finish() -> None:
            if changes:
                self._edit(object_id, lambda objects: self._reshape(objects, object_id, *changes), first=True)

        self._edit(object_id, start)

    def _edit(self, object_id: int, action: Callable[[Objects], None], *, first: bool = False) -> None:
        file = self.session.file

        def checked(objects: Objects | None) -> None:
            if self.session.file is not file or objects is None or object_id not in objects.row_ids:
                self.session.say("That object is no longer there. Pick one (K) to edit it.")
            else:
                action(objects)

        self._objects.edit(checked, first=first)

    def _reshape(self, objects: Objects, object_id: int, added: Array, removed: Array) -> None:
        session, whole = self.session, whole_of(objects, object_id)
        added = np.setdiff1d(added, whole, assume_unique=True)
        free = self._objects.free_to_add(objects, added, objects.class_of(object_id))
        elements = np.sort(np.concatenate([np.setdiff1d(whole, removed, assume_unique=True), free.elements]))
        object_edits.reshape_object(session.project, session.file, objects, object_id, elements)
        if not len(elements):
            session.say(_GONE)
        elif free.note:
            session.say(free.note)

    def _picked(self) -> None:
        self._picked_with = self._editor.class_id
        self._follow()

    def _follow(self) -> None:
        """Edit the picked object if there is just one, unless the user has since chosen another class."""
        measurer, objects = self._measurer, self._measurer.objects
        object_id = min(measurer.chosen) if len(measurer.chosen) == 1 else 0
        is_able = measurer.is_shown and not (self.session.file.done or self._objects.is_drafting)
        is_there = is_able and objects is not None and object_id in objects.row_ids
        if not (is_there and objects and self._editor.class_id in (self._picked_with, objects.class_of(object_id))):
            object_id = 0
        if object_id != self.object_id:
            self.is_cutting = False
        self.object_id = object_id
        self._editor.reshaper = self if object_id else None
        if self._stroke is None:
            self._show_covered()
        self.changed.emit()

    def _show_covered(self) -> None:
        objects = self._measurer.objects
        extras = objects.extras.get(self.object_id, {}) if objects and self.object_id else {}
        self._objects.clear_highlight()
        self._objects.highlight(covered_part(extras, self.session.scene.shape))
