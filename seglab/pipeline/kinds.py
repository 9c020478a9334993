"""The table of the kinds of scene."""

from seglab.base.kind import Kind
from seglab.cloud.kind import CLOUD
from seglab.graphs.weights import GraphOptions
from seglab.raster.kind import IMAGE
from seglab.scenes.scene import Scene
from seglab.table.kind import NETWORK, TABLE

KINDS = {kind.scene.kind: kind for kind in (IMAGE, CLOUD, TABLE, NETWORK)}
PRESETS = {preset.name: preset for kind in KINDS.values() for preset in kind.presets}


def kind_of(scene: Scene) -> Kind:
    return KINDS[scene.kind]


Scene.preparer = lambda scene: kind_of(scene).partition(scene, GraphOptions())
