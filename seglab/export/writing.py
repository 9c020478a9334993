"""One export onto the disk, with its sidecar files, and without what an earlier one left."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import BinaryIO

from seglab.core.errors import InputError
from seglab.export.guard import Guard
from seglab.export.sidecars import own_sidecars_of, replace_sidecars, sidecars_for
from seglab.io.request import Export
from seglab.io.writers import Format, files_of

# Is given a file's path and its finished draft, and may refuse by raising.
BeforeReplacing = Callable[[Path, Path], None]


def write_export(
    path: Path,
    chosen: Format,
    export: Export,
    guard: Guard,
    before_replacing: BeforeReplacing | None = None,
    superseded: Iterable[Path] = (),
    companions: Mapping[Path, Callable[[BinaryIO], None]] | None = None,
) -> list[Path]:
    """Write each file of an export atomically, or none if the guard refuses any. Returns their paths.

    Any of `superseded` that is not written is then removed, if the guard would let it be replaced.
    """
    files = {**(companions or {}), **files_of(path, chosen, export)}
    if chosen.is_of_objects:
        export.notes.extend(_notes_on_objects(export))
    for target in files:
        guard.check(target)
    is_raster = chosen.is_raster and export.suffix != ".npy"
    for target, write in files.items():
        try:
            sidecars = sidecars_for(target, export) if is_raster else None
            with guard.open(target, before_replacing and partial(before_replacing, target)) as stream:
                write(stream)
            if sidecars is not None:
                replace_sidecars(target, sidecars, export)
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(str(target)) else f"{target}: {error}") from error
    for stale in superseded:
        if stale not in files and stale.is_file() and not any(map(stale.samefile, files)):
            _remove(stale, guard, export)
    return list(files)


def _notes_on_objects(export: Export) -> Iterator[str]:
    assert export.objects is not None
    objects, size = export.objects, export.scene.size
    if not any(entry.is_background for entry in export.classes) and len(objects) > 1 and objects.sizes.max() > size / 2:
        class_id = int(objects.class_ids[objects.sizes.argmax()])
        yield f"an object of class {class_id} covers most of it; if that class is the background, mark it so"


def _remove(stale: Path, guard: Guard, export: Export) -> None:
    try:
        guard.check(stale)
        if not guard.is_input(stale):
            for one in (*own_sidecars_of(stale), stale):
                one.unlink()
    except (InputError, OSError):
        export.notes.append(left_over_note(stale))


def left_over_note(path: Path) -> str:
    return f"{path.name} is left from an earlier export, and is no part of this one"
