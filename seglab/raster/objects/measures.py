"""The size, position, shape and mean values of an image's objects, as scikit-image's `regionprops` defines them.

`regionprops_table` makes a Python object for each region, and so takes minutes for a hundred thousand.
"""

import math

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import inline, kernel
from seglab.scenes.image import PixelSize

# The columns of `_sum_up`'s sums. Moments are taken about the first pixel of each object.
_SIZE, _X, _Y, _XX, _YY, _XY, _ACROSS, _DOWN, _FALLING, _RISING = range(10)


def measure_shapes(numbers: Array, count: int, pixel_size: PixelSize | None) -> dict[str, Array]:
    """Return the shape columns for the (H, W) object `numbers`. The centre of the first pixel is (0, 0)."""
    sums = np.zeros((count + 1, 10))
    # The first column and row, then left, right and bottom.
    marks = np.full((count + 1, 5), -1, np.int64)
    _sum_up(numbers, sums, marks)
    sums = sums[1:].T
    first_x, top, left, right, bottom = marks[1:].T
    perimeter, major, minor, orientation = _shapes(sums, 1, 1)
    columns = {
        "x": first_x + sums[_X] / sums[_SIZE],
        "y": top + sums[_Y] / sums[_SIZE],
        "left": left,
        "top": top,
        "width": right + 1 - left,
        "height": bottom + 1 - top,
        "at_edge": (left == 0) | (top == 0) | (right == numbers.shape[1] - 1) | (bottom == len(numbers) - 1),
        "perimeter": perimeter,
        "major_axis": major,
        "minor_axis": minor,
        "orientation": orientation,
    }
    if pixel_size is None:
        return columns
    perimeter, major, minor, _ = _shapes(sums, pixel_size.width, pixel_size.height)
    return {
        "area": sums[_SIZE] * (pixel_size.width * pixel_size.height),
        "unit": np.full(count, pixel_size.unit),
        **columns,
        "real_perimeter": perimeter,
        "real_major_axis": major,
        "real_minor_axis": minor,
    }


def measure_bands(numbers: Array, count: int, pixels: Array) -> dict[str, Array]:
    """Return each object's mean of each band of the (H, W, bands) `pixels`."""
    sums = np.zeros((pixels.shape[2], count + 1))
    rows_at_once = 1 + (1 << 22) // numbers.shape[1]
    sizes = np.zeros(count + 1)
    for top in range(0, len(numbers), rows_at_once):
        some = numbers[top : top + rows_at_once]
        inside = some > 0
        owners, values = some[inside], pixels[top : top + rows_at_once][inside]
        sizes += np.bincount(owners, minlength=count + 1)
        for band, total in enumerate(sums):
            total += np.bincount(owners, values[:, band], count + 1)
    names = ["mean"] if len(sums) == 1 else [f"mean_{band + 1}" for band in range(len(sums))]
    return dict(zip(names, sums[:, 1:] / sizes[1:]))


def _shapes(sums: Array, width: float, height: float) -> tuple[Array, Array, Array, Array]:
    """Return Crofton's perimeter, and the axes and anticlockwise degrees of the ellipse of equal moments."""
    diagonal, angle = math.hypot(width, height), math.atan2(height, width)
    crossings = angle * height * sums[_ACROSS] + (math.pi / 2 - angle) * width * sums[_DOWN]
    perimeter = crossings + math.pi / 4 * width * height / diagonal * (sums[_FALLING] + sums[_RISING])
    x, y, xx, yy, xy = sums[_X : _XY + 1] / sums[_SIZE]
    xx, yy, xy = (xx - x * x) * width**2, (yy - y * y) * height**2, (xy - x * y) * width * height
    difference = np.hypot((xx - yy) / 2, xy)
    major, minor = (4 * np.sqrt(np.maximum((xx + yy) / 2 + sign * difference, 0)) for sign in (1, -1))
    return perimeter, major, minor, np.degrees(np.arctan2(-2 * xy, xx - yy) / 2) + 0.0


@inline
def _begins(numbers: Array, own: int, y: int, x: int) -> bool:
    """True if (y, x), the pixel before one of an object on some line, lies outside that object."""
    return bool(y < 0 or x < 0 or x >= numbers.shape[1] or numbers[y, x] != own)


@kernel
def _sum_up(numbers: Array, sums: Array, marks: Array) -> None:
    for y in range(numbers.shape[0]):
        for x in range(numbers.shape[1]):
            own = numbers[y, x]
            if not own:
                continue
            if marks[own, 0] < 0:
                marks[own, 0], marks[own, 1], marks[own, 2] = x, y, x
            marks[own, 2] = min(marks[own, 2], x)
            marks[own, 3] = max(marks[own, 3], x)
            marks[own, 4] = y
            across, down = x - marks[own, 0], y - marks[own, 1]
            sums[own, _SIZE] += 1
            sums[own, _X] += across
            sums[own, _Y] += down
            sums[own, _XX] += across * across
            sums[own, _YY] += down * down
            sums[own, _XY] += across * down
            sums[own, _ACROSS] += _begins(numbers, own, y, x - 1)
            sums[own, _DOWN] += _begins(numbers, own, y - 1, x)
            sums[own, _FALLING] += _begins(numbers, own, y - 1, x - 1)
            sums[own, _RISING] += _begins(numbers, own, y - 1, x + 1)
