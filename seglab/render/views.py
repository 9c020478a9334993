"""The view that draws each kind of scene."""

from seglab.base.kind import ViewStyle
from seglab.core.progress import Progress, silent
from seglab.pipeline.kinds import kind_of
from seglab.render.cloud_view import CloudView
from seglab.render.colouring import Colouring
from seglab.render.image_view import ImageView
from seglab.render.view import View, ViewChoices
from seglab.scenes.cloud import Cloud
from seglab.scenes.scene import Scene
from seglab.scenes.table import Network, Table
from seglab.table.nodes import embedding_of


class LayoutView(CloudView):
    """Draws a table or a network as a cloud of points, laid out by its graph."""

    has_thumbnail = False
    is_layout = True

    @classmethod
    def of(cls, scene: Table | Network, choices: ViewChoices, progress: Progress) -> LayoutView:  # type: ignore[override]
        points = Cloud(embedding_of(scene, choices.dimensions, progress))
        return cls(points, Colouring(scene), flat=choices.dimensions == 2)


VIEWS: dict[ViewStyle, type[View]] = {
    ViewStyle.RASTER: ImageView,
    ViewStyle.POINTS: CloudView,
    ViewStyle.LAYOUT: LayoutView,
}


def view_of(scene: Scene, choices: ViewChoices | None = None, progress: Progress = silent) -> View:
    return VIEWS[kind_of(scene).view].of(scene, choices or ViewChoices(), progress)
