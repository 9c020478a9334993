"""The .seglab file, a ZIP of JSON and NumPy arrays; and finding projects and data that have moved."""

import dataclasses
import json
import math
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.io.arrays import read_member
from seglab.io.files import atomic, check_writable, content_hash, discard_drafts, located, reading, relative_path
from seglab.learned.weights import hashes
from seglab.objects.finding import Rule
from seglab.pipeline.kinds import KINDS
from seglab.pipeline.result import Record
from seglab.pipeline.settings import Settings, checked_sizes
from seglab.project import migration
from seglab.project.file import LAYERS, ProjectFile
from seglab.project.labels import Fingerprint, SolveReport, StoredLabels
from seglab.project.layer import Layer
from seglab.project.project import Project

SUFFIX = ".seglab"
VERSION = 3
_MANIFEST, _EXTRAS = "project.json", "object_extras.json"
_OBJECT_LAYERS = ("made_objects", "settled_objects")
_LARGEST_MANIFEST = 200_000_000
_MOST_ELEMENTS = 250_000_000
# Is given the path just before the file there is replaced, and may refuse by raising.
Check = Callable[[Path], None]


class SavedElsewhere(InputError):
    """The project's file is no longer what this copy of the project was read from."""


def is_project(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX and not path.is_dir()


def was_saved_elsewhere(project: Project) -> bool:
    path = project.path
    return path is not None and path.is_file() and content_hash(path) != project.saved_sha256


def save_project(project: Project, path: Path, *, replace_newer: bool = False, check: Check = check_writable) -> None:
    """Write a project and make `path` its file. Raise if another window or program has saved there since."""
    is_own_file = project.path is not None and project.path.resolve() == path.resolve()

    def last_check(path: Path) -> None:
        check(path)
        if is_own_file and not replace_newer and was_saved_elsewhere(project):
            raise SavedElsewhere(f"{path.name} has been saved from somewhere else since this work was begun")

    discard_drafts([path])
    write_project(path, project, check=last_check)
    project.path = path.absolute()
    project.saved_sha256 = content_hash(path)


def write_project(path: Path, project: Project, *, recovery: bool = False, check: Check = check_writable) -> None:
    """Write a project. A `recovery` copy has absolute paths, and records which project it is a copy of."""
    folder = None if recovery else path.resolve().parent
    with (
        atomic(path, lambda draft: check(path)) as stream,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        manifest = {
            "format": "seglab",
            "version": VERSION,
            "classes": [_class_entry(project, label_class) for label_class in project.classes],
            "codes_confirmed": project.codes_confirmed,
            "label_file_ids": sorted(project.label_file_ids.items()),
            "mask_ids": list(project.mask_ids.items()),
            "settings": {
                name: value for name, value in dataclasses.asdict(project.settings).items() if name != "sizes"
            },
            "current": project.files.index(project.current) if project.current in project.files else 0,
            "files": [_write_file(archive, number, file, folder) for number, file in enumerate(project.files)],
        }
        if project.settings.model.learned:
            manifest["weights"] = hashes()
        if recovery:
            manifest |= {"recovery_of": project.path and str(project.path), "recovery_base": project.saved_sha256}
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1, default=lambda number: number.item()))


def read_project(path: Path) -> Project:
    with reading(path, "a seglab project"):
        # Hashed first: should it be replaced meanwhile, a later save sees a conflict and not a match.
        sha256 = content_hash(path)
        with zipfile.ZipFile(path) as archive:
            manifest = _read_manifest(archive)
            is_version_1 = manifest["version"] == 1
            if is_version_1:
                migration.upgrade_manifest(manifest, path)
            folder = path.resolve().parent
            files = [_read_file(archive, number, entry, folder) for number, entry in enumerate(manifest["files"])]
        project = _project(manifest, files)
        if is_version_1:
            migration.upgrade_project(project, manifest)
        if "recovery_of" in manifest:
            project.path = manifest["recovery_of"] and Path(manifest["recovery_of"])
            project.saved_sha256 = manifest["recovery_base"]
        else:
            project.path = path.absolute()
            project.saved_sha256 = sha256
        return project


def listed_paths(path: Path) -> list[Path]:
    """Return the paths of a project's data files, without reading the rest of it."""
    with reading(path, "a seglab project"), zipfile.ZipFile(path) as archive:
        return [located(path.resolve().parent / entry["path"]) for entry in _read_manifest(archive)["files"]]


