"""A cloud's points as the algorithms take them: in spatial order, each place once, with signals from 0 to 1."""

import numpy as np

from seglab.cloud.shape import curve_keys
from seglab.core.arrays import Array, as_float32, as_int32, running_count, thinned
from seglab.core.cache import cached
from seglab.core.errors import InputError
from seglab.core.threads import in_chunks
from seglab.scenes.cloud import UPRIGHT, Cloud

# Points converted at a time, so that no second copy of the coordinates is made.
_BLOCK = 1 << 18
# At how many quantiles a signal's distribution is measured.
_QUANTILES = 33


@cached()
def spatial_order(cloud: Cloud) -> tuple[Array, Array, Array]:
    """Return the `shown` points along a space-filling curve: their rows, their `offsets`, and the origin.

    Offsets are float32. At survey coordinates that type has steps of half a metre, so the
    origin is subtracted first.
    """
    rows = None if cloud.shown is None else np.flatnonzero(cloud.shown)
    finite = cloud.xyz if rows is None else cloud.xyz[rows]
    if not len(finite):
        raise InputError(f"{cloud.name} has no point with finite coordinates")
    origin = cloud.origin
    offsets = np.empty(finite.shape, np.float32)
    if cloud.proportions.is_plain:
        np.subtract(finite, origin, out=offsets, casting="unsafe")
    else:
        for start in range(0, len(finite), _BLOCK):
            offsets[start : start + _BLOCK] = cloud.offsets(finite[start : start + _BLOCK])
    extent = float(np.percentile(np.abs(cloud.offsets(cloud.distinct_sample)), 99)) or 1.0
    order = np.argsort(curve_keys(offsets, extent / 2**18))
    return as_int32(order if rows is None else rows[order]), offsets.take(order, axis=0), origin


def distinct_points(cloud: Cloud, up: str) -> tuple[Array, Array, Array]:
    """Return one point for each place: their rows, their upright offsets, and each row's number among them.

    Scanners write thousands of missed pulses at (0, 0, 0), which would swamp every search.
    """
    order, offsets, _ = spatial_order(cloud)
    first = np.ones(len(order), bool)
    first[1:] = np.logical_or.reduce([column[1:] != column[:-1] for column in offsets.T])
    numbers = running_count(first) - 1
    number_of = np.full(cloud.size, numbers[-1] + 1, np.int32)
    in_chunks(lambda start, stop: number_of.put(order[start:stop], numbers[start:stop]), len(order))
    if not first.all():
        order = order[first]
        offsets = offsets[first]
    upright = offsets if up == "z" else offsets @ UPRIGHT[up]
    return order, upright, number_of


def signal_names(cloud: Cloud) -> list[str]:
    """Return what the sensor measured besides position. A constant field counts as absent."""
    sampled = signals_of(cloud.sample, np.arange(cloud.sample.size), cloud.sample)
    return [name for name, values in sampled.items() if values.min() < values.max()]


def signals_of(cloud: Cloud, rows: Array, sample: Cloud) -> dict[str, Array]:
    """Return the intensity, echoes and colour of some points, each on a scale of 0..1."""
    signals = {}
    intensity = cloud.field("intensity")
    sampled = sample.field("intensity")
    if intensity is not None and sampled is not None:
        signals["intensity"] = _ranks(intensity[rows], sampled)
    number = cloud.field("return_number")
    returns = cloud.field("number_of_returns")
    if returns is not None:
        signals["passed through"] = as_float32(returns[rows] > (1 if number is None else number[rows]))
    if (colours := cloud.colours(rows)) is not None:
        signals.update(zip(("red", "green", "blue"), as_float32(colours.T) / 255))
    return signals


def _ranks(values: Array, sample: Array) -> Array:
    """Return the share of values below each. Sensors' scales differ fiftyfold, but their ranks agree."""
    sample = np.sort(sample[np.isfinite(sample)]).astype(np.float64)
    if not len(sample):
        return np.zeros(len(values), np.float32)
    knots = np.unique(thinned(sample, _QUANTILES))
    shares = (np.searchsorted(sample, knots, "left") + np.searchsorted(sample, knots, "right")) / (2 * len(sample))
    if values.dtype in (np.uint8, np.uint16):
        return as_float32(np.interp(np.arange(65536), knots, shares)).take(values)
    return as_float32(np.nan_to_num(np.interp(values, knots, shares), nan=0.5))
