"""The guard through which a user's files are replaced or deleted."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from seglab.core.errors import InputError
from seglab.io.files import Stamp, atomic, check_writable, stamp_of


@dataclass(frozen=True)
class Guard:
    """Refuses to replace or delete a file, unless it was given to `replacing` and has not changed since."""

    # Inputs by their real paths, so that a missing one counts, and by their inodes, so that a hard link does.
    input_paths: frozenset[Path] = frozenset()
    input_inodes: frozenset[tuple[int, int]] = frozenset()
    replaceable: Mapping[Path, Stamp | None] = field(default_factory=dict)
    replaceable_inputs: frozenset[Path] = frozenset()
    # Files that may be written over, but not deleted.
    irremovable: frozenset[Path] = frozenset()
    # Ends the refusal to replace an input, by saying how the user can allow it.
    how_to_replace: str = ""

    @classmethod
    def of_inputs(cls, paths: Iterable[Path | None], how_to_replace: str = "") -> Guard:
        inputs = [path for path in paths if path is not None]
        inodes = frozenset(inode for path in inputs if (inode := _inode(path)))
        return cls(frozenset(path.resolve() for path in inputs), inodes, how_to_replace=how_to_replace)

    def replacing(self, paths: Iterable[Path], *, even_inputs: bool = False, may_remove: bool = True) -> Guard:
        """Return a guard that also allows these files to be replaced, for as long as they stay as they are."""
        stamps = {path.resolve(): stamp_of(path) for path in paths}
        inputs = self.replaceable_inputs | (frozenset(stamps) if even_inputs else frozenset())
        irremovable = self.irremovable.union(() if may_remove else stamps)
        replaceable = {**self.replaceable, **stamps}
        return dataclasses.replace(self, replaceable=replaceable, replaceable_inputs=inputs, irremovable=irremovable)

    def is_input(self, path: Path) -> bool:
        return path.resolve() in self.input_paths or _inode(path) in self.input_inodes

    def may_replace(self, path: Path) -> bool:
        """True if there is nothing at the path, or only a file that may be replaced."""
        stamp = stamp_of(path)
        return stamp is None or self.replaceable.get(path.resolve()) == stamp

    def check(self, path: Path) -> None:
        if self.is_input(path) and path.resolve() not in self.replaceable_inputs:
            raise InputError(
                f"{path}: this is an input itself, so it was not replaced; choose another name{self.how_to_replace}"
            )
        check_writable(path)
        if not self.may_replace(path):
            raise InputError(f"{path}: a file of this name is in the way, so it was not replaced")

    @contextmanager
    def open(self, path: Path, before_replacing: Callable[[Path], None] | None = None) -> Iterator[BinaryIO]:
        """Open an atomic write, checked again at the last moment. `before_replacing` is given the finished draft."""

        def last_check(draft: Path) -> None:
            self.check(path)
            if before_replacing:
                before_replacing(draft)

        self.check(path)
        with atomic(path, last_check) as stream:
            yield stream

    def remove(self, path: Path) -> None:
        """Delete a file that could be replaced. An input is never deleted."""
        self.check(path)
        if self.is_input(path) or path.resolve() in self.irremovable:
            raise InputError(f"{path}: it may not be deleted")
        path.unlink()


def _inode(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network drives number every file 0.
    return (status.st_dev, status.st_ino) if status.st_ino else None
