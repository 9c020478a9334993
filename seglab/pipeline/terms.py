"""The unary terms and steps that all kinds of scene share."""

import dataclasses
from typing import Any

import numpy as np

from seglab.base.confinement import keep_to_strokes
from seglab.base.seeding import PlacedSeeds
from seglab.base.terms import Adjustment, Term, Unary, unary_of
from seglab.core.arrays import Array, as_float32, below_best, one_hot
from seglab.core.labels import class_numbers
from seglab.graphs.components import components
from seglab.graphs.geodesic import class_distances
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.teaching import lesson_log_odds

# The log-odds of a class that a preset knows nothing of.
_UNKNOWN = -8.0
# Strokes on no more nodes than this are corrections, and not a labelling of their own.
_CORRECTING_NODES = 30
# Beyond that, each painted node adds one part in so many to their share of the unary term, up to a limit.
_TAKEOVER_NODES = 60
_MOST_OWN_SHARE = 0.9
# A stroke has its full say out to a path length of 1, and none from 2. Crossing a predicted boundary adds this length.
_ACROSS_BOUNDARY = 2.0
# The share of a stroke that may stray before it counts as meant.
_SLIP = 0.2
# The unary term is scaled up until it is worth this many times the cost of its boundaries, but by no more than this.
_COLLAPSE_MARGIN = 1.3
_MOST_GAIN = 100


def _preset(unary: Unary[Any]) -> Array | None:
    """Return the log-odds of each class that has a role in the preset."""
    task, placed = unary.task, unary.placed
    if task.preset is None:
        return None
    numbers = class_numbers(task.ids)[list(task.role_ids.values())]
    painted = {role: placed.sites[placed.site_classes == number] for role, number in zip(task.role_ids, numbers)}
    is_tuned = task.switches.region_term
    by_role, notes = (task.preset.log_odds if is_tuned else task.preset.published_log_odds)(placed.partition, painted)
    unary.notes += notes
    unary.read.update(task.preset.options)
    log_odds = np.full(unary.total.shape, _UNKNOWN, np.float32)
    # Roles that were merged into one class vie for it. A locked one has no number.
    for number, column in zip(numbers, (by_role if is_tuned else below_best(by_role)).T):
        if number >= 0:
            np.maximum(log_odds[:, number], column, out=log_odds[:, number])
    return log_odds


def _lesson(unary: Unary[Any]) -> Array | None:
    """Return the log-odds of each class by the examples of a lesson."""
    task, classifier = unary.task, kind_of(unary.task.scene).classifier
    if task.lesson is None:
        return None
    if classifier:
        unary.read.update(classifier.term.reads)
        return classifier.term.log_odds(unary)
    ids, taught, notes = lesson_log_odds(task, unary.placed)
    unary.notes += notes
    numbers, log_odds = class_numbers(task.ids)[ids], np.full(unary.total.shape, _UNKNOWN, np.float32)
    log_odds[:, numbers[numbers >= 0]] = taught[:, numbers >= 0]
    return log_odds


def own_share(placed: PlacedSeeds[Any]) -> float:
    """Return the say that a scene's own strokes have beside a pixel classifier's lesson. It grows with the paint."""
    share = (int(np.count_nonzero(placed.seeds >= 0)) - _CORRECTING_NODES) / _TAKEOVER_NODES
    return float(np.clip(share, 0, _MOST_OWN_SHARE)) if placed.seeds.max() > 0 else 0.0


def _blend_in_own_strokes(unary: Unary[Any]) -> None:
    """Among the painted classes, replace a share of a pixel classifier's lesson by the kind's own terms."""
    task, placed, kind = unary.task, unary.placed, kind_of(unary.task.scene)
    if not (kind.classifier and task.lesson and not task.options.everywhere and (share := own_share(placed))):
        return
    painted = int(placed.seeds.max()) + 1  # Painted classes are numbered first.
    own = unary_of(task, dataclasses.replace(placed, classes=painted), kind.stroke_terms)
    taught = unary.total[:, :painted]
    taught += share * (below_best(own.total) - below_best(taught))
    unary.traced, unary.familiarity = own.traced, 1.0
    unary.read |= own.read


