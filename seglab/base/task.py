"""Everything that one solve is given."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from seglab.base.crop import Crop
from seglab.base.lesson import Lesson
from seglab.base.marks import Marks, Painted
from seglab.base.options import ModelOptions, Switches
from seglab.base.preset import Preset, Role
from seglab.core.arrays import Array
from seglab.core.labels import class_numbers, ids_by_appearance
from seglab.core.progress import Progress
from seglab.graphs.weights import GraphOptions
from seglab.scenes.scene import Scene


@dataclass(frozen=True)
class ViewportPreview:
    """The part of a large scene that is on screen. A slow partitioner labels it first, and shows it at once."""

    centre: tuple[float, ...]
    sides: tuple[float, ...]
    # Is given a box and its class ids, from any thread.
    show: Callable[[tuple[slice, ...], Array], None]
    # Is called when what has been given should be drawn without delay.
    flush: Callable[[], None]


@dataclass(frozen=True, eq=False)
class Task[S: Scene]:
    """A scene, the user's marks and the settings. Within a solve, a class is numbered by its place in `ids`."""

    scene: S
    marks: Marks
    # The settings: of the partition and its graph, of the energy, and of seglab's additions.
    graph: GraphOptions
    options: ModelOptions
    switches: Switches
    # The lowest and highest share of the elements, by class id.
    sizes: Mapping[int, tuple[float, float]]
    # How many regions the solver is to find.
    regions: int | None
    preset: Preset | None
    role_ids: Mapping[Role, int]
    lesson: Lesson | None
    # The weight of each unary term, from the kind's profile.
    weights: Mapping[str, float]
    progress: Progress
    viewport: ViewportPreview | None

    def within(self, crop: Crop) -> Task[Scene]:
        """Return the same task on a region of the scene."""
        return replace(self, scene=crop.scene, marks=self.marks.within(crop), viewport=None)  # type: ignore

    @cached_property
    def switched_on(self) -> frozenset[str]:
        """The names of the settings that are true."""
        return frozenset(name for name, value in (asdict(self.options) | asdict(self.switches)).items() if value)

    @cached_property
    def seeds(self) -> Painted:
        """The painted elements and their class ids, less those of a locked class or on one."""
        marks, seeds = self.marks, Painted.of(self.marks.seeds, self.scene)
        if not marks.locked:
            return seeds
        is_free = True if marks.frozen is None else marks.frozen[seeds.elements] == 0
        return seeds.where(~np.isin(seeds.ids, list(marks.locked)) & is_free)

    @cached_property
    def frozen(self) -> Painted:
        """The elements of the locked classes."""
        return Painted.of(self.marks.frozen, self.scene)

    @cached_property
    def start(self) -> Painted:
        """The labelled elements of the labelling to correct."""
        return Painted.of(self.marks.start, self.scene)

    @cached_property
    def fixed(self) -> tuple[Painted, ...]:
        """The elements whose class the user has decided. Where these overlap, the later wins."""
        return self.seeds, Painted.of(self.marks.touch_ups, self.scene), self.frozen

    def overlaid(self, labels: Array) -> Array:
        """Write the `fixed` classes into some flat labels, and return those."""
        for painted in self.fixed:
            labels[painted.elements] = painted.ids
        return labels

    @cached_property
    def predicted_ids(self) -> list[int]:
        """The classes that a preset, a lesson or a starting labelling brings."""
        ids = self.lesson.classes if self.lesson else list(self.role_ids.values())
        return [*ids, *np.sort(ids_by_appearance(self.start.ids)).tolist()]

    @cached_property
    def ids(self) -> Array:
        """The classes to solve for: the painted ones, and then the predicted ones. None is locked."""
        offered = np.concatenate([self.seeds.ids, np.array(self.predicted_ids, np.uint16)])
        locked = list(self.marks.locked)
        return ids_by_appearance(offered[~np.isin(offered, locked)] if locked else offered)

    @cached_property
    def strokes(self) -> tuple[Array, Array, int]:
        """The `seeds` as partitions take them: the elements, their class numbers, and the count of classes."""
        return self.seeds.elements, class_numbers(self.ids)[self.seeds.ids], len(self.ids)
