"""Candidate region parameters for `potts`, and what each costs at each cell."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, row_min, thinned
from seglab.core.errors import InputError
from seglab.graphs.clusters import k_means, squared_distances
from seglab.model.partition import Cells
from seglab.scenes.scene import Scene


@dataclass(frozen=True)
class _Weights:
    # The most cells that k-means is run on, and its rounds at the wanted number of regions.
    cluster_sample: int = 4000
    cluster_rounds: int = 20
    # How many more centres the second, finer clustering has.
    extra_candidates: int = 5
    # The log-odds against a parameter as far off as the features' spread, for each region.
    fit: float = 1.5
    # One mean describes a painted class poorly, so its fit has only a small say, and counts down to a floor.
    tied_fit: float = 0.1
    tied_floor: float = -10
    # While further regions are sought, the say of the painted classes' region term.
    painted_evidence: float = 0.3
    # The most elements of a region that its reported parameter is the mean of.
    report_sample: int = 50_000


_WEIGHTS = _Weights()


def region_features(scene: Scene, cells: Cells, regions: int) -> Array:
    """What a region's parameter is a mean of: colour, features, or a network's eigenvectors."""
    if cells.count < regions:
        raise InputError(f"{regions} regions were asked for, but the scene has room for only {cells.count}")
    return scene.segmenter.region_features(cells, regions)


def class_means(values: Array, mass: Array, labels: Array, classes: int) -> Array:
    counts = np.maximum(np.bincount(labels + 1, mass, classes + 1)[1:], 1e-9)
    sums = [np.bincount(labels + 1, mass * column, classes + 1)[1:] for column in values.T]
    return as_float32(np.column_stack(sums) / counts[:, None])


def candidates(values: Array, mass: Array, regions: int) -> Array:
    """k-means centres at two granularities; at least `regions` of them, if need be by repeats."""
    cumulative = np.cumsum(mass, dtype=np.float64)
    quantiles = np.linspace(0, cumulative[-1], min(len(values), _WEIGHTS.cluster_sample), endpoint=False)
    sample = values[np.searchsorted(cumulative, quantiles)]
    coarse = k_means(sample, regions, _WEIGHTS.cluster_rounds)
    fine = k_means(sample, regions + _WEIGHTS.extra_candidates)
    centres = np.vstack([coarse, fine])
    _, firsts = np.unique(centres, axis=0, return_index=True)
    centres = centres[np.sort(firsts)]
    return np.resize(centres, (max(len(centres), regions), values.shape[1]))


def parameter_evidence(values: Array, parameters: Array, regions: int) -> Array:
    """Minus the squared distance to each parameter, in units that shrink as regions multiply."""
    centre = values.mean(axis=0)
    unit = float(values.var(axis=0).sum()) / (_WEIGHTS.fit * regions) + 1e-12
    return as_float32(squared_distances(values - centre, parameters - centre) / -unit)


def with_painted_evidence(evidence: Array, painted: Array) -> Array:
    """Add, in place, the region term of the painted classes, which are the first columns."""
    known = painted.shape[1]
    if known:
        evidence[:, :known] += _WEIGHTS.painted_evidence * (painted + row_min(-painted))
    return evidence


def with_tied_parameters(scene: Scene, cells: Cells, evidence: Array) -> Array:
    """When every region is a painted class: the region term, plus the fit to each class's own parameter."""
    if not cells.descriptors.shape[1]:
        return evidence
    values = region_features(scene, cells, 1)
    classes = evidence.shape[1]
    parameters = class_means(values, cells.mass, evidence.argmax(axis=1), classes)
    fit = np.maximum(parameter_evidence(values, parameters, classes), _WEIGHTS.tied_floor)
    return as_float32(evidence + _WEIGHTS.tied_fit * fit)


def fit_to_seeds(scene: Scene, cells: Cells, seeds: Array, classes: int) -> Array:
    """The paper's data term, with each class's parameter tied to its seeds."""
    if not cells.descriptors.shape[1]:
        return np.zeros((cells.count, classes), np.float32)
    values = region_features(scene, cells, 1)
    return parameter_evidence(values, class_means(values, cells.mass, seeds, classes), classes)


def region_parameters(scene: Scene, cells: Cells, labels: Array, ids: Array) -> dict[int, Array]:
    """Each region's mean: of the pixel values, of a table's columns, or of a cloud's features."""
    parameters = {}
    for class_id in sorted(ids):
        elements = thinned(np.flatnonzero(labels == class_id), _WEIGHTS.report_sample)
        rows = scene.segmenter.element_features(cells, elements)
        if len(rows):
            parameters[int(class_id)] = rows.mean(axis=0, dtype=np.float64)
    return parameters
