"""Small pictures of files."""

from pathlib import Path

from seglab.core.arrays import Array
from seglab.formats.readers import load
from seglab.graphs.weights import GraphOptions
from seglab.render.cloud_view import CloudView
from seglab.render.colouring import HEIGHT, RGB, colour_modes, point_colours
from seglab.render.overlay import Overlay, compose
from seglab.render.view import Size
from seglab.render.views import view_of
from seglab.scenes.cloud import Cloud
from seglab.scenes.image import Image

_LARGEST_FILE = 200_000_000
_POINTS = 40_000


def thumbnail(path: Path, kind: str | None, page: int, size: Size) -> Array | None:
    """(H, W) of 0xFFRRGGBB; None for a table, a network, or a file too large to read for a glance."""
    if path.exists() and path.stat().st_size > _LARGEST_FILE:
        return None
    scene = load(path, kind, page=page)
    if isinstance(scene, Cloud):
        step = 1 + scene.size // _POINTS
        scene = Cloud(scene.xyz[::step], {name: values[::step] for name, values in scene.fields.items()})
    elif not isinstance(scene, Image):
        return None
    view = view_of(scene)
    if isinstance(view, CloudView):
        view.colours = point_colours(scene, RGB if RGB in colour_modes(scene) else HEIGHT, GraphOptions())
    *_, frame = view.draw(view.fitted(size), size, 1.0)
    assert frame is not None
    return compose(frame, Overlay(), 0x1B1D21)
