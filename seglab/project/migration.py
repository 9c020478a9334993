"""Upgrades a project of format version 1 as it is read. Its stored labels are not changed."""

import dataclasses
from pathlib import Path
from typing import Any

from seglab.io.files import content_hash
from seglab.pipeline.settings import checked_sizes
from seglab.project.class_edits import matching_classes
from seglab.project.file import ProjectFile
from seglab.project.history import History
from seglab.project.inputs import ProjectInputs
from seglab.project.project import Project
from seglab.project.setting_edits import cast_roles


def upgrade_manifest(manifest: dict[str, Any], path: Path) -> None:
    """Add the keys that version 1 lacks. `upgrade_project` works out their values."""
    manifest["settings"] |= {"roles": {}, "region_ids": []}
    for entry in manifest["classes"]:
        entry["background"] = False
    for entry in manifest["files"]:
        entry |= {"invited": [], "sizes": [], "keeps_regions": False}
        entry["approved"] = entry["done"] and "result" in entry["layers"]
        entry["result"] = {
            "sha256": entry["sha256"],
            "fingerprint": {},
            "taught": False,
            "confidence": None,
            "report": None,
            "notes": [],
        }
    if "recovery_of" in manifest:
        # It does not say which save it grew from, so the times must tell.
        saved = Path(manifest["recovery_of"] or "")
        is_older = saved.is_file() and saved.stat().st_mtime <= path.stat().st_mtime
        manifest["recovery_base"] = content_hash(saved) if is_older else None


def upgrade_project(project: Project, manifest: dict[str, Any]) -> None:
    misnamed = _cast_roles(project)
    sizes = checked_sizes({class_id: shares for class_id, *shares in manifest["settings"]["sizes"]})
    shared = ProjectInputs(project)
    for file in project.files:
        _share_out_sizes(project, file, sizes)
        if file.kind and file.follows and file.is_painted:
            file.invited = _invited(file, shared.training.class_ids(file.kind, but=file.source))
        if file.kind is None or file.labels is None:
            continue
        inputs = shared.of(file)
        fingerprint = inputs.fingerprint(file.kind)
        notes = misnamed if inputs.settings(file.kind).preset else ()
        if file.is_painted and (notes or _lags_its_marks(file)):
            fingerprint = dataclasses.replace(fingerprint, settings="")
        taught = inputs.is_taught(file.kind) and bool(shared.training.files(file.kind, but=file.source))
        file.labels = dataclasses.replace(file.labels, fingerprint=fingerprint, taught=taught, notes=notes)
    project.history = History()


def _cast_roles(project: Project) -> tuple[str, ...]:
    """Give each role a class, and return a warning if one differs from the default id that version 1 used."""
    roles = list(project.settings.role_ids())
    matches = matching_classes(roles, project.classes)
    role_ids = {role: matches[role].id if role in matches else role.default_class.id for role in roles}
    matched_ids = {match.id for match in matches.values()}
    # A deleted class came back with the next solve, but without its name and code.
    project.classes += tuple(
        role.default_class for role in roles if role not in matches and not project.class_of(role_ids[role])
    )
    cast = {role.name: role_ids[role] for role in roles if role in matches or role_ids[role] not in matched_ids}
    project.settings = dataclasses.replace(project.settings, roles=cast)
    cast_roles(project, [role for role in roles if role.name not in cast])
    if all(class_id == role.default_class.id for role, class_id in project.settings.role_ids().items()):
        return ()
    return ("these labels were stored with the preset's own ids, which this class table uses otherwise; solve again",)


def _share_out_sizes(project: Project, file: ProjectFile, sizes: dict[int, tuple[float, float]]) -> None:
    """Give version 1's project-wide size bounds to the current file, and to painted files with the class."""
    if file is project.current:
        file.sizes = sizes
    elif file.is_painted:
        used = file.class_ids()
        file.sizes = {class_id: shares for class_id, shares in sizes.items() if class_id in used}


def _invited(file: ProjectFile, taught: frozenset[int]) -> frozenset[int]:
    """Return the classes in the stored labels. With none stored, strokes of one class invite all that are taught."""
    if file.labels is not None:
        return file.labels.runs.ids
    return frozenset() if len(file.layers["seeds"].ids()) > 1 else taught


def _lags_its_marks(file: ProjectFile) -> bool:
    """True if the file was saved before its last strokes were solved."""
    assert file.labels is not None
    marks = None
    for name in ("seeds", "touch_ups", "frozen"):
        if runs := file.runs(name):
            marks = runs.over(marks)
    # What cannot be labelled is 0, whatever is painted on it.
    return marks is not None and bool(file.labels.runs.unlike(marks.over(file.labels.runs)).ids)
