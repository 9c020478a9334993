"""The eight ways in which EXIF and TIFF say that a picture is stored."""

import numpy as np

from seglab.core.arrays import Array

TAG = 274
_TRANSPOSED, _MIRRORED, _FLIPPED = (5, 6, 7, 8), (2, 3, 6, 7), (3, 4, 7, 8)


def is_turned(orientation: int) -> bool:
    return orientation in range(2, 9)


def upright(pixels: Array, orientation: int) -> Array:
    if orientation in _TRANSPOSED:
        pixels = pixels.swapaxes(0, 1)
    if orientation in _MIRRORED:
        pixels = pixels[:, ::-1]
    if orientation in _FLIPPED:
        pixels = pixels[::-1]
    return np.ascontiguousarray(pixels)


def to_stored(orientation: int, upright_shape: tuple[int, ...]) -> Array:
    """Return the matrix that takes (x, y, 1) in the upright picture to the same place in the stored one."""
    height, width = upright_shape
    x = [-1, 0, width] if orientation in _MIRRORED else [1, 0, 0]
    y = [0, -1, height] if orientation in _FLIPPED else [0, 1, 0]
    return np.array([y, x, [0, 0, 1]] if orientation in _TRANSPOSED else [x, y, [0, 0, 1]], float)


def as_stored(pixels: Array, orientation: int) -> Array:
    """Undo `upright`. Only the two quarter turns are not their own inverses."""
    return upright(pixels, {6: 8, 8: 6}.get(orientation, orientation))
