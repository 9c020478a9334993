"""From labels to files. A plan lists every path before any is written, and holds the guard."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.export.data_sets import Part, parts_for, picture_for
from seglab.export.guard import Guard
from seglab.export.sidecars import sidecars_in_the_way
from seglab.export.stacks import Page, all_pages, page_path, stack_export
from seglab.export.writing import BeforeReplacing, write_export
from seglab.io.annotations.masks import RASTER_SUFFIXES
from seglab.io.class_files import ClassFiles
from seglab.io.cloud.sequences import Layout
from seglab.io.files import check_folder, draft_of, relative_path
from seglab.io.folders import output_stems
from seglab.io.readers import page_count, possible_kinds
from seglab.io.request import Export
from seglab.io.writers import FORMATS, Format, choose_format, default_suffix, export_of, paths_of
from seglab.objects.finding import usual_rule
from seglab.objects.objects import Objects
from seglab.pipeline.kinds import kind_of
from seglab.project.file import ProjectFile
from seglab.project.inputs import Inputs, ProjectInputs, Renewal
from seglab.project.project import Project
from seglab.project.solving import Labelling, confidence_of, has_imported_objects, labelling_of, objects_of
from seglab.project.source import Data
from seglab.project.teaching import LessonCache
from seglab.scenes.display import Display


@dataclass(frozen=True, eq=False)
class ExportItem:
    """One input of an export, and where its labels go."""

    inputs: Inputs
    # In a folder of outputs it has no suffix, which follows from what the file turns out to hold.
    target: Path
    in_folder: bool = False
    display: Display | None = None
    # Every page of its file, if the whole stack is written as one. `inputs` are then one page's.
    pages: Sequence[Page] = ()
    # In a data set or another format that joins its outputs: where its files go, in place of `target`.
    part: Part | None = None
    # Whether it is an image that is too large for a PNG mask.
    needs_tiff: bool = False

    @property
    def title(self) -> str:
        return self.inputs.source.path.name if self.pages else self.inputs.source.title

    @property
    def all_inputs(self) -> list[Inputs]:
        return [page.inputs for page in self.pages] or [self.inputs]


@dataclass(frozen=True, eq=False)
class Exported:
    """The files that were written for one item, with its labels and notes."""

    paths: list[Path]
    # By page. The first is that of the page which was passed to `write`.
    labellings: Mapping[int, Labelling]
    notes: list[str]
    # How many objects each class has, if they were written.
    counts: dict[int, int] | None = None

    @property
    def labelling(self) -> Labelling:
        return next(iter(self.labellings.values()))


@dataclass(frozen=True)
class Choices:
    """The user's options for an export."""

    # In a folder of outputs, a file that the format does not suit gets the usual one for its kind.
    format: str | None = None
    confidence: bool = False
    # Whether clouds get a field of object ids, though none were imported.
    object_ids: bool = False
    # Whether COCO has outlines in place of run lengths.
    polygons: bool = False


NO_CHOICES = Choices()
# Outputs that are only written to be joined go in a hidden draft folder of this name.
SCRATCH = "parts"


