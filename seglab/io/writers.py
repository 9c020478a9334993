"""The table of export formats, and the functions that choose one and name its files."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from seglab.core.arrays import Array, count_labels
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.io import arrays
from seglab.io.annotations import coco, labelme, objects_out, yolo
from seglab.io.class_files import ClassFiles, class_path
from seglab.io.cloud import kitti, las, pcd, ply
from seglab.io.cloud.sequences import LIDARSEG_ENDING, is_lidarseg
from seglab.io.files import relative_path
from seglab.io.raster import pictures_out, tiff_out
from seglab.io.request import KIND_NAMES, Export
from seglab.io.table import text
from seglab.objects.objects import Objects
from seglab.scenes.scene import Scene

_IMAGE, _CLOUD = ("image",), ("cloud",)
_PNG, _TIFF, _JSON = (".png",), (".tif", ".tiff"), (".json",)


@dataclass(frozen=True)
class Format:
    """A format that labels can be exported in."""

    name: str
    title: str
    suffixes: tuple[str, ...]
    write: Callable[[BinaryIO, Export], None]
    note: str = ""
    kinds: tuple[str, ...] = _IMAGE
    # Whether it can store further values for each element, such as confidence and object ids.
    has_fields: bool = False
    # Writes `<stem>_<id>_<name><suffix>` for each class.
    per_class: bool = False
    # Whether it is a grid of pixels, which gets the image's georeferencing.
    is_raster: bool = False
    # Whether one file can hold every page of a stack.
    holds_pages: bool = False
    # Whether it lists objects, and not each element's class. See also `holds_ids`.
    is_of_objects: bool = False
    # For many inputs: the name of the one file that joins their outputs, and the function that writes it.
    joined_name: str = ""
    join: Callable[[BinaryIO, Sequence[Path], Sequence[LabelClass]], None] | None = None

    @property
    def holds_ids(self) -> bool:
        """True if object ids can be stored beside the classes."""
        return self.has_fields or self.name == "label"

    def check_holds(self, path: Path, *, confidence: bool, objects: bool) -> None:
        """Raise if the format has no place for something that was asked for."""
        if confidence and not self.has_fields:
            raise InputError(f"{path}: the {self.name} format has no place for confidence")
        if objects and not (self.holds_ids or self.is_of_objects):
            raise InputError(f"{path}: the {self.name} format has no place for objects; the instances format has")

    @property
    def needs_folder(self) -> bool:
        return self.name.endswith("-dataset")


def _write_points_of_class(stream: BinaryIO, export: Export) -> None:
    """Write the points of `export.class_id`, in the cloud format that the suffix names."""
    chosen = next(entry for entry in formats_for("cloud") if export.suffix in entry.suffixes)
    chosen.write(stream, dataclasses.replace(export, rows=np.flatnonzero(export.labels == export.class_id)))


_raster = partial(Format, is_raster=True)
_points = partial(Format, kinds=_CLOUD, has_fields=True)
_of_objects = partial(Format, is_of_objects=True)

# Where formats share a suffix, the first is what that suffix means.
_FORMATS = (
    _raster(
        "png",
        "Indexed PNG mask",
        _PNG,
        partial(pictures_out.write_png_mask, coloured=True),
        "Each value is a class id, shown in its colour. OpenCV and scikit-image need the grey one.",
    ),
    _raster(
        "png-grey",
        "Grey PNG mask",
        _PNG,
        pictures_out.write_png_mask,
        "Each value is a class id, for every reader. It looks black in a viewer.",
    ),
    _raster(
        "tiff",
        "TIFF mask",
        _TIFF,
        tiff_out.write_tiff_mask,
        "Each value is a class id. Keeps georeferencing and pixel sizes. It looks black in a viewer.",
        holds_pages=True,
    ),
    _raster(
        "tiff-colour",
        "TIFF with a colour map",
        _TIFF,
        partial(tiff_out.write_tiff_mask, coloured=True),
        "Each value is a class id, shown in its colour. Keeps georeferencing and pixel sizes.",
        holds_pages=True,
    ),
    _points("laz", "LAZ", (".laz",), las.write_las, "Only the classification changes."),
    _points("las", "LAS", (".las",), las.write_las, "Only the classification changes."),
    _points("ply", "PLY", (".ply",), ply.write_ply, "CloudCompare shows the labels as a scalar field."),
    _points("pcd", "PCD", (".pcd",), pcd.write_pcd, "The labels are in the field 'label'."),
    _points("csv", "CSV or text", (".csv", ".tsv", ".txt", ".xyz", ".asc"), text.write_text, kinds=text.READABLE_KINDS),
    Format("label", "SemanticKITTI labels", (".label",), kitti.write_kitti_labels, kinds=text.READABLE_KINDS),
    Format("lidarseg", "nuScenes labels", (".bin",), kitti.write_lidarseg, kinds=_CLOUD),
    Format("npy", "NumPy array", (".npy",), arrays.write_npy, "Each value is a class id.", kinds=KIND_NAMES),
    _raster("masks", "A binary mask for each class", _PNG, pictures_out.write_binary_mask, per_class=True),
    _raster("cutout", "A transparent cut-out for each class", _PNG, pictures_out.write_cut_out, per_class=True),
    _raster("overlay", "Overlay picture", (".png", ".jpg", ".jpeg"), pictures_out.write_overlay, "For looking at."),
    _of_objects("coco", "COCO JSON", _JSON, coco.write_coco, "An annotation for each object."),
    _of_objects("labelme", "labelme JSON", _JSON, labelme.write_labelme, "A mask shape for each object."),
    _of_objects(
        "yolo", "YOLO polygons", (".txt",), yolo.write_yolo, "A ring for each object, with bridges to its holes."
    ),
    _of_objects(
        "coco-dataset",
        "COCO data set",
        _JSON,
        coco.write_coco,
        "One annotations.json for all the files.",
        joined_name="annotations.json",
        join=coco.join_coco,
    ),
    _of_objects(
        "yolo-dataset",
        "YOLO data set",
        (".txt",),
        yolo.write_yolo_part,
        "Pictures, labels and data.yaml, with a fifth of the files for validation.",
        joined_name="data.yaml",
        join=yolo.write_data_yaml,
    ),
    _of_objects(
        "objects",
        "Table of objects",
        (".csv",),
        objects_out.write_object_table,
        "A row of measures for each object.",
        kinds=(*_IMAGE, *_CLOUD),
        joined_name="objects.csv",
        join=objects_out.join_object_tables,
    ),
    _of_objects(
        "instances",
        "Instance mask",
        (*_TIFF, ".png", ".npy"),
        objects_out.write_instance_mask,
        "Each value is an object's id.",
        is_raster=True,
    ),
    _of_objects(
        "geojson", "GeoJSON outlines", (".geojson",), objects_out.write_geojson, "With each object's measures."
    ),
    _points(
        "split",
        "A file for each class",
        (".laz", ".las", ".ply", ".pcd", ".csv"),
        _write_points_of_class,
        per_class=True,
    ),
)
FORMATS = {entry.name: entry for entry in _FORMATS}


@dataclass(frozen=True)
class KindFormats:
    """The defaults and conventions of one kind of scene's label files."""

    usual_suffix: str
    # The suffixes that strokes can be exported with.
    stroke_suffixes: tuple[str, ...] = (".npy", ".label")
    # Whether labels are written into the file's own format, where that can be done.
    keeps_format: bool = False
    # Whether its files hold the classes' export codes, and not their ids.
    holds_codes: bool = False
    # Whether labels can come from a named field of a file.
    has_fields: bool = True