def _start(unary: Unary[Any]) -> None:
    """Wherever a starting labelling has labels, put its class in the place of the sum so far."""
    task, columns = unary.task, unary.placed.classes + 1
    if not len(task.start.ids):
        return
    # The extra column takes the classes that are locked.
    numbers = class_numbers(task.ids)[task.start.ids] % columns
    counts = unary.partition.counts(task.start.elements, numbers, columns).reshape(-1, columns)
    covered = counts.any(axis=1)
    unary.total[covered] = task.weights["start"] * (one_hot(counts[covered].argmax(axis=1), columns)[:, :-1] - 1)
    if covered.all() and (task.lesson or task.preset):
        source = "lesson" if task.lesson else "preset"
        unary.notes.append(f"the starting labels leave no gaps for the {source} to fill")


def _stroke_reach(unary: Unary[Any]) -> Array:
    """Return log-odds for the class of the nearest stroke, within the surface or object that it lies on.

    Paths are short across like nodes, and long across edges, and end at the prediction's own boundaries.
    So one dab turns a whole roof, and the house next door stays as it was.
    """
    task, placed, rag = unary.task, unary.placed, unary.partition.rag
    # A class that only the strokes bring has no boundaries yet.
    predicted = np.where(np.isin(task.ids, task.predicted_ids), unary.total, -np.inf).argmax(axis=1)
    lengths = unary.partition.step_lengths(kind_of(task.scene).profile["reach"])
    lengths += np.where(predicted[rag.heads] != predicted[rag.tails], _ACROSS_BOUNDARY, 0.0)
    distances = class_distances(rag.reweighted(lengths), _intended_seeds(placed, predicted), placed.classes, 2.0)
    is_nearest = distances <= distances.min(axis=1, keepdims=True)
    return as_float32(np.where(is_nearest, np.square(np.minimum(2 - distances, 1)), 0))


def _intended_seeds(placed: PlacedSeeds[Any], predicted: Array) -> Array:
    """Return the seeds, less those where a stroke that mostly agrees with the prediction has strayed over a boundary.

    Those keep their own nodes, but a slip of the brush must not turn the tree beside the path.
    """
    partition, seeds = placed.partition, placed.seeds
    painted = np.flatnonzero(seeds >= 0)
    links = partition.rag.without(seeds < 0)
    alike = seeds[links.heads] == seeds[links.tails]
    stroke = components(partition.count, links.heads[alike], links.tails[alike])[0][painted]
    paint = np.bincount(partition.node_of[placed.sites], minlength=partition.count)[painted]
    # The share of each stroke's paint that lies on the same predicted class as this node.
    _, groups = np.unique(stroke.astype(np.int64) * placed.classes + predicted[painted], return_inverse=True)
    share = np.bincount(groups, paint)[groups] / np.bincount(stroke, paint)[stroke]
    intended = seeds.copy()
    intended[painted[(share < _SLIP) & (predicted[painted] != seeds[painted])]] = -1
    return intended


def _outweigh_boundaries(unary: Unary[Any]) -> None:
    """Scale the sum up until its classes are worth more than their boundaries cost.

    On most scenes they are already. But in a social network a third of the edges may run between classes,
    and a road may differ from its verge only in intensity. The best cut would then be none.
    """
    total, graph = unary.total, unary.partition.graph
    if unary.placed.classes < 2:
        return
    labels, ordered = total.argmax(axis=1), np.sort(total, axis=1)
    # What would be lost if one class took everything.
    worth = float(unary.partition.cost_scale @ (ordered[:, -1] - ordered[:, -2])) * (1 - 1 / unary.placed.classes)
    cut = 2 * float(graph.weights @ (labels[graph.heads] != labels[graph.tails]))
    total *= np.float32(np.clip(_COLLAPSE_MARGIN * cut / (worth + 1e-20), 1, _MOST_GAIN))


def _only_painted_regions(unary: Unary[Any]) -> None:
    keep_to_strokes(unary.total, unary.partition.rag, unary.placed.seeds, unary.partition.node_sizes)


PRESET = Term("preset", _preset)
LESSON = Term("lesson", _lesson)
OWN_STROKES = Adjustment("own strokes", _blend_in_own_strokes)
START = Adjustment("start", _start)
STROKE_REACH = Term("stroke reach", _stroke_reach, corrects=True)
OUTWEIGH_BOUNDARIES = Adjustment("outweigh boundaries", _outweigh_boundaries)
ONLY_PAINTED_REGIONS = Adjustment("only painted regions", _only_painted_regions)
