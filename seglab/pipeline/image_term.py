"""The region term of an image: the evidence that the strokes give for each class at each cell.

No one cue is enough, so several are added as log-odds. docs/how-it-works.md describes each.
"""

import numpy as np

from seglab.core.arrays import Array, as_float32, one_hot, softmax, thinned
from seglab.core.threads import together
from seglab.graphs.clusters import log_densities
from seglab.graphs.diffusion import diffuse, harmonic
from seglab.graphs.geodesic import class_distances
from seglab.graphs.weights import edge_squares
from seglab.scenes.image_cells import ImageCells

WEIGHTS = {
    "walk": 1.45,
    "heat": 0.75,
    "path": 0.38,
    "look": 0.9,
    "rim": 1.1,
    "outer": 2.4,
    "beyond": 2.0,
    "compact": 1.8,
}

_WALK_FLOOR = 0.01
_HEAT_LEAK = 0.0007
_HEAT_FLOOR = 0.004
_PATH_POWER = 1.4
_PATH_STRIDE = 0.002
_PATH_FLOOR = 0.05
_RIM_REACH = 0.1
_LOOK_RIDGE = 0.15
_LOOK_BLUR = 1.3
_LOOK_FLOOR = 0.012
_COMPACT_FLOOR = 0.085
_APPEARANCE_ALONE = 2.0


def image_cues(cells: ImageCells, seeds: Array, classes: int) -> dict[str, Array]:
    """Each cue as log-odds of shape (cells, classes), or (classes,) if it is the same everywhere."""
    graph, painted = cells.graph, one_hot(seeds, classes)
    counts = np.maximum(painted.sum(axis=0), 1)
    _ = graph.adjacency

    def walk() -> Array:
        return harmonic(graph, seeds, classes, tolerance=5e-4)

    def heat() -> Array:
        leak = np.full(graph.size, _HEAT_LEAK * graph.degrees.mean() + 1e-12, np.float32)
        return np.maximum(diffuse(graph, painted / counts, leak, tolerance=1e-3), 0) + np.float32(1e-12)

    def paths() -> Array:
        strides = np.sqrt(edge_squares(cells.contacts, cells.positions)) / cells.side
        lengths = cells.contacts.reweighted(cells.contrasts**_PATH_POWER + _PATH_STRIDE * strides)
        to_rim = class_distances(lengths, np.where(cells.rim > 0, 0, -1), 1)
        return np.hstack([class_distances(lengths, seeds, classes), to_rim])

    def likeness() -> Array:
        return _likeness(
            cells.looks, [thinned(cells.looks[seeds == label], 150) for label in range(classes)], cells.looks
        )

    chances, warmth, distances, look = together([walk, heat, paths, likeness])
    to_class, to_rim = distances[:, :-1], distances[:, -1:]
    nearest = to_class.min(axis=1, keepdims=True)
    # The class that holds most of the border is the background, whatever the user has called it.
    outer = cells.rim @ chances
    outer /= outer.max() + 1e-12
    places = cells.positions / cells.diagonal
    spreads = np.square(places).sum(axis=1) @ painted / counts - np.square(places.T @ painted / counts).sum(axis=0)
    return {
        "walk": np.log(chances + _WALK_FLOOR),
        "heat": _log_shares(warmth, _HEAT_FLOOR),
        "path": _log_shares((to_class + _PATH_FLOOR) ** -2, 0.003),
        "look": look,
        "rim": outer * np.exp(-np.minimum(to_rim / _RIM_REACH, 30)),
        "outer": outer,
        "beyond": outer * nearest / (nearest + to_rim + 1e-3),
        "compact": -np.log(spreads + _COMPACT_FLOOR**2),
    }


def image_evidence(cells: ImageCells, seeds: Array, classes: int) -> Array:
    return as_float32(sum(WEIGHTS[name] * cue for name, cue in image_cues(cells, seeds, classes).items()))


def appearance_evidence(looks: Array, examples: list[Array]) -> Array:
    """Log-odds that owe nothing to where the strokes lie."""
    return _APPEARANCE_ALONE * _likeness(looks, examples, np.vstack(examples))


def _likeness(looks: Array, examples: list[Array], typical: Array) -> Array:
    """By appearance, in the metric that makes each class's examples most alike (Fisher's)."""
    centre, spreads = typical.mean(axis=0), typical.std(axis=0)
    spreads = spreads + 0.01 * spreads.max() + 1e-9
    standard = (looks - centre) / spreads
    examples = [(thinned(rows, 400) - centre) / spreads for rows in examples]
    within = sum(np.cov(rows.T, bias=True) for rows in examples if len(rows)) / len(examples)
    axes = as_float32(np.linalg.cholesky(np.linalg.inv(within + _LOOK_RIDGE * np.eye(looks.shape[1]))))
    densities = log_densities(standard @ axes, [rows @ axes for rows in examples], _LOOK_BLUR)
    return as_float32(np.log(softmax(densities / 2) + _LOOK_FLOOR))


def _log_shares(values: Array, floor: float) -> Array:
    totals = values @ np.ones((values.shape[1], 1), np.float32)
    return as_float32(np.log(values / totals + floor))
