"""Importing objects into a project, as starting labels with each object's id."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seglab.core.classes import LabelClass, distinctly_coloured
from seglab.core.errors import InputError, one_line
from seglab.core.progress import Progress, silent
from seglab.core.run_lengths import RunLengths
from seglab.io.annotations.object_files import annotated, coco_files_in, holds_shapes, read_data_set, read_instances
from seglab.io.annotations.pairing import nearest_by_folders, paired_by_name
from seglab.io.annotations.shapes import Annotated, Category, DataSet, Picture
from seglab.project.class_edits import ids_in_use, with_own_code
from seglab.project.file import ProjectFile
from seglab.project.history import History
from seglab.project.importing import admit, files_of, first_pages_of, show_as_labels
from seglab.project.overlaps import laid_over
from seglab.project.project import Project
from seglab.project.source import Data, Outline, Source


@dataclass(frozen=True, eq=False)
class FoundObjects:
    """The objects in one file or picture, and the page that they are for."""

    source: Source
    outline: Outline
    annotated: Annotated


@dataclass(eq=False)
class Imported:
    """What was read for an import of objects."""

    found: list[FoundObjects] = field(default_factory=list)
    # Every category that the files list, in use or not.
    categories: list[Category] = field(default_factory=list)
    # A line on each file or picture that is left over.
    problems: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        return list(
            dict.fromkeys(f"in {one.annotated.name}, {note}" for one in self.found for note in one.annotated.notes)
        )


def objects_for_file(path: Path, source: Source, data: Data, field: str | None = None) -> Imported:
    """Read one file's objects from COCO, labelme, YOLO or an instance mask."""
    if not holds_shapes(path, data.scene.kind):
        return Imported([FoundObjects(source, data.outline, read_instances(path, data.scene, field))])
    data_set = read_data_set(path)
    picture = _pictures_of([source.path], data_set).get(source.path)
    if picture is None and len(data_set.pictures) != 1:
        raise InputError(f"{path}: none of its {len(data_set.pictures):,} pictures is {source.path.name}")
    objects = annotated(path, picture or data_set.pictures[0], data.scene.shape)
    return Imported([FoundObjects(source, data.outline, objects)], list(data_set.categories))


def objects_for_files(
    path: Path, sources: Sequence[Source], field: str | None, progress: Progress = silent
) -> Imported:
    """Read several files' objects from one data set, or from a folder with a file named after each."""
    first_pages = first_pages_of(sources)
    is_by_name = path.is_dir() and not coco_files_in(path)
    if is_by_name:
        pairs, problems = paired_by_name(list(first_pages), path, (".json",))
        imported = Imported(problems=problems)
    else:
        data_set = read_data_set(path)
        pictures = _pictures_of(list(first_pages), data_set)
        pairs = dict.fromkeys(pictures, path)
        problems = [f"{file.name} is not in {path.name}" for file in first_pages if file not in pictures]
        unused = set(data_set.pictures) - set(pictures.values())
        problems += [f"{one.name} is not in the project" for one in data_set.pictures if one in unused]
        imported = Imported(categories=list(data_set.categories), problems=problems)
    for number, (file, own_path) in enumerate(pairs.items()):
        progress(f"Reading the objects of {file.name}", number / len(pairs))
        try:
            source, data = first_pages[file], first_pages[file].read()
            if is_by_name:
                one = objects_for_file(own_path, source, data, field)
                imported.found += one.found
                imported.categories += one.categories
            else:
                objects = annotated(path, pictures[file], data.scene.shape)
                imported.found.append(FoundObjects(source, data.outline, objects))
        except InputError as error:
            problems.insert(0, one_line(error) + f" ({file.name})" * (file.name not in str(error)))
    if not imported.found:
        raise InputError("; ".join([f"{path}: it has no objects for the project's files", *problems[:2]]))
    return imported


def project_of_data_set(path: Path, progress: Progress = silent) -> tuple[Project, list[str]]:
    """Return a project of the pictures and objects in a COCO, labelme or `data.yaml` file, and notes."""
    paths = _pictures_on_disk(read_data_set(path))
    if not paths:
        raise InputError(f"{path}: its pictures are not beside it; open their folder, and then import it")
    project = Project([ProjectFile(file, "image") for file in paths])
    imported = objects_for_files(path, [file.source for file in project.files], None, progress)
    import_objects(project, imported, "start")
    project.history = History()
    problems = [line.replace("is not in the project", "was not found") for line in imported.problems]
    return project, [*problems, *imported.notes]


