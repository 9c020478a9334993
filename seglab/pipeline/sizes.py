"""Class sizes: from shares to counts, and labels that obey them."""

import math
from collections.abc import Mapping

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.errors import InputError
from seglab.core.labels import class_numbers
from seglab.graphs.diffusion import smoothed
from seglab.pipeline.model import Model
from seglab.solvers.problem import Iterate, Problem, Sizes

# In rounding: how much the memberships around a node count beside its own.
_NEIGHBOURHOOD = 0.3
# They are smoothed so many times, a node's own counting as this share of its degree.
_SMOOTHING_ROUNDS = 8
_SMOOTHING_INERTIA = 0.05


def size_bounds(
    shares: Mapping[int, tuple[float, float]], ids: Array, pinned: Array, total: int, penalty: float, noun: str
) -> Sizes | None:
    """Return bounds as counts of `total` elements, of which `pinned` per class cannot change.

    Strict bounds that no labelling can meet are refused with the reason.
    """
    if not shares:
        return None
    low = np.zeros(len(ids))
    high = np.full(len(ids), float(total))
    for class_id, (least, most) in shares.items():
        if class_id not in ids:
            raise InputError(f"class {class_id} has a size range but no seeds; paint it, or drop its range")
        # The nudge keeps 0.3 * 100 from becoming 29 or 31.
        low[ids == class_id] = math.floor(least * total + 1e-6)
        high[ids == class_id] = math.ceil(most * total - 1e-6)
    if math.isinf(penalty):
        for class_id, count, most in zip(ids, pinned, high):
            if count > most:
                raise InputError(
                    f"class {class_id} may have {most:,.0f} {noun}s at most, but {count:,} are painted with it"
                )
        if low.sum() > total:
            raise InputError(f"the lowest class sizes add up to {low.sum() / total:.1%}, which is more than the whole")
        if np.maximum(low, pinned).sum() > total:
            raise InputError(f"too many {noun}s are painted with other classes for the lowest sizes to be reached")
        if high.sum() < total:
            raise InputError(
                f"the highest class sizes add up to {high.sum() / total:.1%}, which is less than the whole"
            )
    return Sizes(low, high, penalty)


def bounds_on_nodes(sizes: Sizes, total: float, node_sizes: Array, seeds: Array) -> Sizes:
    """Return the same shares of the nodes' size, loosened where whole seeded nodes would break them."""
    whole = float(node_sizes.sum(dtype=np.float64))
    low = sizes.low * (whole / total)
    high = sizes.high * (whole / total)
    penalty = sizes.penalty * total / whole
    if not sizes.hard:
        return Sizes(low, high, penalty)
    seeded = np.bincount(seeds + 1, node_sizes, len(low) + 1)[1:]
    needed = np.maximum(low - seeded, 0)
    needed *= min(1, (whole - seeded.sum()) / max(needed.sum(), 1e-30))
    return Sizes(np.where(needed > 0, seeded + needed, 0), np.maximum(high, seeded), penalty)


def rounding_scores(problem: Problem, iterate: Iterate) -> Array:
    """Return how well each class suits each node.

    Bounds often leave a whole region at one fractional membership. The neighbours and the costs
    break the tie, so that it is cut in one piece.
    """
    hint = iterate.memberships if problem.start is None else 0.5 * (iterate.memberships + problem.start)
    inertia = _SMOOTHING_INERTIA * problem.graph.degrees + 1e-12
    around = smoothed(problem.graph, hint, _SMOOTHING_ROUNDS, own=inertia)
    return as_float32(iterate.memberships + _NEIGHBOURHOOD * around)


def rounding_bounds(problem: Problem, iterate: Iterate, sizes: Sizes, total: float) -> Sizes:
    """Return strict bounds for `total` elements. A soft bound is missed by as much as the solver chose."""
    if sizes.hard:
        return sizes
    held = (
        problem.node_sizes.astype(np.float64) @ iterate.memberships * (total / problem.node_sizes.sum(dtype=np.float64))
    )
    return Sizes(np.minimum(sizes.low, np.floor(held)), np.maximum(sizes.high, np.ceil(held)))


