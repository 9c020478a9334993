"""Small pictures of files."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from seglab.base.kind import ViewStyle
from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.core.run_lengths import RunLengths
from seglab.graphs.weights import GraphOptions
from seglab.io.readers import load
from seglab.pipeline.kinds import kind_of
from seglab.render.cloud_view import CloudView
from seglab.render.colouring import HEIGHT, RGB, colours_of
from seglab.render.overlay import Overlay, compose
from seglab.render.view import Frame, Size
from seglab.render.views import view_of
from seglab.scenes.cloud import Cloud
from seglab.scenes.scene import Scene

_LARGEST_FILE = 200_000_000
_MOST_POINTS = 40_000
_BACKDROP = 0x1B1D21


def thumbnail(path: Path, kind: str | None, page: int, size: Size) -> Array | None:
    """Return (H, W) of 0xFFRRGGBB, or None for a table, a network, or a file too large to read quickly."""
    if path.exists() and path.stat().st_size > _LARGEST_FILE:
        return None
    scene = load(path, kind, page=page)
    return None if kind_of(scene).view is ViewStyle.LAYOUT else compose(small_frame(scene, size), Overlay(), _BACKDROP)


def small_frame(scene: Scene, size: Size) -> Frame:
    view = _thinned_view(scene) if isinstance(scene, Cloud) else view_of(scene)
    return view.frame(view.fitted(size), size)


def _thinned_view(cloud: Cloud) -> CloudView:
    """Return a coloured view of a sample of the points, which is quick to make."""
    rows = np.arange(cloud.size) if cloud.shown is None else np.flatnonzero(cloud.shown)
    view = CloudView(cloud.crop((rows[:: 1 + len(rows) // _MOST_POINTS],)) if len(rows) else cloud)
    view.colours = colours_of(view.cloud, RGB if RGB in view.colour_modes else HEIGHT, GraphOptions())
    return view


def labelled_thumbnail(frame: Frame, labels: RunLengths, classes: Iterable[LabelClass]) -> Array:
    """Return a frame with labels on it. Background is tinted too, to tell it from what is unlabelled."""
    shown = labels.values[np.searchsorted(labels.ends, frame.ids.clip(0).ravel(), "right")]
    own_ids = np.where(frame.ids < 0, -1, np.arange(frame.ids.size).reshape(frame.ids.shape))
    tinted = tuple(dataclasses.replace(entry, background=False) for entry in classes)
    small = dataclasses.replace(frame, ids=own_ids.astype(frame.ids.dtype))
    return compose(small, Overlay(tinted, shown, opacity=0.6), _BACKDROP)
