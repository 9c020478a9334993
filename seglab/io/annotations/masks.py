"""A file of labels, reduced to its few values and where each lies. `legend` decides what they mean."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array, count_labels, real_array
from seglab.core.errors import InputError
from seglab.core.point_labels import PointLabels
from seglab.core.run_lengths import RunLengths
from seglab.io.annotations.soft_edges import NOISE, snapped
from seglab.io.arrays import read_npy_array, read_npz_arrays
from seglab.io.cloud.kitti import read_point_labels
from seglab.io.columns import label_name, object_name
from seglab.io.files import reading
from seglab.io.raster import pictures
from seglab.io.raster.source import lies_elsewhere
from seglab.io.raster.tiff import TIFF_SUFFIXES, read_tiff_mask
from seglab.io.readers import READERS, load, page_count
from seglab.io.request import StoredMask
from seglab.io.table.text import read_label_list
from seglab.pipeline.settings import MAX_CLASSES
from seglab.scenes.scene import Scene

# A number, or a colour as "#rrggbb".
Value = int | str
# Stands for the elements that a file marks as having no value.
CLEAR = -1
ChooseField = Callable[[Iterable[str]], str | None]

_POINT_LABEL_SUFFIXES = (".label", ".bin")
_LIST_SUFFIXES = (".txt", ".csv", ".tsv", ".labels", ".asc", ".xyz")
CODE_SUFFIXES = (".las", ".laz", ".ply", ".pcd")
RASTER_SUFFIXES = (*pictures.SUFFIXES, *TIFF_SUFFIXES)
MASK_SUFFIXES = (*RASTER_SUFFIXES, ".npy")
LABEL_SUFFIXES = (*MASK_SUFFIXES, *_POINT_LABEL_SUFFIXES, *_LIST_SUFFIXES, *CODE_SUFFIXES, ".npz")
VOC_VOID = (224, 224, 192)
_PLAUSIBLE_COLOURS = 64
# A value up to this is too dark to be meant as a visible shade, so it is a class id.
SMALL_ID = 24


@dataclass(frozen=True, eq=False)
class Mask:
    """A label file as its distinct values, their counts and their positions."""

    name: str
    shape: tuple[int, ...]
    # Each element's place in `counts`, from 1; 0 where the file marks it as having no value.
    places: RunLengths
    counts: Mapping[Value, int]
    # Whether 0 is known to mean unlabelled: seglab wrote it, or it holds the codes of a cloud.
    is_own: bool = False
    holds_codes: bool = False
    may_be_own: bool = False
    # Whether the file has its own way to mark what is unpainted, so that 0 need not be.
    marks_unpainted: bool = False
    # Whether its values are a palette's indices, and not shades of grey; and whether that has Pascal VOC's void.
    is_indexed: bool = False
    has_void_colour: bool = False
    was_soft: bool = False
    # The classes and instance ids of a SemanticKITTI or nuScenes label file.
    point_labels: PointLabels | None = None
    # From a cloud's field of object ids.
    object_ids: RunLengths | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def is_picture(self) -> bool:
        return len(self.shape) == 2

    @property
    def clear_count(self) -> int:
        return int(self.places.ends[-1]) - sum(self.counts.values())

    def notes_given(self, ids: Mapping[Value, int]) -> list[str]:
        if not self.clear_count or self.is_own or CLEAR in ids:
            return self.notes
        return [f"{self.clear_count:,} transparent, negative or no-data values are unpainted", *self.notes]

    def labels(self, ids: Mapping[Value, int]) -> RunLengths:
        """Return the class ids, given the class of each value."""
        table = np.array([ids.get(CLEAR, 0), *(ids[value] for value in self.counts)], np.uint16)
        return RunLengths.joined(self.places.ends, table[self.places.values])


def read_mask(path: Path, scene: Scene, field_name: str | None = None, page: int | None = None) -> Mask:
    """Read a label file for a scene. From a multi-page file, read the scene's own page unless `page` is given."""
    suffix = path.suffix.lower()
    with reading(path, "a file of labels"):
        if suffix in _POINT_LABEL_SUFFIXES:
            found = read_point_labels(path)
            mask = _reduced(path.name, StoredMask(found.classes, is_own=True), scene.shape)
            return dataclasses.replace(mask, point_labels=found)
        wanted = f"field '{field_name}'" if field_name else "classification"
        page = scene.page if page is None else page
        stored = stored_labels(path, scene, page, lambda fields: field_name or label_name(fields), wanted)
        if stored.holds_objects:
            raise InputError("it is an instance mask, whose values are objects; import it as one, or with --instances")
        mask = _reduced(path.name, stored, scene.shape, holds_codes=suffix in CODE_SUFFIXES)
        if stored.geo_tags and lies_elsewhere(stored.geo_tags, scene):
            mask.notes.append(f"the position is not that of {scene.name}, and was ignored: pixel goes on pixel")
        return mask


