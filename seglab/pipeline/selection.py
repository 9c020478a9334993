"""Selections that need the scene's structure: a connected region, and the object in a box."""

import numpy as np
import scipy

from seglab.core.arrays import Array, thinned
from seglab.core.progress import Progress, silent
from seglab.graphs.clusters import log_densities
from seglab.graphs.diffusion import smoothed
from seglab.graphs.weights import GraphOptions
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene


def connected_region(
    scene: Scene, labels: Array, element: int, options: GraphOptions, progress: Progress = silent
) -> Array:
    """The elements that share one's label and are joined to it through that label."""
    same = labels == labels[element]
    if isinstance(scene, Image):
        regions = scipy.ndimage.label(same.reshape(scene.shape))[0].ravel()
        return np.flatnonzero(regions == regions[element])
    cells, members = scene.prepare(options, progress), np.flatnonzero(same)
    homes = cells.cell_of[cells.sites.locate(members)]
    start = int(homes[np.searchsorted(members, element)])
    outside = np.bincount(homes, minlength=cells.count) < 0.5 * cells.mass
    outside[start] = False
    links = cells.contacts.without(outside)
    matrix = scipy.sparse.coo_array((np.ones(len(links.heads)), (links.heads, links.tails)), shape=(cells.count,) * 2)
    reached = np.zeros(cells.count, bool)
    reached[
        scipy.sparse.csgraph.breadth_first_order(matrix.tocsr(), start, directed=False, return_predecessors=False)
    ] = True
    # Cells on the rim hold a few members too.
    rim = cells.contacts
    taken = reached.copy()
    taken[rim.heads[reached[rim.tails] & outside[rim.heads]]] = taken[
        rim.tails[reached[rim.heads] & outside[rim.tails]]
    ] = True
    return np.asarray(members[taken[homes]])


def object_in_box(image: Image, low: Array, high: Array, options: GraphOptions, progress: Progress = silent) -> Array:
    """A few pixels that are surely on the object: central, and unlike anything outside the box.

    `low` and `high` are the (row, column) of its corners.
    """
    cells = image.prepare(options, progress)
    block = np.sqrt(image.size / len(cells.cell_of))
    offsets = np.abs((cells.positions + 0.5) * block - (low + high) / 2) / np.maximum((high - low) / 2, 1)
    inside = offsets.max(axis=1) < 0.9
    if inside.all() or not inside.any():
        return np.empty(0, np.int64)
    strange = -log_densities(cells.looks, [thinned(cells.looks[offsets.max(axis=1) >= 0.9], 500)], 0.05)
    merit = smoothed(cells.contacts, np.minimum(strange, np.percentile(strange[inside], 70)), 4, own=1.0)[:, 0]
    merit = np.where(inside, merit / (merit[inside].std() + 1e-9) - 2 * np.square(offsets).sum(axis=1), -np.inf)
    chosen = merit >= np.percentile(merit[inside], 92)
    return np.flatnonzero(cells.sites.to_elements(np.append(chosen, False)[cells.cell_of]))
