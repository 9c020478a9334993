"""Where a file's data and a frame's label file are, what is known of them, and reading them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, count_labels
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.point_labels import PointLabels
from seglab.io.cloud.kitti import read_point_labels
from seglab.io.files import content_hash, identity_of, reading, stamp_of
from seglab.io.readers import load
from seglab.project.labels import digest_of
from seglab.scenes.scene import Scene


class Reshaped(InputError):
    """The file no longer has the shape that the work on it has."""


@dataclass(frozen=True)
class Outline:
    """The kind, shape and hash of a file's data, which is all that a project keeps of it."""

    kind: str
    shape: tuple[int, ...]
    sha256: str | None
    is_all_valid: bool


@dataclass(frozen=True, eq=False)
class Data:
    """A scene, and the hash of the file that it was read from."""

    scene: Scene
    sha256: str | None

    @property
    def outline(self) -> Outline:
        return Outline(self.scene.kind, self.scene.shape, self.sha256, self.scene.valid is None)


@dataclass(frozen=True)
class Source:
    path: Path
    kind: str | None = None
    page: int = 0
    # The file's hash when it was last read.
    sha256: str | None = None
    # The shape of the user's work on it, if there is any.
    required_shape: tuple[int, ...] | None = None

    @property
    def title(self) -> str:
        return f"{self.path.name}, page {self.page + 1}" if self.page else self.path.name

    def read(self) -> Data:
        before = stamp_of(self.path)
        scene = load(self.path, self.kind, page=self.page)
        if self.required_shape not in (None, scene.shape):
            raise Reshaped(
                f"{self.path}: it has changed: it was labelled with shape {self.required_shape}, but now has shape "
                f"{scene.shape}; restore or relink the original file"
            )
        sha256 = _stack_hash(self.path, identity_of(self.path)) if scene.pages > 1 else content_hash(self.path)
        if stamp_of(self.path) != before:
            raise InputError(f"{self.path}: it changed while it was being read; try again")
        return Data(scene, sha256)


@lru_cache(maxsize=8)
def _stack_hash(path: Path, identity: object) -> str:
    """Return a stack's hash, cached so that the whole file is not read again for each page."""
    return content_hash(path)


@dataclass(frozen=True, eq=False)
class CodeTable:
    """The class that each code in a label file stands for."""

    # The class id of each of the data set's codes, kept up to date through merges; 0 if the class was deleted.
    ids: Mapping[int, int]
    classes: tuple[LabelClass, ...]

    @cached_property
    def digest(self) -> str:
        return digest_of(sorted(self.ids.items()))

    def class_id(self, code: int) -> int:
        if code in self.ids:
            return self.ids[code]
        if own := next((entry for entry in self.classes if entry.export_code == code), None):
            return own.id
        if any(entry.id == code for entry in self.classes):
            raise InputError(f"it holds the code {code}, which no class has; give a class that export code")
        return code


@dataclass(frozen=True, eq=False)
class LabelFile:
    """A frame's label file, in the terms of a project's classes."""

    path: Path
    codes: CodeTable

    @property
    def digest(self) -> str:
        """A hash that changes whenever its labels would."""
        return digest_of(stamp_of(self.path), self.codes.digest)

    def read(self, size: int) -> PointLabels:
        """Return the file's labels, with class ids in place of its codes."""
        with reading(self.path, "a file of labels"):
            found: PointLabels = read_point_labels(self.path)
            if len(found.classes) != size:
                raise InputError(f"it has {len(found.classes):,} labels, but its frame has {size:,} points")
            table = np.zeros(MAX_CLASS_ID + 1, np.uint16)
            for code in (np.flatnonzero(count_labels(found.classes)[1:]) + 1).tolist():
                table[code] = self.codes.class_id(code)
        return PointLabels(table[found.classes], found.instances)
