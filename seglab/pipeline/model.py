"""Builds the problem that a solver is given, from a scene, the user's marks and the settings."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, row_min, softmax
from seglab.core.errors import InputError
from seglab.core.labels import ids_by_appearance
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.model.kind import Traced
from seglab.model.partition import Cells
from seglab.model.refinement import SiteEvidence
from seglab.model.seeding import PlacedSeeds
from seglab.pipeline.learning import ViewportPreview
from seglab.pipeline.lesson import Lesson, mismatch
from seglab.pipeline.marks import Marks, Painted
from seglab.pipeline.settings import MAX_CLASSES, Settings
from seglab.pipeline.weighing import Given, weighed
from seglab.scenes.scene import Scene
from seglab.solvers.problem import Problem, Sizes


@dataclass(frozen=True)
class _Weights:
    # A cell counts as locked when more than this share of its elements are.
    locked_share: float = 0.5
    # The mass that it then keeps.
    locked_mass: float = 1e-3


_WEIGHTS = _Weights()


@dataclass(frozen=True, eq=False)
class Model:
    """Classes are numbered by their place in `ids`."""

    scene: Scene
    settings: Settings
    marks: Marks
    ids: Array
    seeds: Painted
    # Touch-ups and locked elements, in the order in which they are laid over the result.
    overrides: tuple[Painted, ...]
    placed: PlacedSeeds
    graph: Graph
    # Each cell's count of sites that are not locked.
    mass: Array
    # (cells, classes) log-odds.
    evidence: Array
    # When correcting a proposal: the cells that a stroke reaches, and for which class.
    influence: Array | None
    traced: Traced
    site_evidence: SiteEvidence | None
    notes: tuple[str, ...]
    # Whether a lesson or a starting labelling has a say.
    is_borrowed: bool
    # From 1, down to 0 for a scene that is unlike those that taught.
    familiarity: float
    # Keeps the costs in proportion to a graph other than the cells' own.
    cost_gain: float

    @property
    def cells(self) -> Cells:
        return self.placed.cells

    @property
    def cost_scale(self) -> Array:
        """What one unit of log-odds costs at each cell."""
        return self.scene.segmenter.cost_scale(self.cells) / np.float32(self.settings.model.smoothness / self.cost_gain)

    def problem(self, evidence: Array, sizes: Sizes | None, progress: Progress, regions: int | None = None) -> Problem:
        costs = -evidence
        costs = as_float32((costs - row_min(costs)) * self.cost_scale[:, None])
        switches = self.settings.switches
        start = softmax(evidence) if switches.region_term or self.settings.preset else None
        published = not switches.tuned_solver
        return Problem(self.graph, costs, self.placed.seeds, self.mass, sizes, start, regions, progress, published)


def build_model(
    scene: Scene,
    marks: Marks,
    settings: Settings,
    lesson: Lesson | None,
    progress: Progress,
    watcher: ViewportPreview | None = None,
) -> Model:
    _check(scene, settings, lesson)
    seeds = Painted.of(marks.seeds, scene)
    frozen = Painted.of(marks.frozen, scene)
    if marks.locked:
        free = True if marks.frozen is None else marks.frozen[seeds.elements] == 0
        seeds = seeds.where(~np.isin(seeds.ids, list(marks.locked)) & free)
    start = Painted.of(marks.start, scene)
    proposed = _proposed_ids(settings, lesson, start)
    offered = np.concatenate([seeds.ids, np.array(proposed, np.uint16)])
    ids = ids_by_appearance(offered[~np.isin(offered, list(marks.locked))] if marks.locked else offered)
    if not len(ids) and not settings.regions and scene.valid_count:
        raise InputError(no_seeds(scene))
    if len(ids) > MAX_CLASSES:
        raise InputError(f"the seeds hold {len(ids):,} classes, more than the limit of {MAX_CLASSES:,}")

    scene.check(settings.graph)

    term = weighed(Given(scene, settings, ids, seeds, lesson, start, proposed, progress, watcher))
    graph, mass = _without_locked(scene, term.placed, term.graph, frozen)
    return Model(
        scene=scene,
        settings=settings,
        marks=marks,
        ids=ids,
        seeds=seeds,
        overrides=(Painted.of(marks.touch_ups, scene), frozen),
        placed=term.placed,
        graph=graph,
        mass=mass,
        evidence=term.evidence,
        influence=term.influence,
        traced=term.traced,
        site_evidence=term.site_evidence,
        notes=tuple(term.notes),
        is_borrowed=bool(proposed) and not settings.preset,
        familiarity=term.familiarity,
        cost_gain=term.cost_gain,
    )


def _proposed_ids(settings: Settings, lesson: Lesson | None, start: Painted) -> list[int]:
    """The classes that a preset, a lesson or a starting labelling brings."""
    ids = []
    if settings.preset:
        ids = list(settings.role_ids().values())
    elif lesson:
        ids = lesson.classes
    return [*ids, *np.sort(ids_by_appearance(start.ids)).tolist()]


def _without_locked(scene: Scene, placed: PlacedSeeds, graph: Graph, frozen: Painted) -> tuple[Graph, Array]:
    """A locked cell is cut off, so that it neither pulls its neighbours nor counts towards a size."""
    cells = placed.cells
    if not len(frozen.elements):
        return graph, cells.mass
    share = cells.counts(frozen.elements) / (cells.mass * cells.sites.elements_per_site)
    locked = (share > _WEIGHTS.locked_share) & (placed.seeds < 0)
    return graph.without(locked), as_float32(np.where(locked, _WEIGHTS.locked_mass, cells.mass))


def no_seeds(scene: Scene) -> str:
    """The refusal of a scene for which there is nothing to go by."""
    presets = [f"use the {preset.name} preset" for preset in scene.presets]
    other_way = " or ".join(presets) or "let the potts solver find a number of regions"
    return f"there are no seeds: paint at least two classes, or {other_way}"


def _check(scene: Scene, settings: Settings, lesson: Lesson | None) -> None:
    settings.check_for(scene)
    if lesson is not None:
        if not isinstance(lesson, Lesson):
            raise InputError(f"a lesson comes from seglab.learn; this is a {type(lesson).__name__}")
        if reason := mismatch(lesson, scene):
            raise InputError(reason)
        if settings.preset:
            raise InputError("give a preset or a lesson, not both")
