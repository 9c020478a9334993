"""The library's `save` and `to_open3d`."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from seglab.core.arrays import Array, real_array
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.labels import checked_labels
from seglab.core.point_labels import PointLabels
from seglab.core.run_lengths import RunLengths
from seglab.export.guard import Guard
from seglab.export.writing import allowing_named, write_export
from seglab.io.annotations.object_files import instances_in
from seglab.io.class_files import ClassFiles
from seglab.io.cloud.meshes import as_open3d
from seglab.io.files import PathLike, content_hash, discard_drafts
from seglab.io.request import Export
from seglab.io.writers import choose_format, completed, export_of, paths_of
from seglab.objects.api import find_objects
from seglab.objects.finding import Rule, standing_ids
from seglab.objects.objects import Objects
from seglab.pipeline.result import Origin, Result
from seglab.pipeline.settings import Settings
from seglab.project.class_edits import matching_classes
from seglab.project.file import ProjectFile
from seglab.project.labels import SolveReport, StoredLabels
from seglab.project.loading import log_notes
from seglab.project.project import Project
from seglab.project.source import Data
from seglab.project.storage import SUFFIX, write_project
from seglab.scenes.scene import Scene


def save(
    path: PathLike,
    scene: Scene,
    result: Result | ArrayLike,
    *,
    format: str | None = None,
    classes: Iterable[LabelClass] = (),
    confidence: bool = False,
    overwrite_input: bool = False,
    objects: Objects | ArrayLike | None = None,
    polygons: bool = False,
) -> list[Path]:
    """Write a result, or any array of class ids, in the format of the path's suffix.

    result: a `Result`, or class ids in the scene's shape.
    format: one of those in docs/formats.md, where the suffix is not enough.
    classes: names, colours and export codes. By default a class exports under its id, and those
        of the LaDAR preset under their ASPRS codes.
    confidence: add it as a field of a cloud or table.
    overwrite_input: allow the path to be the scene's own file.
    objects: from `find_objects` or `load_objects`, or an array of ids. Clouds get a field of them. The formats
        that are made of objects otherwise take each connected part of each class that is not background.
    polygons: give COCO outlines in place of run lengths.

    A path ending in `.seglab` gives a project. Every file is written whole or not at all. A file at `path` is
    replaced. If another tool's world file, `.aux.xml` or mask of a class is in the way, nothing is written.
    Returns the paths written, which are several for the formats with a file per class.
    What the format could not keep is logged as a warning, by the logger `seglab`.

    >>> import numpy as np, seglab
    >>> scene, labels = seglab.Image(np.eye(2)), [[1, 2], [2, 1]]
    >>> named = [seglab.LabelClass(1, "Sky"), seglab.LabelClass(2, "Land")]
    >>> [path.name for path in seglab.save("map.png", scene, labels, format="masks", classes=named)]
    ['map_1_Sky.png', 'map_2_Land.png']
    """
    path = Path(path)
    named = _Named.of(scene, result, [*(objects.classes if isinstance(objects, Objects) else ()), *classes])
    given = None if objects is None else _checked_objects(objects, scene, named)
    if confidence and not isinstance(result, Result):
        raise InputError("confidence can be saved from a result, but not from an array of labels")
    guard = Guard.of_inputs([scene.path], ", or pass overwrite_input=True")
    if path.suffix.lower() == SUFFIX:
        guard = guard.replacing([path])
        guard.check(path)
        write_project(path, _project(scene, result, named, given), check=guard.check)
        return [path]
    chosen = choose_format(path, scene.kind, format)
    chosen.check_holds(path, confidence=confidence, objects=given is not None)
    confidences = result.confidence if confidence and isinstance(result, Result) else None
    if given is None and chosen.holds_ids and (source := _label_file_behind(result)):
        given = Objects(scene, source.object_ids(named.labels), named.labels) or None
    if given is None and chosen.is_of_objects:
        given = find_objects(scene, named.labels, named.classes)
    export = export_of(path, scene, named.labels, named.classes, given, confidence=confidences, polygons=polygons)
    discard_drafts(paths_of(path, chosen, export.classes, class_files := ClassFiles()))
    guard = allowing_named(guard, path, chosen, export.classes, even_inputs=overwrite_input)
    written = write_export(
        path, chosen, export, guard, earlier=class_files.perhaps_of(path) if chosen.per_class else ()
    )
    log_notes(path, export.notes)
    return written


def _checked_objects(objects: Objects | ArrayLike, scene: Scene, named: _Named) -> Objects:
    """Return the objects, with classes from the labels that are being saved unless they have their own."""
    ids = objects.ids if isinstance(objects, Objects) else real_array(objects, "the objects")
    if ids.shape != scene.shape:
        raise InputError(f"the objects have shape {ids.shape}, but the scene has shape {scene.shape}")
    if isinstance(objects, Objects) and not named.moved:
        return objects
    ids = instances_in("", ids).ids.expanded()
    labels = named.labels.ravel()
    return Objects(scene, standing_ids(ids, labels, {entry.id: entry for entry in named.classes}), labels)


def to_open3d(cloud: Scene, result: Result | ArrayLike, *, classes: Iterable[LabelClass] = ()) -> Any:
    """Return an Open3D tensor point cloud, coloured by class, with the cloud's fields and `labels`.

    >>> import numpy as np, seglab
    >>> seglab.to_open3d(seglab.Cloud(np.eye(3)), [1, 2, 2]).point.labels.numpy().ravel().tolist()
    [1, 2, 2]
    """
    named = _Named.of(cloud, result, classes)
    return as_open3d(Export(cloud, named.labels, named.classes))


@dataclasses.dataclass(frozen=True, eq=False)
class _Named:
    """Labels renumbered to the caller's classes, with those classes."""

    labels: Array
    classes: tuple[LabelClass, ...]
    origin: Origin | None
    # The new id of each preset role that the caller's classes have under another id.
    moved: dict[int, int]

    @classmethod
    def of(cls, scene: Scene, result: Result | ArrayLike, classes: Iterable[LabelClass]) -> _Named:
        if not isinstance(scene, Scene):
            raise InputError(f"expected a scene and then its result, not a {type(scene).__name__}")
        origin = result._origin if isinstance(result, Result) else None
        labels = checked_labels(result.labels if isinstance(result, Result) else result, scene.shape, "labels")
        given = {entry.id: entry for entry in classes}
        role_ids = origin.settings.role_ids() if origin else {}
        matches = matching_classes(role_ids, given.values())
        moved = {role_ids[role]: match.id for role, match in matches.items() if role_ids[role] in given}
        if moved:
            labels = RunLengths.of(labels).renumbered(moved).expanded()
        table = completed([*(role.default_class for role in role_ids), *given.values()], labels)
        return cls(labels.reshape(scene.shape), table, origin, moved)


