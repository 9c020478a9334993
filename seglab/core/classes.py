"""The user's classes: their names, colours and export codes."""

import colorsys
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array
from seglab.core.errors import InputError

# Okabe and Ito's colours, which colour-blind people can tell apart, then some of Paul Tol's.
_PALETTE = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#56b4e9", "#d55e00",
    "#332288", "#999933", "#882255", "#44aa99", "#dddddd",
)  # fmt: skip
# The distance in RGB at which two colours are not mistaken for each other.
_DISTINCT = 60.0


@dataclass(frozen=True)
class LabelClass:
    """A class of labels.

    id: from 1 to 65535; what masks and arrays hold for it.
    colour: "#rrggbb". By default each id has its own.
    code: what cloud files and COCO hold for it. None means its id.
    background: a background class is not tinted, and has no objects.

    >>> LabelClass(2, "Trees", code=5).export_code
    5
    >>> LabelClass(1, "Background", background=True).colour
    '#0072b2'
    """

    id: int
    name: str = ""
    colour: str = ""
    code: int | None = None
    background: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.id, int | np.integer) and 1 <= self.id <= MAX_CLASS_ID):
            raise InputError(f"class ids run from 1 to {MAX_CLASS_ID}, not {self.id!r}")
        if self.code is not None and not (isinstance(self.code, int | np.integer) and 0 <= self.code <= MAX_CLASS_ID):
            raise InputError(f"export codes run from 0 to {MAX_CLASS_ID}, not {self.code!r}")
        if not isinstance(self.colour, str) or not re.fullmatch("(#[0-9a-fA-F]{6})?", self.colour):
            raise InputError(f"the colour of class {self.id} must look like #1a2b3c, not {self.colour!r}")
        if self.background not in (True, False):
            raise InputError(f"the background mark of class {self.id} must be true or false, not {self.background!r}")
        object.__setattr__(self, "background", bool(self.background))
        object.__setattr__(self, "id", int(self.id))
        object.__setattr__(self, "name", str(self.name) or f"Class {self.id}")
        object.__setattr__(self, "colour", self.colour.lower() or default_colour(self.id))
        object.__setattr__(self, "code", None if self.code in (None, self.id) else int(self.code or 0))

    @property
    def export_code(self) -> int:
        return self.id if self.code is None else self.code

    @property
    def is_named(self) -> bool:
        return self.name != f"Class {self.id}"

    @property
    def is_background(self) -> bool:
        """Whether the class is marked or named as background. Such a class has no objects."""
        return self.background or self.plain_name == "background"

    @property
    def plain_name(self) -> str:
        """Return a name without case or punctuation, for telling whether two tables mean the same."""
        return " ".join(re.sub(r"[\W_]", " ", self.name.casefold()).split())

    @property
    def rgb(self) -> tuple[int, int, int]:
        red, green, blue = bytes.fromhex(self.colour[1:])
        return red, green, blue


def default_colour(class_id: int) -> str:
    if class_id <= len(_PALETTE):
        return _PALETTE[class_id - 1]
    # Steps of the golden angle keep consecutive ids far apart.
    hue = class_id * 0.618034 % 1
    saturation = 0.5 + class_id % 3 / 5
    value = 0.95 - class_id % 2 / 4
    return hex_colour(255 * np.array(colorsys.hsv_to_rgb(hue, saturation, value)))


def unused_colour(classes: Iterable[LabelClass]) -> str:
    """Return the first default colour that is easily told from those in use, or else the farthest from them."""
    taken = np.array([entry.rgb for entry in classes]).reshape(-1, 3)
    candidates = [LabelClass(class_id) for class_id in range(1, len(taken) + 50)]
    offsets = np.array([candidate.rgb for candidate in candidates])[:, None] - taken
    distances = np.linalg.norm(offsets, axis=2).min(axis=1, initial=_DISTINCT)
    return candidates[int(distances.argmax())].colour


def distinctly_coloured(added: Iterable[LabelClass], classes: Iterable[LabelClass]) -> list[LabelClass]:
    """Return the added classes, with another colour for any whose own is in use."""
    known = list(classes)
    colours = {entry.colour for entry in known}
    first_added = len(known)
    for entry in added:
        known.append(replace(entry, colour=unused_colour(known)) if entry.colour in colours else entry)
    return known[first_added:]