def import_objects(project: Project, imported: Imported, layer: str, class_id: int | None = None) -> list[str]:
    """Import objects as one undo step, and return a line on anything that was left out.

    Objects that come with no class are of the labelling that is being corrected, or else of `class_id`.
    """
    problems = []
    with project.step("Import objects"):
        files = files_of(project, [one.source for one in imported.found])
        categories = list(imported.categories)
        for one, file in zip(imported.found, files):
            if not _has_classes(project, file, one):
                categories += one.annotated.categories.values()
        needs_classes = categories or layer != "start"
        class_ids, background = classes_for(project, categories, class_id) if needs_classes else ({}, 0)
        for one, file in zip(imported.found, files):
            if reason := admit(file, one.outline, layer, is_one_of_many=len(files) > 1):
                problems.append(reason)
                continue
            if layer != "start" or not _has_classes(project, file, one):
                runs = class_runs(one.annotated, class_ids, 0 if layer == "seeds" else background)
                project.import_layer(file, layer, runs)
            if layer == "start":
                file.check_editable()
                ids, extras = laid_over(file, one.annotated, project.background_id)
                if hidden := len(np.setdiff1d(one.annotated.ids.values, np.append(ids.values, 0))):
                    problems.append(f"in {file.title}, {hidden:,} objects lie wholly under yours, and were left out")
                project.assign("", file, made_objects=ids, object_extras={0: {}, **extras})
                show_as_labels(project, file, one.outline)
    return problems


def class_runs(objects: Annotated, class_ids: Mapping[Category, int], background: int) -> RunLengths:
    object_ids, ranks = np.unique(objects.ids.values, return_inverse=True)
    classes = [class_ids[objects.categories[one]] if one else background for one in object_ids.tolist()]
    return RunLengths.joined(objects.ids.ends, np.array(classes, np.uint16)[ranks])


def classes_for(
    project: Project, categories: Iterable[Category], usual: int | None = None
) -> tuple[dict[Category, int], int]:
    """Return each category's class id, matched by name or code or else added, and the background's id."""
    categories = list(dict.fromkeys(categories))
    used = ids_in_use(project)
    is_new = not used and not any(entry.is_named and not entry.background for entry in project.classes)
    # The classes of a new project give way, so that a file's numbers can be the ids.
    if is_new and any(one.code is not None for one in categories):
        project.assign("", project, classes=())
    wanted = {one.code for one in categories}
    spare_ids = (one for one in itertools.count(1) if one not in wanted and project.class_of(one) is None)
    if not project.background_id:
        named = next((entry for entry in project.classes if entry.is_background), None)
        background = named or with_own_code(LabelClass(next(spare_ids), "Background"), project.classes)
        project.define("", [dataclasses.replace(background, background=True)])
    class_ids: dict[Category, int] = {}
    for category in categories:
        entry = _known(project, category, usual, used | set(class_ids.values()))
        if entry is None:
            new_id = category.code if category.code and not project.class_of(category.code) else next(spare_ids)
            (entry,) = distinctly_coloured([LabelClass(new_id)], project.classes)
        name = entry.name if entry.is_named else category.name
        code = entry.code if category.code is None else category.code
        project.define("", [dataclasses.replace(entry, name=name, code=code)])
        class_ids[category] = entry.id
    return class_ids, project.background_id


def _known(project: Project, category: Category, usual: int | None, used: set[int]) -> LabelClass | None:
    """Return the project's class for a category: by name, or else by code, or else the `usual` one."""
    things = [entry for entry in project.classes if not entry.background]
    if category.name:
        namesakes = (
            entry
            for entry in things
            if entry.name == category.name and (category.code is None or entry.code in (None, category.code))
        )
        unused = (entry for entry in things if not entry.is_named and entry.id not in used and category.code is None)
        return next(itertools.chain(namesakes, unused), None)
    if category.code is not None:
        return next((entry for entry in things if entry.export_code == category.code), None)
    return next((entry for entry in things if entry.id == usual), next(iter(things), None))


def _has_classes(project: Project, file: ProjectFile, one: FoundObjects) -> bool:
    """True if the objects have no classes of their own, and can take them from the file's starting labels."""
    start = file.runs("start")
    if start is None or set(one.annotated.categories.values()) != {Category()}:
        return False
    return not (file.made_objects and any(entry.background and entry.id in start.ids for entry in project.classes))


def _pictures_on_disk(data_set: DataSet) -> dict[Path, Picture]:
    """Return the pictures that lie where the data set says, by their real paths."""
    return {path.resolve(): one for one in data_set.pictures if (path := next(filter(Path.is_file, one.places), None))}


def _pictures_of(files: Sequence[Path], data_set: DataSet) -> dict[Path, Picture]:
    """Return each file's picture in a data set, matched by path or else by name."""
    by_place = _pictures_on_disk(data_set)
    pictures = {file: by_place[file.resolve()] for file in files if file.resolve() in by_place}
    taken = set(pictures.values())
    by_stem: dict[str, dict[Path, Picture]] = {}
    for one in data_set.pictures:
        if one not in taken:
            by_stem.setdefault(Path(one.name).stem.lower(), {})[Path("/", one.name)] = one
    for file in files:
        candidates = by_stem.get(file.stem.lower(), {})
        same_name = [path for path in candidates if path.name.lower() == file.name.lower()]
        if file not in pictures and len(nearest := nearest_by_folders(file, same_name or list(candidates))) == 1:
            pictures[file] = candidates.pop(nearest[0])
    return pictures
