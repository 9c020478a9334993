"""What a reader is asked for, and what a writer is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array, count_labels
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.objects.objects import Objects
from seglab.pipeline import kinds
from seglab.scenes.cloud import Cloud
from seglab.scenes.display import Display
from seglab.scenes.scene import Scene

KINDS = tuple(kinds.KINDS)


class AmbiguousKind(InputError):
    """The file could hold more than one kind of scene."""


@dataclass(frozen=True)
class Request:
    kind: str | None = None
    page: int = 0

    def check_page(self, pages: int) -> None:
        if not 0 <= self.page < pages:
            raise InputError(f"there is no page {self.page}; the file has {pages}, counted from 0")


@dataclass(frozen=True, eq=False)
class StoredMask:
    """A file's values as it has them, with all that it says about them."""

    values: Array
    # False where the file marks an element as having no value.
    valid: Array | None = None
    has_alpha: bool = False
    # Whether it names a value for that, even if none has it.
    declares_unpainted: bool = False
    # The colour of each value.
    palette: Array | None = None
    is_lossy: bool = False
    geo_tags: tuple[Any, ...] = ()
    # Whether seglab wrote it, so that its values are class ids and 0 is unlabelled.
    is_own: bool = False
    # Whether it is stored just as seglab does in a format that cannot be signed.
    may_be_own: bool = False
    # Whether seglab wrote it as an instance mask.
    holds_objects: bool = False
    # Those of a field beside it.
    object_ids: RunLengths | None = None


@dataclass(frozen=True, eq=False)
class PageLabels:
    shape: tuple[int, ...]
    runs: RunLengths


@dataclass(frozen=True, eq=False)
class Export:
    scene: Scene
    # Class ids, in the scene's shape.
    labels: Array
    # Every class that occurs is here, and perhaps others.
    classes: tuple[LabelClass, ...]
    confidence: Array | None = None
    suffix: str = ""
    # The image's path as seen from the file being written.
    image_path: str = ""
    display: Display | None = None
    # Of a cloud, only these points.
    rows: Array | None = None
    # The class to write, in a format that has a file for each.
    class_id: int = 0
    objects: Objects | None = None
    # For COCO: outlines in place of run lengths.
    polygons: bool = False
    # Those of the data set that it is a part of; and its file's name there.
    shared_classes: tuple[LabelClass, ...] = ()
    source_name: str = ""
    # The labels of every page, if the whole of a stack is written.
    pages: Sequence[PageLabels] = ()
    # Of the path that was asked for, after which the file of each class is named.
    stem: str = ""
    # The writers add what a user should know about the files.
    notes: list[str] = field(default_factory=list)

    @cached_property
    def present(self) -> list[LabelClass]:
        counts = count_labels(self.labels)
        return sorted((label for label in self.classes if counts[label.id]), key=lambda label: label.id)

    def object_rows(self) -> list[tuple[int, LabelClass]]:
        """The row in the table, and the class, of each object that is not of a background class."""
        assert self.objects is not None
        classes = {entry.id: entry for entry in self.classes if not entry.is_background}
        return [(row, classes[one]) for row, one in enumerate(self.objects.class_ids.tolist()) if one in classes]

    def object_ids(self) -> Array | None:
        """Flat."""
        if self.objects is None:
            return None
        things = [entry.id for entry in self.classes if not entry.is_background]
        ids = np.append(np.uint32(0), self.objects.row_ids * np.isin(self.objects.class_ids, things))
        return self.selected(ids.take(self.objects.numbers()))

    def selected(self, values: Array) -> Array:
        return values if self.rows is None else values[self.rows]

    def codes(self) -> Array:
        return code_table(self.classes)[self.selected(self.labels)]

    def classification(self) -> Array:
        """The codes, but unlabelled points that were set aside keep the class that their file gave them."""
        cloud = self.scene
        if not isinstance(cloud, Cloud) or cloud.ignored is None:
            return self.codes()
        codes = code_table(self.classes)[self.labels]
        codes[cloud.ignored] = np.where(self.labels[cloud.ignored] == 0, cloud.ignored_codes, codes[cloud.ignored])
        return self.selected(codes)


def code_table(classes: tuple[LabelClass, ...]) -> Array:
    table = np.arange(MAX_CLASS_ID + 1, dtype=np.uint16)
    for label in classes:
        table[label.id] = label.export_code
    return table
