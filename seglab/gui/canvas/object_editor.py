"""Making an object by clicks or by drawing it, and the edits to those that are there."""

import dataclasses
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
from PySide6.QtCore import Signal

from seglab.base.clicks import Click, Clicks
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.gui.canvas.editor import Editor
from seglab.gui.measuring import Measurer
from seglab.gui.running import warmup_jobs
from seglab.gui.running.workers import Job
from seglab.gui.session import Service
from seglab.gui.widgets.messages import counted
from seglab.objects.objects import Objects
from seglab.objects.selecting import selected, without_specks
from seglab.pipeline.kinds import kind_of
from seglab.project import object_edits
from seglab.project.class_edits import add_class
from seglab.project.overlaps import whole_of
from seglab.render.regions import Dab, ScreenRegion, sides_of

_NONE = np.empty(0, np.int64)
_OTHER_GUESSES = "Shift+O goes between a part and the whole. "
DONE = "This file is marked as done, so its objects stay as they are. Press D to lift the mark."
_HINT = "Click to add a part or to take one away. Enter accepts the object, and Esc drops it."


@dataclasses.dataclass(frozen=True, eq=False)
class Draft:
    """An object that is being made."""

    clicks: tuple[Click, ...] = ()
    within: Array | None = None
    # Which of the learned model's readings of the first click.
    guess: int = 0
    # In order.
    elements: Array = dataclasses.field(default_factory=lambda: _NONE)

    def holds(self, element: int) -> bool:
        place = np.searchsorted(self.elements, element)
        return bool(place < len(self.elements) and self.elements[place] == element)

    def for_scene(self, learned: bool) -> Clicks:
        """Return its clicks, which mend its elements if it has any. The learned model always starts afresh."""
        inside = np.array([element for element, is_inside in self.clicks if is_inside], np.int64)
        outside = np.array([element for element, is_inside in self.clicks if not is_inside], np.int64)
        start = self.elements if len(self.elements) and not learned else None
        return Clicks(inside, outside, self.within, learned, self.guess, start)


@dataclasses.dataclass(frozen=True, eq=False)
class Addition:
    """The elements that can be added to an object, with a note if any others cannot."""

    elements: Array
    note: str


