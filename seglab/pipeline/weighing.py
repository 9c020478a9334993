"""Chooses the cells for a solve, and weighs the evidence for each class on them."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.labels import class_numbers
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.model.confinement import keep_to_strokes
from seglab.model.kind import Traced
from seglab.model.lesson import Divided
from seglab.model.refinement import SiteEvidence
from seglab.model.seeding import PlacedSeeds, place
from seglab.pipeline import learning
from seglab.pipeline.correction import stroke_influence
from seglab.pipeline.kinds import PRESETS
from seglab.pipeline.lesson import Lesson
from seglab.pipeline.marks import Painted
from seglab.pipeline.proposal import own_share, proposal
from seglab.pipeline.region_term import against_collapse, from_strokes
from seglab.pipeline.settings import Settings
from seglab.scenes.scene import Scene

# The most entries in a table of cells by classes.
_MAX_COSTS = 100_000_000


@dataclass(frozen=True, eq=False)
class Given:
    scene: Scene
    settings: Settings
    ids: Array
    seeds: Painted
    lesson: Lesson | None
    start: Painted
    # The ids that a preset, the lesson or the start brings.
    proposed: list[int]
    progress: Progress
    watcher: learning.ViewportPreview | None

    @property
    def strokes(self) -> tuple[Array, Array, int]:
        """Their elements, their class numbers, and the count of classes."""
        return self.seeds.elements, class_numbers(self.ids)[self.seeds.ids], len(self.ids)

    @property
    def leaves_cells_open(self) -> bool:
        """Whether nothing calls for the scene's own cells and graph."""
        settings = self.settings
        return settings.switches.tuned_graph and not (
            settings.graph.changes() or settings.regions or len(self.start.ids)
        )

    def divided(self, *, watched: bool) -> Divided:
        watcher = self.watcher if watched else None
        return learning.divided(self.scene, self.seeds, self.ids, self.settings, self.lesson, self.progress, watcher)


@dataclass(frozen=True, eq=False)
class Weighed:
    """See `Model`."""

    placed: PlacedSeeds
    graph: Graph
    evidence: Array
    influence: Array | None = None
    traced: Traced = field(default_factory=Traced)
    notes: list[str] = field(default_factory=list)
    familiarity: float = 1.0
    cost_gain: float = 1.0
    site_evidence: SiteEvidence | None = None


def weighed(given: Given) -> Weighed:
    switches = given.settings.switches
    term = _with_region_term(given) if switches.region_term else _without_region_term(given)
    if switches.tuned_graph:
        return term
    cells = term.placed.cells
    paper = given.settings.method.paper
    if paper not in cells.contacts.cache:
        given.progress("Building the paper's graph", -1)
        cells.contacts.cache[paper] = given.scene.segmenter.published_graph(cells, paper, given.progress)
    graph = cells.contacts.cache[paper]
    gain = (float(graph.weights.sum()) + 1e-9) / (float(term.graph.weights.sum()) + 1e-9)
    return dataclasses.replace(term, graph=graph, cost_gain=gain)


def _without_region_term(given: Given) -> Weighed:
    settings = given.settings
    if given.lesson or len(given.start.ids):
        source = "a lesson" if given.lesson else "a starting labelling"
        raise InputError(f"{source} works through seglab's region term, which a solver as published lacks")
    if settings.solver == "none" and not settings.preset:
        raise InputError("with no solver there must be a region term, and as published there is none")
    placed = _on_own_cells(given)
    if settings.preset:
        return _from_proposal(given, placed, None)
    notes = _on_idle_settings(settings, placed)
    return Weighed(
        placed, placed.cells.graph, from_strokes(given.scene, placed, given.ids, settings).evidence, notes=notes
    )


def _on_idle_settings(settings: Settings, placed: PlacedSeeds) -> list[str]:
    """They belong to the project, and so stay set while the region term is off."""
    switches = settings.switches
    idle = ["lines", "learned"]
    if not switches.tuned_graph:
        idle += ["weights", "full", "patch", *["distance"] * bool(placed.cells.positions.shape[1])]
    if not (settings.method.finds_regions or switches.seed_boost or switches.refinement):
        idle.append("smoothness")
    changed = settings.changed_options()
    notes = ["look-alikes are found by seglab's region term, which is off"] if settings.model.everywhere else []
    return notes + [f"the setting '{name}' changes nothing as published" for name in idle if name in changed]


