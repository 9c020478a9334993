"""From a solver's memberships of cells to a label for every element."""

import numpy as np

from seglab.core.arrays import Array
from seglab.core.labels import class_numbers
from seglab.model.refinement import Refined, refine
from seglab.pipeline.model import Model
from seglab.pipeline.sizes import bounds_on_nodes, fit_sizes, rounding_bounds, rounding_scores, size_bounds
from seglab.solvers.problem import Iterate, Problem, Sizes
from seglab.solvers.rounding import improved_labels


class SizeConstraints:
    """The size bounds of a run, on the elements that are not locked."""

    def __init__(self, model: Model, ids: Array) -> None:
        scene = model.scene
        settings = model.settings
        self._numbers = class_numbers(ids)
        self.pinned = _overlaid(model, np.zeros(scene.size, np.uint16))
        counts = np.bincount(self.pinned, minlength=len(self._numbers))
        pinned_ids = np.flatnonzero(counts[1:]) + 1
        outside = pinned_ids[self._numbers[pinned_ids] < 0].tolist()
        shares = {class_id: share for class_id, share in settings.sizes.items() if class_id not in model.marks.locked}
        # Locked and touched-up classes outside the solve are held to the size they have.
        for class_id in outside:
            share = counts[class_id] / scene.valid_count
            shares[class_id] = (share, share)
        all_ids = np.concatenate([ids, np.array(outside, np.uint16)])
        sizes = size_bounds(shares, all_ids, counts[all_ids], scene.valid_count, settings.penalty, scene.element_name)
        sizes = sizes or Sizes(np.zeros(len(ids)), np.full(len(ids), float(scene.valid_count)))
        self.total = max(scene.valid_count - int(counts[outside].sum()), 1)
        self.sizes = Sizes(sizes.low[: len(ids)], np.minimum(sizes.high[: len(ids)], self.total), sizes.penalty)
        self.on_cells = bounds_on_nodes(self.sizes, self.total, model.mass, model.placed.seeds)

    def enforce(
        self, model: Model, labels: Array, ids: Array, scores: Array, refined: Refined | None, bounds: Sizes
    ) -> None:
        """Make the final labels obey the bounds exactly, moving the most doubtful elements."""
        rows = model.cells.cell_of.copy()
        table = scores
        if refined:
            rows[refined.band] = len(scores) + np.arange(len(refined.band))
            table = np.vstack([scores, (scores[model.cells.cell_of[refined.band]] + refined.probabilities) / 2])
        numbers = self._numbers[labels]
        fit_sizes(numbers, self.pinned == 0, table, bounds, rows=model.cells.sites.to_elements(rows))
        np.copyto(labels, ids[numbers], where=numbers >= 0)


def preview(model: Model, ids: Array, cell_labels: Array) -> Array:
    """The elements' labels straight from their cells'."""
    cells = model.cells
    labels = cells.sites.to_elements(cells.at_sites(ids[cell_labels]))
    return _overlaid(model, _with_start(model, labels, cell_labels)).reshape(model.scene.shape)


def rounded(problem: Problem, step: Iterate, *, sizes_of_nodes: bool = False) -> Array:
    """The nodes' labels: under any size bounds, and improved if the minimum is fractional.

    The bounds are met to within one node, or exactly if they are `sizes_of_nodes`.
    """
    labels = step.labels
    if problem.sizes:
        labels = labels.copy()
        bounds = rounding_bounds(problem, step, problem.sizes, float(problem.mass.sum()))
        mass = None if sizes_of_nodes else problem.mass
        fit_sizes(labels, problem.seeds < 0, rounding_scores(problem, step), bounds, mass=mass)
    return labels if problem.published else improved_labels(problem, step, labels)


def finish(
    model: Model, ids: Array, problem: Problem, step: Iterate, cell_labels: Array, constraints: SizeConstraints | None
) -> tuple[Array, Refined | None]:
    """The final flat labels, and any refinement that they came from."""
    cells = model.cells
    placed = model.placed
    weights = model.scene.segmenter.refinement if model.settings.switches.refinement else None
    refined = None
    if weights and cells.needs_refining and cells.options.cells and len(ids) > 1:
        smoothness = model.settings.model.smoothness
        sites = np.concatenate([placed.sites, model.traced.sites])
        classes = np.concatenate([placed.site_classes, model.traced.classes])
        # It knows only the painted classes.
        site_evidence = model.site_evidence if len(ids) == len(model.ids) else None
        refined = refine(cells, cell_labels, len(ids), sites, classes, weights, smoothness, site_evidence)
        if model.settings.regions:
            _restore_lost_regions(refined, cells.cell_of, cell_labels, len(ids))
    site_labels = np.append(ids, np.uint16(0)).take(refined.labels) if refined else cells.at_sites(ids[cell_labels])
    site_labels[model.traced.sites] = ids[model.traced.classes]
    if model.settings.switches.refinement:
        labels = model.scene.segmenter.element_labels(cells, site_labels)
    else:
        labels = cells.sites.to_elements(site_labels)
    labels = _overlaid(model, _with_start(model, labels, cell_labels))
    if constraints:
        bounds = rounding_bounds(problem, step, constraints.sizes, constraints.total)
        constraints.enforce(model, labels, ids, rounding_scores(problem, step), refined, bounds)
    return labels, refined


def _overlaid(model: Model, labels: Array) -> Array:
    for painted in (model.seeds, *model.overrides):
        labels[painted.elements] = painted.ids
    return labels


def _with_start(model: Model, labels: Array, cell_labels: Array) -> Array:
    """Put back a labelling under correction, element by element, wherever no stroke changed a cell."""
    start = model.marks.start
    cells = model.cells
    if start is None or model.influence is None or model.settings.regions:
        return labels
    reached = model.influence[np.arange(cells.count), cell_labels] > 0
    proposed = (model.evidence - model.influence).argmax(axis=1)
    changed = reached & ((cell_labels != proposed) | (model.placed.seeds >= 0))
    stands = (start > 0) & (labels > 0) & ~cells.sites.to_elements(np.append(changed, False)[cells.cell_of])
    if model.marks.keeps_gaps:
        stands |= (start == 0) & ~cells.sites.to_elements(np.append(reached, False)[cells.cell_of]).astype(bool)
    if model.marks.locked:
        stands &= ~np.isin(start, list(model.marks.locked))
    return np.where(stands, start, labels)


def _restore_lost_regions(refined: Refined, cell_of: Array, cell_labels: Array, classes: int) -> None:
    for lost in np.flatnonzero(np.bincount(refined.labels + 1, minlength=classes + 1)[1:] == 0):
        refined.labels[np.append(cell_labels == lost, False)[cell_of]] = lost