@dataclass(frozen=True, eq=False)
class ExportPlan:
    """The items of an export, with a snapshot of the classes, and the guard on its files."""

    items: Sequence[ExportItem]
    classes: tuple[LabelClass, ...]
    guard: Guard
    choices: Choices = NO_CHOICES
    folder: Path | None = None
    class_files: ClassFiles = field(default_factory=ClassFiles)

    @property
    def format(self) -> str | None:
        return self.choices.format

    @property
    def chosen(self) -> Format | None:
        """The format that was asked for by name, if any."""
        return FORMATS.get(self.format or "")

    @property
    def joined_path(self) -> Path | None:
        """The path of the one file that joins all the outputs, such as `annotations.json`, if the format has one."""
        return (
            self.folder / self.chosen.joined_name if self.folder and self.chosen and self.chosen.joined_name else None
        )

    def paths(self) -> list[Path]:
        """Return every path that may be written, or removed as left over from an earlier export."""
        return [*(path for item in self.items for path in self.paths_of(item)), *filter(None, [self.joined_path])]

    def paths_of(self, item: ExportItem, kind: str | None = None) -> list[Path]:
        """Return an item's paths. Until its kind is known, they are those of every kind that it could be."""
        source = item.inputs.source
        kind = kind or source.kind
        kinds = [kind] if kind else possible_kinds(source.path)
        paths = []
        for path, chosen in (self.destination(item, one) for one in kinds):
            if item.part and chosen.joined_name:
                paths += item.part.paths(source.path, path.suffix)
            else:
                paths += paths_of(path, chosen, self.classes, self.class_files)
        return list(dict.fromkeys(paths))

    def existing(self) -> list[Path]:
        """Return the files that the export may replace, other than inputs and seglab's own sidecars."""
        found = [path for path in (*self.paths(), *self.foreign_sidecars()) if path.exists()]
        return [path for path in found if not self.guard.is_input(path)]

    def foreign_sidecars(self) -> list[Path]:
        """Return the other tools' sidecars that may be in the way of the rasters."""
        if self.chosen and not self.chosen.is_raster:
            return []
        return [
            sidecar
            for item in self.items
            for path in self.paths_of(item)
            if path.suffix.lower() in RASTER_SUFFIXES and not self.guard.is_input(path)
            for sidecar in sidecars_in_the_way(path, item.inputs.source.path)
        ]

    def replacing(self, paths: Iterable[Path], *, even_inputs: bool = False) -> ExportPlan:
        return dataclasses.replace(self, guard=self.guard.replacing(paths, even_inputs=even_inputs))

    def destination(self, item: ExportItem, kind: str) -> tuple[Path, Format]:
        """Return the path and the format of an item's labels."""
        if not item.in_folder:
            return item.target, choose_format(item.target, kind, self.format)
        chosen = self.chosen if self.chosen and kind in self.chosen.kinds else None
        usual = default_suffix(kind, item.inputs.source.path, is_stack=bool(item.pages) or item.needs_tiff)
        suffix = chosen.suffixes[0] if chosen else usual
        target = item.part.labels if item.part and chosen else item.target
        path = target.with_name(target.name + suffix)
        return path, chosen or choose_format(path, kind)

    def check(self, item: ExportItem, kind: str) -> None:
        """Refuse, before any slow work, what is sure to be refused."""
        path, chosen = self.destination(item, kind)
        if not item.in_folder:
            check_folder(path)
            chosen.check_holds(path, confidence=self.choices.confidence, objects=self.choices.object_ids)
        if item.pages and not chosen.holds_pages:
            raise InputError(f"{path}: the {chosen.name} format holds one page; a whole stack needs a .tif")
        if not chosen.per_class:
            self.guard.check(path)

    def write(
        self,
        item: ExportItem,
        data: Data,
        cache: LessonCache,
        progress: Progress = silent,
        before_replacing: BeforeReplacing | None = None,
    ) -> Exported:
        """Label an item, or take its stored labels, and write its files."""
        self.check(item, data.scene.kind)
        path, chosen = self.destination(item, data.scene.kind)
        if item.pages:
            export, labellings = stack_export(path, item.pages, self.classes, data, cache, progress)
        else:
            export, labellings = self._page_export(item, data, cache, progress)
        earlier = self.class_files.perhaps_of(path) if chosen.per_class else []
        pictures = {}
        if item.part and chosen.joined_name and self.folder:
            source = item.inputs.source.path
            pictures = picture_for(item.part, source, chosen, export)
            earlier = [one for one in self.paths_of(item, data.scene.kind) if one.exists()]
            export = dataclasses.replace(
                export,
                image_path=relative_path(next(iter(pictures), source), self.folder),
                source_name=item.target.relative_to(self.folder).with_name(source.name).as_posix(),
            )
        for one in (path, *pictures) if item.in_folder else ():
            one.parent.mkdir(parents=True, exist_ok=True)
        written = write_export(path, chosen, export, self.guard, before_replacing, earlier, pictures)
        if self.format not in (None, chosen.name):
            export.notes.append(f"the {self.format} format is not for {data.scene.kind}s, so it is {chosen.name}")
        counts = None if export.objects is None else export.objects.counts()
        return Exported(written, labellings, list(dict.fromkeys(export.notes)), counts)

    def join(self, parts: Sequence[Path], before_replacing: Callable[[Path], None] | None = None) -> None:
        """Write the `whole` from the files that were written for the items."""
        chosen = self.chosen
        assert chosen and chosen.join and self.joined_path and self.folder
        known = {self.destination(item, chosen.kinds[0])[0] for item in self.items}
        parts = [path for path in parts if path in known]
        if chosen.name == "yolo-dataset":
            parts = [path.relative_to(self.folder) for path in parts]
        with self.guard.open(self.joined_path, before_replacing) as stream:
            chosen.join(stream, parts, self.classes)

    def _page_export(
        self, item: ExportItem, data: Data, cache: LessonCache, progress: Progress
    ) -> tuple[Export, dict[int, Labelling]]:
        scene = data.scene
        path, chosen = self.destination(item, scene.kind)
        labelling = labelling_of(item.inputs, data, cache, progress)
        confidence = None
        if self.choices.confidence and chosen.has_fields:
            confidence = confidence_of(labelling, item.inputs, data, cache, progress)
        labels = labelling.labels.reshape(scene.shape)
        objects = None
        is_asked = chosen.is_of_objects or (chosen.holds_ids and self.choices.object_ids)
        if kind_of(scene).has_objects and (is_asked or (chosen.holds_ids and has_imported_objects(item.inputs))):
            objects = objects_of(labelling, item.inputs, scene, progress, only_made=not is_asked)
            objects = objects if is_asked or objects or objects.classless_ids is not None else None
        export = export_of(path, scene, labels, self.classes, objects, confidence=confidence, display=item.display)
        export = dataclasses.replace(export, polygons=self.choices.polygons, shared_classes=self.classes)
        export.notes.extend(labelling.notes)
        if objects is not None and chosen.is_of_objects:
            export.notes.extend(_marks_in_no_object(item.inputs, objects, self.classes))
        return export, {scene.page: labelling}


