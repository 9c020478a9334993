"""The Fix tool's work: a dab mends the wrong patch under it, and like places elsewhere are then offered."""

import numpy as np
from PySide6.QtCore import Signal

from seglab.base.marks import Painted
from seglab.core.arrays import Array, distinct
from seglab.corrections.correction import Correction
from seglab.corrections.patches import errors_like, patch_under, surveyor_of
from seglab.gui.canvas.editor import Editor
from seglab.gui.running import warmup_jobs
from seglab.gui.running.workers import Job, Worker
from seglab.gui.session import Service
from seglab.gui.widgets.controls import timer
from seglab.gui.widgets.messages import counted
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.result import Margins
from seglab.project.fixing import apply_fix, correction_for
from seglab.render.regions import ScreenRegion

_FLASH_MS = 450
_NONE = np.empty(0, np.int64)
_NO_LABELS = "Fix mends labels, and there are none here yet. Paint with the brush (B) first, or import some."
_ALREADY = "That is {} already. Choose the class that it should have, and dab again."
_ON_STROKE = "The dab replaced a part of another stroke. The rest holds the fix back; if it is wrong, erase it (E)."
_OFFER = "Outlined in pink: {} like the one that you fixed. Press Enter to make them {} too, or just go on."


class Fixer(Service):
    """Takes the Fix tool's dabs. Each waits its turn, so that it acts on the labels that the one before has left."""

    changed = Signal()

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor.session)
        self._editor = editor
        # No command waits for this one, and the next dab cancels it.
        self.searcher = Worker(self, self._failed)
        # Flat masks: of the dab in progress or the patch just mended, and of the like places.
        self.flash: Array | None = None
        self.offer: Array | None = None
        self._offered_class = 0
        # The labels that the search or the offer is for, and the classes that were hidden.
        self._offered_on: Array | None = None
        self._hidden_then: frozenset[int] = frozenset()
        self._batches: list[Array] | None = None
        # Those of the file's last solve. They outlive it, as a fix leaves the labels with no result.
        self._margins: Margins | None = None
        self._flash_timer = timer(self, _FLASH_MS, self._stop_flashing)
        session = self.session
        session.awaited.append(lambda: self.worker.busy)
        session.opened.connect(self._forget)
        session.settling.connect(self.end)
        session.result_changed.connect(self._follow_labels)
        session.edited.connect(self._follow_hidden)

    def get_ready(self) -> None:
        """Prepare the scene, so that the first fix is as quick as the rest."""
        session = self.session
        scene, options, labels = session.scene, session.settings.graph, session.labels

        def work(job: Job) -> None:
            session.warmup.wait_for(job.progress, warmup_jobs.fixes)
            if labels is not None:
                surveyor_of(scene).near(scene, options, labels, int(labels.argmax()), 1)

        self.searcher.submit(work, lambda error: None)

    def begin(self, title: str, *, erasing: bool = False) -> bool:
        self.end()
        self.decline()
        if self._editor.may_paint():
            self._flash_timer.stop()
            self._batches, self.flash = [], np.zeros(self.session.scene.size, bool)
        return self._batches is not None

    def paint(self, region: ScreenRegion, *, erasing: bool = False) -> None:
        if self._batches is not None and self.flash is not None:
            for elements in self.session.viewport.select(region, through=self._editor.through):
                self._batches.append(elements)
                self.flash[elements] = True
            self.changed.emit()

    def end(self) -> None:
        if self._batches is None:
            return
        session, class_id, file = self.session, self._editor.class_id, self.session.file
        dab, self._batches = distinct(np.concatenate([_NONE, *self._batches])), None
        dab = dab if session.scene.valid is None else dab[session.scene.valid[dab]]
        self._flash_timer.start()
        session.waiting.add(lambda: self._fix(dab, class_id) if session.file is file else None)

    def fill(self, region: ScreenRegion) -> None:
        if self.begin(""):
            self.paint(region)
            self.end()

    def accept(self) -> None:
        """Mend the like places that are on offer."""
        if self.offer is not None:
            elements = np.flatnonzero(self.offer)
            self.session.attempt(self._apply, "Fix like places", self._offered_class, _NONE, elements)

    def decline(self) -> bool:
        """Drop the offer, or the search for one, and return whether there was an offer."""
        self.searcher.cancel()
        was_offered, self.offer, self._offered_on = self.offer is not None, None, None
        if was_offered:
            self.session.on_notes(())
            self.changed.emit()
        return was_offered

    def _fix(self, dab: Array, class_id: int) -> None:
        session = self.session
        file, labels, view, entry = (
            session.file,
            session.labels,
            session.viewport.view,
            session.project.class_of(class_id),
        )
        if labels is None:
            session.say(_NO_LABELS)
        if labels is None or view is None or entry is None or not len(dab):
            return
        painted = Painted(dab, np.full(len(dab), class_id, np.uint16))
        correction = correction_for(session.project, file, session.scene, labels, painted, self._margins)
        is_free = correction.may_change(dab)
        if not is_free.any():
            is_right = (labels[dab] == class_id).all()
            session.say(_ALREADY.format(entry.name) if is_right else "That lies in a locked or hidden class.")
            return
        dab = dab[is_free | (labels[dab] == class_id)]
        found: list[Array] = []

        def work(job: Job) -> None:
            session.warmup.wait_for(job.progress, warmup_jobs.fixes)
            job.deliver(found.append, view.shown(patch_under(correction, dab).elements))

        def finish() -> None:
            if found and session.file is file and session.project.class_of(class_id):
                self._apply("Fix", class_id, dab, found[0])
                self._search(correction, found[0])

        self.worker.submit(work)
        # It waits for the worker, and so does any undo or other command that is given meanwhile.
        session.waiting.add(finish, first=True)

    def _apply(self, title: str, class_id: int, dab: Array, patch: Array) -> None:
        session = self.session
        is_on_stroke = not np.isin(session.file.layers["seeds"].at(dab), [0, class_id]).all()
        apply_fix(session.project, title, session.file, class_id, dab, patch)
        session.announced.emit(f"Fixed {counted(len(patch), session.scene.element_name)}")
        if is_on_stroke:
            session.say(_ON_STROKE)
        elif session.file.sizes:
            session.say("A fix takes no account of the class sizes. Press Run to meet them again.")
        if self._batches is None:
            self.flash = self._mask_of(patch)
            self._flash_timer.start()
            self.changed.emit()

    def _search(self, correction: Correction, patch: Array) -> None:
        scene, view = correction.scene, self.session.viewport.view
        if self._batches is not None or view is None or not len(patch):
            return
        self._offered_on, self._offered_class = self.session.labels, correction.class_id
        self._hidden_then = self.session.project.hidden

        def work(job: Job) -> None:
            elements = view.shown(errors_like(correction, patch).elements)
            job.check()
            if len(elements):
                mask = self._mask_of(elements, scene.size)
                places = kind_of(scene).geometry_of(scene, correction.settings.graph).parts(mask, split=False)
                job.deliver(self._show_offer, mask, int(places.max()))

        self.searcher.submit(work)

    def _show_offer(self, mask: Array, count: int) -> None:
        if entry := self.session.project.class_of(self._offered_class):
            self.offer = mask
            self.session.say(_OFFER.format(counted(count, "place"), entry.name))
            self.changed.emit()

    def _mask_of(self, elements: Array, size: int | None = None) -> Array:
        mask = np.zeros(size or self.session.scene.size, bool)
        mask[elements] = True
        return mask

    def _stop_flashing(self) -> None:
        self.flash = None
        self.changed.emit()

    def _follow_labels(self) -> None:
        session = self.session
        if session.result is not None and session.result.done:
            self._margins = session.result._margins
        if self._offered_on is not None and (session.labels is not self._offered_on or session.file.done):
            self.decline()

    def _follow_hidden(self) -> None:
        if self._offered_on is not None and self.session.project.hidden != self._hidden_then:
            self.decline()

    def _forget(self) -> None:
        self.worker.cancel()
        self.decline()
        self._batches = self._margins = None
        self._stop_flashing()
