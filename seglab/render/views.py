"""The view for each kind of scene."""

from seglab.core.progress import Progress, silent
from seglab.render.cloud_view import CloudView
from seglab.render.image_view import ImageView
from seglab.render.view import View
from seglab.scenes.cloud import Cloud
from seglab.scenes.display import Display
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene
from seglab.scenes.table import NodeScene


def view_of(scene: Scene, display: Display | None = None, dimensions: int = 2, progress: Progress = silent) -> View:
    """Tables and networks are drawn as a cloud of `dimensions` dimensions."""
    if isinstance(scene, Image):
        return ImageView(scene, display)
    if isinstance(scene, NodeScene):
        return CloudView(Cloud(scene.embedding(dimensions, progress)), flat=dimensions == 2)
    assert isinstance(scene, Cloud)
    return CloudView(scene)
