"""The table of the kinds of scene."""

from seglab.scenes.cloud import Cloud
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene
from seglab.scenes.table import Network, Table

KINDS: dict[str, type[Scene]] = {kind.kind: kind for kind in (Image, Cloud, Table, Network)}
PRESETS = {preset.name: preset for kind in KINDS.values() for preset in kind.presets}


def blank_scene() -> Scene:
    """A stand-in, for while nothing is open."""
    return Image([[0]])
