"""A frame's label file, in the terms of a project's classes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, count_labels
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.point_labels import PointLabels
from seglab.io.cloud.kitti import read_point_labels
from seglab.io.files import reading, stamp_of
from seglab.project.labels import digest_of


@dataclass(frozen=True, eq=False)
class CodeTable:
    """Which class each code in a label file stands for."""

    # Those of the data set, which follow their classes through merges. 0 if the class was deleted.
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
    path: Path
    codes: CodeTable

    @property
    def digest(self) -> str:
        """Changes when its labels would."""
        return digest_of(stamp_of(self.path), self.codes.digest)

    def read(self, size: int) -> PointLabels:
        """With class ids in place of its codes."""
        with reading(self.path, "a file of labels"):
            found: PointLabels = read_point_labels(self.path)
            if len(found.classes) != size:
                raise InputError(f"it has {len(found.classes):,} labels, but its frame has {size:,} points")
            table = np.zeros(MAX_CLASS_ID + 1, np.uint16)
            for code in (np.flatnonzero(count_labels(found.classes)[1:]) + 1).tolist():
                table[code] = self.codes.class_id(code)
        return PointLabels(table[found.classes], found.instances)
