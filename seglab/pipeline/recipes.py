"""The recipes. Each names a partition, the terms that are summed on it, and the steps that finish the labels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from seglab.base.crop import Crop
from seglab.base.kind import Classifier, Kind
from seglab.base.seeding import PlacedSeeds, place
from seglab.base.task import Task
from seglab.base.terms import Part
from seglab.core.errors import InputError
from seglab.pipeline import terms
from seglab.pipeline.finishing import Draft, keep_marks, keep_start, label_elements, meet_sizes, refine_boundaries
from seglab.pipeline.kinds import kind_of

# The most entries in a table of nodes by classes.
_MAX_COSTS = 100_000_000


@dataclass(frozen=True)
class Recipe:
    name: str
    partition: Callable[[Task[Any]], PlacedSeeds[Any]]
    terms: Callable[[Kind], tuple[Part, ...]]
    finishing: tuple[Callable[[Draft], None], ...] = (refine_boundaries, label_elements, keep_marks, meet_sizes)


def usual_nodes(task: Task[Any]) -> PlacedSeeds[Any]:
    """Return the kind's superpixels, superpoints or rows, with the seeds on them."""
    partition, classes = kind_of(task.scene).partition(task.scene, task.graph, task.progress), len(task.ids)
    if partition.count * classes > _MAX_COSTS:
        raise InputError(
            f"{classes:,} classes on {partition.count:,} nodes is too many; use fewer classes or a smaller scene"
        )
    task.progress("Summing the terms", 1)
    return place(partition, *task.strokes)


def predicted_nodes(task: Task[Any]) -> PlacedSeeds[Any]:
    """Return nodes that follow the pixel classifier's prediction, unless a setting needs the usual ones."""
    return usual_nodes(task) if _needs_usual_nodes(task) else _classifier(kind_of(task.scene)).partition(task)


# Each stroke claims the object or surface that it lies on.
STROKES = Recipe("strokes", usual_nodes, lambda kind: (*kind.stroke_terms, *kind.seed_terms, terms.OUTWEIGH_BOUNDARIES))
# Every pixel is labelled by its appearance alone, as the strokes or a lesson teach it.
LOOK_ALIKES = Recipe("look-alikes", predicted_nodes, lambda kind: (_classifier(kind).term, terms.OUTWEIGH_BOUNDARIES))
# Thin, scattered strokes use the pixel classifier, and only regions that touch a stroke are kept.
THIN_STROKES = Recipe(
    "thin strokes", predicted_nodes, lambda kind: (_classifier(kind).term, terms.ONLY_PAINTED_REGIONS)
)
# A preset, a lesson or a starting labelling predicts, and strokes overrule that as far as they reach.
CORRECTION = Recipe(
    "correction",
    usual_nodes,
    lambda kind: (
        terms.PRESET,
        terms.LESSON,
        terms.OWN_STROKES,
        terms.START,
        terms.STROKE_REACH,
        *kind.correction_terms,
    ),
    (refine_boundaries, label_elements, keep_start, keep_marks, meet_sizes),
)
# The papers' energy, with no unary term of seglab's.
AS_PUBLISHED = Recipe("as published", usual_nodes, lambda kind: (terms.PRESET, *kind.seed_terms))

RECIPES = {recipe.name: recipe for recipe in (STROKES, LOOK_ALIKES, THIN_STROKES, CORRECTION, AS_PUBLISHED)}


def choose(task: Task[Any], *, may_crop: bool) -> tuple[Recipe, Crop | None]:
    """Return the recipe for a task, and the region of interest to run it on, if it has one."""
    kind = kind_of(task.scene)
    if not task.switches.region_term:
        return AS_PUBLISHED, None
    if kind.classifier and len(task.ids) and _goes_by_appearance(task):
        return LOOK_ALIKES, None
    if task.predicted_ids:
        return CORRECTION, None
    if len(task.ids) < 2:
        return STROKES, None
    # Sizes and regions are of the whole scene.
    may_crop = may_crop and not (task.sizes or task.regions) and task.graph.cells and task.switches.tuned_graph
    if may_crop and kind.region_of_interest and (crop := kind.region_of_interest(task)):
        return STROKES, crop
    if kind.classifier and not _needs_usual_nodes(task) and kind.classifier.is_needed(task):
        return THIN_STROKES, None
    return STROKES, None


def _goes_by_appearance(task: Task[Any]) -> bool:
    """Return whether look-alikes are sought, or a lesson is given that the scene's own strokes do not yet outweigh."""
    if task.lesson is None:
        return task.options.everywhere and not task.predicted_ids
    if _needs_usual_nodes(task):
        return False
    if task.options.everywhere or len(np.unique(task.seeds.ids)) < 2:
        return True
    # How much is painted is measured in superpixels, which are cached for the solve that may follow.
    return not terms.own_share(usual_nodes(task))


def _needs_usual_nodes(task: Task[Any]) -> bool:
    """Return whether a setting is about the kind's usual nodes and their graph."""
    return bool(task.graph.changes() or not task.switches.tuned_graph or task.regions or len(task.start.ids))


def _classifier(kind: Kind) -> Classifier:
    assert kind.classifier is not None
    return kind.classifier