def fit_sizes(
    labels: Array,
    movable: Array,
    scores: Array,
    sizes: Sizes,
    rows: Array | None = None,
    node_sizes: Array | None = None,
) -> None:
    """Relabel, in place, the movable items that lose least, until the bounds hold.

    Item i is scored by row `rows[i]` of `scores`; labels of -1 are not counted. Without `node_sizes`
    the bounds are met exactly; with it, to within one item.
    """
    classes = scores.shape[1]
    slack = 0.0 if node_sizes is None else float(node_sizes.max())
    for _ in range(4 * classes + 4):
        held = np.bincount(labels + 1, node_sizes, classes + 1)[1:]
        excess = held - sizes.high
        lack = sizes.low - held
        if max(excess.max(), lack.max()) <= slack:
            return
        if excess.max() > slack:
            givers = np.arange(classes) == excess.argmax()
            takers = np.flatnonzero(excess < 0)
            amount = excess.max()
        else:
            givers = lack < 0
            takers = np.array([lack.argmax()])
            amount = lack.max()
        items = np.flatnonzero(np.append(givers, False)[labels] & movable)
        if not len(items) or not len(takers):
            return
        row = items if rows is None else rows[items]
        targets = takers[scores[:, takers].argmax(axis=1)][row]
        order = np.argsort(scores[row, labels[items]] - scores[row, targets], kind="stable")
        items = items[order]
        targets = targets[order]
        weights = np.ones(len(items), np.int32) if node_sizes is None else node_sizes[items]
        # No class may give or take so much that it breaks a bound of its own.
        allowed = _within(labels[items], weights, -lack) & _within(targets, weights, -excess)
        moved = allowed & (np.cumsum(np.where(allowed, weights, 0), dtype=np.float64) <= amount)
        labels[items[moved]] = targets[moved]


def _within(groups: Array, weights: Array, budgets: Array) -> Array:
    """Return a mask of each group's first items, as far as its budget goes."""
    inside = np.ones(len(groups), bool)
    for group in np.flatnonzero(np.bincount(groups, weights, len(budgets)) > budgets):
        members = np.flatnonzero(groups == group)
        inside[members] = np.cumsum(weights[members], dtype=np.float64) <= budgets[group]
    return inside


class SizeConstraints:
    """The size bounds of a run, on the elements that are not locked."""

    def __init__(self, model: Model, ids: Array) -> None:
        task, scene, settings = model.task, model.task.scene, model.settings
        self.numbers = class_numbers(ids)
        self.pinned = task.overlaid(np.zeros(scene.size, np.uint16))
        counts = np.bincount(self.pinned, minlength=len(self.numbers))
        pinned_ids = np.flatnonzero(counts[1:]) + 1
        outside = pinned_ids[self.numbers[pinned_ids] < 0].tolist()
        shares = {class_id: share for class_id, share in settings.sizes.items() if class_id not in task.marks.locked}
        # Locked and touched-up classes outside the solve are held to the size they have.
        for class_id in outside:
            share = counts[class_id] / scene.valid_count
            shares[class_id] = (share, share)
        all_ids = np.concatenate([ids, np.array(outside, np.uint16)])
        sizes = size_bounds(shares, all_ids, counts[all_ids], scene.valid_count, settings.penalty, scene.element_name)
        sizes = sizes or Sizes(np.zeros(len(ids)), np.full(len(ids), float(scene.valid_count)))
        self.total = max(scene.valid_count - int(counts[outside].sum()), 1)
        self.sizes = Sizes(sizes.low[: len(ids)], np.minimum(sizes.high[: len(ids)], self.total), sizes.penalty)
        self.on_nodes = bounds_on_nodes(self.sizes, self.total, model.node_sizes, model.placed.seeds)