KIND_FORMATS = {
    "image": KindFormats(".png", stroke_suffixes=(".png", ".tif", ".npy"), has_fields=False),
    "cloud": KindFormats(".laz", keeps_format=True, holds_codes=True),
    "table": KindFormats(".csv"),
    "network": KindFormats(".csv"),
}


def formats_for(kind: str, *, in_folder: bool = False) -> list[Format]:
    return [entry for entry in _FORMATS if kind in entry.kinds and (in_folder or not entry.needs_folder)]


def default_suffix(kind: str, source: Path, *, is_stack: bool = False) -> str:
    """Return the kind's usual suffix, or the source's own if labels are written back into its format."""
    if is_stack:
        return ".tif"
    own = source.suffix.lower()
    writable = any(own in entry.suffixes and entry.has_fields for entry in formats_for(kind))
    return own if KIND_FORMATS[kind].keeps_format and writable else KIND_FORMATS[kind].usual_suffix


def choose_format(path: Path, kind: str, name: str | None = None) -> Format:
    """Return the format of this name, or else the one that the path's suffix means. Raise if it does not suit."""
    suffix, able = path.suffix.lower(), formats_for(kind)
    if path.name.lower().endswith(".copc.laz"):
        raise InputError(
            f"{path}: seglab writes plain LAZ, which viewers would refuse under that name; leave out .copc"
        )
    if name is None:
        # An overlay is never chosen by suffix, since a JPEG would blur the class ids.
        able = [entry for entry in able if entry.name != "overlay"]
        fitting = [entry for entry in able if suffix in entry.suffixes]
        if not fitting:
            suffixes = dict.fromkeys(end for entry in able for end in entry.suffixes)
            raise InputError(f"{path}: the labels of {kind}s can be saved as {' '.join(suffixes)}, not as '{suffix}'")
        if fitting[0].name == "lidarseg" and not is_lidarseg(path):
            raise InputError(f"{path}: a scan cannot be saved as .bin; nuScenes labels end in {LIDARSEG_ENDING}")
        return fitting[0]
    if name in FORMATS and FORMATS[name].needs_folder:
        raise InputError(f"{path}: the {name} format is for many files; use seglab batch, or Export All")
    if FORMATS.get(name) not in able:
        raise InputError(f"{path}: the formats for {kind}s are {', '.join(entry.name for entry in able)}, not '{name}'")
    if suffix not in FORMATS[name].suffixes:
        raise InputError(f"{path}: the {name} format needs a name ending in {' or '.join(FORMATS[name].suffixes)}")
    return FORMATS[name]


