"""The data of a project, and of each of its files."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.run_lengths import RunLengths
from seglab.objects.finding import Rule, usual_rule
from seglab.objects.objects import Extras
from seglab.pipeline.settings import Settings
from seglab.project.labels import StoredLabels
from seglab.project.layer import Layer
from seglab.project.source import Data, Outline, Source
from seglab.scenes.display import Display

# The layers that decide the labels.
MARK_LAYERS = ("seeds", "touch_ups", "frozen", "start")
# Which of the touch-ups came from fixes: the dabs that the user made, and the patches that were found round them.
FIX_LAYERS = ("dabs", "patches")
LAYERS = (*MARK_LAYERS, "truth", *FIX_LAYERS)


@dataclass(eq=False)
class ProjectFile:
    """One file or page, with its marks and labels. `kind`, `shape`, `sha256` and `layers` are set on opening."""

    path: Path
    kind: str | None = None
    page: int = 0
    shape: tuple[int, ...] | None = None
    sha256: str | None = None
    done: bool = False
    # Whether it has ever been done. Lifting the mark does not make its labels a prediction again.
    approved: bool = False
    # Whether the strokes on other files predict labels here, which this file's strokes correct.
    follows: bool = True
    # Once it is painted: the classes that other files may predict here, besides those of its own marks.
    invited: frozenset[int] = frozenset()
    # Size bounds: the lowest and highest share of each class that has any.
    sizes: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    # Whether its `start` is the regions that `potts` found, as the user merged them. They are not found again.
    keeps_regions: bool = False
    # A frame's label file in its data set, and whether that gives its labels while it has no marks.
    label_file: Path | None = None
    shows_label_file: bool = False
    # If its `start` came from such a file: that file's instance ids. What it left unlabelled then stays so.
    instances: RunLengths | None = None
    # The ids of the objects that were made, edited or imported; and what else the imported ones had, by id.
    made_objects: RunLengths | None = None
    object_extras: Extras = field(default_factory=dict)
    # All its objects as they were at the last edit to one, or when it was marked as done with objects in use.
    settled_objects: RunLengths | None = None
    view: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, Layer] = field(default_factory=dict)
    labels: StoredLabels | None = None

    @property
    def title(self) -> str:
        return Source(self.path, page=self.page).title

    @property
    def source(self) -> Source:
        return Source(self.path, self.kind, self.page, self.sha256, self.shape if self.has_work else None)

    @property
    def display(self) -> Display:
        bands = self.view.get("bands")
        return Display(tuple(bands) if bands else None, self.view.get("clip"))

    @property
    def has_work(self) -> bool:
        """True if the file holds marks, objects or approved labels, which no solve could make again."""
        return (
            self.done or self.approved or bool(self.made_objects) or any(layer.runs() for layer in self.layers.values())
        )

    @property
    def is_painted(self) -> bool:
        """True if the file has its own marks or approved labels. Otherwise its labels are a prediction."""
        if self.approved:
            return True
        return bool(self.runs("seeds") or self.runs("touch_ups") or (self.runs("start") and not self.keeps_regions))

    def runs(self, layer: str) -> RunLengths | None:
        return self.layers[layer].runs() if self.layers else None

    def painted_runs(self) -> RunLengths | None:
        """Return the file's strokes, over its touch-ups."""
        seeds = self.runs("seeds")
        return seeds.over(self.runs("touch_ups")) if seeds else self.runs("touch_ups")

    def teaching_runs(self) -> RunLengths | None:
        """Return what the user has shown each class to look like: the dabs of fixes, over the strokes."""
        dabs = self.runs("dabs")
        return dabs.over(self.runs("seeds")) if dabs else self.runs("seeds")

    def class_ids(self) -> set[int]:
        """Return the ids in the file's layers, size bounds and labels."""
        ids = {class_id for layer in self.layers.values() for class_id in layer.ids()}
        return ids | set(self.sizes) | (self.labels.runs.ids if self.labels else set())

    def check_editable(self) -> None:
        if self.done:
            raise InputError(
                f"{self.title} is marked as done, so its labels stay as they are. Press D to lift the mark"
            )

    def adopt(self, data: Data) -> bool:
        """Record the data's kind, shape and hash, and return True if it has changed since the user worked on it.

        If so it keeps the old hash, and so the warning, until it has labels for the new contents.
        """
        return self.adopt_outline(data.outline)

    def adopt_outline(self, outline: Outline) -> bool:
        changed = self.has_work and self.sha256 not in (None, outline.sha256)
        if self.shape != outline.shape:
            self.layers = {name: Layer(math.prod(outline.shape)) for name in LAYERS}
            self.labels = None
            self.instances = self.made_objects = self.settled_objects = None
        self.kind = outline.kind
        self.shape = outline.shape
        if not changed:
            self.sha256 = outline.sha256
        return changed

    def copy(self) -> ProjectFile:
        layers = {name: Layer(layer.size, layer.runs()) for name, layer in self.layers.items()}
        return dataclasses.replace(self, view=dict(self.view), layers=layers)

    def release(self) -> None:
        for layer in self.layers.values():
            layer.release()


@dataclass(eq=False)
class ProjectContents:
    """A project's files, classes and settings. `Project` adds the edits to them, with undo."""

    files: list[ProjectFile]
    classes: tuple[LabelClass, ...] = ()
    # Without class sizes, which belong to a file.
    settings: Settings = field(default_factory=Settings)
    locked: frozenset[int] = frozenset()
    hidden: frozenset[int] = frozenset()
    codes_confirmed: bool = False
    # The class that each code in its frames' label files stands for, or 0 if that class was deleted.
    label_file_ids: Mapping[int, int] = field(default_factory=dict)
    # The class that each value or colour of other tools' masks was imported as.
    mask_ids: Mapping[int | str, int] = field(default_factory=dict)
    # The rule of each class whose objects are not simply its connected parts.
    object_rules: Mapping[int, Rule] = field(default_factory=dict)

    @property
    def background_id(self) -> int:
        """The id of the class that is marked as background, or 0 if there is none."""
        return next((entry.id for entry in self.classes if entry.background), 0)

    def class_of(self, class_id: int) -> LabelClass | None:
        return next((entry for entry in self.classes if entry.id == class_id), None)

    def rule_of(self, class_id: int) -> Rule:
        return self.object_rules.get(class_id) or usual_rule(self.class_of(class_id))
