"""The region term of a scene that learns its classes' appearance: from a lesson, or to find look-alikes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.labels import class_numbers
from seglab.core.progress import Progress
from seglab.graphs.contraction import group_means
from seglab.model.lesson import Divided
from seglab.model.partition import Cells
from seglab.pipeline.lesson import Lesson, examples_in
from seglab.pipeline.marks import Painted
from seglab.pipeline.settings import Settings
from seglab.scenes.scene import Scene

# Below this familiarity, a note says that the lesson may not fit.
_STRANGE = 0.5
_MOST_SITES = 1_100_000


@dataclass(frozen=True)
class ViewportPreview:
    """Someone who is shown the labels of a large scene part by part, beginning with a box."""

    centre: tuple[float, ...]
    sides: tuple[float, ...]
    # Is given a place and its class ids, from any thread.
    show: Callable[[tuple[slice, ...], Array], None]
    flush: Callable[[], None]


def divided(
    scene: Scene,
    seeds: Painted,
    ids: Array,
    settings: Settings,
    lesson: Lesson | None,
    progress: Progress,
    watcher: ViewportPreview | None,
) -> Divided:
    table = np.append(ids, np.uint16(0))
    sight = watcher and ViewportPreview(
        watcher.centre, watcher.sides, lambda at, own: watcher.show(at, table[own]), watcher.flush
    )
    return scene.learner(progress).divide(
        seeds.elements,
        class_numbers(ids)[seeds.ids],
        len(ids),
        examples_in(lesson, ids) if lesson else None,
        progress,
        sight,
        only_corrects=not settings.model.everywhere,
        learned=settings.model.learned,
    )


def evidence_on(cells: Cells, found: Divided) -> Array:
    """The mean over each of some other cells."""
    own = found.placed.cells
    sites = thinned(np.flatnonzero(cells.cell_of >= 0), _MOST_SITES)
    pieces = own.cell_of[own.sites.matching(cells.sites, sites)]
    means, _ = group_means(found.evidence[pieces], np.where(pieces >= 0, cells.cell_of[sites], -1), cells.count)
    return as_float32(means)


def notes_on(scene: Scene, found: Divided) -> list[str]:
    if found.familiarity >= _STRANGE:
        return []
    return [f"{scene.name} looks unlike the files that taught, so its labels are a poor guess; paint on it too"]
