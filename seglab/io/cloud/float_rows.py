"""How many values a point has, in a file of float32 with no header.

Rows of the right width have columns that differ: a height is unlike an intensity. At a wrong width
every column is a mixture of them all.
"""

import itertools
import math

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError

_WIDTHS = range(3, 17)
_SAMPLE = 20_000
_FEWEST_VALUES = 60
# Columns that explain less of the variance than this, beyond chance, say nothing.
_LEAST_EXPLAINED = 0.03
# A width is accepted if it explains this share of what the best one does, and ruled out below the second share.
_ENOUGH = 0.85
_TOO_LITTLE = 0.6


def row_width(values: Array) -> int | None:
    """Return the number of values a point, or None if the values do not show it."""
    if len(values) < _FEWEST_VALUES:
        return None
    every_width = math.lcm(*_WIDTHS)
    step = next(step for step in itertools.count(len(values) // _SAMPLE or 1) if math.gcd(step, every_width) == 1)
    places = np.arange(0, len(values), step)
    sample = np.nan_to_num(values[places]).astype(np.float64)
    traits = [_ranks(sample), _ranks(np.abs(sample)), (sample == np.rint(sample)) / 2]
    explained = {width: _explained(traits, places % width) for width in _WIDTHS if 8 * width <= len(sample)}
    best = max(explained.values())
    chance = 8 / len(sample)
    if best < _LEAST_EXPLAINED + 2 * chance:
        return None
    shares = {width: (share + chance) / best for width, share in explained.items()}
    # A multiple of the true width explains as much, so the narrowest is taken.
    width = next(width for width, share in shares.items() if share >= _ENOUGH)
    for narrower in range(_WIDTHS[0], width):
        if width % narrower == 0 and shares[narrower] > _TOO_LITTLE:
            raise InputError(f"it could have {narrower} or {width} values a point; save it as PLY or NPY, which say")
    return width


def _ranks(values: Array) -> Array:
    ordered = np.sort(values)
    return np.asarray((ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / 2 / len(values))


def _explained(traits: list[Array], columns: Array) -> float:
    """Return the share of the traits' variance that lies between the columns, less what chance would give."""
    counts = np.bincount(columns)
    between = sum((np.bincount(columns, trait - trait.mean()) ** 2 / counts).sum() for trait in traits)
    total = sum(trait.var() for trait in traits) * len(columns)
    return float(between / (total or 1) - (len(counts) - 1) / len(columns))