class ObjectEditor(Service):
    """Edits objects. Its steps wait their turn, so that each acts on what the one before has made."""

    changed = Signal()
    # A draft has been begun, changed or ended.
    drafted = Signal()

    def __init__(self, editor: Editor, measurer: Measurer) -> None:
        super().__init__(editor.session)
        self.editor = editor
        self.measurer = measurer
        # The last is on show.
        self._drafts: list[Draft] = []
        # Flat; marks its elements, or else those that are highlighted.
        self.draft_mask: Array | None = None
        self.session.opened.connect(self.drop)
        self.session.concluding.connect(self._accept_any)
        self.session.awaited.append(lambda: self.worker.busy)

    @property
    def draft(self) -> Draft:
        return self._drafts[-1] if self._drafts else Draft()

    @property
    def is_drafting(self) -> bool:
        return bool(self._drafts)

    def get_ready(self) -> None:
        """Prepare the scene, so that the first clicks are as quick as the rest."""
        session = self.session
        scene, options, learned = session.scene, session.settings.graph, session.settings.model.learned

        def work(job: Job) -> None:
            session.warmup.wait_for(job.progress, warmup_jobs.objects)
            first = np.flatnonzero(True if scene.valid is None else scene.valid)[:1]
            for clicks in (Clicks(first, _NONE), Clicks(_NONE, first, start=first)):
                selected(scene, clicks, options, job.progress)
            if learned:
                kind_of(scene).prepare_network(scene, job.progress)

        self.worker.submit(work, lambda error: None)

    def click(self, element: int) -> None:
        def extended(objects: Objects | None) -> None:
            draft = self.draft
            clicked = np.array([element])
            if not len(object_edits.free_to_take(objects, clicked, clicked)):
                self.session.say("That is an object already. To add to it or cut from it, pick it (K) first.")
                return
            others = tuple(click for click in draft.clicks if click.element != element)
            newest = Click(element, not draft.holds(element))
            self._select(dataclasses.replace(draft, clicks=(*others, newest)), objects)

        self.edit(extended)

    def guess_again(self) -> None:
        def other(objects: Objects | None) -> None:
            draft = self.draft
            if self._has_other_guesses(draft):
                self._select(dataclasses.replace(draft, guess=draft.guess + 1), objects)
            else:
                self.session.say("This needs the learned model, and an object of just one click (O).")

        self.edit(other)

    def confine(self, region: ScreenRegion) -> None:
        within = self.under(region)
        self.edit(lambda objects: self._select(dataclasses.replace(self.draft, within=within, elements=_NONE), objects))

    def take_back(self) -> None:
        self.session.when_settled(lambda: self._show(self._drafts[:-1]))

    def drop(self) -> bool:
        """Drop the draft, and return whether there was one."""
        was_drafting = bool(self._drafts)
        self.worker.cancel()
        self._show([])
        return was_drafting

    def accept(self) -> None:
        def make(objects: Objects | None) -> None:
            session, elements = self.session, self.draft.elements
            if len(elements):
                with session.project.step("Make object"):
                    object_edits.make_object(session.project, session.file, objects, elements, self._class_for_new())
                self._show([])

        self.edit(make)

    def draw(self, region: ScreenRegion) -> None:
        """Make one new object of what lies under a region."""
        session, elements = self.session, self.under(region)

        def make(objects: Objects | None) -> None:
            with session.project.step("Draw object"):
                class_id = self._class_for_new()
                free = self.free_to_add(objects, elements, class_id)
                if len(free.elements):
                    object_edits.draw_object(session.project, session.file, objects, free.elements, class_id)
            self.measurer.choose(())
            if free.note:
                session.say(free.note)

        if len(elements):
            self.edit(make)

    def pick(self, element: int | None, *, adding: bool) -> None:
        def choose(objects: Objects | None) -> None:
            picked = {int(objects.ids.flat[element])} if objects and element is not None else set()
            self.measurer.choose(self.measurer.chosen ^ picked if adding else picked)

        self.measurer.when_current(choose)

    def pick_within(self, region: ScreenRegion, *, adding: bool) -> None:
        elements = self.under(region)

        def choose(objects: Objects | None) -> None:
            picked = set(np.unique(objects.ids.ravel()[elements]).tolist()) if objects else set()
            self.measurer.choose(self.measurer.chosen | picked if adding else picked)

        self.measurer.when_current(choose)

    def split(self, stroke: Array) -> None:
        """Split each object that a stroke on the screen crosses, or only the picked ones if it crosses any."""
        session = self.session
        view, camera, size = session.viewport.view, session.viewport.camera, session.viewport.size
        assert view is not None
        dabs = [Dab(np.array(ends), view.cut_radius(camera)) for ends in pairwise(stroke)]
        cut = np.unique(np.concatenate([self.under(dab) for dab in dabs]))

        def split_crossed(objects: Objects | None) -> None:
            crossed = set(np.unique(objects.ids.ravel()[cut]).tolist()) - {0} if objects else set()
            geometry, pieces = session.kind.geometry_of(session.scene, session.settings.graph), {}
            for object_id in (crossed & self.measurer.chosen) or crossed:
                assert objects is not None
                elements = whole_of(objects, object_id)
                sides = partial(sides_of, stroke, view.positions_of(camera, size, elements))
                if (numbers := geometry.severed(elements, np.isin(elements, cut), sides)) is not None:
                    pieces[object_id] = numbers
            if objects is None or not pieces:
                session.say("To split an object, draw right across it, from outside to outside.")
                return
            object_edits.split_objects(session.project, session.file, objects, pieces)

        self.edit(split_crossed)

    def join(self) -> None:
        self._edit_chosen(object_edits.join_objects)

    def delete(self) -> None:
        self._edit_chosen(object_edits.delete_objects)

    def reclassify(self) -> None:
        class_id = self.editor.class_id
        if class_id in self.session.project.locked:
            raise InputError("this class is locked. Unlock it, or choose another")
        self._edit_chosen(partial(object_edits.reclassify_objects, class_id=class_id))

    def edit(self, action: Callable[[Objects | None], object], *, first: bool = False) -> None:
        """Act on the file's objects in turn, unless it is done."""
        session = self.session

        def checked(objects: Objects | None) -> None:
            if session.file.done:
                session.say(DONE)
            else:
                action(objects)

        def solve_if_need_be() -> None:
            # With live solving off there may be objects but no labels, and the edit must not overwrite them.
            if session.labelling is None and session.file.made_objects:
                session.start_solve()

        if not first:
            session.when_settled(solve_if_need_be)
        self.measurer.when_current(checked, first=first)

    def under(self, region: ScreenRegion) -> Array:
        """Return the elements under a region, in order, with the points behind the visible ones."""
        return np.sort(np.concatenate([_NONE, *self.session.viewport.select(region, through=True)]))

    def free_to_add(self, objects: Objects | None, elements: Array, class_id: int) -> Addition:
        scene = self.session.scene
        elements = elements if scene.valid is None else elements[scene.valid[elements]]
        free = object_edits.free_to_add(self.session.file, objects, elements, class_id)
        left_out = len(elements) - len(free)
        where = "a locked class" if objects is None or objects.can_overlap else "other objects or a locked class"
        return Addition(free, f"Left out, as in {where}: {counted(left_out, scene.element_name)}." if left_out else "")

    def highlight(self, elements: Array) -> None:
        """Tint some more elements as a draft is tinted, unless there is one."""
        if len(elements) and not self._drafts:
            if self.draft_mask is None:
                self.draft_mask = np.zeros(self.session.scene.size, bool)
            self.draft_mask[elements] = True
            self.changed.emit()

    def clear_highlight(self) -> None:
        if self.draft_mask is not None and not self._drafts:
            self.draft_mask = None
            self.changed.emit()

    def _has_other_guesses(self, draft: Draft) -> bool:
        return self.session.settings.model.learned and len(draft.clicks) == 1 and draft.within is None

    def _accept_any(self) -> None:
        if self._drafts:
            self.accept()

    def _edit_chosen(self, change: Callable[..., object]) -> None:
        def apply(objects: Objects | None) -> None:
            session = self.session
            if objects is None or not self.measurer.chosen:
                session.say("Pick some objects first: with the pick tool (K), or in the table.")
            else:
                change(session.project, session.file, objects, self.measurer.chosen)

        self.edit(apply)

    def _select(self, draft: Draft, objects: Objects | None) -> None:
        session = self.session
        scene, options, view = session.scene, session.settings.graph, session.viewport.view
        clicks = draft.for_scene(session.settings.model.learned)

        def work(job: Job) -> None:
            session.warmup.wait_for(job.progress, warmup_jobs.objects)
            elements = selected(scene, clicks, options, job.progress)
            free = object_edits.free_to_take(objects, clicks.inside, elements)
            if len(free) < len(elements):
                free = without_specks(scene, options, free, clicks.inside)
            job.deliver(deliver, view.shown(free) if view else free)

        def deliver(elements: Array) -> None:
            self._show([*self._drafts, dataclasses.replace(draft, elements=elements)])
            session.say(_OTHER_GUESSES * self._has_other_guesses(draft) + _HINT)

        self.worker.submit(work)

    def _show(self, drafts: list[Draft]) -> None:
        self._drafts = drafts
        self.draft_mask = np.zeros(self.session.scene.size, bool) if drafts else None
        if self.draft_mask is not None:
            self.draft_mask[self.draft.elements] = True
        self.changed.emit()
        self.drafted.emit()

    def _class_for_new(self) -> int:
        """Return the current class, unless that is background or locked."""
        project = self.session.project
        able = [entry.id for entry in project.classes if not (entry.is_background or entry.id in project.locked)]
        if self.editor.class_id not in able:
            self.editor.choose(able[0] if able else add_class(project).id)
        return self.editor.class_id
