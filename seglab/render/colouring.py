"""The colours of points before any labels are laid over them."""

import numpy as np

from seglab.cloud.features import feature_names
from seglab.cloud.points import signal_names, spatial_order
from seglab.cloud.superpoints import superpoints_of
from seglab.core.arrays import Array, thinned
from seglab.core.classes import LabelClass
from seglab.core.progress import Progress, silent
from seglab.graphs.weights import GraphOptions
from seglab.scenes.cloud import UPRIGHT, Cloud
from seglab.scenes.scene import Scene

LABEL, RGB, HEIGHT, INTENSITY, NORMAL = "Label", "RGB", "Height", "Intensity", "Normal"
_FEATURE, _FIELD = "Feature: ", "Field: "
# Five samples of viridis.
_SCALE = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
_GREYS = np.array([(90, 90, 90), (255, 255, 255)])
_CHUNK = 1 << 19
# Shows against both a dark and a light background.
PLAIN = 0xA0A4AC


def colour_modes(scene: Scene) -> list[str]:
    """Return the ways to colour a scene's points. The first is the default."""
    fields = [_FIELD + name for name in scene.numeric_columns()]
    if not isinstance(scene, Cloud):
        return [LABEL, *fields]
    signals = signal_names(scene)
    modes = [RGB] if {"red", "green", "blue"} & set(signals) else []
    modes += [LABEL, HEIGHT]
    if "intensity" in signals:
        modes.append(INTENSITY)
    features = [_FEATURE + name for name in feature_names(signals)]
    return [*modes, NORMAL, *features, *fields]


def colours_of(scene: Scene, mode: str, options: GraphOptions, progress: Progress = silent) -> Array:
    """Return 0xRRGGBB for each element, in one of the scene's `colour_modes`."""
    if mode.startswith(_FIELD):
        return _graded(scene.numeric_columns()[mode.removeprefix(_FIELD)], _SCALE, categories=True)
    if isinstance(scene, Cloud):
        if mode == RGB and (colours := scene.colours()) is not None:
            return packed(colours)
        if mode == INTENSITY and (intensity := scene.field("intensity")) is not None:
            return _graded(intensity, _GREYS)
        if mode == HEIGHT:
            order, offsets, _ = spatial_order(scene)
            colours = np.full(scene.size, PLAIN, np.uint32)
            colours[order] = _graded(offsets @ UPRIGHT[options.up][:, 2], _SCALE)
            return colours
        if mode == NORMAL:
            sites = superpoints_of(scene, options, progress).sites
            return sites.to_elements(packed((127.5 * (sites.normals + 1)).astype(np.uint8)))
        if mode.startswith(_FEATURE):
            sites = superpoints_of(scene, options, progress).sites
            return sites.to_elements(_graded(sites.feature(mode.removeprefix(_FEATURE)), _SCALE))
    return np.full(scene.size, PLAIN, np.uint32)


def packed(rgb: Array) -> Array:
    red, green, blue = (rgb[..., channel].astype(np.uint32) for channel in range(3))
    return np.asarray(red << 16 | green << 8 | blue)


def _graded(values: Array, anchors: Array, *, categories: bool = False) -> Array:
    sample = thinned(values, 50_000).astype(np.float64)
    sample = sample[np.isfinite(sample)] if np.isfinite(sample).any() else np.zeros(1)
    low, high = np.percentile(sample, [1, 99])
    low, high = (low, high) if high > low else (sample.min(), sample.max() + 1e-9)
    steps = np.linspace(0, len(anchors) - 1, 256)
    table = packed(np.column_stack([np.interp(steps, range(len(anchors)), part) for part in anchors.T]))
    are_bytes = (sample == np.rint(sample)).all() and 0 <= sample.min() <= sample.max() < 256
    if categories and are_bytes and len(np.unique(sample)) < 20:
        low, high = 0, 255
        table = packed(np.array([(128, 128, 128), *(LabelClass(label).rgb for label in range(1, 256))]))
    colours = np.empty(len(values), np.uint32)
    for start in range(0, len(values), _CHUNK):
        shares = np.nan_to_num((values[start : start + _CHUNK].astype(np.float64) - low) * (255 / (high - low)))
        colours[start : start + _CHUNK] = table[np.clip(shares + 0.5, 0, 255).astype(np.uint8)]
    return colours