def stored_labels(path: Path, scene: Scene, page: int, choose: ChooseField, wanted: str) -> StoredMask:
    """Read a label file's stored values. `choose` picks among its fields, and `wanted` names that in an error."""
    suffix = path.suffix.lower()
    if suffix in RASTER_SUFFIXES:
        read = read_tiff_mask if suffix in TIFF_SUFFIXES else pictures.read_picture_mask
        if (pages := page_count(path)) not in (1, scene.pages):
            raise InputError(f"it has {pages} pages, but {scene.name} has {scene.pages}, so which is meant is unknown")
        stored = read(path, page if pages > 1 else 0)
        return StoredMask(stored.values[..., page]) if _has_pages_as_bands(stored, scene) else stored
    if suffix == ".npy":
        values = read_npy_array(path)
        values = values[page] if values.shape == (scene.pages, *scene.shape) else values
        return StoredMask(values, may_be_own=values.dtype == np.uint16)
    if suffix in _LIST_SUFFIXES:
        return StoredMask(read_label_list(path, choose))
    if suffix in READERS:
        fields = read_npz_arrays(path) if suffix == ".npz" else load(path).fields
        return _stored_field(fields, choose(fields), wanted)
    raise InputError(f"labels cannot be read from '{suffix}' files, only from {' '.join(LABEL_SUFFIXES)}")


def field_mask(holder: Scene, field_name: str | None, shape: tuple[int, ...], *, holds_codes: bool) -> Mask:
    """Return the mask in a named field of an open scene."""
    stored = _stored_field(holder.fields, field_name, f"field '{field_name}'")
    return _reduced(holder.name, stored, shape, holds_codes=holds_codes)


def covers_pages(path: Path, scene: Scene) -> bool:
    """True if a label file has labels for every page of the scene's file."""
    if scene.pages == 1 or not path.is_file():
        return False
    if path.suffix.lower() == ".npy":
        with reading(path, "a file of labels"):
            return bool(np.load(path, mmap_mode="r").shape == (scene.pages, *scene.shape))
    if path.suffix.lower() in TIFF_SUFFIXES and page_count(path) == 1:
        with reading(path, "a file of labels"):
            return _has_pages_as_bands(read_tiff_mask(path, 0), scene)
    return page_count(path) == scene.pages


def _has_pages_as_bands(stored: StoredMask, scene: Scene) -> bool:
    """True if a stack's pages were saved as bands, as tifffile does when it is not told the axes."""
    if scene.pages == 1 or stored.values.shape != (*scene.shape, scene.pages):
        return False
    return scene.pages not in (3, 4) or bool(stored.values.max() <= SMALL_ID)


def _stored_field(fields: dict[str, Array], name: str | None, wanted: str) -> StoredMask:
    """Return the labels in a named field, with the object ids in any field beside it."""
    if name is None or name not in fields:
        raise InputError(f"it has no {wanted}; its fields are {', '.join(fields) or 'none'}")
    ids = fields.get(object_name(fields) or "")
    if ids is None or ids.dtype.kind not in "iuf":
        return StoredMask(fields[name])
    # Some tools mark a point of no object with the largest number that there is.
    ids = np.where((ids > 0) & (ids < 2**31 - 1), ids, 0).astype(np.uint32)
    return StoredMask(fields[name], object_ids=RunLengths.of(ids))


def _reduced(name: str, stored: StoredMask, shape: tuple[int, ...], *, holds_codes: bool = False) -> Mask:
    """Return the `Mask` of some stored values, with any soft edges snapped."""
    stored = _as_shades(stored)
    values, valid = _shaped(stored, shape)
    is_colour = values.ndim > len(shape)
    numbers = _packed(values) if is_colour else values
    runs = RunLengths.of(numbers if valid is None else np.where(valid, numbers, np.int32(-1)))
    found, ranks = np.unique(runs.values, return_inverse=True)
    places = RunLengths(runs.ends, ranks.astype(np.int32))
    is_indexed = stored.palette is not None and not (stored.palette == np.arange(len(stored.palette))[:, None]).all()
    meant = None
    if len(shape) == 2 and not (stored.is_own or stored.may_be_own or is_indexed):
        meant = _without_soft_edges(places, found, shape, is_colour=is_colour, lossy=stored.is_lossy)
    is_busy = len(found) > _PLAUSIBLE_COLOURS and len(runs.ends) / numbers.size > 0.2
    if meant is None and is_colour and (is_busy or len(found) > MAX_CLASSES):
        raise InputError(f"it has {len(found):,} colours, so it is a picture; a mask has one for each class")
    places, distinct = meant or (places, found)
    was_soft = len(distinct) < len(found)
    note = f"its {len(found):,} values are soft edges or noise round {len(distinct)}, and were snapped"
    counts = np.bincount(places.values, places.lengths).astype(np.int64)
    first = int(distinct[0] < 0)
    if len(distinct) - first > MAX_CLASS_ID:
        raise InputError(f"it has {len(distinct):,} different values, so it is no file of labels")
    keys = [f"#{number:06x}" if is_colour else number for number in map(int, distinct[first:])]
    return Mask(
        name,
        shape,
        RunLengths(places.ends, (places.values + 1 - first).astype(np.uint16)),
        dict(zip(keys, counts[first:].tolist())),
        is_own=stored.is_own,
        holds_codes=holds_codes,
        may_be_own=stored.may_be_own,
        marks_unpainted=bool(first) or stored.declares_unpainted,
        is_indexed=is_indexed,
        has_void_colour=stored.palette is not None and tuple(stored.palette[255:256].ravel()) == VOC_VOID,
        was_soft=was_soft,
        object_ids=stored.object_ids,
        notes=[note] if was_soft else [],
    )


