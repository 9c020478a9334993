"""Adapts a lesson's examples to another image, whatever its brightness and the width of its strokes.

A row has the features of every level that may be needed, the image's exposure, and the width of its strokes.
"""

from dataclasses import dataclass

import numpy as np

from seglab.base.lesson import Features
from seglab.core.arrays import Array, as_float32, thinned
from seglab.graphs.clusters import squared_distances
from seglab.raster.classifier.filters import Columns
from seglab.raster.classifier.pyramid import Exposure

WIDTH = "stroke width"
# The most pixels of each image by which two are compared.
_COMPARED = 300
# Two images are taken to be exposed alike if that brings them this much closer than matching their contrast does.
_CLOSER = 0.8
# Or if it brings this one closer by a factor that depends on how much of the other then goes missing from it.
_MISSING = (1.0, 1.4, 1.9, 3.0, 4.0)
_NEARER = (0.3, 0.6, 0.75, 0.75, 1.0)
# As the factor between their finest detail goes from the first to the second, texture is trusted less: up to
# this share of the examples takes the texture of random pixels of the image.
_SAME_NOISE = 1.5
_OTHER_NOISE = 2.3
_MOST_BLANKED = 0.9
# Beyond _OTHER_NOISE, raw values are used if they are no farther than this, and the spreads are within this factor.
_NO_FARTHER = 1.1
_SAME_SPREAD = 1.25
# Raw values that must be multiplied by this much are of a nearly empty image.
_MOST_STRETCH = 2.0
# An image is familiar up to this many times the distance within those that taught, and strange from this many.
_FAMILIAR = 1.15
_STRANGE = 2.15


def exposure_names(channels: int) -> tuple[str, ...]:
    return tuple(f"{name} of channel {channel}" for name in ("mean", "spread") for channel in range(channels))


def with_exposure(features: Array, exposure: Exposure, width: float) -> Array:
    return as_float32(np.hstack([features, np.tile([*exposure.means, *exposure.spreads, width], (len(features), 1))]))


@dataclass(frozen=True, eq=False)
class Adapted:
    """A lesson's examples, in the units of one image."""

    examples: list[Array]
    # From 1 for an image like those that taught, to 0.
    familiarity: float
    # Whether its own exposure magnifies it far beyond those that taught, as it does a picture of nothing.
    is_overstretched: bool


@dataclass(frozen=True)
class _Distances:
    """The distances in feature space from an image's pixels to those that taught, and back."""

    novel: float
    missing: float

    @classmethod
    def of(cls, sample: Array, seen: Array) -> _Distances:
        return cls(_distance(sample, seen), _distance(seen, sample))

    @property
    def mean(self) -> float:
        return (self.novel + self.missing) / 2


def adapted(
    examples: list[Features], context: Features, columns: Columns, exposure: Exposure, sample: Array
) -> Adapted:
    """Return the examples in an image's units. `context` samples the images that taught, and `sample` this one.

    Normalising each image by its own mean and spread evens out brightness. But those also depend on its content: an
    empty image would be stretched until its noise looked like objects. So where the raw values agree better, they are
    used.
    """
    names, of_exposure = list(columns.names), list(exposure_names(len(exposure.means)))
    rows = [one.columns(names) for one in examples]
    sample = thinned(sample, _COMPARED)
    exposures, teacher_of = np.unique(context.columns(of_exposure), axis=0, return_inverse=True)
    context_rows = context.columns(names)
    noise = names.index(f"roughness at level {columns.levels[0]}")
    taught_exposures = [one.columns(of_exposure) for one in examples]
    distances, mismatches, gains = [], [], []
    for number, own in enumerate(exposures):
        seen = thinned(context_rows[teacher_of.ravel() == number], _COMPARED)
        scale, shift = _conversion(Exposure(*own.reshape(2, -1)), exposure, columns)
        stretched, raw = _Distances.of(sample, seen), _Distances.of((sample - shift) / scale, seen)
        mismatch = _mismatch(sample[:, noise], seen[:, noise] * scale[noise])
        is_alike = raw.mean < _CLOSER * stretched.mean
        is_part = raw.novel < np.interp(stretched.missing, _MISSING, _NEARER) * stretched.novel
        # Where the surroundings differ so much, so does the mean, and that says nothing of the exposure.
        is_elsewhere = (
            mismatch > _OTHER_NOISE
            and raw.novel < _NO_FARTHER * stretched.novel
            and np.abs(np.log(scale)).max() < np.log(_SAME_SPREAD)
        )
        if is_alike or is_part or is_elsewhere:
            for own_rows, theirs in zip(rows, taught_exposures):
                is_its = (theirs == own).all(axis=1)
                own_rows[is_its] = own_rows[is_its] * scale + shift
            distances.append(raw.novel)
            gains.append(scale.max())
        else:
            # Stretching is only right if the image has all that taught.
            distances.append(stretched.mean)
        mismatches.append(min(mismatch, _mismatch(sample[:, noise], seen[:, noise])))
    familiarity = np.interp(min(distances), [_FAMILIAR, _STRANGE], [1, 0])
    blanked = np.interp(min(mismatches), [_SAME_NOISE, _OTHER_NOISE], [0, _MOST_BLANKED])
    random = np.random.default_rng(0)
    for own_rows in rows:
        chosen = np.flatnonzero(random.random(len(own_rows)) < blanked)
        own_rows[chosen] = np.where(columns.channels >= 0, own_rows[chosen], random.choice(sample, len(chosen)))
    return Adapted(rows, float(familiarity), max(gains, default=1) > _MOST_STRETCH)


def _mismatch(roughness: Array, other: Array) -> float:
    """Return the factor by which the median fine texture of two images differs."""
    low, high = sorted(float(np.median(one)) + 1e-3 for one in (roughness, other))
    return (high / low) ** 2


def _conversion(source: Exposure, target: Exposure, columns: Columns) -> tuple[Array, Array]:
    """Return the scale and shift that take features from the units of one exposure to those of another."""
    gains = source.spreads / target.spreads
    is_channel = columns.channels >= 0
    scale = np.where(is_channel, gains[columns.channels], gains.mean() ** columns.powers)
    return scale, is_channel * ((source.means - target.means) / target.spreads)[columns.channels]


def _distance(rows: Array, seen: Array) -> float:
    """Return the mean distance from `rows` to the nearest of `seen`, relative to the same within `seen`."""
    centre, spreads = seen.mean(axis=0), seen.std(axis=0) + 0.02
    rows, seen = (as_float32(np.clip((one - centre) / spreads, -1e3, 1e3)) for one in (rows, seen))
    within = squared_distances(seen, seen) + np.diag(np.full(len(seen), 1e9, np.float32))
    apart, usual = (np.sqrt(np.maximum(one.min(axis=1), 0)).mean() for one in (squared_distances(rows, seen), within))
    return float(apart / (usual + 0.5))
