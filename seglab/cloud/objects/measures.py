"""The height and the upright box of each of a cloud's objects. An object's points are together, from its start."""

import math

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import kernel
from seglab.core.threads import in_chunks

# A box is tried at so many angles, then at as many within a step of the best, so many times in all.
_ANGLES, _ROUNDS = 18, 3


def means_of(values: Array, starts: Array) -> Array:
    """Of those that are finite."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(finite, values, 0), starts, dtype=np.float64)
        return np.asarray(sums / np.add.reduceat(finite, starts, dtype=np.int64))


def measure_boxes(xyz: Array, starts: Array) -> dict[str, Array]:
    """The rectangle of least area, seen from above. Its heading is in degrees, anticlockwise from x."""
    boxes = np.empty((len(starts), 3))
    in_chunks(_fit_rectangles, len(starts), np.append(starts, len(xyz)), np.ascontiguousarray(xyz), boxes, grain=200)
    along, across, angle = boxes.T
    return {
        "height": np.maximum.reduceat(xyz[:, 2], starts) - np.minimum.reduceat(xyz[:, 2], starts),
        "length": np.maximum(along, across),
        "width": np.minimum(along, across),
        "heading": (np.degrees(angle) + 90 * (across > along) + 90) % 180 - 90,
    }


@kernel
def _fit_rectangles(start: int, stop: int, starts: Array, xyz: Array, boxes: Array) -> None:
    for number in range(start, stop):
        least, middle, step = math.inf, math.pi / 4, math.pi / 2 / _ANGLES
        for _ in range(_ROUNDS):
            for turn in range(-_ANGLES // 2, _ANGLES // 2 + 1):
                angle = middle + turn * step
                cos, sin = math.cos(angle), math.sin(angle)
                low_x, low_y = math.inf, math.inf
                high_x, high_y = -math.inf, -math.inf
                for point in range(starts[number], starts[number + 1]):
                    x, y = cos * xyz[point, 0] + sin * xyz[point, 1], cos * xyz[point, 1] - sin * xyz[point, 0]
                    low_x, high_x, low_y, high_y = min(low_x, x), max(high_x, x), min(low_y, y), max(high_y, y)
                area = (high_x - low_x) * (high_y - low_y)
                if area < least:
                    least = area
                    boxes[number, 0], boxes[number, 1], boxes[number, 2] = high_x - low_x, high_y - low_y, angle
            middle, step = boxes[number, 2], 2 * step / _ANGLES
