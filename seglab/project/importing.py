"""Importing masks, and the label files of a data set's frames, into a project."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seglab.core.classes import CLASS_PRESETS, LabelClass
from seglab.core.errors import InputError, one_line
from seglab.core.progress import Progress, silent
from seglab.io.annotations.legend import Context, Legend, Zero, contradictions, legend_for
from seglab.io.annotations.masks import Mask, Value, covers_pages, read_mask
from seglab.io.annotations.pairing import paired_by_name
from seglab.io.cloud.sequences import Layout, is_lidarseg
from seglab.io.folders import Say, files_at
from seglab.project.class_edits import classes_for_codes, free_ids, ids_in_use
from seglab.project.file import ProjectFile
from seglab.project.history import History
from seglab.project.labels import StoredLabels
from seglab.project.project import Project
from seglab.project.source import Data, Outline, Source

# A value of the truth is matched to a class if this share of the class's strokes lies on it.
_AGREEMENT = 0.8
_MOST_NOTES = 2


@dataclass(frozen=True, eq=False)
class Found:
    """A mask, and the page that it is for."""

    source: Source
    outline: Outline
    mask: Mask

    def is_for(self, source: Source) -> bool:
        return (self.source.path, self.source.page) == (source.path, source.page)


def masks_in_file(
    path: Path, source: Source, data: Data, field: str | None, progress: Progress = silent
) -> list[Found]:
    """Return the mask for the page that was read, or one for each page if the file has them all."""
    if not covers_pages(path, data.scene):
        return [Found(source, data.outline, read_mask(path, data.scene, field))]
    found = []
    for page in range(data.scene.pages):
        progress(f"Reading {path.name}", page / data.scene.pages)
        other = Source(source.path, source.kind, page)
        other_data = data if page == source.page else other.read()
        found.append(Found(other, other_data.outline, read_mask(path, other_data.scene, field)))
    return found


def masks_in_folder(
    folder: Path, sources: Sequence[Source], field: str | None, progress: Progress = silent
) -> tuple[list[Found], list[str]]:
    """Return the masks that are named after these files, and a line on each mask or file left over."""
    first_pages = first_pages_of(sources)
    pairs, problems = paired_by_name(list(first_pages), folder)
    found = []
    for number, (path, mask_path) in enumerate(pairs.items()):
        progress(f"Reading {mask_path.name}", number / len(pairs))
        try:
            found += masks_in_file(mask_path, first_pages[path], first_pages[path].read(), field)
        except InputError as error:
            problems.insert(0, one_line(error))
    if not found:
        raise InputError("; ".join([f"{folder}: no labels there are named after the project's files", *problems[:2]]))
    return found, problems


def propose_legend(
    project: Project, found: Sequence[Found], layer: str, zero: Zero | None = None, *, spares_classes: bool = False
) -> Legend:
    """Return the likeliest legend. With `spares_classes`, a new colour never gets a named or used class."""
    foreign = [one for one in found if not one.mask.is_own] or found
    named = {entry.id for entry in project.classes if entry.is_named}
    context = Context(
        role=layer,
        zero=zero,
        classes=project.classes,
        earlier=project.mask_ids,
        stroked=_stroked_values(project, foreign) if layer == "truth" else {},
        taken=named | ids_in_use(project) if spares_classes else (),
    )
    return legend_for([one.mask for one in foreign], context)


def needs_asking(project: Project, legend: Legend) -> bool:
    """True if the meaning of 0 is a guess, or a colour or shade is new to the project."""
    is_new = any(class_id and value not in project.mask_ids for value, class_id in legend.ids.items())
    return legend.is_guess or (is_new and not legend.is_plain)


def classes_after(project: Project, legend: Legend) -> tuple[LabelClass, ...]:
    """Return the classes that the project would have after an import with this legend."""
    trial = project.copy()
    _take_classes(trial, legend, "start")
    trial.include(legend.ids.values())
    return trial.classes


def import_masks(
    project: Project, found: Sequence[Found], layer: str, legend: Legend, *, maps_codes: bool = False
) -> list[str]:
    """Import masks into a layer as one undo step, and return a line on each file that was left as it is.

    With `maps_codes`, a cloud's classification is read as the classes' export codes.
    """
    problems = []
    with project.step("Import labels"):
        files = files_of(project, [one.source for one in found])
        _take_classes(project, legend, layer)
        for one, file in zip(found, files):
            if reason := admit(file, one.outline, layer, is_one_of_many=len(found) > 1):
                problems.append(reason)
            else:
                _import(project, file, one, layer, legend, maps_codes=maps_codes)
        if layer == "seeds":
            _share_classes(project, files)
    return problems


def notes_on(project: Project, found: Sequence[Found], layer: str, legend: Legend) -> list[str]:
    """Return notes on what the import decided. The meaning of the values comes last."""
    names = list(dict.fromkeys(one.mask.name for one in found))
    name = names[0] if len(names) == 1 else f"the {len(names):,} masks"
    notes = list(
        dict.fromkeys(f"in {one.mask.name}, {note}" for one in found for note in one.mask.notes_given(legend.ids))
    )
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"there are {len(notes) - _MOST_NOTES:,} more such masks"]
    if layer == "truth":
        for own, other in contradictions(legend, _stroked_values(project, found)).items():
            notes.append(f"the strokes of class {own} lie on class {other} of {name}, so the scores may mislead")
    if layer == "start" and _has_gaps(project, found):
        notes.append(f"what is unlabelled in {name} is filled in from the labels round it")
    words = legend.in_words(project.classes)
    return [*notes, f"in {name}, {words}"] if words else notes


def _has_gaps(project: Project, found: Sequence[Found]) -> bool:
    pages = {(one.source.path, one.source.page) for one in found}
    starts = (file.runs("start") for file in project.files if (file.path, file.page) in pages)
    return any(runs and not runs.values.all() for runs in starts)


def first_pages_of(sources: Iterable[Source]) -> dict[Path, Source]:
    return {source.path: dataclasses.replace(source, page=0, required_shape=None) for source in sources}


def files_of(project: Project, sources: Sequence[Source]) -> list[ProjectFile]:
    """Return the project's file for each source, adding any pages that it does not list yet."""
    listed = {(file.path, file.page): file for file in project.files}
    by_path = {file.path: file for file in project.files}
    if gone := next((source for source in sources if source.path not in by_path), None):
        raise InputError(f"{gone.title} is no longer in the project")
    return [listed.get((one.path, one.page)) or project.page_of(by_path[one.path], one.page) for one in sources]


