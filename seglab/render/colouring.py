"""The colours of points before any labels are laid over them."""

import numpy as np

from seglab.core.arrays import Array, thinned
from seglab.core.classes import LabelClass
from seglab.core.progress import Progress, silent
from seglab.graphs.weights import GraphOptions
from seglab.render.cloud_view import PLAIN
from seglab.scenes.cloud import UPRIGHT, Cloud
from seglab.scenes.cloud_cells import CloudCells
from seglab.scenes.point_sites import feature_names
from seglab.scenes.scene import Scene
from seglab.scenes.table import Table

LABEL, RGB, HEIGHT, INTENSITY, NORMAL = "Label", "RGB", "Height", "Intensity", "Normal"
_FEATURE, _FIELD = "Feature: ", "Field: "
# Five samples of viridis.
_SCALE = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
_GREYS = np.array([(90, 90, 90), (255, 255, 255)])
_CHUNK = 1 << 19


def colour_modes(scene: Scene) -> list[str]:
    """The ways in which a scene's points can be coloured; the first is the default."""
    modes = [LABEL]
    if isinstance(scene, Cloud):
        signals = scene.signal_names()
        modes = [RGB, LABEL] if {"red", "green", "blue"} & set(signals) else modes
        modes += [
            HEIGHT,
            *[INTENSITY] * ("intensity" in signals),
            NORMAL,
            *(_FEATURE + name for name in feature_names(signals)),
        ]
    return modes + [_FIELD + name for name in columns_of(scene)]


def columns_of(scene: Scene) -> dict[str, Array]:
    columns = dict(zip(scene.columns, scene.features.T)) if isinstance(scene, Table) else {}
    return columns | {name: values for name, values in getattr(scene, "fields", {}).items() if values.dtype.kind != "U"}


def point_colours(scene: Scene, mode: str, options: GraphOptions, progress: Progress = silent) -> Array:
    """0xRRGGBB for each element."""
    if mode.startswith(_FIELD):
        return _graded(columns_of(scene)[mode.removeprefix(_FIELD)], _SCALE, categories=True)
    if mode == LABEL or not isinstance(scene, Cloud):
        return np.full(scene.size, PLAIN, np.uint32)
    if mode == RGB and (colours := scene.colours()) is not None:
        return packed(colours)
    if mode == INTENSITY and (intensity := scene.field("intensity")) is not None:
        return _graded(intensity, _GREYS)
    if mode == HEIGHT:
        return _graded(scene.xyz @ UPRIGHT[options.up][:, 2].astype(float), _SCALE)
    cells = scene.prepare(options, progress)
    assert isinstance(cells, CloudCells)
    sites = cells.sites
    if mode == NORMAL:
        return sites.to_elements(packed((127.5 * (sites.normals + 1)).astype(np.uint8)))
    return sites.to_elements(_graded(sites.features[:, sites.names.index(mode.removeprefix(_FEATURE))], _SCALE))


def packed(rgb: Array) -> Array:
    red, green, blue = (rgb[..., channel].astype(np.uint32) for channel in range(3))
    return np.asarray(red << 16 | green << 8 | blue)


def _graded(values: Array, anchors: Array, *, categories: bool = False) -> Array:
    sample = thinned(values, 50_000).astype(np.float64)
    sample = sample[np.isfinite(sample)] if np.isfinite(sample).any() else np.zeros(1)
    low, high = np.percentile(sample, [1, 99])
    low, high = (low, high) if high > low else (sample.min(), sample.max() + 1e-9)
    table = packed(
        np.column_stack(
            [np.interp(np.linspace(0, len(anchors) - 1, 256), range(len(anchors)), part) for part in anchors.T]
        )
    )
    if (
        categories
        and (sample == np.rint(sample)).all()
        and 0 <= sample.min() <= sample.max() < 256
        and len(np.unique(sample)) < 20
    ):
        low, high, table = (
            0,
            255,
            packed(np.array([(128, 128, 128), *(LabelClass(label).rgb for label in range(1, 256))])),
        )
    colours = np.empty(len(values), np.uint32)
    for start in range(0, len(values), _CHUNK):
        shares = np.nan_to_num((values[start : start + _CHUNK].astype(np.float64) - low) * (255 / (high - low)))
        colours[start : start + _CHUNK] = table[np.clip(shares + 0.5, 0, 255).astype(np.uint8)]
    return colours
