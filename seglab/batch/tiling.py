"""What the tiling of clouds and of images share: labelling one tile, and adding up the tiles' figures."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from seglab.core.arrays import MAX_CLASS_ID, Array, count_labels
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.export.plan import ExportItem, ExportPlan
from seglab.export.writing import BeforeReplacing
from seglab.pipeline.settings import Settings
from seglab.project.solving import Labelling, confidence_of, labelling_of
from seglab.project.source import Data
from seglab.project.teaching import LessonCache
from seglab.scenes.scene import Scene


@dataclass(eq=False)
class Tally:
    """The class counts, mean confidence and notes of one file, added up over its tiles or pages."""

    counts: Array = field(default_factory=lambda: np.zeros(MAX_CLASS_ID + 1, np.int64))
    confidence: float | None = None
    notes: list[str] = field(default_factory=list)
    # How many labelled elements `confidence` is the mean of. Some stored labels have none.
    _rated: int = 0

    @property
    def shares(self) -> dict[int, float]:
        present = np.flatnonzero(self.counts[1:]) + 1
        return dict(zip(present.tolist(), (self.counts[present] / self.counts[present].sum()).tolist()))

    def add(self, labels: Array, confidence: float | None, notes: Iterable[str]) -> None:
        counts = count_labels(labels)
        self.counts += counts
        if confidence is not None and (labelled := int(counts[1:].sum())):
            self._rated += labelled
            weight = labelled / self._rated
            self.confidence = (1 - weight) * (self.confidence or 0) + weight * confidence
        self.notes = list(dict.fromkeys([*self.notes, *notes]))


@dataclass(frozen=True, eq=False)
class Tiling:
    """A file of a batch that is too large to read whole, with all that labelling and writing it need."""

    plan: ExportPlan
    item: ExportItem
    cache: LessonCache
    progress: Progress
    before_replacing: BeforeReplacing

    def checked_settings(self, kind: str) -> Settings:
        """Return the file's settings. Raise if they cannot be applied tile by tile."""
        settings = self.item.inputs.settings(kind)
        if settings.sizes or settings.regions:
            raise InputError(
                "class sizes and regions concern a whole file, and this one must be tiled; allow it more memory"
            )
        return settings

    def label(self, tile: Scene) -> Labelling:
        inputs = dataclasses.replace(self.item.inputs, stored=None)
        return labelling_of(inputs, Data(tile, None), self.cache, self.progress)

    def confidence(self, tile: Scene, labelling: Labelling) -> Array:
        return confidence_of(labelling, self.item.inputs, Data(tile, None), self.cache)
