"""A project, and the undoable edits to its files. `class_edits` and `setting_edits` have the others."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass, distinctly_coloured
from seglab.core.errors import InputError
from seglab.core.point_labels import PointLabels
from seglab.core.run_lengths import RunLengths
from seglab.io.files import located
from seglab.objects.objects import FOUND
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.settings import MAX_CLASSES, checked_sizes
from seglab.project.file import FIX_LAYERS, ProjectContents, ProjectFile
from seglab.project.history import History
from seglab.project.inputs import Inputs, ProjectInputs, Renewal
from seglab.project.labels import Erased, Fingerprint, StoredLabels
from seglab.project.layer import Undo
from seglab.scenes.scene import Scene


def first_classes(scene: Scene) -> tuple[LabelClass, ...]:
    """Return the two classes that a new project begins with."""
    first = LabelClass(1, "Background", background=True) if kind_of(scene).has_background else LabelClass(1)
    return first, LabelClass(2)


@dataclass(eq=False)
class Project(ProjectContents):
    """A project with its undo history. Each edit is one undo step, or part of the step that is open."""

    path: Path | None = None
    # The hash of the file at `path`, when this was read from it or last written to it.
    saved_sha256: str | None = None
    history: History = field(default_factory=History)
    # The file that is shown. Just after it is removed, it is not among `files`.
    current: ProjectFile = field(init=False)

    def __post_init__(self) -> None:
        self.current = self.files[0]

    @classmethod
    def blank(cls) -> Project:
        """Return a project with a placeholder for a file, for where only classes and settings are needed."""
        return cls([ProjectFile(Path())])

    def inputs(self, file: ProjectFile, renewal: Renewal = Renewal.PREDICTIONS) -> Inputs:
        """Return a snapshot of what a file's labels depend on. For many files, one `ProjectInputs` is quicker."""
        return ProjectInputs(self).of(file, renewal)

    def copy(self) -> Project:
        """Return a copy that another thread can use while editing goes on."""
        copy = dataclasses.replace(self, files=[file.copy() for file in self.files], history=History())
        if self.current in self.files:
            copy.current = copy.files[self.files.index(self.current)]
        return copy

    def step(self, title: str, file: ProjectFile | None = None) -> AbstractContextManager[None]:
        return self.history.step(title, file or self.current)

    def assign(self, title: str, target: Any, **values: Any) -> None:
        """Set attributes of the project or of a file, undoably."""
        with self.step(title):
            for name, value in values.items():
                if getattr(target, name) != value:
                    self.history.record(_assign(target, name, value))

    @contextmanager
    def labels_keep_up(self, files: Iterable[ProjectFile]) -> Iterator[None]:
        """Wrap an edit that updates the files' labels itself, so that it does not mark them as out of date."""
        before = self._fingerprints(files)
        yield
        for file, after in self._fingerprints(before).items():
            assert file.labels is not None
            fingerprint = file.labels.fingerprint.carried(before[file], after)
            if fingerprint != file.labels.fingerprint:
                labels = dataclasses.replace(file.labels, fingerprint=fingerprint, reproducible=False)
                self.assign("", file, labels=labels)

    def add_files(self, paths: Iterable[Path]) -> list[ProjectFile]:
        """Add the paths that the project lacks, and return their files."""
        known = {located(file.path) for file in self.files}
        new_paths = {located(path): path.absolute() for path in paths}
        added = [ProjectFile(path) for place, path in new_paths.items() if place not in known]
        with self.step("Add files"):
            for file in added:
                self.history.record(_insert(self.files, len(self.files), file))
        return added

    def remove_files(self, files: Sequence[ProjectFile]) -> None:
        """Remove files from the project. Nothing is deleted from the disk."""
        if set(self.files) <= set(files):
            raise InputError("a project needs at least one file")
        with self.step("Remove files"):
            for file in files:
                self.history.record(_remove(self.files, file))

    def page_of(self, file: ProjectFile, page: int) -> ProjectFile:
        """Return the project's file for another page of a stack, adding it when it is first asked for."""
        pages = [other for other in self.files if other.path == file.path]
        if found := next((other for other in pages if other.page == page), None):
            return found
        added = ProjectFile(file.path, file.kind, page)
        first = self.files.index(pages[0]) if pages else len(self.files)
        self.files.insert(first + sum(other.page < page for other in pages), added)
        return added

    @contextmanager
    def stroke(self, title: str, file: ProjectFile, *, touch_up: bool = False) -> Iterator[None]:
        """Group calls to `paint` as one undo step. Touch-ups, made or erased, change only the labels under them."""
        file.check_editable()
        seeds, before = file.runs("seeds"), file.runs("touch_ups")
        # Size bounds count touch-ups, so with those the rest must be solved again.
        is_local = not file.sizes and self.inputs(file).lacks_only_erased_touch_ups
        with self.step(title, file), self.labels_keep_up([file] if touch_up and not file.sizes else []):
            yield
            labels, after = file.labels, file.runs("touch_ups")
            if before and file.made_objects and after is not before:
                erased_parts = before.where_empty(after).where_empty(file.runs("seeds"))
                self.assign("", file, made_objects=file.made_objects.where_empty(erased_parts))
            if labels is None or after is before:
                return
            if touch_up and after:
                self.assign("", file, labels=labels.with_runs(after.unlike(before).over(labels.runs)))
            elif before and is_local and file.runs("seeds") is seeds and file.kind:
                where = before.unlike(after).over(labels.erased.where if labels.erased else None)
                erased = Erased(where, self.inputs(file).fingerprint(file.kind).marks)
                self.assign("", file, labels=dataclasses.replace(labels, erased=erased))

    def paint(self, file: ProjectFile, elements: Array, class_id: int, *, touch_up: bool = False) -> None:
        """Seed or touch up some elements; class 0 erases. Locked elements are left alone."""
        file.check_editable()
        seeds, touch_ups = file.layers["seeds"], file.layers["touch_ups"]
        elements = elements[file.layers["frozen"].at(elements) == 0]
        with self.step("Paint" if class_id else "Erase", file):
            if class_id and len(elements) and seeds.unused and touch_ups.unused:
                self._take_over(file)
            if touch_up:
                self.history.record(touch_ups.paint(elements, class_id))
            else:
                self.history.record(seeds.paint(elements, class_id))
                self.history.record(touch_ups.paint(elements, 0))
            for name in FIX_LAYERS:
                self.history.record(file.layers[name].paint(elements, 0))

    def import_layer(self, file: ProjectFile, layer: str, runs: RunLengths, source: PointLabels | None = None) -> None:
        """Add strokes to a file's own, or replace any other layer. `source` has any instance ids."""
        with self.step("Import labels", file):
            if layer != "truth":
                file.check_editable()
                self.include(runs.ids)
            if layer == "seeds":
                if not file.is_painted:
                    self._take_over(file)
                runs = runs.over(file.runs("seeds"))
            elif layer == "start":
                self.assign("", file, keeps_regions=False, instances=source and RunLengths.of(source.instances))
                self.assign("", file, object_extras={one: own for one, own in file.object_extras.items() if one})
                self._forget_objects(file)
            self.replace_layer(file, layer, runs)

    def clear(self, title: str, file: ProjectFile, layers: Sequence[str]) -> None:
        if any(file.runs(layer) for layer in layers if layer != "truth"):
            file.check_editable()
        with self.step(title, file):
            was_painted = file.is_painted
            for layer in (*layers, *(FIX_LAYERS if "touch_ups" in layers else ())):
                self.replace_layer(file, layer, None)
            if "seeds" in layers:
                self.assign("", file, approved=False)
            if "start" in layers:
                self.assign("", file, keeps_regions=False, instances=None, shows_label_file=False)
            if {"start", "touch_ups"} & set(layers):
                self._forget_objects(file)
            if was_painted and not file.is_painted:
                self.assign("", file, follows=True, invited=frozenset())

    def replace_layer(self, file: ProjectFile, layer: str, runs: RunLengths | None) -> None:
        if runs is not file.runs(layer):
            with self.step("Change marks", file):
                self.history.record(file.layers[layer].replace(runs))

    def set_sizes(self, file: ProjectFile, sizes: Mapping[int, Any]) -> None:
        file.check_editable()
        with self.step("Change class sizes", file):
            self.assign("", file, sizes=checked_sizes(sizes))

    def set_follows(self, file: ProjectFile, follows: bool) -> None:
        """Turn learning from other files on or off. Turning it on invites every class that they teach."""
        file.check_editable()
        taught = ProjectInputs(self).training.class_ids(file.kind, but=file.source)
        with self.step("Learn from other files", file):
            self.assign("", file, follows=follows, invited=taught if follows else frozenset())

    def set_invited(self, file: ProjectFile, class_id: int, invited: bool) -> None:
        file.check_editable()
        with self.step("Invite class" if invited else "Leave class out", file):
            if invited:
                self.assign("", file, follows=True, invited=file.invited | {class_id})
            else:
                self.assign("", file, invited=file.invited - {class_id})

    def set_done(self, file: ProjectFile, done: bool, objects: RunLengths | None = None) -> None:
        """Mark a file as done, or lift the mark. Any `objects` are kept for as long as it is done."""
        if done and file.labels is None:
            raise InputError(f"{file.title} has no labels yet, so it cannot be marked as done")
        with self.step("Mark as done" if done else "Lift the done mark", file), self.labels_keep_up([file]):
            if done and not file.is_painted:
                self._take_over(file)
            self.assign("", file, done=done, approved=file.approved or file.labels is not None)
            if done:
                # Files that were done before specks were left out have no such record, and keep theirs.
                record = {**file.object_extras.get(FOUND, {}), "without_specks": True}
                self.assign("", file, settled_objects=objects, object_extras={**file.object_extras, FOUND: record})

    def store(self, file: ProjectFile, labels: StoredLabels | None, *, asked: bool = False) -> None:
        """Store new labels. If they were `asked` for, that is an undo step; otherwise they belong to the last edit."""
        if file.done and file.labels is not None:
            return
        missing = sorted(labels.runs.ids - {entry.id for entry in self.classes}) if labels else []
        self.classes += tuple(distinctly_coloured(map(LabelClass, missing), self.classes))
        if labels is not None and labels.sha256 != file.sha256:
            file.sha256 = labels.sha256
            self.history.revision += 1
        if asked:
            with self.step("Update labels", file):
                self.assign("", file, labels=labels)
            return
        if file.is_painted and file.labels is not None:
            self.history.revision += 1
        file.labels = labels

    def drop_orphaned_predictions(self) -> None:
        """Drop the predictions that hold a class which is gone, as undo does not cover predictions."""
        class_ids = {entry.id for entry in self.classes}
        for file in self.files:
            if file.labels and not (file.is_painted or file is self.current or file.labels.runs.ids <= class_ids):
                file.labels = None

    def include(self, class_ids: Iterable[int]) -> None:
        """Add a plain class for each id that has none."""
        missing = sorted(set(class_ids) - {entry.id for entry in self.classes} - {0})
        _check_class_count(len(self.classes) + len(missing))
        self.define("Add class", distinctly_coloured(map(LabelClass, missing), self.classes))

    def define(self, title: str, classes: Iterable[LabelClass]) -> None:
        """Add classes, or replace those with the same ids."""
        merged = tuple({entry.id: entry for entry in (*self.classes, *classes)}.values())
        _check_class_count(len(merged))
        codes = {entry.id: entry.export_code for entry in self.classes}
        confirmed = self.codes_confirmed and all(codes.get(entry.id) == entry.export_code for entry in merged)
        self.assign(title, self, classes=merged, codes_confirmed=confirmed)

    def _forget_objects(self, file: ProjectFile) -> None:
        """Drop the objects that neither the starting labels nor the touch-ups hold any longer."""
        made, is_imported = file.made_objects, bool(file.runs("start")) and 0 in file.object_extras
        if made and not is_imported:
            kept = made.where_empty(made.where_empty(file.runs("touch_ups")))
            ids = {*kept.values.tolist(), FOUND} - {0}
            extras = {one: own for one, own in file.object_extras.items() if one in ids}
            self.assign("", file, made_objects=kept if kept.values.any() else None, object_extras=extras)

    def _take_over(self, file: ProjectFile) -> None:
        """At a file's first mark, limit it to the classes of the prediction that the user is correcting."""
        if file.shows_label_file:
            self._start_from_label_file(file)
        if file.labels is not None and file.labels.taught:
            self.assign("", file, invited=file.labels.runs.ids)
        elif not file.invited:
            self.assign("", file, follows=False)

    def _start_from_label_file(self, file: ProjectFile) -> None:
        """Copy a frame's label file into its starting labels, so that the work does not depend on it."""
        label_file = self.inputs(file).label_file
        if label_file is None or file.shape is None:
            return
        try:
            source = label_file.read(math.prod(file.shape))
        except InputError:
            # That was said when the frame was opened, and the user is labelling it afresh.
            self.assign("", file, shows_label_file=False)
        else:
            self.import_layer(file, "start", RunLengths.of(source.classes), source)

    def _fingerprints(self, files: Iterable[ProjectFile]) -> dict[ProjectFile, Fingerprint]:
        labelled = [(file, file.kind) for file in files if file.labels and file.kind]
        shared = ProjectInputs(self) if labelled else None
        return {file: shared.of(file).fingerprint(kind) for file, kind in labelled if shared}


def _check_class_count(count: int) -> None:
    if count > MAX_CLASSES:
        raise InputError(f"that makes {count:,} classes, more than the limit of {MAX_CLASSES:,}")


def _assign(target: Any, name: str, value: Any) -> Undo:
    undo = partial(_assign, target, name, getattr(target, name))
    setattr(target, name, value)
    return undo


def _insert(files: list[ProjectFile], place: int, file: ProjectFile) -> Undo:
    files.insert(place, file)
    return partial(_remove, files, file)


def _remove(files: list[ProjectFile], file: ProjectFile) -> Undo:
    place = files.index(file)
    del files[place]
    return partial(_insert, files, place, file)
