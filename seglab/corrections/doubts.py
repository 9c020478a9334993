"""The places where some labels are most likely to be wrong."""

import numpy as np

from seglab.base.appearance import fisher_log_odds
from seglab.base.partition import Partition
from seglab.core.arrays import Array, as_float32, softmax, thinned
from seglab.graphs.diffusion import smoothed
from seglab.graphs.peaks import lasting_peaks

# Uncertainty is measured on every element of a scene smaller than this, and on a sample of a larger one.
_SAMPLE = 600_000
# It is smoothed so many times, a node's own counting as this share of its degree.
_SMOOTHING_ROUNDS = 6
_SMOOTHING_INERTIA = 0.1
# A peak of it is a place of its own if it rises above its valleys by this share of its height,
_PROMINENCE = 0.4
# and is worth a look if it is this uncertain, and has this share of all the doubt.
_LEAST_UNCERTAINTY = 0.15
_LEAST_SHARE = 0.005
# For labels that come with no confidence: the most examples of each class.
_EXAMPLES = 200
# Their kernel is widened by this factor, or a wrong object would vouch for itself.
_BREADTH = 4


def doubtful_places(partition: Partition, labels: Array, confidence: Array | None, checked: Array) -> list[int]:
    """Return an element of each place that may be wrong, largest first, except those that hold a `checked` one.

    With no `confidence`, a place is doubted if it looks more like the other classes than like its own.
    """
    elements = np.arange(0, labels.size, 1 + 2 * (labels.size // _SAMPLE))
    elements = elements[labels.ravel()[elements] > 0]
    homes = partition.node_of[partition.sites.locate(elements)]
    if confidence is None:
        doubts = _unlike_own_class(partition, homes, labels.ravel()[elements])
    else:
        doubts = 1 - confidence.ravel()[elements]
    counts = np.bincount(homes, minlength=partition.count)
    own = as_float32(np.bincount(homes, doubts, partition.count) / np.maximum(counts, 1))
    # Every boundary is a little uncertain. A patch that is wrong is uncertain throughout.
    inertia = _SMOOTHING_INERTIA * partition.graph.degrees + 1e-12
    heights = own * smoothed(partition.graph, own[:, None], _SMOOTHING_ROUNDS, inertia)[:, 0]
    rag = partition.rag
    saddles = rag.reweighted(np.minimum(heights[rag.heads], heights[rag.tails]))
    place_of, places = lasting_peaks(saddles, heights, _PROMINENCE * heights)
    sizes = np.bincount(place_of, heights**2 * counts, places)
    sizes[sizes < _LEAST_SHARE * sizes.sum()] = 0
    sizes[place_of[partition.node_of[partition.sites.locate(checked)]]] = 0
    # Each place is shown by the most doubtful element of its highest node.
    order = np.lexsort([doubts, heights[homes], place_of[homes]])
    tops = order[np.diff(place_of[homes[order]], append=-1) != 0]
    tops = tops[(own[homes[tops]] >= _LEAST_UNCERTAINTY) & (sizes[place_of[homes[tops]]] > 0)]
    return list(elements[tops[np.argsort(-sizes[place_of[homes[tops]]], kind="stable")]].tolist())


def _unlike_own_class(partition: Partition, homes: Array, labels: Array) -> Array:
    """Return the probability that each element's looks give to the other labels, with the labels as examples."""
    ids, classes = np.unique(labels, return_inverse=True)
    descriptors = partition.descriptors
    if len(ids) < 2 or not descriptors.shape[1]:
        return np.zeros(len(labels), np.float32)
    examples = [descriptors[thinned(np.sort(homes[classes == number]), _EXAMPLES)] for number in range(len(ids))]
    return as_float32(1 - softmax(fisher_log_odds(descriptors, examples, _BREADTH * descriptors))[homes, classes])