def admit(file: ProjectFile, outline: Outline, layer: str, *, is_one_of_many: bool) -> str:
    """Make a file ready to take an import, and return ""; or return why it must be left as it is."""
    if file.has_work and file.shape != outline.shape:
        return f"{file.title} has changed since it was painted, and was left as it is"
    if file.done and layer != "truth" and is_one_of_many:
        return f"{file.title} is marked as done, and was left as it is"
    if file.shape != outline.shape:
        file.adopt_outline(outline)
    return ""


def _import(project: Project, file: ProjectFile, one: Found, layer: str, legend: Legend, *, maps_codes: bool) -> None:
    mask = one.mask
    runs = mask.labels({value: int(value) for value in mask.counts} if mask.is_own else legend.ids)
    if maps_codes and mask.holds_codes and legend.is_plain:
        runs = classes_for_codes(project, runs)
    if not runs.ids:
        return
    project.import_layer(file, layer, runs, mask.point_labels)
    if layer == "start":
        if mask.object_ids:
            project.assign("", file, made_objects=mask.object_ids, object_extras={0: {}})
        if file is not project.current:
            show_as_labels(project, file, one.outline)


def _share_classes(project: Project, files: Sequence[ProjectFile]) -> None:
    """Invite each class that is marked on any page of a stack to all its pages, as they are one drawing."""
    stacks: dict[Path, dict[ProjectFile, frozenset[int]]] = {}
    for file in files:
        if seeds := file.runs("seeds"):
            stacks.setdefault(file.path, {})[file] = seeds.ids
    for pages in stacks.values():
        marked = frozenset().union(*pages.values())
        for file, class_ids in pages.items():
            if class_ids != marked and not file.done:
                project.assign("", file, follows=True, invited=file.invited | marked)


def show_as_labels(project: Project, file: ProjectFile, outline: Outline) -> None:
    """Store the file's starting labels as its labels, if they are complete and nothing corrects them."""
    inputs = project.inputs(file)
    runs = inputs.marks.get("start")
    if file.kind and runs and len(inputs.marks) == 1 and runs.values.all() and outline.is_all_valid and not file.sizes:
        labels = StoredLabels(runs, file.sha256, inputs.fingerprint(file.kind), confidence=1.0)
        project.assign("", file, labels=labels)