def _with_region_term(given: Given) -> Weighed:
    scene, settings = given.scene, given.settings
    if scene.has_learner and (given.lesson or (settings.model.everywhere and not given.proposed)) and len(given.ids):
        return _by_appearance(given)
    if given.proposed:
        return _from_proposal(given, _on_own_cells(given), None)
    if len(given.ids) < 2:
        placed = _on_own_cells(given)
        return Weighed(placed, placed.cells.graph, np.zeros((placed.cells.count, len(given.ids)), np.float32))
    # Sizes and regions are of the whole scene.
    is_local = not (settings.sizes or settings.regions) and settings.graph.cells and settings.switches.tuned_graph
    in_focus = scene.placed_in_focus(*given.strokes, settings.graph, given.progress) if is_local else None
    if in_focus is None and given.leaves_cells_open and scene.is_too_finely_painted(*given.strokes):
        found = given.divided(watched=False)
        cells = found.placed.cells
        keep_to_strokes(found.evidence, cells.contacts, found.placed.seeds, cells.mass)
        return Weighed(found.placed, cells.graph, found.evidence)
    placed = in_focus or _on_own_cells(given)
    term = from_strokes(scene, placed, given.ids, settings)
    evidence = _strengthened(scene, placed, term.evidence)
    return Weighed(placed, placed.cells.graph, evidence, traced=term.traced, site_evidence=term.site_evidence)


def _by_appearance(given: Given) -> Weighed:
    scene = given.scene
    placed = None
    may_outweigh_lesson = not given.settings.model.everywhere and len(np.unique(given.seeds.ids)) > 1
    if may_outweigh_lesson or not given.leaves_cells_open:
        placed = _on_own_cells(given)
    if placed is None or (given.leaves_cells_open and not own_share(placed)):
        found = given.divided(watched=True)
        notes = learning.notes_on(scene, found)
        evidence = _strengthened(scene, found.placed, found.evidence)
        return Weighed(found.placed, found.placed.cells.graph, evidence, notes=notes, familiarity=found.familiarity)
    found = given.divided(watched=False)
    evidence = learning.evidence_on(placed.cells, found)
    if given.proposed:
        return _from_proposal(given, placed, evidence)
    return Weighed(placed, placed.cells.graph, _strengthened(scene, placed, evidence))


def _from_proposal(given: Given, placed: PlacedSeeds, learned: Array | None) -> Weighed:
    scene, settings, ids = given.scene, given.settings, given.ids
    graph = PRESETS[settings.preset].graph(placed.cells) if settings.preset else placed.cells.graph
    evidence, notes = proposal(scene, placed, ids, settings, given.lesson, given.start, learned)
    # A class that only this scene's strokes bring has no boundaries yet.
    proposed_labels = np.where(np.isin(ids, given.proposed), evidence, -np.inf).argmax(axis=1)
    if not settings.switches.region_term:
        return Weighed(placed, graph, evidence, notes=notes)
    influence = stroke_influence(scene, placed, proposed_labels)
    return Weighed(placed, graph, evidence + influence, influence, notes=notes)


def _on_own_cells(given: Given) -> PlacedSeeds:
    cells, classes = given.scene.prepare(given.settings.graph, given.progress), len(given.ids)
    if cells.count * classes > _MAX_COSTS:
        raise InputError(
            f"{classes:,} classes on {cells.count:,} cells is too many; use fewer classes or a smaller scene"
        )
    given.progress("Weighing the evidence", 1)
    return place(cells, *given.strokes)


def _strengthened(scene: Scene, placed: PlacedSeeds, evidence: Array) -> Array:
    if placed.classes < 2:
        return evidence
    return evidence * np.float32(
        against_collapse(placed.cells.graph, scene.segmenter.cost_scale(placed.cells), evidence)
    )
