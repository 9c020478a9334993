"""What one correction is given."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from seglab.base.marks import Painted
from seglab.core.arrays import Array
from seglab.pipeline.result import Margins
from seglab.pipeline.settings import Settings
from seglab.scenes.scene import Scene


@dataclass(frozen=True, eq=False)
class Correction:
    """Some labels, the class that a part of them should have, and what must stay as it is."""

    scene: Scene
    # Flat class ids.
    labels: Array
    class_id: int
    # The user's strokes and dabs. They keep their class, and are examples of it.
    marks: Painted
    settings: Settings = field(default_factory=Settings)
    # What the solve behind the labels thought, if there was one.
    margins: Margins | None = None
    # Returns a mask of those of some elements that may not change for any other reason, such as a lock.
    is_protected: Callable[[Array], Array] | None = None

    def may_change(self, elements: Array) -> Array:
        """Return a mask of the elements that have another class, and are free to take this one."""
        is_free = (self.labels[elements] != self.class_id) & (self.marks.at(elements) == 0)
        if self.scene.valid is not None:
            is_free &= self.scene.valid[elements]
        return np.asarray(is_free if self.is_protected is None else is_free & ~self.is_protected(elements))