def completed(classes: Iterable[LabelClass], labels: Array) -> tuple[LabelClass, ...]:
    """Return the classes, with a default one added for every other id among the labels."""
    known = {label.id: label for label in classes}
    extra = [LabelClass(int(label)) for label in np.flatnonzero(count_labels(labels)[1:]) + 1 if label not in known]
    return (*known.values(), *extra)


def export_of(
    path: Path, scene: Scene, labels: Array, classes: Iterable[LabelClass], objects: Objects | None = None, **more: Any
) -> Export:
    """Return the `Export` of these labels to `path`. `more` gives any of its other fields."""
    image_path = relative_path(scene.path, path.absolute().parent) if scene.path else f"{path.stem}.png"
    table = completed(completed(classes, labels), labels[:0] if objects is None else objects.class_ids)
    suffix = path.suffix.lower()
    return Export(scene, labels, table, suffix=suffix, image_path=image_path, objects=objects, stem=path.stem, **more)


def paths_of(path: Path, chosen: Format, classes: Iterable[LabelClass], earlier: ClassFiles) -> list[Path]:
    """Return the paths that an export writes if all these classes occur, and the earlier files that it supersedes."""
    if not chosen.per_class:
        return [path]
    return list(dict.fromkeys([*(class_path(path, label_class) for label_class in classes), *earlier.surely_of(path)]))


def files_of(path: Path, chosen: Format, export: Export) -> dict[Path, Callable[[BinaryIO], None]]:
    """Return each file of an export, with the function that writes it to a stream."""

    def writer(part: Export) -> Callable[[BinaryIO], None]:
        return lambda stream: chosen.write(stream, part)

    if not chosen.per_class:
        return {path: writer(export)}
    return {class_path(path, one): writer(dataclasses.replace(export, class_id=one.id)) for one in export.present}