def _take_classes(project: Project, legend: Legend, layer: str) -> None:
    if legend.is_plain:
        return
    used = ids_in_use(project)
    for value, class_id in legend.ids.items():
        own = project.class_of(class_id)
        if not class_id or (own and (own.is_named or class_id in used)):
            continue
        if class_id == legend.background and layer != "seeds":
            project.define("", [LabelClass(class_id, "Background", background=True)])
        elif isinstance(value, str) and len(set(bytes.fromhex(value[1:]))) > 1:
            project.define("", [LabelClass(class_id, colour=value)])
    project.include(legend.ids.values())
    meant = {value: class_id for value, class_id in legend.ids.items() if class_id}
    # A truth's values may have been matched to the strokes, and do not undo what other masks meant.
    mask_ids = {**meant, **project.mask_ids} if layer == "truth" else {**project.mask_ids, **meant}
    project.assign("", project, mask_ids=mask_ids)


def _stroked_values(project: Project, found: Sequence[Found]) -> dict[Value, int]:
    """Map each value of a ground truth to the class whose strokes lie on it."""
    seeds = {(file.path, file.page): runs for file in project.files if (runs := file.runs("seeds"))}
    overlaps: dict[int, Counter[Value]] = {}
    for one in found:
        runs = seeds.get((one.source.path, one.source.page))
        if runs is None or runs.ends[-1] != one.mask.places.ends[-1]:
            continue
        strokes = runs.expanded()
        painted = np.flatnonzero(strokes)
        pairs, counts = np.unique([strokes[painted], one.mask.places.expanded()[painted]], axis=1, return_counts=True)
        values = list(one.mask.counts)
        for (class_id, place), count in zip(pairs.T.tolist(), counts.tolist()):
            if place:
                overlaps.setdefault(class_id, Counter())[values[place - 1]] += count
    claims: dict[Value, list[int]] = {}
    for class_id, overlap in overlaps.items():
        ((value, count),) = overlap.most_common(1)
        if count >= _AGREEMENT * overlap.total():
            claims.setdefault(value, []).append(class_id)
    return {value: class_ids[0] for value, class_ids in claims.items() if len(class_ids) == 1}


def label_files_of(paths: Iterable[Path]) -> dict[Path, Path]:
    """Return the label file of each path that is a frame and has one. None is read, as there may be thousands."""
    layout = Layout()
    return {path: found for path in paths if (found := layout.label_file(path))}


def new_project(paths: Sequence[Path], kind: str | None = None, say: Say = lambda note: None) -> Project:
    """Return a project of these files, and of the files in these folders."""
    project = Project([ProjectFile(path, kind) for path in files_at(paths, say)])
    tie_label_files(project, project.files, label_files_of(file.path for file in project.files))
    project.history = History()
    return project


def tie_label_files(project: Project, files: Iterable[ProjectFile], label_files: Mapping[Path, Path]) -> None:
    """Give newly added frames their label files, and the project the classes of their data set."""
    tied = [file for file in files if file.path in label_files]
    if not tied:
        return
    earlier = [file.label_file for file in project.files if file.label_file]
    is_nuscenes = is_lidarseg(earlier[0] if earlier else label_files[tied[0].path])
    for file in tied:
        file.kind = "cloud"
        file.label_file = label_files[file.path]
        # The two data sets use the same codes for different things, so a project shows the labels of only one.
        file.shows_label_file = is_lidarseg(file.label_file) == is_nuscenes
    if not earlier:
        _take_data_set_classes(project, CLASS_PRESETS["nuScenes" if is_nuscenes else "SemanticKITTI"])


def _take_data_set_classes(project: Project, table: Sequence[LabelClass]) -> None:
    spare_ids = free_ids(project, besides=[entry.id for entry in table])
    own_ids = {(entry.plain_name, entry.export_code): entry.id for entry in project.classes}
    class_ids = {}
    added = []
    for entry in table:
        class_id = own_ids.get((entry.plain_name, entry.export_code))
        if class_id is None:
            class_id = next(spare_ids) if project.class_of(entry.id) else entry.id
            added.append(dataclasses.replace(entry, id=class_id, code=entry.export_code))
        class_ids[entry.export_code] = class_id
    with project.step("Add classes"):
        project.define("", added)
        project.assign("", project, label_file_ids=class_ids)
