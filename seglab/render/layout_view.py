"""Draws a table or a network as a cloud of points, laid out by its graph."""

from seglab.core.progress import Progress
from seglab.render.cloud_view import CloudView
from seglab.render.colouring import Colouring
from seglab.render.view import ViewChoices
from seglab.scenes.cloud import Cloud
from seglab.scenes.table import Network, Table
from seglab.table.nodes import embedding_of


class LayoutView(CloudView):
    has_thumbnail = False
    is_layout = True

    @classmethod
    def of(cls, scene: Table | Network, choices: ViewChoices, progress: Progress) -> "LayoutView":  # type: ignore[override]
        points = Cloud(embedding_of(scene, choices.dimensions, progress))
        return cls(points, Colouring(scene), flat=choices.dimensions == 2)