def _label_file_behind(result: Result | ArrayLike) -> PointLabels | None:
    return result._started_from if isinstance(result, Result) else PointLabels.behind(result)


def _project(scene: Scene, result: Result | ArrayLike, named: _Named, objects: Objects | None) -> Project:
    if scene.path is None:
        raise InputError("a project refers to its data by path, and this scene was not loaded from a file")
    origin, moved = named.origin, named.moved
    settings = origin.settings if origin else Settings()
    sizes = {moved.get(class_id, class_id): shares for class_id, shares in settings.sizes.items()}
    file = ProjectFile(scene.path, page=scene.page, follows=False, sizes=sizes)
    file.adopt(Data(scene, content_hash(scene.path)))
    runs = RunLengths.of(named.labels)
    if origin is not None:
        for name, painted in origin.marks().items():
            file.layers[name].replace(RunLengths.of(painted.layer(scene.size)).renumbered(moved))
    # Labels that the seeds and settings alone would not give again are kept as a labelling to correct.
    if origin is None or origin.borrowed:
        file.layers["start"].replace(runs)
    if source := _label_file_behind(result):
        file.instances = RunLengths.of(source.instances_for(named.labels))
    if objects is not None:
        file.layers["start"].replace(runs)
        file.made_objects = RunLengths.of(objects.ids)
        file.object_extras = {0: {}, **objects.extras}
    roles = {role.name: moved.get(class_id, class_id) for role, class_id in settings.role_ids().items()}
    project = Project([file], named.classes, dataclasses.replace(settings, sizes={}, roles=roles))
    if objects is not None:
        project.object_rules = {entry.id: Rule(is_counted=False) for entry in named.classes}
    file.labels = StoredLabels(runs, file.sha256, project.inputs(file).fingerprint(scene.kind))
    if isinstance(result, Result):
        report = SolveReport.of(result, settings.solver)
        file.labels = dataclasses.replace(file.labels, confidence=result.mean_confidence, report=report)
    return project
