"""The pixel classifier as the pipeline uses it: as a partition, and as unary terms."""

import dataclasses
from typing import Any

import numpy as np

from seglab.base.appearance import fisher_log_odds
from seglab.base.kind import Classifier
from seglab.base.lesson import Lesson
from seglab.base.marks import Painted
from seglab.base.seeding import PlacedSeeds
from seglab.base.task import Task
from seglab.base.terms import Term, Unary
from seglab.core.arrays import Array, as_float32, softmax, thinned
from seglab.graphs.contraction import group_means
from seglab.raster.classifier.partition import Pieces
from seglab.raster.classifier.training import classifier_of
from seglab.raster.features import MAX_SITES
from seglab.raster.strokes import are_thin
from seglab.scenes.image import Image


def _learn(task: Task[Image]) -> Lesson:
    return classifier_of(task.scene, task.progress).lesson_from(task.seeds, learned=task.options.learned)


def _pieces(task: Task[Image]) -> PlacedSeeds[Pieces]:
    viewport, ids = task.viewport, np.append(task.ids, np.uint16(0))
    if viewport:
        show = viewport.show
        viewport = dataclasses.replace(viewport, show=lambda box, numbers: show(box, ids[numbers]))
    return classifier_of(task.scene, task.progress).predict(task, task.lesson, viewport)


def _prediction(unary: Unary[Any]) -> Array:
    """Return the classifier's log-odds, from the strokes and any lesson."""
    if not isinstance(unary.partition, Pieces):
        return _on_superpixels(unary, unary.task.lesson)
    unary.familiarity = unary.partition.familiarity
    return unary.partition.log_odds


def look_alikes_of_corrections(unary: Unary[Any]) -> Array | None:
    """Return log-odds for whatever looks more like the strokes than like the other classes of a starting labelling."""
    task, superpixels = unary.task, unary.partition
    if not (len(task.seeds.ids) and len(task.start.ids)):
        return None
    is_painted, so_far = np.isin(task.ids, task.seeds.ids), unary.total.argmax(axis=1)
    shown = [(unary.placed.seeds if painted else so_far) == number for number, painted in enumerate(is_painted)]
    colours = superpixels.colours
    likest = fisher_log_odds(colours, [colours[own] for own in shown], colours).argmax(axis=1)
    # The look-alikes themselves still have another class, and must not be examples of it.
    is_example = ~is_painted[so_far] & ~is_painted[likest]
    others = Painted.of(superpixels.sites.to_elements(superpixels.at_sites(task.ids[so_far] * is_example)), task.scene)
    classifier = classifier_of(task.scene, task.progress)
    lesson = classifier.lesson_from(others, learned=task.options.learned) if len(others.ids) else None
    return np.asarray(is_painted * np.maximum(2 * softmax(_on_superpixels(unary, lesson)) - 1, 0))


def _on_superpixels(unary: Unary[Any], lesson: Lesson | None) -> Array:
    """Return the mean of the classifier's log-odds over each superpixel."""
    task, superpixels = unary.task, unary.partition
    pieces = classifier_of(task.scene, task.progress).predict(task, lesson, None).partition
    unary.familiarity = min(unary.familiarity, pieces.familiarity)
    sites = thinned(np.flatnonzero(superpixels.node_of >= 0), MAX_SITES)
    piece_of = pieces.node_of[pieces.sites.locate(superpixels.sites.elements_in(sites))]
    homes = np.where(piece_of >= 0, superpixels.node_of[sites], -1)
    return as_float32(group_means(pieces.log_odds[piece_of], homes, superpixels.count)[0])


PIXEL_CLASSIFIER = Classifier(
    prepare=classifier_of,
    learn=_learn,
    partition=_pieces,
    term=Term("pixel classifier", _prediction, reads=("everywhere", "learned")),
    is_needed=are_thin,
)
