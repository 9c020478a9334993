"""How far the evidence bears out each element's label."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, one_hot, softmax
from seglab.graphs.diffusion import harmonic, smoothed
from seglab.model.refinement import Refined
from seglab.pipeline.model import Model


@dataclass(frozen=True)
class _Weights:
    # The cells' probabilities are smoothed so many times, a cell's own counting as this share of its degree.
    smoothing_rounds: int = 2
    smoothing_inertia: float = 0.5
    # A refined site's confidence is the product of two factors. Each starts from this floor,
    band_floor: float = 0.5
    # and gains so much of its cell's probability, or of its own.
    band_cell: float = 0.5
    band_site: float = 0.45


_WEIGHTS = _Weights()


def confidence(model: Model, evidence: Array, cell_labels: Array, refined: Refined | None) -> Array:
    """The probability that the evidence around an element gives to its label; 1 where the user decided."""
    site_confidence = _site_confidence(model, evidence, cell_labels, refined)
    result = as_float32(model.cells.sites.to_elements(site_confidence))
    for painted in (model.seeds, *model.overrides):
        result[painted.elements] = 1
    return result.reshape(model.scene.shape)


def mean_confidence(model: Model, evidence: Array, cell_labels: Array, refined: Refined | None) -> float:
    """Over the sites, of which a large image has far fewer than it has pixels."""
    site_confidence = _site_confidence(model, evidence, cell_labels, refined)
    for painted in (model.seeds, *model.overrides):
        sites = model.cells.sites
        site_confidence[sites.locate(painted.elements)[sites.holds(painted.elements)]] = 1
    return float(site_confidence.sum(dtype=np.float64) / model.cells.mass.sum(dtype=np.float64))


def _site_confidence(model: Model, evidence: Array, cell_labels: Array, refined: Refined | None) -> Array:
    cells = model.cells
    seeds = model.placed.seeds
    has_evidence = model.settings.switches.region_term or model.settings.preset or model.settings.regions
    probabilities = softmax(evidence) if has_evidence else harmonic(model.graph, seeds, evidence.shape[1])
    probabilities[seeds >= 0] = one_hot(seeds[seeds >= 0], evidence.shape[1])
    inertia = _WEIGHTS.smoothing_inertia * model.graph.degrees + 1e-12
    probabilities = smoothed(model.graph, probabilities, _WEIGHTS.smoothing_rounds, own=inertia)
    of_cells = probabilities[np.arange(cells.count), cell_labels]
    chance = np.float32(1 / evidence.shape[1])
    of_cells = np.minimum(of_cells, chance + model.familiarity * (of_cells - chance))
    of_sites = cells.confidence_at_sites(as_float32(of_cells))
    if refined is not None and len(refined.band):
        band = refined.band
        of_band = refined.probabilities[np.arange(len(band)), refined.labels[band]]
        cell_factor = _WEIGHTS.band_floor + _WEIGHTS.band_cell * of_sites[band]
        site_factor = _WEIGHTS.band_floor + _WEIGHTS.band_site * of_band
        of_sites[band] = cell_factor * site_factor
    return as_float32(np.clip(of_sites, 0, 1, out=of_sites))
