"""Ties the frames of a data set to their label files, as they join a project."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from seglab.core.classes import CLASS_PRESETS, LabelClass
from seglab.io.cloud.sequences import Layout, is_lidarseg
from seglab.io.folders import Say, files_at
from seglab.project.class_edits import free_ids
from seglab.project.file import ProjectFile
from seglab.project.history import History
from seglab.project.project import Project


def label_files_of(paths: Iterable[Path]) -> dict[Path, Path]:
    """Of those that are frames and have one. None is read yet, as there may be thousands."""
    layout = Layout()
    return {path: found for path in paths if (found := layout.label_file(path))}


def new_project(paths: Sequence[Path], kind: str | None = None, say: Say = lambda note: None) -> Project:
    """Of these files, and those in these folders."""
    project = Project([ProjectFile(path, kind) for path in files_at(paths, say)])
    tie_label_files(project, project.files, label_files_of(file.path for file in project.files))
    project.history = History()
    return project


def tie_label_files(project: Project, files: Iterable[ProjectFile], label_files: Mapping[Path, Path]) -> None:
    """For files that are new to the project. It gains the classes of their data set."""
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
        _take_classes(project, CLASS_PRESETS["nuScenes" if is_nuscenes else "SemanticKITTI"])


def _take_classes(project: Project, table: Sequence[LabelClass]) -> None:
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
