"""Lays labels, strokes, uncertainty and errors over a frame."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array
from seglab.core.classes import LabelClass, default_colour
from seglab.core.jit import inline, kernel
from seglab.core.threads import in_chunks
from seglab.render.view import Frame

_ALARM, _UNCERTAIN = 0xFF2050, 0xFFF000
# The top byte of a palette's entry: whether the class tints what it labels, or shows only in its strokes.
_TINTED, _UNTINTED = 0xFF000000, 0x01000000
_NONE, _NO_IDS = np.empty(0, np.uint16), np.empty(0, np.uint32)
# The colour of each highlight, and the share of 256 by which it tints the inside of a region of an image.
_DRAFT, _FLASH, _OFFER = (0x00E5FF, 90), (0xFFFFFF, 170), (0xFF3CDC, 25)
_OBJECT_COLOURS = np.array([int(default_colour(number)[1:], 16) for number in range(13, 13 + 251)], np.uint32)


@dataclass(frozen=True, eq=False)
class Overlay:
    """Flat arrays over the elements; any may be None."""

    classes: tuple[LabelClass, ...] = ()
    labels: Array | None = None
    seeds: Array | None = None
    touch_ups: Array | None = None
    # Highlights where this is low.
    confidence: Array | None = None
    # Highlights where this is not 0 and differs from the labels.
    truth: Array | None = None
    hidden: frozenset[int] = frozenset()
    opacity: float = 0.5
    outline: bool = False
    # Each is tinted in its own colour in place of its class's, and those `chosen` stand out. These are in order.
    objects: Array | None = None
    chosen: Array | None = None
    # Masks: of an object that is being made, of what a fix has just changed, and of the like places that it offers.
    draft: Array | None = None
    flash: Array | None = None
    offer: Array | None = None


def compose(frame: Frame, overlay: Overlay, background: int) -> Array:
    """Return the frame with its overlay, as (H, W) of 0xFFRRGGBB."""
    picture = np.empty(frame.ids.shape, np.uint32)
    of_classes = overlay.labels, overlay.seeds, overlay.touch_ups, overlay.truth
    layers = [_NONE if layer is None else layer for layer in of_classes]
    confidence = np.empty(0, np.float32) if overlay.confidence is None else overlay.confidence
    objects = [_NO_IDS if ids is None else ids for ids in (overlay.objects, overlay.chosen)]
    outline, points = max(round(frame.scale), 1) * overlay.outline, frame.depths is not None
    style = _palette(overlay.classes, overlay.hidden), round(256 * overlay.opacity), outline, points, background
    arrays = frame.ids, frame.colours, *layers, confidence, *objects
    in_chunks(_compose, len(picture), *arrays, *style, picture, grain=100)
    for mask, style_of_mask in ((overlay.draft, _DRAFT), (overlay.offer, _OFFER), (overlay.flash, _FLASH)):
        if mask is not None:
            _highlight(frame.ids, mask, points, *style_of_mask, picture)
    return picture


def object_colour(object_id: int) -> int:
    """Return an object's colour as 0xRRGGBB."""
    return int(_OBJECT_COLOURS[object_id % len(_OBJECT_COLOURS)])


@lru_cache(maxsize=4)
def _palette(classes: Iterable[LabelClass], hidden: frozenset[int]) -> Array:
    """Return the colour of each class id, or 0 for one that is not drawn."""
    table = np.zeros(MAX_CLASS_ID + 1, np.uint32)
    for label in classes:
        if label.id not in hidden:
            table[label.id] = (_UNTINTED if label.background else _TINTED) | int(label.colour[1:], 16)
    return table


@inline
def _mixed(under: int, over: int, share: int) -> int:
    """`share` of 256. Red and blue are mixed in one multiplication."""
    outer = ((under & 0xFF00FF) * (256 - share) + (over & 0xFF00FF) * share) >> 8 & 0xFF00FF
    return outer | ((under & 0xFF00) * (256 - share) + (over & 0xFF00) * share) >> 8 & 0xFF00


