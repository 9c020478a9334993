"""The records that pass between the tables of formats and each format's functions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array, count_labels
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.scenes.cloud import Cloud
from seglab.scenes.display import Display
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene
from seglab.scenes.table import Network, Table

# Reading a file does not wait for the solvers to be imported.
if TYPE_CHECKING:
    from seglab.objects.objects import Objects

KIND_NAMES = (Image.kind, Cloud.kind, Table.kind, Network.kind)


class AmbiguousKind(InputError):
    """The file could hold more than one kind of scene."""


@dataclass(frozen=True)
class Request:
    """What a reader is asked for: a page, and a kind of scene if the user named one."""

    kind: str | None = None
    page: int = 0

    def check_page(self, pages: int) -> None:
        if not 0 <= self.page < pages:
            raise InputError(f"there is no page {self.page}; the file has {pages}, counted from 0")


@dataclass(frozen=True, eq=False)
class StoredMask:
    """The values of a label file as stored, with whatever the file says about their meaning."""

    values: Array
    # False where the file marks an element as having no value.
    valid: Array | None = None
    has_alpha: bool = False
    # Whether the file declares a no-data value, even if no element has it.
    declares_unpainted: bool = False
    # The colour of each value.
    palette: Array | None = None
    is_lossy: bool = False
    geo_tags: tuple[Any, ...] = ()
    # Whether seglab wrote it, so that its values are class ids and 0 is unlabelled.
    is_own: bool = False
    # Whether it looks like seglab's own, in a format that cannot say who wrote it.
    may_be_own: bool = False
    # Whether seglab wrote it as an instance mask.
    holds_objects: bool = False
    # From a field of object ids in the same file.
    object_ids: RunLengths | None = None


@dataclass(frozen=True, eq=False)
class PageLabels:
    """The labels of one page of a stack."""

    shape: tuple[int, ...]
    runs: RunLengths


@dataclass(frozen=True, eq=False)
class Export:
    """Everything that a writer is given."""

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
    # The indices of the points to write; None for all.
    rows: Array | None = None
    # The class to write, in a format that has a file for each.
    class_id: int = 0
    objects: Objects | None = None
    # For COCO: outlines in place of run lengths.
    polygons: bool = False
    # When it is part of a data set: the classes of the whole set, and the source file's name within it.
    shared_classes: tuple[LabelClass, ...] = ()
    source_name: str = ""
    # The labels of every page, if the whole of a stack is written.
    pages: Sequence[PageLabels] = ()
    # The stem of the requested path, after which the file of each class is named.
    stem: str = ""
    # The writers add what a user should know about the files.
    notes: list[str] = field(default_factory=list)

    @cached_property
    def present(self) -> list[LabelClass]:
        """The classes that occur among the labels, in order of id."""
        counts = count_labels(self.labels)
        return sorted((label for label in self.classes if counts[label.id]), key=lambda label: label.id)

    def object_rows(self) -> list[tuple[int, LabelClass]]:
        """Return the table row and the class of each object whose class is not a background."""
        assert self.objects is not None
        classes = {entry.id: entry for entry in self.classes if not entry.is_background}
        return [(row, classes[one]) for row, one in enumerate(self.objects.class_ids.tolist()) if one in classes]

    def kept_from(self, format: str) -> tuple[dict[str, Any], list[Any]]:
        """Return what an imported file of this format said about the picture, and its shapes that have no area."""
        assert self.objects is not None
        kept = self.objects.extras.get(0, {})
        return (dict(kept["entry"]), list(kept["others"])) if kept.get("format") == format else ({}, [])

    def object_ids(self) -> Array | None:
        """Return each exported element's object id as a flat array, or None if there are no objects."""
        if self.objects is None:
            return None
        things = [entry.id for entry in self.classes if not entry.is_background]
        ids = np.append(np.uint32(0), self.objects.row_ids * np.isin(self.objects.class_ids, things))
        return self.selected(ids.take(self.objects.numbers()))

    def selected(self, values: Array) -> Array:
        """Return the rows of `values` that are exported."""
        return values if self.rows is None else values[self.rows]

    def codes(self) -> Array:
        """Return the export code of each exported element."""
        return code_table(self.classes)[self.selected(self.labels)]

    def classification(self) -> Array:
        """Return the export codes, except that unlabelled ignored points keep the class that their file gave them."""
        cloud = self.scene
        if not isinstance(cloud, Cloud) or cloud.ignored is None:
            return self.codes()
        codes = code_table(self.classes)[self.labels]
        codes[cloud.ignored] = np.where(self.labels[cloud.ignored] == 0, cloud.ignored_codes, codes[cloud.ignored])
        return self.selected(codes)


def code_table(classes: tuple[LabelClass, ...]) -> Array:
    """Return the look-up table from class id to export code."""
    table = np.arange(MAX_CLASS_ID + 1, dtype=np.uint16)
    for label in classes:
        table[label.id] = label.export_code
    return table