def _marks_in_no_object(inputs: Inputs, objects: Objects, classes: Sequence[LabelClass]) -> list[str]:
    """Return a note on each class with Find off that is painted where it has no object, since that is left out."""
    rules = inputs.shared.object_rules
    unfound = [
        one for one in classes if one.id in rules and usual_rule(one).is_counted and not rules[one.id].is_counted
    ]
    painted = {
        class_id
        for name in inputs.marks.keys() & {"seeds", "touch_ups"}
        for class_id in inputs.marks[name].where_empty(objects.runs).where_empty(inputs.made_objects).ids
    }
    return [
        f"some of what is painted as {entry.name} in {inputs.source.title} is in no object, and was left out; "
        "tick Find, or draw it as an object"
        for entry in unfound
        if entry.id in painted and not entry.is_background
    ]


def guard_of(project: Project, *others: Path | None, how_to_replace: str = "") -> Guard:
    """Return a guard whose inputs are the project, its files, and these other paths."""
    own = [path for file in project.files for path in (file.path, file.label_file)]
    return Guard.of_inputs([project.path, *own, *others], how_to_replace)


def plan_for_file(
    project: Project,
    target: Path,
    choices: Choices = NO_CHOICES,
    *,
    renewal: Renewal = Renewal.NONE,
    guard: Guard | None = None,
    whole_stack: bool = False,
) -> ExportPlan:
    """Return the plan for the current file, or for the `whole_stack` that it is a page of."""
    file = project.current
    shared = ProjectInputs(project)
    inputs = shared.of(file, renewal)
    pages = []
    if whole_stack and (count := page_count(file.path)) > 1:
        others_renewal = Renewal.ASKED if renewal is Renewal.ASKED else Renewal.PREDICTIONS
        listed = {other.page: shared.of(other, others_renewal) for other in project.files if other.path == file.path}
        pages = list(map(Page, all_pages(file.path, count, listed | {file.page: inputs}, shared)))
    item = ExportItem(inputs, target, display=file.display, pages=pages)
    return ExportPlan([item], project.classes, guard or guard_of(project), choices)


def plan_for_files(
    project: Project, files: Iterable[ProjectFile] | None, folder: Path, choices: Choices = NO_CHOICES
) -> ExportPlan:
    """Return the plan to export files to a folder. None means all, with the pages that were never visited.

    A file's name there does not depend on which others are chosen.
    """
    shared = ProjectInputs(project)
    chosen = set(project.files if files is None else files)
    by_path: dict[Path, dict[int, ProjectFile]] = {}
    for file in project.files:
        by_path.setdefault(file.path, {})[file.page] = file
    stacks = {}
    for path, listed in by_path.items():
        inputs = {
            page: shared.of(file, Renewal.NONE if file is project.current else Renewal.PREDICTIONS)
            for page, file in listed.items()
        }
        pages = all_pages(path, max(page_count(path), max(listed) + 1), inputs, shared)
        is_wanted = [listed[page] in chosen if page in listed else files is None for page in range(len(pages))]
        stacks[path] = list(map(Page, pages, is_wanted))
    items = []
    for item in items_in(folder, stacks, choices.format, "labels", draft_of(folder / SCRATCH)):
        listed = by_path[item.inputs.source.path]
        shown = listed.get(item.inputs.source.page) or next(iter(listed.values()))
        items.append(dataclasses.replace(item, display=shown.display))
    return ExportPlan(items, project.classes, guard_of(project), choices, folder)


def items_in(
    folder: Path,
    stacks: Mapping[Path, Sequence[Page]],
    format: str | None,
    subfolder: str,
    scratch: Path,
    reserved: str = "",
) -> list[ExportItem]:
    """Return an item for each wanted page of these files, or one for a whole stack if the format holds pages.

    `subfolder` is where a data set's label files go, and no output takes the name `reserved`.
    """
    chosen = FORMATS.get(format or "")
    keeps_stacks = chosen is None or chosen.holds_pages or "image" not in chosen.kinds
    groups = list(stacks.values()) if keeps_stacks else [[page] for pages in stacks.values() for page in pages]
    paths = [
        page_path(path, page) for path, pages in stacks.items() for page in range(1 if keeps_stacks else len(pages))
    ]
    stems = Layout().targets(paths, output_stems(paths, reserved), format, subfolder)
    items = [
        ExportItem(wanted.inputs, folder / stem, in_folder=True, pages=group if len(group) > 1 else ())
        for group, stem in zip(groups, stems)
        if (wanted := next((page for page in group if page.is_wanted), None))
    ]
    if chosen is None or not chosen.joined_name:
        return items
    sources, names = [item.inputs.source.path for item in items], [item.target.relative_to(folder) for item in items]
    parts = parts_for(chosen, folder, scratch, sources, names)
    return [dataclasses.replace(item, part=part) for item, part in zip(items, parts)]
