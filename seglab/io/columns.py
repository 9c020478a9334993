"""A cloud as named columns, which is how PLY, PCD and text hold one."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.io.request import Export
from seglab.scenes.cloud import Cloud, plain_name

CONFIDENCE = "confidence"
LABEL_NAMES = ("classification", "label", "class", "labels", "target", "truth", "seed", "seeds")
OBJECT = "object"
_OBJECT_NAMES = (OBJECT, "objectid", "instance", "instanceid", "treeid")
_SURVEY_NAMES = (("easting", "east", "e"), ("northing", "north", "n"), ("elevation", "height", "altitude", "h", "z"))


def bare_name(name: str) -> str:
    """Return a column's name without case, punctuation or a unit in brackets."""
    return plain_name(re.sub(r"[(\[].*", "", name))


def axis_names(names: Iterable[str]) -> list[str] | None:
    """Return the names that mean x, y and z, in any case and with any unit in brackets; None if one is missing."""
    plain = {bare_name(name): name for name in reversed(list(names))}
    return [plain[axis] for axis in "xyz"] if all(axis in plain for axis in "xyz") else None


def survey_axis_names(names: list[str]) -> list[str]:
    """Return a surveyor's names for the axes, such as easting and northing, or else the first three names."""
    plain = {bare_name(name): name for name in names}
    found = [next((plain[word] for word in words if word in plain), "") for words in _SURVEY_NAMES]
    return found if all(found) else names[:3]


def label_name(names: Iterable[str]) -> str | None:
    """Return the name of the column most likely to hold existing labels."""
    plain = {plain_name(name): name for name in names}
    return next((plain[word] for word in LABEL_NAMES if word in plain), None)


def object_name(names: Iterable[str]) -> str | None:
    """Return the name of the column most likely to hold object ids."""
    plain = {plain_name(name): name for name in names}
    return next((plain[word] for word in _OBJECT_NAMES if word in plain), None)


def cloud_from(columns: Mapping[str, Array], axes: list[str] | None = None) -> Cloud:
    axes = axes or axis_names(columns)
    if not axes or len(axes) < 3:
        raise InputError(f"a cloud needs x, y and z, but the fields are {', '.join(columns) or 'none'}")
    with np.errstate(invalid="ignore"):
        xyz = np.column_stack([columns[axis].astype(np.float64) for axis in axes])
    return Cloud(xyz, {name: values for name, values in columns.items() if name not in axes})


def carried_fields(export: Export) -> dict[str, Array]:
    """Return the cloud's fields other than its colours, less those that this export replaces."""
    cloud = export.scene
    assert isinstance(cloud, Cloud)
    colours = [cloud.field(role) for role in ("red", "green", "blue")] if cloud.colours() is not None else []
    replaced = {"classification", *[CONFIDENCE] * (export.confidence is not None)}
    replaced |= {OBJECT} if export.objects is not None else set()
    return {
        name: export.selected(values.view(np.uint8) if values.dtype == bool else values)
        for name, values in cloud.fields.items()
        if plain_name(name) not in replaced and not any(values is colour for colour in colours)
    }


def exported_columns(export: Export) -> dict[str, Array]:
    """Return coordinates, colours, other fields, classification, confidence and object ids, in that order."""
    cloud = export.scene
    assert isinstance(cloud, Cloud)
    columns = dict(zip("xyz", export.selected(cloud.xyz).T))
    if (colours := cloud.colours()) is not None:
        columns.update(zip(("red", "green", "blue"), export.selected(colours).T))
    columns.update(carried_fields(export), classification=export.classification())
    return columns | extra_columns(export)


def extra_columns(export: Export) -> dict[str, Array]:
    """Return the confidence and the object ids of the exported points, where the export has them."""
    columns = {} if export.confidence is None else {CONFIDENCE: export.selected(export.confidence)}
    if (ids := export.object_ids()) is not None:
        columns[OBJECT] = ids
    return columns


def single_words(names: Iterable[str]) -> list[str]:
    """Return the names as distinct ASCII words, fit for a header."""
    return unique_names(re.sub(r"[^A-Za-z0-9_]", "_", name) for name in names)


def unique_names(names: Iterable[str]) -> list[str]:
    """Return the names with empty ones filled in and repeated ones numbered."""
    unique: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = name or f"column {number}"
        while name in unique:
            name = f"{name}_{number}"
        unique[name] = None
    return list(unique)
