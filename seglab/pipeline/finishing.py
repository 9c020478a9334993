"""The steps from a solver's labels of nodes to a label for every element. Each changes a `Draft` in turn."""

from dataclasses import dataclass, field

import numpy as np

from seglab.base.refinement import Refined, refine
from seglab.core.arrays import Array
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.model import Model
from seglab.pipeline.sizes import SizeConstraints, fit_sizes, rounding_bounds, rounding_scores
from seglab.solvers.problem import Iterate, Problem
from seglab.solvers.rounding import improved_labels


@dataclass(eq=False)
class Draft:
    """A labelling on its way from nodes to elements."""

    model: Model
    # The classes and their unary term. They are the model's, unless `potts` has found more.
    ids: Array
    log_odds: Array
    # Each node's place in `ids`.
    node_labels: Array
    # Where the solver ended. A preview has none, and so skips the slow steps.
    solution: tuple[Problem, Iterate] | None = None
    constraints: SizeConstraints | None = None
    refined: Refined | None = None
    # The class id of each element, flat.
    labels: Array = field(init=False)


def rounded(problem: Problem, step: Iterate, *, sizes_of_nodes: bool = False) -> Array:
    """Return the nodes' labels: under any size bounds, and improved if the minimum is fractional.

    The bounds are met to within one node, or exactly if they are `sizes_of_nodes`.
    """
    labels = step.labels
    if problem.sizes:
        labels = labels.copy()
        bounds = rounding_bounds(problem, step, problem.sizes, float(problem.node_sizes.sum()))
        node_sizes = None if sizes_of_nodes else problem.node_sizes
        fit_sizes(labels, problem.seeds < 0, rounding_scores(problem, step), bounds, node_sizes=node_sizes)
    return labels if problem.published else improved_labels(problem, step, labels)


def refine_boundaries(draft: Draft) -> None:
    """Cut the sites near each boundary again, one by one."""
    model, classes = draft.model, len(draft.ids)
    task, unary, partition = model.task, model.unary, model.partition
    weights = kind_of(task.scene).profile.get("refinement")
    if not (weights and draft.solution and task.switches.refinement and partition.is_coarse and classes > 1):
        return
    sites, site_classes = np.hstack([[model.placed.sites, model.placed.site_classes], unary.traced])
    # It knows only the painted classes.
    site_term = unary.site_term if classes == len(task.ids) else None
    smoothness = task.options.smoothness
    refined = refine(partition, draft.node_labels, classes, sites, site_classes, weights, smoothness, site_term)
    if task.regions:
        for lost in np.flatnonzero(np.bincount(refined.labels + 1, minlength=classes + 1)[1:] == 0):
            refined.labels[partition.at_sites(draft.node_labels == lost)] = lost
    draft.refined = refined


def label_elements(draft: Draft) -> None:
    """Give each element the class of its site, as it was traced or refined, or else of its node."""
    partition, ids = draft.model.partition, np.append(draft.ids, np.uint16(0))
    site_labels = ids.take(draft.refined.labels) if draft.refined else partition.at_sites(ids[draft.node_labels])
    sites, classes = draft.model.unary.traced
    site_labels[sites] = ids[classes]
    is_sharp = draft.solution and draft.model.task.switches.refinement
    draft.labels = partition.element_labels(site_labels) if is_sharp else partition.sites.to_elements(site_labels)


def keep_start(draft: Draft) -> None:
    """Put back a starting labelling, element by element, wherever no stroke changed a node."""
    task, unary, partition = draft.model.task, draft.model.unary, draft.model.partition
    start = task.marks.start
    if start is None or task.regions:
        return
    reached = unary.corrections[np.arange(partition.count), draft.node_labels] > 0
    predicted = (unary.total - unary.corrections).argmax(axis=1)
    changed = reached & ((draft.node_labels != predicted) | (unary.placed.seeds >= 0))
    stands = (start > 0) & (draft.labels > 0) & ~partition.sites.to_elements(partition.at_sites(changed))
    if task.marks.keeps_gaps:
        stands |= (start == 0) & ~partition.sites.to_elements(partition.at_sites(reached))
    if task.marks.locked:
        stands &= ~np.isin(start, list(task.marks.locked))
    draft.labels = np.where(stands, start, draft.labels)


def keep_marks(draft: Draft) -> None:
    """Give strokes, touch-ups and locked elements their own class."""
    draft.model.task.overlaid(draft.labels)


def meet_sizes(draft: Draft) -> None:
    """Move the least certain unmarked elements until the size bounds hold exactly."""
    if not (draft.solution and draft.constraints):
        return
    partition, refined, constraints = draft.model.partition, draft.refined, draft.constraints
    scores, rows = rounding_scores(*draft.solution), partition.node_of.copy()
    if refined:
        rows[refined.band] = len(scores) + np.arange(len(refined.band))
        scores = np.vstack([scores, (scores[partition.node_of[refined.band]] + refined.probabilities) / 2])
    bounds = rounding_bounds(*draft.solution, constraints.sizes, constraints.total)
    numbers = constraints.numbers[draft.labels]
    fit_sizes(numbers, constraints.pinned == 0, scores, bounds, rows=partition.sites.to_elements(rows))
    np.copyto(draft.labels, draft.ids[numbers], where=numbers >= 0)
