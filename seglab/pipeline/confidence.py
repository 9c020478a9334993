"""How far the unary term bears out each element's label."""

import numpy as np

from seglab.core.arrays import Array, as_float32, one_hot, softmax
from seglab.graphs.diffusion import harmonic, smoothed
from seglab.pipeline.finishing import Draft

# The nodes' probabilities are smoothed so many times, a node's own counting as this share of its degree.
_SMOOTHING_ROUNDS = 2
_SMOOTHING_INERTIA = 0.5
# A refined site's confidence is the product of two factors. Each starts from this floor,
_BAND_FLOOR = 0.5
# and gains so much of its node's probability, or of its own.
_BAND_NODE = 0.5
_BAND_SITE = 0.45


def confidence(draft: Draft) -> Array:
    """Return the probability that the unary term around each element gives to its label; 1 where the user decided."""
    model = draft.model
    result = as_float32(model.partition.sites.to_elements(_site_confidence(draft)))
    result = model.crop.embedded(result) if model.crop else result
    for painted in model.whole.fixed:
        result[painted.elements] = 1
    return result.reshape(model.whole.scene.shape)


def mean_confidence(draft: Draft) -> float:
    """Return the mean over the sites, of which a large image has far fewer than it has pixels."""
    of_sites, partition = _site_confidence(draft), draft.model.partition
    for painted in draft.model.task.fixed:
        of_sites[partition.sites.locate(painted.elements)] = 1
    return float(of_sites.sum(dtype=np.float64) / partition.node_sizes.sum(dtype=np.float64))


def _site_confidence(draft: Draft) -> Array:
    model, log_odds, node_labels, refined = draft.model, draft.log_odds, draft.node_labels, draft.refined
    task, partition, seeds = model.task, model.partition, model.placed.seeds
    has_unary = task.switches.region_term or task.preset or task.regions
    probabilities = softmax(log_odds) if has_unary else harmonic(model.graph, seeds, log_odds.shape[1])
    probabilities[seeds >= 0] = one_hot(seeds[seeds >= 0], log_odds.shape[1])
    inertia = _SMOOTHING_INERTIA * model.graph.degrees + 1e-12
    probabilities = smoothed(model.graph, probabilities, _SMOOTHING_ROUNDS, own=inertia)
    of_nodes = probabilities[np.arange(partition.count), node_labels]
    chance = np.float32(1 / log_odds.shape[1])
    of_nodes = np.minimum(of_nodes, chance + model.unary.familiarity * (of_nodes - chance))
    of_sites = partition.confidence_at_sites(as_float32(of_nodes))
    if refined is not None and len(refined.band):
        band = refined.band
        of_band = refined.probabilities[np.arange(len(band)), refined.labels[band]]
        node_factor = _BAND_FLOOR + _BAND_NODE * of_sites[band]
        site_factor = _BAND_FLOOR + _BAND_SITE * of_band
        of_sites[band] = node_factor * site_factor
    return as_float32(np.clip(of_sites, 0, 1, out=of_sites))