def hex_colour(rgb: Iterable[float]) -> str:
    return "#" + bytes(round(float(value)) for value in rgb).hex()


def colour_table(classes: Iterable[LabelClass]) -> Array:
    """Return the colour of each class id, as (65536, 3) uint8."""
    table = np.zeros((MAX_CLASS_ID + 1, 3), np.uint8)
    for label in classes:
        table[label.id] = label.rgb
    return table


def _coded(rows: str) -> tuple[LabelClass, ...]:
    entries = (row.strip().split(" ", 2) for row in rows.split(";"))
    return tuple(LabelClass(int(code), name, f"#{colour}") for code, colour, name in entries)


def is_standard(entry: LabelClass) -> bool:
    """Return whether a standard table has a class of this name and code, so that other tools rely on the code."""
    tables = CLASS_PRESETS.values()
    return any((known.id, known.name) == (entry.export_code, entry.name) for table in tables for known in table)


CLASS_PRESETS = {
    "ASPRS": _coded(
        "1 aaaaaa Unclassified; 2 c49a5c Ground; 3 b5e48c Low vegetation; 4 52b788 Medium vegetation;"
        "5 1b7f4d High vegetation; 6 d55e00 Building; 7 cc79a7 Low noise; 9 0072b2 Water; 10 882255 Rail;"
        "11 666677 Road surface; 13 ddcc77 Wire guard; 14 f0e442 Wire conductor; 15 e69f00 Transmission tower;"
        "16 44aa99 Wire connector; 17 56b4e9 Bridge deck; 18 aa4499 High noise"
    ),
    "SemanticKITTI": _coded(
        "1 ff0000 outlier; 10 6496f5 car; 11 64e6f5 bicycle; 13 6450fa bus; 15 1e3c96 motorcycle; 16 0000ff on-rails;"
        "18 501eb4 truck; 20 0000ff other-vehicle; 30 ff1e1e person; 31 ff28c8 bicyclist; 32 961e5a motorcyclist;"
        "40 ff00ff road; 44 ff96ff parking; 48 4b004b sidewalk; 49 af004b other-ground; 50 ffc800 building;"
        "51 ff7832 fence; 52 ff9600 other-structure; 60 96ffaa lane-marking; 70 00af00 vegetation; 71 873c00 trunk;"
        "72 96f050 terrain; 80 fff096 pole; 81 ff0000 traffic-sign; 99 32ffff other-object; 252 6496f5 moving-car;"
        "253 ff28c8 moving-bicyclist; 254 ff1e1e moving-person; 255 961e5a moving-motorcyclist;"
        "256 0000ff moving-on-rails; 257 6450fa moving-bus; 258 501eb4 moving-truck; 259 0000ff moving-other-vehicle"
    ),
    "nuScenes": _coded(
        "1 4682b4 animal; 2 0000e6 human.pedestrian.adult; 3 87ceeb human.pedestrian.child;"
        "4 6495ed human.pedestrian.construction_worker; 5 db7093 human.pedestrian.personal_mobility;"
        "6 000080 human.pedestrian.police_officer; 7 f08080 human.pedestrian.stroller;"
        "8 8a2be2 human.pedestrian.wheelchair; 9 708090 movable_object.barrier; 10 d2691e movable_object.debris;"
        "11 696969 movable_object.pushable_pullable; 12 2f4f4f movable_object.trafficcone;"
        "13 bc8f8f static_object.bicycle_rack; 14 dc143c vehicle.bicycle; 15 ff7f50 vehicle.bus.bendy;"
        "16 ff4500 vehicle.bus.rigid; 17 ff9e00 vehicle.car; 18 e99646 vehicle.construction;"
        "19 ff5300 vehicle.emergency.ambulance; 20 ffd700 vehicle.emergency.police; 21 ff3d63 vehicle.motorcycle;"
        "22 ff8c00 vehicle.trailer; 23 ff6347 vehicle.truck; 24 00cfbf flat.driveable_surface; 25 af004b flat.other;"
        "26 4b004b flat.sidewalk; 27 70b43c flat.terrain; 28 deb887 static.manmade; 29 ffe4c4 static.other;"
        "30 00af00 static.vegetation; 31 fff0f5 vehicle.ego"
    ),
}
