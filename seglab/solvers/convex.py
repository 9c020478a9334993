"""What the convex solvers share: the reduced problem, the duality gap, and when to stop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, one_hot
from seglab.core.jit import kernel
from seglab.core.lanes import LANES, lane_min, lane_sum, larger, load, smaller, spread, store
from seglab.core.options import Options, option
from seglab.solvers.problem import Iterate, Problem, Sizes, cut_energy, rounded_labels
from seglab.solvers.reduction import Reduced, reduce

_LEVELS = 256
# A report costs as much as several steps, and few problems are done in fewer than this.
_FIRST_STEPS = 10


@dataclass(frozen=True)
class ConvexParameters(Options):
    tolerance: float = option(
        1e-3, "Tolerance", "Stop when the energy is provably within this share of the best possible.", high=1
    )
    max_iterations: int = option(
        3000, "Most iterations", "Stop here even if the gap is still open.", low=1, high=10_000_000
    )


class Method(ABC):
    """A primal-dual iteration on a reduced problem. Rows are padded to whole vectors."""

    def __init__(self, reduced: Reduced) -> None:
        self.reduced, width = reduced, reduced.costs.shape[1]
        self.memberships = np.zeros(reduced.costs.shape, np.float32)  # on the simplex
        self.flows = np.zeros((len(reduced.graph.weights), width), np.float32)  # within plus and minus the weights
        self.prices = np.zeros(width, np.float32)  # per unit of each class's size: rho2 - rho1

    @abstractmethod
    def advance(self, steps: int) -> None: ...


def minimise(problem: Problem, parameters: ConvexParameters, start: Callable[[Reduced], Method]) -> Iterator[Iterate]:
    """Advance a method until its best feasible point is within the tolerance of its best bound."""
    if problem.published:
        yield from _follow(problem, parameters, start)
        return
    # With no flow at all, each node takes its cheapest class, and their costs are a lower bound.
    cheapest, unavoidable = problem.cheapest_labels()
    best, energy, bound = one_hot(cheapest, problem.classes), np.inf, unavoidable
    if not (problem.sizes and problem.sizes.hard):
        energy = problem.label_energy(cheapest)
        yield Iterate(0, best, energy, bound, energy - bound)
    reduced = reduce(problem)
    if not reduced.graph.size:
        yield Iterate(1, reduced.expanded(reduced.costs), reduced.constant, reduced.constant, 0.0, True)
        return
    method = start(reduced)
    noise = 1e-8 * float(reduced.graph.weights.sum())
    most_steps = min(max(50_000_000 // (method.flows.size + method.memberships.size), 5), 200)
    iteration, steps = 0, min(_FIRST_STEPS, most_steps)
    while True:
        steps = min(steps, parameters.max_iterations - iteration)
        method.advance(steps)
        iteration += steps
        candidate, candidate_energy = feasible_point(reduced, method.memberships)
        if candidate_energy + reduced.constant < energy:
            best, energy = reduced.expanded(candidate), candidate_energy + reduced.constant
        bound = min(max(bound, lower_bound(reduced, method.flows, method.prices) + reduced.constant), energy)
        converged = energy - bound <= _allowed_gap(parameters, energy, unavoidable) + noise
        yield Iterate(iteration, best, energy, bound, energy - bound, converged)
        if converged or iteration >= parameters.max_iterations:
            return
        steps = min(max(iteration // 4, 4), most_steps)


def _follow(problem: Problem, parameters: ConvexParameters, start: Callable[[Reduced], Method]) -> Iterator[Iterate]:
    """Yield each iterate as it is, better or not, with nothing settled beforehand: as the papers do."""
    unavoidable = bound = problem.cheapest_labels()[1]
    reduced = reduce(problem, settle=False)
    if not reduced.graph.size:
        yield Iterate(0, reduced.expanded(reduced.costs), reduced.constant, reduced.constant, 0.0, True)
        return
    method = start(reduced)
    method.memberships[:, : reduced.classes] = 1 / reduced.classes
    noise = 1e-8 * float(reduced.graph.weights.sum())
    iteration = 0
    while True:
        point, energy = feasible_point(reduced, method.memberships)
        energy += reduced.constant
        bound = min(max(bound, lower_bound(reduced, method.flows, method.prices) + reduced.constant), energy)
        converged = energy - bound <= _allowed_gap(parameters, energy, unavoidable) + noise
        is_last = converged or iteration >= parameters.max_iterations
        shown = reduced.expanded(point if is_last else method.memberships)
        yield Iterate(iteration, shown, energy, bound, energy - bound, converged)
        if is_last:
            return
        steps = min(steps_to_next_report(iteration), parameters.max_iterations - iteration)
        method.advance(steps)
        iteration += steps


def steps_to_next_report(iteration: int) -> int:
    """Return how many steps to take before the next report: one for the first twenty, and then ever more."""
    return max(iteration // 10, 1)


def _allowed_gap(parameters: ConvexParameters, energy: float, unavoidable: float) -> float:
    # Adding a constant to a node's costs must not loosen the stopping rule.
    above = energy - unavoidable
    return parameters.tolerance * max(min(abs(energy), above), 0.01 * above)


def feasible_point(reduced: Reduced, memberships: Array) -> tuple[Array, float]:
    """Return the better of the memberships and their rounding, made to obey hard bounds, and its E."""
    graph, sizes = reduced.graph, reduced.sizes
    if reduced.classes == 2 and sizes is None:
        # With two classes, some level set is at least as good as the memberships themselves.
        levels = (memberships[:, 1] * (_LEVELS - 1) + 0.5).astype(np.int32)
        changes = np.zeros(_LEVELS + 1)
        _level_changes(*graph.edges, reduced.costs, levels, changes)
        energies = np.cumsum(changes)
        threshold = int(energies.argmin())
        return one_hot((levels >= threshold).astype(np.int32), 2), float(energies[threshold])
    labels = rounded_labels(memberships)[0]
    if sizes is None:
        relaxed = _energy(*graph.edges, reduced.costs, memberships)
        rounded = cut_energy(graph, reduced.costs, labels)
        return (one_hot(labels, memberships.shape[1]), rounded) if rounded <= relaxed else (memberships, relaxed)
    candidates = []
    for candidate in (one_hot(labels, memberships.shape[1]), memberships):
        candidate = _within_bounds(candidate, reduced.node_sizes, sizes) if sizes.hard else candidate
        missed = sizes.missed(class_sizes(candidate, reduced.node_sizes)[: reduced.classes])
        energy = _energy(*graph.edges, reduced.costs, candidate)
        candidates.append((candidate, energy + (0 if sizes.hard else sizes.penalty * missed)))
    return min(candidates, key=lambda pair: pair[1])


def total_costs(reduced: Reduced, flows: Array, prices: Array) -> Array:
    """Return C + div q + m rho: what each class costs at each node, flows and prices included."""
    totals = np.empty_like(reduced.costs)
    _total_costs(reduced.graph.heads, reduced.graph.tails, flows, reduced.costs, reduced.node_sizes, prices, totals)
    return totals


def lower_bound(reduced: Reduced, flows: Array, prices: Array) -> float:
    """Return the dual energy D."""
    bound = _sum_of_least(total_costs(reduced, flows, prices))
    if reduced.sizes:
        charged = prices[: reduced.classes].astype(np.float64)
        bound -= float(charged @ np.where(charged > 0, reduced.sizes.high, reduced.sizes.low))
    return bound


def stepped_prices(prices: Array, held: Array, sizes: Sizes, step: float) -> Array:
    """Return the prices after one proximal ascent step, given the size `held` by each class."""
    count = len(sizes.low)
    moved = prices[:count] + step * held[:count]
    result = np.zeros_like(prices)
    result[:count] = np.clip(moved - np.clip(moved, step * sizes.low, step * sizes.high), -sizes.penalty, sizes.penalty)
    return result


def class_sizes(memberships: Array, node_sizes: Array) -> Array:
    sizes = np.zeros(memberships.shape[1])
    _add_class_sizes(memberships, node_sizes, sizes)
    return sizes


def _within_bounds(memberships: Array, node_sizes: Array, sizes: Sizes) -> Array:
    """Move the same share of every node from the classes that are too large to those with room."""
    held = class_sizes(memberships, node_sizes)[: len(sizes.low)]
    low = np.maximum(sizes.low, 0)
    wanted = np.clip(held, low, sizes.high)
    surplus = wanted.sum() - held.sum()
    room = wanted - low if surplus > 0 else sizes.high - wanted
    wanted -= surplus * room / max(room.sum(), 1e-30)
    gained = np.maximum(wanted - held, 0)
    if not gained.any():
        return memberships
    kept = np.minimum(wanted / np.maximum(held, 1e-30), 1)
    transfer = np.zeros((memberships.shape[1],) * 2, np.float32)
    transfer[: len(held), : len(held)] = np.diag(kept) + np.outer(1 - kept, gained / gained.sum())
    return memberships @ transfer


@kernel
def _add_class_sizes(memberships: Array, node_sizes: Array, sizes: Array) -> None:
    for node in range(len(node_sizes)):
        for label in range(len(sizes)):
            sizes[label] += node_sizes[node] * memberships[node, label]


@kernel
def _sum_of_least(costs: Array) -> float:
    total = 0.0
    for node in range(len(costs)):
        least = spread(np.inf)
        for lane in range(0, costs.shape[1], LANES):
            least = smaller(least, load(costs, node * costs.shape[1] + lane))
        total += lane_min(least)
    return total


@kernel
def _energy(heads: Array, tails: Array, weights: Array, costs: Array, memberships: Array) -> float:
    width, energy = costs.shape[1], 0.0
    for at in range(0, costs.size, LANES):
        energy += lane_sum(load(costs, at) * load(memberships, at))
    for edge in range(len(heads)):
        total = spread(0.0)
        for lane in range(0, width, LANES):
            head, tail = (load(memberships, heads[edge] * width + lane), load(memberships, tails[edge] * width + lane))
            total = total + larger(head - tail, tail - head)
        energy += weights[edge] * lane_sum(total)
    return energy


@kernel
def _total_costs(
    heads: Array, tails: Array, flows: Array, costs: Array, node_sizes: Array, prices: Array, totals: Array
) -> None:
    width = totals.shape[1]
    for node in range(len(node_sizes)):
        for lane in range(0, width, LANES):
            at = node * width + lane
            store(totals, at, load(costs, at) + spread(node_sizes[node]) * load(prices, lane))
    for edge in range(len(heads)):
        for lane in range(0, width, LANES):
            flow = load(flows, edge * width + lane)
            head, tail = heads[edge] * width + lane, tails[edge] * width + lane
            store(totals, head, load(totals, head) + flow)
            store(totals, tail, load(totals, tail) - flow)


@kernel
def _level_changes(heads: Array, tails: Array, weights: Array, costs: Array, levels: Array, changes: Array) -> None:
    """Fill `changes`, whose sum up to t is E of giving the second class to the nodes at level t or above."""
    for node in range(len(levels)):
        changes[0] += costs[node, 1]
        changes[levels[node] + 1] += np.float64(costs[node, 0]) - costs[node, 1]
    for edge in range(len(heads)):
        head, tail = levels[np.uint32(heads[edge])], levels[np.uint32(tails[edge])]
        if head != tail:
            changes[min(head, tail) + 1] += 2.0 * weights[edge]
            changes[max(head, tail) + 1] -= 2.0 * weights[edge]
