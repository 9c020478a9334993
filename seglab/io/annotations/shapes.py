"""Turns the shapes in other tools' files, which may overlap, into one layer of object ids."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.io.annotations.outlines import checksum_of, runs_of
from seglab.objects.finding import NO_OBJECT
from seglab.objects.objects import Extras


@dataclass(frozen=True)
class Category:
    """A file's own class. With neither a name nor a code, it is whichever the user chooses."""

    name: str = ""
    # What an export must give as its number: COCO's category id, or one more than YOLO's index.
    code: int | None = None


@dataclass(frozen=True, eq=False)
class Shape:
    """One annotation of a file, as pixels."""

    category: Category
    # Its pixels in order, counted down the columns.
    elements: Array
    # The annotation as its file has it, to be written back on export.
    entry: Any = None
    id: Any = None


@dataclass(frozen=True, eq=False)
class Annotated:
    """The objects of one scene."""

    name: str
    # Each element's object id, row by row.
    ids: RunLengths
    categories: Mapping[int, Category]
    extras: Extras = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Picture:
    """A picture that a data set lists."""

    # Its name in the data set, and the paths at which it may be found.
    name: str
    places: Sequence[Path]
    # The file that holds its shapes, and the name of that file's format.
    file: Path
    format: str
    # Reads its shapes, given the picture's height and width.
    shapes: Callable[[tuple[int, ...]], Iterable[Shape]]
    # What the file says about the picture itself, to be written back on export.
    entry: Mapping[str, Any] = field(default_factory=dict)
    # The file that lists it, in a data set of several.
    listed_in: Path | None = None


@dataclass(frozen=True, eq=False)
class DataSet:
    categories: Sequence[Category]
    pictures: Sequence[Picture]


def check_size(height: Any, width: Any, shape: tuple[int, ...]) -> None:
    if height and width and (int(height), int(width)) != shape:
        turned = "; was it turned by its EXIF tag?" if (int(width), int(height)) == shape else ""
        raise InputError(
            f"its objects are for {width} x {height} pixels, but the picture has {shape[1]} x {shape[0]}{turned}"
        )


def elements_in(mask: Array, left: int, top: int, shape: tuple[int, ...]) -> Array:
    """Return the pixels of a mask placed at this corner, clipped to the picture and counted down its columns."""
    columns, rows = np.nonzero(mask.T)
    columns, rows = columns + left, rows + top
    return np.asarray(
        (columns * shape[0] + rows)[(rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])]
    )


def filled(rings: Sequence[Array], shape: tuple[int, ...]) -> Array:
    """Return the pixels within any of some rings of x and y, as COCO's own tools rasterise them."""
    from pycocotools import mask as coco

    rings = [ring for ring in rings if len(ring) > 2]
    if not rings:
        return np.empty(0, np.int64)
    corners = np.vstack(rings)
    if not (np.abs(corners) < 10 * max(shape)).all():
        raise InputError("a polygon lies far outside the picture")
    low = np.maximum(np.floor(corners.min(axis=0)) - 1, 0)
    high = np.minimum(np.ceil(corners.max(axis=0)) + 1, shape[::-1])
    width, height = (high - low).astype(int).tolist()
    if min(width, height) < 1:
        return np.empty(0, np.int64)
    mask = decoded(coco.merge(coco.frPyObjects([(ring - low).ravel().tolist() for ring in rings], height, width)))
    return elements_in(mask, int(low[0]), int(low[1]), shape)


def decoded(compressed: Mapping[str, Any]) -> Array:
    from pycocotools import mask as coco

    with warnings.catch_warnings():
        # It hands NumPy its array in an old way.
        warnings.simplefilter("ignore", DeprecationWarning)
        return np.asarray(coco.decode(compressed))


def flattened(picture: Picture, shape: tuple[int, ...]) -> Annotated:
    """Read a picture's shapes as one layer, smaller ones on top. Covered pixels and empty shapes become extras."""
    format, listed = picture.format, list(picture.shapes(shape))
    empty = [one.entry for one in listed if not len(one.elements)]
    shapes = [one for one in listed if len(one.elements)]
    by_id = {one.id: one for one in shapes if isinstance(one.id, int) and 0 < one.id < NO_OBJECT}
    if len(by_id) < len(shapes):
        by_id = dict(enumerate(shapes, 1))
    ids = np.zeros(shape[0] * shape[1], np.uint32)
    for object_id, one in sorted(by_id.items(), key=lambda item: -len(item[1].elements)):
        ids[one.elements] = object_id
    _uncover(ids, by_id)
    extras: dict[int, dict[str, Any]] = {0: {"format": format, "entry": dict(picture.entry), "others": empty}}
    for object_id, one in by_id.items():
        is_seen = ids[one.elements] == object_id
        checksum = checksum_of(*runs_of(one.elements[is_seen]))
        extras[object_id] = {"format": format, "entry": one.entry, "print": checksum}
        if not is_seen.all():
            extras[object_id]["under"] = [part.tolist() for part in runs_of(one.elements[~is_seen])]
    notes = []
    if empty:
        notes.append(f"{len(empty):,} shapes have no area; they are not shown, and only a {format} export keeps them")
    if lost := sum(not extras[object_id]["print"][0] for object_id in by_id):
        notes.append(f"{lost:,} objects lie wholly under others of a few pixels, and were left out")
    categories = {object_id: one.category for object_id, one in by_id.items()}
    return Annotated(picture.file.name, RunLengths.of(ids.reshape(shape[::-1]).T), categories, extras, notes)


def _uncover(ids: Array, shapes: Mapping[int, Shape]) -> None:
    """Give each wholly hidden shape one pixel back, so that it stays an object."""
    sizes = {object_id: int((ids[one.elements] == object_id).sum()) for object_id, one in shapes.items()}
    for object_id in [object_id for object_id, size in sizes.items() if not size]:
        spare = next((pixel for pixel in shapes[object_id].elements if sizes[ids[pixel]] > 1), None)
        if spare is not None:
            sizes[ids[spare]] -= 1
            sizes[object_id] = 1
            ids[spare] = object_id
