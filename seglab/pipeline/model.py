"""Builds the problem that a solver is given, from a scene, the user's marks and the settings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, distinct, one_hot, row_min, softmax
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.pipeline.cloud_term import cloud_evidence
from seglab.pipeline.correction import stroke_influence
from seglab.pipeline.image_term import appearance_evidence, image_evidence
from seglab.pipeline.ladar import convexity_weighted, ladar_evidence, ladar_ids
from seglab.pipeline.lesson import Lesson, combined, examples_of, lesson_evidence, mismatch
from seglab.pipeline.lines import traced_lines
from seglab.pipeline.marks import Marks, Painted
from seglab.pipeline.node_term import expected_shares, node_evidence, node_stakes
from seglab.pipeline.refinement import Refining
from seglab.pipeline.seeding import Placed, class_numbers, ids_by_appearance, place
from seglab.pipeline.settings import MAX_CLASSES, Settings, foreign_options
from seglab.scenes.cells import Cells
from seglab.scenes.cloud_cells import CloudCells
from seglab.scenes.image_cells import ImageCells
from seglab.scenes.scene import Scene
from seglab.solvers.problem import Problem, Sizes

# The log-odds of a class that a proposal knows nothing of.
_UNPROPOSED = -8.0
_TRUST_IN_START = 6.0
# Against a class of lines taking whole cells.
_LINES_ONLY = -6.0
_NO_LINES: tuple[Array, Array] = np.empty(0, np.int32), np.empty(0, np.int32)
_COLLAPSE_MARGIN = 1.3


@dataclass(frozen=True)
class Recipe:
    """What differs between the kinds of scene."""

    # What one unit of log-odds costs at each cell, against the weights of its edges.
    stakes: Callable[[Cells], Array]
    refining: Refining | None


_NODES = Recipe(node_stakes, None)
RECIPES = {
    "image": Recipe(
        lambda cells: 0.2 * np.sqrt(cells.mass / cells.mass.mean()),
        Refining(smoothness=3.0, contrast=15.0, distance=0.08, loyalty=0.15, mutual=True),
    ),
    "cloud": Recipe(
        lambda cells: 0.04 * cells.mass**0.8,
        Refining(smoothness=0.5, contrast=4.0, distance=0.1, loyalty=1.0, mutual=False),
    ),
    "table": _NODES,
    "network": _NODES,
}  # fmt: skip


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
    placed: Placed
    graph: Graph
    # Each cell's count of sites that are not locked.
    mass: Array
    # (cells, classes) log-odds.
    evidence: Array
    # When correcting a proposal: the cells that a stroke reaches, and for which class.
    influence: Array | None
    # Sites on thin lines, and their classes.
    traced: tuple[Array, Array]
    notes: tuple[str, ...]

    @property
    def cells(self) -> Cells:
        return self.placed.cells

    @property
    def recipe(self) -> Recipe:
        return RECIPES[self.scene.kind]

    def problem(self, evidence: Array, sizes: Sizes | None, progress: Progress, regions: int | None = None) -> Problem:
        stakes = self.recipe.stakes(self.cells) / np.float32(self.settings.model.smoothness)
        costs = -evidence
        costs = as_float32((costs - row_min(costs)) * stakes[:, None])
        return Problem(self.graph, costs, self.placed.seeds, self.mass, sizes, softmax(evidence), regions, progress)


def build_model(scene: Scene, marks: Marks, settings: Settings, lesson: Lesson | None, progress: Progress) -> Model:
    _check(scene, settings, lesson)
    seeds = Painted.of(marks.seeds, scene)
    frozen = Painted.of(marks.frozen, scene)
    if marks.locked:
        free = True if marks.frozen is None else marks.frozen[seeds.elements] == 0
        seeds = seeds.where(~np.isin(seeds.ids, list(marks.locked)) & free)
    start = Painted.of(marks.start, scene)
    proposed = ladar_ids(settings.model) if settings.preset else lesson.classes if lesson else []
    offered = np.concatenate([seeds.ids, np.array(proposed, np.uint16), distinct(ids_by_appearance(start.ids))])
    ids = ids_by_appearance(offered[~np.isin(offered, list(marks.locked))] if marks.locked else offered)
    if not len(ids) and not settings.regions:
        raise InputError(_NO_SEEDS[scene.kind == "cloud"])
    if len(ids) > MAX_CLASSES:
        raise InputError(f"the seeds hold {len(ids):,} classes, more than the limit of {MAX_CLASSES:,}")

    cells = scene.prepare(settings.graph, progress)
    if cells.count * len(ids) > 100_000_000:
        raise InputError(
            f"{len(ids):,} classes on {cells.count:,} cells is too many; use fewer classes or a smaller scene"
        )
    progress("Weighing the evidence", 1)
    placed = place(cells, seeds.elements, class_numbers(ids)[seeds.ids], len(ids))
    cells, notes, influence = placed.cells, list[str](), None
    traced = _NO_LINES
    graph = convexity_weighted(cells) if isinstance(cells, CloudCells) and settings.preset else cells.graph
    if proposed or len(start.ids):
        evidence, notes = _proposal(scene, placed, ids, settings, lesson, start)
        influence = stroke_influence(cells, placed.seeds, evidence.argmax(axis=1), len(ids))
        evidence += influence
    elif len(ids) < 2:
        evidence = np.zeros((cells.count, len(ids)), np.float32)
    else:
        evidence, traced = _from_strokes(placed, ids, settings)
        evidence *= np.float32(_against_collapse(graph, RECIPES[scene.kind].stakes(cells), evidence))
    mass = cells.mass
    if len(frozen.elements):
        # A locked cell is cut off, so that it neither pulls its neighbours nor counts towards a size.
        share = _cell_counts(cells, frozen.elements) / (cells.mass * (scene.size / len(cells.cell_of)))
        gone = (share > 0.5) & (placed.seeds < 0)
        graph, mass = graph.without(gone), as_float32(np.where(gone, 1e-3, mass))
    overrides = (Painted.of(marks.touch_ups, scene), frozen)
    return Model(
        scene, settings, marks, ids, seeds, overrides, placed, graph, mass, evidence, influence, traced, tuple(notes)
    )


_NO_SEEDS = (
    "there are no seeds: paint at least two classes, or let the potts solver find a number of regions",
    "there are no seeds: paint at least two classes, or use the ladar preset",
)


def _check(scene: Scene, settings: Settings, lesson: Lesson | None) -> None:
    settings.check()
    if settings.preset and scene.kind != "cloud":
        raise InputError(f"the {settings.preset} preset labels point clouds, and {scene.name} is not one")
    for name in foreign_options(scene) & set(settings.model.changes()):
        raise InputError(f"the setting '{name}' does not apply to {scene.kind}s")
    if lesson is not None:
        if not isinstance(lesson, Lesson):
            raise InputError(f"a lesson comes from seglab.learn; this is a {type(lesson).__name__}")
        if reason := mismatch(lesson, scene):
            raise InputError(reason)
        if settings.preset:
            raise InputError("give a preset or a lesson, not both")


def _from_strokes(placed: Placed, ids: Array, settings: Settings) -> tuple[Array, tuple[Array, Array]]:
    """The region term of a scene that has only its own strokes to go by, and any lines traced on it."""
    cells, seeds, options = placed.cells, placed.seeds, settings.model
    if isinstance(cells, CloudCells):
        return cloud_evidence(cells, seeds, len(ids)), _NO_LINES
    if not isinstance(cells, ImageCells):
        expected = None if options.size_penalty else expected_shares(settings.sizes, ids)
        return node_evidence(cells, seeds, len(ids), expected), _NO_LINES
    if options.everywhere:
        evidence = appearance_evidence(cells.looks, [cells.looks[seeds == label] for label in range(len(ids))])
    else:
        evidence = image_evidence(cells, seeds, len(ids))
    traced = traced_lines(placed) if options.lines else _NO_LINES
    evidence[:, distinct(traced[1])] += _LINES_ONLY
    return evidence, traced


def _against_collapse(graph: Graph, stakes: Array, evidence: Array) -> float:
    """A gain on the evidence at which its classes are worth more than their boundaries cost.

    It is 1 on most scenes. But in a social network a third of the edges may run between classes,
    and a road may differ from its verge only in intensity. The best cut would then be none.
    """
    labels, ordered = evidence.argmax(axis=1), np.sort(evidence, axis=1)
    # What would be lost if one class took everything.
    worth = float(stakes @ (ordered[:, -1] - ordered[:, -2])) * (1 - 1 / evidence.shape[1])
    cut = 2 * float(graph.weights @ (labels[graph.heads] != labels[graph.tails]))
    return float(np.clip(_COLLAPSE_MARGIN * cut / (worth + 1e-20), 1, 100))


def _cell_counts(cells: Cells, elements: Array, numbers: Array | int = 0, classes: int = 1) -> Array:
    """How many of the elements lie in each cell; flat, with a count for each class."""
    return np.bincount(
        cells.cell_of[cells.sites.locate(elements)].astype(np.int64) * classes + numbers,
        minlength=cells.count * classes,
    )


def _proposal(
    scene: Scene, placed: Placed, ids: Array, settings: Settings, lesson: Lesson | None, start: Painted
) -> tuple[Array, list[str]]:
    """The log-odds of each class before this scene's strokes have their local say."""
    cells, numbers, notes = placed.cells, class_numbers(ids), list[str]()
    # The extra column takes the classes that are locked.
    evidence = np.full((cells.count, len(ids) + 1), _UNPROPOSED if settings.preset or lesson else 0, np.float32)
    if settings.preset:
        assert isinstance(cells, CloudCells)
        evidence[:, numbers[ladar_ids(settings.model)]] = ladar_evidence(cells, settings.model)
    elif lesson:
        own = examples_of(scene, cells, ids, [placed.seeds])
        taught = combined([lesson, own]) if set(own.classes) - set(lesson.classes) else lesson
        evidence[:, numbers[taught.classes]], notes = lesson_evidence(taught, scene, cells, taught.classes)
    if len(start.ids):
        columns = len(ids) + 1
        counts = _cell_counts(cells, start.elements, numbers[start.ids] % columns, columns).reshape(-1, columns)
        covered = counts.any(axis=1)
        evidence[covered] = _TRUST_IN_START * (one_hot(counts[covered].argmax(axis=1), columns) - 1)
    return as_float32(evidence[:, :-1]), notes
