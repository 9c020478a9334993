"""The whole public interface. `import seglab` gives these names, and later releases keep them working."""

from seglab.base.lesson import Lesson
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.corrections.api import correct
from seglab.export.saving import save, to_open3d
from seglab.io.readers import load
from seglab.objects.api import find_objects, select_object
from seglab.objects.objects import Objects
from seglab.pipeline.api import iterate, learn, segment
from seglab.pipeline.bare import solve
from seglab.pipeline.result import Record, Result
from seglab.project.loading import load_labels, load_objects
from seglab.scenes.cloud import Cloud
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene
from seglab.scenes.table import Network, Table

__all__ = [
    "Cloud", "Image", "InputError", "LabelClass", "Lesson", "Network", "Objects", "Record", "Result", "Scene", "Table",
    "correct", "find_objects", "iterate", "learn", "load", "load_labels", "load_objects", "save", "segment",
    "select_object", "solve", "to_open3d",
]  # fmt: skip