def _as_shades(stored: StoredMask) -> StoredMask:
    """Replace the palette indices of a black and white picture, whose order is arbitrary, by their shades."""
    if stored.palette is None or stored.is_own or stored.values.ndim != 2:
        return stored
    used = np.flatnonzero(count_labels(stored.values))
    if used[-1] >= len(stored.palette) or not np.isin(stored.palette[used].sum(axis=1), (0, 3 * 255)).all():
        return stored
    is_telling = len(np.unique(stored.palette[used, 0])) == len(used)
    shades = stored.palette[:, 0][stored.values.astype(np.uint16, copy=False)]
    return dataclasses.replace(stored, values=shades, palette=None) if is_telling else stored


def _shaped(stored: StoredMask, shape: tuple[int, ...]) -> tuple[Array, Array | None]:
    """Return the values as whole numbers or colours in the scene's shape, and which elements have a value."""
    values, valid = real_array(stored.values, "the labels"), stored.valid
    if values.ndim == 3 and values.shape[:2] == shape:
        if stored.has_alpha or values.shape[2] in (2, 4):
            opaque = values[..., -1] > values[..., -1].max() / 2
            valid = opaque if valid is None else valid & opaque
            values = values[..., :-1]
        is_grey = (values == values[..., :1]).all(axis=2)
        if (is_grey if valid is None else is_grey | ~valid).all():
            values = values[..., 0]
        elif values.dtype != np.uint8 or values.shape[2] != 3:
            raise InputError(
                f"a mask has one band of class ids or 8-bit colours, not {values.shape[2]} bands of {values.dtype}"
            )
        else:
            return values, valid
    if values.size == np.prod(shape) and values.squeeze().ndim <= 1:
        values = values.reshape(shape)
    if values.shape != shape:
        raise InputError(f"the labels have shape {values.shape}, but the scene has shape {shape}")
    if values.dtype.kind in "if":
        valid = values >= 0 if valid is None else valid.reshape(shape) & (values >= 0)
    if valid is not None:
        valid = valid.reshape(shape)
        values = np.where(valid, values, values.dtype.type(0))
    if values.dtype.kind == "f" and not (np.isfinite(values).all() and (values == np.rint(values)).all()):
        raise InputError("the labels must be whole numbers")
    if values.max() > MAX_CLASS_ID:
        raise InputError(f"the labels hold {values.max()}; class ids run from 1 to {MAX_CLASS_ID}, and 0 is unpainted")
    return values.astype(np.uint16), valid


def _packed(colours: Array) -> Array:
    red, green, blue = (colours[..., band].astype(np.int32) for band in range(3))
    return np.asarray(red << 16 | green << 8 | blue)


def _without_soft_edges(
    places: RunLengths, distinct: Array, shape: tuple[int, ...], *, is_colour: bool, lossy: bool
) -> tuple[RunLengths, Array] | None:
    """Return each pixel's index among the intended values, and those values; None if the mask is not soft."""
    white = 0xFFFFFF if is_colour else MAX_CLASS_ID if distinct[-1] == MAX_CLASS_ID else 255
    if distinct[-1] > white or (len(distinct) < 5 and not lossy):
        return None
    numbers = distinct.astype(np.int32)[:, None]
    colours = numbers >> np.array([16, 8, 0]) & 255 if is_colour else numbers * 255 // white
    # Unpainted pixels get a colour that is far from every real one.
    colours = np.where(numbers < 0, -1000, colours).astype(np.int16)
    counts = np.bincount(places.values, places.lengths).astype(np.int64)
    chosen = snapped(places.expanded().reshape(shape), colours, counts, lossy=lossy)
    if lossy and (chosen is None or 0 < colours.max() <= 2 * NOISE):
        raise InputError("JPEG blurs class ids, and this has no few clear colours to go by; save the mask as PNG")
    if chosen is None:
        return None
    # Compression shifts even the middle of a region a little.
    pure = np.select(
        [(np.abs(colours) <= NOISE).all(axis=1), (colours >= 255 - NOISE).all(axis=1)], [0, white], numbers[:, 0]
    )
    runs = RunLengths.of(chosen)
    kept, ranks = np.unique((pure if lossy else distinct)[runs.values], return_inverse=True)
    return RunLengths.joined(runs.ends, ranks), kept
