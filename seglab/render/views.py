"""The table from each style of view to the class that draws it."""

from seglab.base.kind import ViewStyle
from seglab.core.progress import Progress, silent
from seglab.pipeline.kinds import kind_of
from seglab.render.cloud_view import CloudView
from seglab.render.image_view import ImageView
from seglab.render.layout_view import LayoutView
from seglab.render.view import View, ViewChoices
from seglab.scenes.scene import Scene

VIEWS: dict[ViewStyle, type[View]] = {
    ViewStyle.RASTER: ImageView,
    ViewStyle.POINTS: CloudView,
    ViewStyle.LAYOUT: LayoutView,
}


def view_of(scene: Scene, choices: ViewChoices | None = None, progress: Progress = silent) -> View:
    return VIEWS[kind_of(scene).view].of(scene, choices or ViewChoices(), progress)
