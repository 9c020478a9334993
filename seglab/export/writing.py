"""Writes the files of one export under the guard, and removes those that an earlier export left."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.export.guard import Guard
from seglab.export.sidecars import Sidecars
from seglab.io.class_files import ClassFiles, is_class_file_of
from seglab.io.raster.georeference import own_sidecars_of
from seglab.io.raster.source import RasterSource
from seglab.io.request import Export
from seglab.io.writers import Format, files_of, paths_of

Write = Callable[[BinaryIO], None]
# Is given a file's path and its finished draft, and may refuse by raising.
BeforeReplacing = Callable[[Path, Path], None]


def allowing_named(
    guard: Guard, path: Path, chosen: Format, classes: Iterable[LabelClass], *, even_inputs: bool = False
) -> Guard:
    """Return a guard that allows what a user asks for by naming `path` as an output, with no dialog to confirm it.

    The PNG of a class is replaced or removed only if it is marked as seglab's. The cloud of a class cannot be marked,
    so it is replaced by its name, and never removed.
    """
    paths = paths_of(path, chosen, classes, ClassFiles())
    if chosen.per_class and chosen.is_raster:
        paths = [one for one in paths if is_class_file_of(one, path) or guard.is_input(one)]
    return guard.replacing(paths, even_inputs=even_inputs, may_remove=chosen.is_raster)


def write_export(
    path: Path,
    chosen: Format,
    export: Export,
    guard: Guard,
    before_replacing: BeforeReplacing | None = None,
    earlier: Iterable[Path] = (),
    companions: Mapping[Path, Write] | None = None,
) -> list[Path]:
    """Write each file of an export atomically, or none if the guard refuses any, and return their paths.

    Each of the `earlier` files that is not written again is removed if the guard allows it, and otherwise noted.
    """
    files = {**(companions or {}), **files_of(path, chosen, export)}
    if chosen.is_of_objects:
        export.notes.extend(_notes_on_objects(export))
    is_raster = chosen.is_raster and export.suffix != ".npy"
    for target in files:
        guard.check(target)
        if is_raster:
            Sidecars.plan(target, RasterSource.of(export.scene).georeference, guard)
    for target, write in files.items():
        try:
            _write_file(target, write, export, guard, before_replacing, is_raster=is_raster)
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(str(target)) else f"{target}: {error}") from error
    for stale in earlier:
        if stale not in files and stale.is_file() and not any(map(stale.samefile, files)):
            _remove(stale, guard, export)
    return list(files)


def _write_file(
    path: Path, write: Write, export: Export, guard: Guard, before_replacing: BeforeReplacing | None, *, is_raster: bool
) -> None:
    sidecars = None

    def last_check(draft: Path) -> None:
        nonlocal sidecars
        if is_raster:
            sidecars = Sidecars.plan(path, RasterSource.of(export.scene).georeference, guard)
        if before_replacing:
            before_replacing(path, draft)

    with guard.open(path, last_check) as stream:
        write(stream)
    if sidecars:
        export.notes.extend(sidecars.write())


def _notes_on_objects(export: Export) -> Iterator[str]:
    assert export.objects is not None
    objects, size = export.objects, export.scene.size
    if not any(entry.is_background for entry in export.classes) and len(objects) > 1 and objects.sizes.max() > size / 2:
        class_id = int(objects.class_ids[objects.sizes.argmax()])
        yield f"an object of class {class_id} covers most of it; if that class is the background, mark it so"


def _remove(stale: Path, guard: Guard, export: Export) -> None:
    try:
        sidecars = own_sidecars_of(stale)
        guard.remove(stale)
        for sidecar in sidecars:
            guard.replacing([sidecar]).remove(sidecar)
    except InputError, OSError:
        export.notes.append(f"{stale.name} is left from an earlier export, and is no part of this one")
