"""The pixels and outlines of an image's objects. Outlines follow the edges of pixels, and so lose none."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.core.run_lengths import RunLengths
from seglab.io.raster import gdal
from seglab.io.request import Export

# An outer ring and those of its holes. Each is (corners, 2) of x and y, and ends where it begins.
Polygon = list[Array]


@dataclass(frozen=True, eq=False)
class Drawn:
    """One object to export, including any part that another object covers."""

    id: int
    label_class: LabelClass
    # Runs of its pixels, counted down the columns.
    starts: Array
    lengths: Array
    image_height: int
    # The attributes that it was imported with, and whether its pixels are unchanged since then.
    extras: Mapping[str, Any]
    is_unchanged: bool

    def entry_from(self, format: str) -> Any:
        """Return the entry that the object was imported from, if that was in this format."""
        return self.extras.get("entry") if self.extras.get("format") == format else None

    @property
    def box(self) -> tuple[int, int, int, int]:
        """The bounding box, as left, top, width and height."""
        left = int(self.starts[0]) // self.image_height
        right = int(self.starts[-1] + self.lengths[-1] - 1) // self.image_height
        tops = self.starts % self.image_height
        bottom = int((tops + self.lengths).max())
        top = int(tops.min()) if bottom <= self.image_height else 0
        return left, top, right + 1 - left, min(bottom, self.image_height) - top

    def mask(self) -> Array:
        """Return the object's mask, cropped to its bounding box."""
        left, top, width, height = self.box
        columns, rows = np.divmod(elements_of(self.starts, self.lengths), self.image_height)
        mask = np.zeros((height, width), np.uint8)
        mask[rows - top, columns - left] = 1
        return mask


def drawn_objects(export: Export) -> Iterator[Drawn]:
    assert export.objects is not None
    objects, height = export.objects, export.scene.shape[0]
    runs = RunLengths.of(objects.numbers().reshape(export.scene.shape).T)
    order = np.argsort(runs.values, kind="stable")
    lengths = runs.lengths[order].astype(np.int64)
    starts = runs.ends[order] - lengths
    firsts = np.searchsorted(runs.values[order], np.arange(1, len(objects) + 2)).tolist()
    for row, label_class in export.object_rows():
        object_id, own = int(objects.row_ids[row]), slice(firsts[row], firsts[row + 1])
        extras = objects.extras.get(object_id, {})
        own_starts, own_lengths = starts[own], lengths[own]
        is_unchanged = bool(extras) and extras.get("print") == checksum_of(own_starts, own_lengths)
        if under := extras.get("under"):
            own_starts, own_lengths = runs_of(
                np.union1d(elements_of(own_starts, own_lengths), elements_of(*np.array(under)))
            )
        yield Drawn(object_id, label_class, own_starts, own_lengths, height, extras, is_unchanged)


def runs_of(elements: Array) -> tuple[Array, Array]:
    """Return the starts and lengths of the runs of consecutive numbers in sorted `elements`."""
    firsts = np.flatnonzero(np.diff(elements, prepend=-2) != 1)
    return elements[firsts], np.diff(firsts, append=len(elements))


def elements_of(starts: Array, lengths: Array) -> Array:
    """Undo `runs_of`."""
    return np.asarray(np.repeat(starts + lengths - np.cumsum(lengths), lengths) + np.arange(lengths.sum()))


def checksum_of(starts: Array, lengths: Array) -> list[int]:
    """Return a checksum of some runs, which shows whether an imported object has been edited."""
    return [int(lengths.sum()), int(starts @ lengths), int(starts.sum())]


def covered_part(extras: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
    """Return the pixels of an object that others cover, as sorted flat indices counted along the rows."""
    if not extras.get("under"):
        return np.empty(0, np.int64)
    return _transposed(elements_of(*np.array(extras["under"])), shape[::-1])


def restacked(
    extras: Mapping[str, Any], before: Array | None, visible: Array, covered: Array, shape: tuple[int, ...]
) -> dict[str, Any]:
    """Return an object's extras once these of its pixels are visible and covered. All are counted along the rows.

    `before` is what was visible of it, or None if its outline is no longer the same.
    """
    changed = {key: value for key, value in extras.items() if key not in ("under", "print")}
    if len(covered):
        changed["under"] = [part.tolist() for part in runs_of(_transposed(covered, shape))]
    if (
        before is not None
        and "print" in extras
        and extras["print"] == checksum_of(*runs_of(_transposed(before, shape)))
    ):
        changed["print"] = checksum_of(*runs_of(_transposed(visible, shape)))
    return changed


def _transposed(elements: Array, shape: tuple[int, ...]) -> Array:
    """Return the sorted flat indices that some pixels have in the transposed picture."""
    rows, columns = np.divmod(elements, shape[1])
    return np.asarray(np.sort(columns * shape[0] + rows))


def outlined_objects(export: Export) -> Iterator[tuple[Drawn, list[Polygon]]]:
    assert export.objects is not None
    by_number = _traced(export.objects.numbers().reshape(export.scene.shape))
    for (row, _), drawn in zip(export.object_rows(), drawn_objects(export)):
        polygons = by_number[row + 1]
        if drawn.extras.get("under"):
            polygons = [[ring + drawn.box[:2] for ring in polygon] for polygon in _traced(drawn.mask())[1]]
        yield drawn, polygons


def _traced(numbers: Array) -> dict[int, list[Polygon]]:
    found: dict[int, list[Polygon]] = {}
    with gdal.quietly():
        from rasterio.features import shapes

        for shape, number in shapes(numbers, numbers > 0):
            found.setdefault(int(number), []).append([np.array(ring, np.int64) for ring in shape["coordinates"]])
    return found


def bridged(rings: list[Array]) -> Array:
    """Join rings into one, with no repeated first corner, by bridges that go out and back along pixels' edges."""
    path, *others = (ring[:-1] for ring in rings)
    if not others:
        return path
    tree = scipy.spatial.KDTree(path)
    detours: dict[int, list[Array]] = {}
    for ring in others:
        distances, places = tree.query(ring, p=1)
        start = int(distances.argmin())
        here, there = path[places[start]], ring[start]
        elbow = np.array([here[0], there[1]])
        detours.setdefault(places[start], []).append(np.vstack([elbow, np.roll(ring, -start, 0), there, elbow, here]))
    pieces = np.split(path, np.array(sorted(detours)) + 1)
    joined = np.vstack(
        [part for piece, place in zip(pieces, [*sorted(detours), -1]) for part in (piece, *detours.get(place, ()))]
    )
    return np.asarray(joined[(joined != np.roll(joined, 1, 0)).any(axis=1)])
