"""How much each node of a correction looks like some examples."""

import numpy as np
import scipy

from seglab.base.clicks import logit
from seglab.base.marks import Painted
from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.labels import class_numbers
from seglab.corrections.nodes import Nodes
from seglab.graphs.clusters import log_densities
from seglab.graphs.contraction import group_means
from seglab.graphs.trees import Trees

# The most examples of one thing, the squared width of the density kernel, and the least log density.
_EXAMPLES = 80
_BANDWIDTH = 0.07
_LEAST_DENSITY = -14.0
# How many of a scene's elements are drawn for examples of its labels, and the most marked ones that are used.
_SAMPLE = 5000
_MARKS = 2000
_TREES = 16
_TRIES = 8
# Added to each class's share of the votes.
_VOTE_FLOOR = 0.04


def densities(descriptors: Array, *sets: Array) -> Array:
    """Return a row of log densities for each set of examples, which is given by a weight for each node."""
    examples = []
    for weights in sets:
        totals, count = np.cumsum(weights), min(3 * int(np.count_nonzero(weights)), _EXAMPLES)
        examples.append(descriptors[np.searchsorted(totals, (np.arange(count) + 0.5) / max(count, 1) * totals[-1])])
    return np.asarray(np.maximum(log_densities(descriptors, examples, _BANDWIDTH).T, _LEAST_DENSITY))


def odds_between(density: Array, other: Array) -> Array:
    """Return bounded log-odds from two log densities."""
    return logit(scipy.special.expit((density - other) / 2))


def labels_as_examples(nodes: Nodes) -> Painted:
    """Return the user's marks, and a few elements of each label from all over the scene."""
    correction, scene = nodes.correction, nodes.correction.scene
    drawn = np.append(np.random.default_rng(0).integers(scene.size, size=_SAMPLE), nodes.elements[nodes.is_right])
    drawn = drawn if scene.valid is None else drawn[scene.valid[drawn]]
    drawn = drawn[nodes.surroundings.has_features(drawn)]
    labels = correction.labels[drawn]
    of_each = [thinned(drawn[labels == label], _EXAMPLES) for label in np.unique(labels)]
    elements = np.unique(np.concatenate([drawn[:0], *of_each]))
    return correction.marks.over(Painted(elements, correction.labels[elements]))


def by_trees(nodes: Nodes, marks: Painted) -> Array:
    """Return each node's log-odds for the dab's class against its own, by trees that learn from it and some marks."""
    surroundings = nodes.surroundings
    marks = marks.where(thinned(np.flatnonzero(surroundings.has_features(marks.elements)), _MARKS))
    groups, features = surroundings.examples(marks.elements)
    # The marks of one class in one superpixel are one example.
    keys, example_of = np.unique(groups.astype(np.int64) << 16 | marks.ids, return_inverse=True)
    dab = thinned(nodes.descriptors[nodes.is_dab], _EXAMPLES)
    examples = np.vstack([surroundings.descriptors(group_means(features, example_of, len(keys))[0]), dab])
    ids, classes = np.unique(np.append(keys & 0xFFFF, [nodes.correction.class_id] * len(dab)), return_inverse=True)
    trees = Trees.grown(examples, classes, np.bincount(classes)[classes] ** -0.5, len(ids), _TREES, _TRIES)
    votes, own = np.log(trees.votes(nodes.descriptors) + _VOTE_FLOOR), class_numbers(ids)[nodes.labels]
    return as_float32((votes[:, classes[-1]] - votes[np.arange(nodes.count), own]) * (own >= 0))
