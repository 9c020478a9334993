"""The view that draws each kind of scene."""

from typing import Any

from seglab.base.kind import ViewStyle
from seglab.core.progress import Progress, silent
from seglab.pipeline.kinds import kind_of
from seglab.render.cloud_view import CloudView
from seglab.render.image_view import ImageView
from seglab.render.view import View
from seglab.scenes.cloud import Cloud
from seglab.scenes.display import Display
from seglab.table.nodes import embedding_of


def view_of(scene: Any, display: Display | None = None, dimensions: int = 2, progress: Progress = silent) -> View:
    """Return a view of any scene. `display` applies to an image, and `dimensions` to a table's or network's layout."""
    match kind_of(scene).view:
        case ViewStyle.RASTER:
            return ImageView(scene, display)
        case ViewStyle.POINTS:
            return CloudView(scene)
        case ViewStyle.LAYOUT:
            return CloudView(Cloud(embedding_of(scene, dimensions, progress)), layout_of=scene, flat=dimensions == 2)
