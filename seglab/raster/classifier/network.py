"""EfficientNet's features of an image, and a ridge classifier on them that adds to the perceptron's log-odds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from PIL import Image as Pillow

from seglab.core.arrays import Array, as_float32, one_hot
from seglab.core.cache import cached
from seglab.learned.runtime import run
from seglab.learned.weights import EFFICIENT_NET
from seglab.raster import PROFILE
from seglab.raster.box import Box
from seglab.raster.classifier.pyramid import Pyramid

NAMES = tuple(f"network {number}" for number in range(40 + 112 + 192))
# The column of a lesson that holds the pyramid level at which these were measured.
LEVEL = "network level"
_COARSEST_STRIDE = 32
# The network sees a level enlarged this many times.
_ZOOM = 2.0
# In tiles of this side and margin, of which this many are kept.
_TILE = 384
_MARGIN = 32
_KEPT = 64
# The ridge's penalty on standardised features.
_PENALTY = 3.0
# Added to each feature's spread among the examples, and how far a score may lie beyond 0 and 1.
_LEAST_SPREAD = 1.0
_OVERSHOOT = 0.2


class NetworkFeatures:
    """The network's feature maps of an image, cached by tile. Positions are in the pixels of level 0."""

    def __init__(self, pyramid: Pyramid) -> None:
        self._pyramid = pyramid

    def at(self, level: int, rows: Array, columns: Array) -> Array:
        """Return the (pixels, features) rows of some pixels."""
        found = np.zeros((len(rows), len(NAMES)), np.float32)
        ys, xs = (rows + 0.5) / 2**level, (columns + 0.5) / 2**level
        for box in Box.tiles(self._pyramid.shape(level), _TILE):
            if (held := box.holds(np.column_stack([ys, xs]))).any():
                outer, maps = self._tile(level, box)
                found[held] = np.hstack([_at(one, outer, ys[held], xs[held]) for one in maps])
        return found

    def products(self, level: int, rows: Array, columns: Array, matrix: Array) -> Array:
        """Return the features on a grid times a matrix, as (outputs, rows, columns). It multiplies, then upsamples."""
        found = np.zeros((matrix.shape[1], len(rows), len(columns)), np.float32)
        height, width = self._pyramid.shape(level)
        ys, xs = np.minimum(rows / 2**level, height - 0.5), np.minimum(columns / 2**level, width - 0.5)
        for box in Box.tiles((height, width), _TILE):
            down, across = slice(*np.searchsorted(ys, box[::2])), slice(*np.searchsorted(xs, box[1::2]))
            if len(ys[down]) and len(xs[across]):
                outer, maps = self._tile(level, box)
                parts = np.split(matrix, np.cumsum([one.shape[2] for one in maps])[:-1])
                for one, part in zip(maps, parts):
                    left = _interpolation(ys[down], outer.top, outer.bottom, one.shape[0])
                    right = _interpolation(xs[across], outer.left, outer.right, one.shape[1])
                    found[:, down, across] += left @ np.moveaxis(as_float32(one) @ part, 2, 0) @ right.T
        return found

    @cached(keep=_KEPT)
    def _tile(self, level: int, box: Box) -> tuple[Box, list[Array]]:
        """Return a tile's box with its margin, and the network's feature maps of that."""
        # Mirrored beyond the image, or the network would tell a stroke by how near the edge it lies.
        outer = box.padded(_MARGIN)
        height, width = (_COARSEST_STRIDE * max(round(side * _ZOOM / _COARSEST_STRIDE), 1) for side in outer.shape)
        channels = self._pyramid.window(level, outer)[: self._pyramid.channels]
        planes = [
            Pillow.fromarray(plane).resize((width, height), Pillow.Resampling.BILINEAR) for plane in _as_rgb(channels)
        ]
        maps = run(EFFICIENT_NET, "features", picture=np.array(planes)[None])
        return outer, [one[0].astype(np.float16) for one in maps]


@dataclass(frozen=True, eq=False)
class Ridge:
    """A ridge regression from the network's features to each class."""

    features: NetworkFeatures
    level: int
    matrix: Array
    bias: Array
    gain: float

    @classmethod
    def fitted(
        cls, features: NetworkFeatures, level: int, examples: list[Array], weights: list[Array], trust: float
    ) -> Ridge:
        """Return the fit in which all classes count equally. `weights` are those of the examples within each."""
        rows = np.vstack(examples).astype(np.float64)
        shares = np.concatenate([own / own.sum() for own in weights if len(own)])
        shares /= shares.sum()
        wanted = one_hot(np.repeat(np.arange(len(examples)), list(map(len, examples))), len(examples))
        centre = shares @ rows
        spreads = np.sqrt(shares @ np.square(rows - centre)) + _LEAST_SPREAD
        rows = (rows - centre) / spreads
        weighted = rows.T * shares
        matrix = np.linalg.solve(weighted @ rows + _PENALTY * np.eye(len(centre)), weighted @ wanted)
        matrix /= spreads[:, None]
        bias = as_float32(shares @ wanted - centre @ matrix)
        return cls(features, level, as_float32(matrix), bias, trust * PROFILE["learned"]["classifier"])

    def log_odds_in(self, box: Box, level: int) -> Array:
        """Return the (classes, H, W) log-odds in a box of some level."""
        rows, columns = ((np.arange(span.start, span.stop) + 0.5) * 2**level for span in box.slices)
        scores = self.features.products(self.level, rows, columns, self.matrix) + self.bias[:, None, None]
        # Far from all examples they would run away.
        return np.asarray(self.gain * np.clip(scores, -_OVERSHOOT, 1 + _OVERSHOOT))


def _as_rgb(channels: Array) -> Iterator[Array]:
    """Return three channels for the network. A fourth is taken for infrared, and more are averaged in thirds."""
    if len(channels) <= 4:
        return (channels[min(number, len(channels) - 1)] for number in range(3))
    return (third.mean(axis=0) for third in np.array_split(channels, 3))


def _interpolation(places: Array, start: int, stop: int, count: int) -> Array:
    """Return the matrix that interpolates `count` evenly spaced values, from `start` to `stop`, at some places."""
    at = np.clip((places - start) * count / (stop - start) - 0.5, 0, count - 1)
    return as_float32(np.maximum(1 - np.abs(at[:, None] - np.arange(count)), 0))


def _at(values: Array, box: Box, ys: Array, xs: Array) -> Array:
    down = _interpolation(ys, box.top, box.bottom, values.shape[0])
    across = _interpolation(xs, box.left, box.right, values.shape[1])
    rows = (down @ as_float32(values).reshape(len(values), -1)).reshape(len(ys), *values.shape[1:])
    return np.asarray((across[:, None] @ rows)[:, 0])