def _class_entry(project: Project, label_class: LabelClass) -> dict[str, Any]:
    marks = {"locked": label_class.id in project.locked, "hidden": label_class.id in project.hidden}
    rule = project.object_rules.get(label_class.id)
    return dataclasses.asdict(label_class) | marks | {"objects": rule and dataclasses.asdict(rule)}


def _write_file(archive: zipfile.ZipFile, number: int, file: ProjectFile, folder: Path | None) -> dict[str, Any]:
    layers = {name: runs for name in LAYERS if (runs := file.runs(name))}
    if file.labels:
        layers["result"] = file.labels.runs
    layers |= {name: runs for name in ("instances", *_OBJECT_LAYERS) if (runs := getattr(file, name))}
    if file.object_extras:
        archive.writestr(f"{number}/{_EXTRAS}", json.dumps(list(file.object_extras.items())))
    for name, runs in layers.items():
        rows = np.column_stack([runs.lengths, runs.values]).astype("<u4")
        with archive.open(f"{number}/{name}.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array(member, rows, allow_pickle=False)
    return {
        "path": _written_path(file.path, folder),
        "label_file": file.label_file and _written_path(file.label_file, folder),
        "shows_label_file": file.shows_label_file,
        "sha256": file.sha256,
        "kind": file.kind,
        "page": file.page,
        "shape": file.shape,
        "done": file.done,
        "approved": file.approved,
        "follows": file.follows,
        "invited": sorted(file.invited),
        "sizes": [[class_id, *shares] for class_id, shares in file.sizes.items()],
        "keeps_regions": file.keeps_regions,
        "view": file.view,
        "layers": list(layers),
        "has_object_extras": bool(file.object_extras),
        "result": file.labels and _labels_entry(file.labels),
    }


def _written_path(path: Path, folder: Path | None) -> str:
    return relative_path(path, folder) if folder else path.absolute().as_posix()


def _labels_entry(labels: StoredLabels) -> dict[str, Any]:
    return {
        "sha256": labels.sha256,
        "fingerprint": dataclasses.asdict(labels.fingerprint),
        "taught": labels.taught,
        "confidence": labels.confidence,
        "report": labels.report and dataclasses.asdict(labels.report),
        "notes": labels.notes,
    }


def _read_manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    if _MANIFEST not in archive.namelist() or archive.getinfo(_MANIFEST).file_size > _LARGEST_MANIFEST:
        raise InputError("this is not a seglab project")
    manifest: dict[str, Any] = json.loads(archive.read(_MANIFEST))
    if manifest["format"] != "seglab":
        raise InputError("this is not a seglab project")
    if manifest["version"] > VERSION:
        raise InputError(
            f"it has format version {manifest['version']}, from a newer seglab; this one reads up to "
            f"version {VERSION}. Upgrade seglab to open it"
        )
    return manifest


def _project(manifest: dict[str, Any], files: list[ProjectFile]) -> Project:
    if not 0 <= manifest["current"] < len(files):
        raise InputError("it lists no file to open")
    saved, classes = manifest["settings"], manifest["classes"]
    settings = Settings(
        solver=saved["solver"],
        regions=saved["regions"],
        preset=saved["preset"],
        options=dict(saved["options"]),
        roles={name: int(class_id) for name, class_id in saved["roles"].items()},
        region_ids=tuple(int(class_id) for class_id in saved["region_ids"]),
    )
    settings.check_values()
    names = [field.name for field in dataclasses.fields(LabelClass)]
    project = Project(
        files,
        classes=tuple(LabelClass(*(entry[name] for name in names)) for entry in classes),
        settings=settings,
        locked=frozenset(entry["id"] for entry in classes if entry["locked"]),
        hidden=frozenset(entry["id"] for entry in classes if entry["hidden"]),
        codes_confirmed=bool(manifest["codes_confirmed"]),
        label_file_ids={int(code): int(class_id) for code, class_id in manifest.get("label_file_ids", ())},
        object_rules={entry["id"]: Rule(**entry["objects"]) for entry in classes if entry.get("objects")},
        mask_ids={value: int(class_id) for value, class_id in manifest.get("mask_ids", ())},
    )
    project.current = files[manifest["current"]]
    return project


def _read_file(archive: zipfile.ZipFile, number: int, entry: dict[str, Any], folder: Path) -> ProjectFile:
    shape = entry["shape"] and tuple(int(side) for side in entry["shape"])
    size = math.prod(shape) if shape else 0
    if entry["kind"] not in (None, *KINDS) or not 0 <= size <= _MOST_ELEMENTS:
        raise InputError(f"its entry for {entry['path']} is damaged")
    layers = {}
    for name in entry["layers"]:
        lengths, values = read_member(archive, f"{number}/{name}.npy").astype(np.int64).T
        dtype = np.uint32 if name in _OBJECT_LAYERS else np.uint16
        if lengths.sum() != size or lengths.min() < 1 or not 0 <= values.min() <= values.max() <= np.iinfo(dtype).max:
            raise InputError(f"its {name} layer does not fit the shape of {entry['path']}")
        layers[name] = RunLengths.joined(np.cumsum(lengths), values.astype(dtype))
    return ProjectFile(
        path=located(folder / entry["path"]),
        kind=entry["kind"],
        page=int(entry["page"]),
        shape=shape,
        sha256=entry["sha256"],
        done=bool(entry["done"]),
        approved=bool(entry["approved"]),
        follows=bool(entry["follows"]),
        invited=frozenset(int(class_id) for class_id in entry["invited"]),
        sizes=checked_sizes({class_id: shares for class_id, *shares in entry["sizes"]}),
        keeps_regions=bool(entry["keeps_regions"]),
        label_file=located(folder / entry["label_file"]) if entry.get("label_file") else None,
        shows_label_file=bool(entry.get("shows_label_file")),
        instances=layers.get("instances"),
        made_objects=layers.get("made_objects"),
        settled_objects=layers.get("settled_objects"),
        object_extras=dict(json.loads(archive.read(f"{number}/{_EXTRAS}"))) if entry.get("has_object_extras") else {},
        view=dict(entry["view"]),
        layers={name: Layer(size, layers.get(name)) for name in LAYERS if shape},
        labels=_read_labels(entry["result"], layers["result"]) if "result" in layers else None,
    )


def _read_labels(entry: dict[str, Any], runs: RunLengths) -> StoredLabels:
    report = entry["report"] and SolveReport(
        solver=entry["report"]["solver"],
        record=Record(**entry["report"]["record"]),
        converged=bool(entry["report"]["converged"]),
        parameters={int(class_id): values for class_id, values in entry["report"]["parameters"].items()},
    )
    return StoredLabels(
        runs=runs,
        sha256=entry["sha256"],
        fingerprint=Fingerprint(**entry["fingerprint"]),
        taught=bool(entry["taught"]),
        confidence=entry["confidence"],
        report=report,
        notes=tuple(entry["notes"]),
    )


def relink(project: Project, file: ProjectFile, found: Path) -> None:
    """Point a file at where it has moved to, and other missing files at those that moved with it."""
    moves = list(zip(file.path.parents, found.absolute().parents))
    old_path = file.path
    for other in project.files:
        if other.label_file and not other.label_file.exists():
            other.label_file = _moved(other.label_file, moves)
        if other is file or other.path == old_path:
            other.path = found.absolute()
        elif not other.path.exists():
            other.path = _moved(other.path, moves)
    project.history.revision += 1


def _moved(path: Path, moves: list[tuple[Path, Path]]) -> Path:
    guesses = [new / path.relative_to(old) for old, new in moves if path.is_relative_to(old)]
    return next((guess for guess in guesses if guess.is_file()), path)


def find_beside(project: Project, file: ProjectFile) -> Path | None:
    """Return the missing file's path if it lies beside the project, with its old name and contents."""
    guess = project.path and project.path.parent / file.path.name
    return guess if guess and guess.is_file() and content_hash(guess) == file.sha256 else None


def projects_of(folder: Path, known: Iterable[Path] = ()) -> list[Path]:
    """Return the saved projects of a folder's files, newest first: those in it, beside it, or among `known`."""
    folder = folder.resolve()
    candidates = {*folder.rglob(f"*{SUFFIX}"), *folder.parent.glob(f"*{SUFFIX}")}
    candidates |= {path.resolve() for path in known if path.suffix.lower() == SUFFIX}
    found = []
    for path in candidates:
        with suppress(InputError):
            if any(listed.is_relative_to(folder) for listed in listed_paths(path)):
                found.append(path)
    return sorted(found, key=lambda path: -path.stat().st_mtime)