@inline
def _on_edge(layer: Array, own: int, ids: Array, y: int, x: int, reach: int) -> bool:
    height, width = ids.shape
    around = (
        ids[max(y - reach, 0), x],
        ids[min(y + reach, height - 1), x],
        ids[y, max(x - reach, 0)],
        ids[y, min(x + reach, width - 1)],
    )
    for other in around:  # noqa: SIM110  # Numba has no generator expressions.
        if other >= 0 and layer[other] != own:
            return True
    return False


@inline
def _is_among(value: int, ordered: Array) -> bool:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return bool(low < len(ordered) and ordered[low] == value)


@kernel
def _highlight(ids: Array, mask: Array, points: bool, colour: int, share: int, picture: Array) -> None:
    for y in range(ids.shape[0]):
        for x in range(ids.shape[1]):
            if ids[y, x] >= 0 and mask[ids[y, x]]:
                is_edge = not points and _on_edge(mask, True, ids, y, x, 2)
                picture[y, x] = 0xFF000000 | _mixed(picture[y, x], colour, 256 if is_edge else 190 if points else share)


@kernel
def _compose(
    start: int, stop: int, ids: Array, colours: Array, labels: Array, seeds: Array, touch_ups: Array, truth: Array,
    confidence: Array, objects: Array, chosen: Array, palette: Array, opacity: int, outline: int, points: bool,
    background: int, picture: Array,
) -> None:  # fmt: skip
    for y in range(start, stop):
        for x in range(ids.shape[1]):
            if ids[y, x] < 0:
                picture[y, x] = 0xFF000000 | background
                continue
            element, colour = np.uint32(ids[y, x]), int(colours[y, x])
            light = (colour >> 24) + 1
            label, seed = labels[element] if len(labels) else 0, seeds[element] if len(seeds) else 0
            if len(touch_ups) and touch_ups[element]:
                label, seed = touch_ups[element], 0
            if palette[label] >= _TINTED:
                share = 0 if outline else opacity
                own = objects[element] if len(objects) else 0
                tint = _OBJECT_COLOURS[own % len(_OBJECT_COLOURS)] if own else palette[label]
                is_chosen = own > 0 and _is_among(own, chosen)
                reach = max(outline, 1) + is_chosen
                if own:
                    is_edge = _on_edge(objects, own, ids, y, x, reach)
                else:
                    is_edge = _on_edge(labels if len(labels) else touch_ups, label, ids, y, x, reach)
                    # What is in no object is faint beside those that are.
                    share = share // 3 if len(objects) else share
                if is_chosen and (points or is_edge):
                    tint, share = 0xFFFFFF, 200 if points else 256
                elif is_edge and (outline or not points):
                    share = 256 if outline else min(2 * opacity, 256)
                # Greyed first, or blue over orange would look like neither.
                grey = ((colour >> 16 & 255) * 77 + (colour >> 8 & 255) * 150 + (colour & 255) * 29 >> 8) * 0x10101
                colour = _mixed(_mixed(colour, grey, share), tint, share)
            if len(confidence) and confidence[element] > 0:
                colour = _mixed(_mixed(colour, 0, 110), _UNCERTAIN, int(170 * min(2 * (1 - confidence[element]), 1)))
            if len(truth) and label:
                colour = _ALARM if truth[element] and truth[element] != label else _mixed(colour, 0x505050, 130)
            if palette[seed] and points:
                colour = _mixed(palette[seed], 0xFFFFFF, 130 if label else 0)
                light = (light + 256) >> 1
            elif palette[seed]:
                is_rim = _on_edge(seeds, seed, ids, y, x, 1)
                colour = 0xFFFFFF if is_rim else _mixed(colour, palette[seed], max(opacity, 190))
            picture[y, x] = 0xFF000000 | _mixed(0, colour, light)
