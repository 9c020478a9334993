"""Finds and measures the objects of the labels on show, in the background."""

from collections.abc import Callable, Iterable

from PySide6.QtCore import Signal

from seglab.core.errors import InputError
from seglab.gui.running import warmup_jobs
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.objects.objects import Objects
from seglab.project.solving import objects_of

# The objects of an image up to this size are counted without being asked for.
_COUNTED_UNASKED = 4_000_000


class Measurer(Service):
    changed = Signal()
    # Their table is ready.
    measured = Signal()
    chosen_changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        # They may lag behind the labels, unless `is_current`.
        self.objects: Objects | None = None
        self.is_measured = False
        # The ids of those that the user has picked.
        self.chosen: frozenset[int] = frozenset()
        self.is_shown = False
        self._is_awaited = False
        self._asked_of: object = None
        self._found_of: object = None
        session.awaited.append(lambda: self._is_awaited and self.worker.busy)
        session.opened.connect(self._forget)
        session.result_changed.connect(self._refresh)

    @property
    def is_current(self) -> bool:
        return self._found_of == self._subject()

    @property
    def is_in_use(self) -> bool:
        project = self.session.project
        in_project = project.object_rules or any(file.made_objects for file in project.files)
        return self.session.kind.has_objects and bool(self.is_shown or in_project)

    def show(self, shown: bool) -> None:
        self.is_shown = shown
        self._asked_of = None
        self._refresh()
        self.changed.emit()

    def choose(self, object_ids: Iterable[int]) -> None:
        if (chosen := frozenset(object_ids) - {0}) != self.chosen:
            self.chosen = chosen
            self.chosen_changed.emit()

    def when_current(self, action: Callable[[Objects | None], object], *, first: bool = False) -> None:
        """Act on the objects of the labels that the user is about to see. None means that there are no labels.

        A command that has had its turn already goes `first`.
        """
        session = self.session

        def act() -> None:
            if self.is_current:
                action(self.objects)
                return
            self._find()
            self._is_awaited = True
            session.waiting.add(finish, first=True)

        def finish() -> None:
            if not self.is_current:
                raise InputError("the objects have changed meanwhile; try again")
            action(self.objects)

        if first:
            act()
        else:
            session.when_settled(act)

    def _subject(self) -> object:
        """Return all that the objects depend on."""
        session, file = self.session, self.session.file
        shared = session.shared_inputs
        runs = session.labelling and session.labelling.stored.runs
        kept = file.made_objects, file.settled_objects, file.object_extras, file.done
        return runs, kept, dict(shared.object_rules), shared.without_objects

    def _forget(self) -> None:
        self.worker.cancel()
        self._asked_of = None
        self.choose(())
        self._found(None, None)

    def _refresh(self) -> None:
        scene = self.session.scene
        is_cheap = len(scene.shape) == 2 and scene.size <= _COUNTED_UNASKED
        if self.session.kind.has_objects and (self.is_shown or is_cheap):
            self._find()
        elif self.objects is not None and not self.is_current:
            self._found(None, None)

    def _find(self) -> None:
        session, subject = self.session, self._subject()
        if subject == self._asked_of and (self.worker.busy or self.is_current):
            return
        self._asked_of = subject
        labelling, inputs, scene, measures = session.labelling, session.inputs, session.scene, self.is_shown
        if labelling is None:
            self.worker.supersede()
            self._found(None, subject)
            return

        def work(job: Job) -> None:
            session.warmup.wait_for(job.progress, warmup_jobs.objects)
            objects = objects_of(labelling, inputs, scene, lambda *_: job.check())
            job.deliver(self._found, objects, subject)
            if measures and objects.table:
                job.deliver(self._measured)

        self.worker.submit(work)

    def _found(self, objects: Objects | None, subject: object) -> None:
        before, self.objects = self.objects, objects
        self._found_of = subject
        self.is_measured = self._is_awaited = False
        if self.chosen:
            self.choose(objects.ids_kept_from(before, self.chosen) if objects and before else ())
        self.changed.emit()

    def _measured(self) -> None:
        self.is_measured = True
        self.measured.emit()
