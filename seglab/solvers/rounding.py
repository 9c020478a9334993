"""Improves the labels of a fractional minimum, which three classes or size bounds can give."""

import dataclasses
from typing import NamedTuple

import numpy as np

from seglab.core.arrays import Array, as_float32, as_int32, row_min
from seglab.core.jit import inline, kernel
from seglab.graphs.graph import Adjacency
from seglab.solvers.maxflow import MaxflowParameters, maxflow
from seglab.solvers.problem import Iterate, Problem, Sizes
from seglab.solvers.reduction import reduce

# Labels stand that are within this share of the memberships' energy.
_CLOSE_ENOUGH = 2e-3
# A run that was cut short before so many iterations is left as it is.
_FEWEST_ITERATIONS = 1000
# How many roundings at random thresholds are tried, and the most rounds of expansion moves after them.
_DRAWS = 12
_EXPANSION_ROUNDS = 3
# A problem with no more undecided nodes than this is then annealed: so many times, with so many moves a node.
_MOST_ANNEALED = 300
_ANNEALINGS = 16
_MOVES = 600
# The temperature falls between these shares of a node's mean degree.
_HOTTEST = 0.7
_COLDEST = 0.02
# It may pass outside strict sizes, at a price for each node that runs between these shares of that degree.
_PENALTIES = (0.3, 10.0)


def improved_labels(problem: Problem, step: Iterate, labels: Array) -> Array:
    """Return labels no dearer than some rounding of a solver's last step, and no farther from any size bound."""
    if step.bound is None or not (step.converged or step.iteration >= _FEWEST_ITERATIONS):
        return labels
    excess = problem.label_energy(labels) - step.energy
    if excess <= 1e-6 * abs(step.energy):
        return labels
    above_least = step.energy - float(row_min(problem.costs).sum(dtype=np.float64))
    if excess <= _CLOSE_ENOUGH * min(abs(step.energy), above_least):
        return labels
    best = labels
    if problem.sizes is None:
        random = np.random.default_rng(0)
        drawn = (_thresholded(step.memberships, random) for _ in range(_DRAWS))
        best = _expanded(problem, min([labels, *drawn], key=problem.label_energy))
    best = _annealed(problem, best)
    keeps_regions = problem.regions is None or np.array_equal(np.unique(best), np.unique(labels))
    return best if keeps_regions else labels


def _thresholded(memberships: Array, random: np.random.Generator) -> Array:
    """Return Kleinberg and Tardos's rounding, by exponential clocks: nodes with like memberships get one label."""
    return as_int32((memberships / random.exponential(size=memberships.shape[1])).argmax(axis=1))


def _expanded(problem: Problem, labels: Array) -> Array:
    """Return the labels after alpha-expansion (Boykov, Veksler and Zabih)."""
    energy = problem.label_energy(labels)
    unchanged = 0
    for turn in range(_EXPANSION_ROUNDS * problem.classes):
        problem.progress("Improving the labels", -1)
        label = turn % problem.classes
        *_, last = maxflow(_expansion_move(problem, labels, label), MaxflowParameters(tolerance=1e-4))
        moved = as_int32(np.where(last.labels == 1, label, labels))
        unchanged += 1
        if (moved_energy := problem.label_energy(moved)) < energy:
            labels, energy, unchanged = moved, moved_energy, 1
        if unchanged == problem.classes:
            break
    return labels


def _expansion_move(problem: Problem, labels: Array, label: int) -> Problem:
    """Return the problem in which a node keeps its label, or takes this one. A cut heals only if both ends move."""
    graph = problem.graph
    halved = graph.weights * (labels[graph.heads] != labels[graph.tails]) / 2
    costs = np.column_stack([problem.costs[np.arange(graph.size), labels], problem.costs[:, label]])
    costs[:, 0] += 2 * graph.reweighted(halved).degrees
    seeds = as_int32(np.where(labels == label, 1, np.where(problem.seeds < 0, -1, 0)))
    return dataclasses.replace(
        problem, graph=graph.reweighted(graph.weights - halved), costs=as_float32(costs), seeds=seeds, regions=None
    )


class _State(NamedTuple):
    """A small problem, and the labels that annealing has reached."""

    adjacency: Adjacency
    costs: Array
    node_sizes: Array
    # Each class's lowest, highest and present size.
    low: Array
    high: Array
    held: Array
    labels: Array


def _annealed(problem: Problem, labels: Array) -> Array:
    if problem.sizes and np.count_nonzero(problem.seeds < 0) > _MOST_ANNEALED:
        return labels
    reduced = reduce(problem)
    graph = reduced.graph
    if not 0 < graph.size <= _MOST_ANNEALED:
        return labels
    best = as_int32(labels[reduced.free])
    held = np.bincount(best, reduced.node_sizes, reduced.classes)
    sizes = reduced.sizes or Sizes(np.zeros_like(held), np.full_like(held, np.inf))
    scale = float(graph.degrees.mean() or reduced.costs[:, : reduced.classes].mean() or 1)
    penalties = np.full(_ANNEALINGS, sizes.penalty)
    if sizes.hard:
        sizes = Sizes(np.minimum(sizes.low, held), np.maximum(sizes.high, held))
        penalties = scale / float(reduced.node_sizes.mean()) * np.geomspace(*_PENALTIES, _ANNEALINGS)
    cooling = scale * np.geomspace(_HOTTEST, _COLDEST, _MOVES * graph.size)
    random = np.random.default_rng(0)
    low, high = np.array([sizes.low, sizes.high], np.float64)
    for penalty in penalties.tolist():
        # A second node that is not the first trades labels with it, which strict sizes allow.
        nodes = random.integers(graph.size, size=(len(cooling), 2), dtype=np.int32)
        nodes[::2, 1] = nodes[::2, 0]
        targets = random.integers(reduced.classes, size=len(cooling), dtype=np.int32)
        allowances = cooling * random.exponential(size=len(cooling))
        held = np.bincount(best, reduced.node_sizes, reduced.classes)
        state = _State(graph.adjacency, reduced.costs, reduced.node_sizes, low, high, held, best.copy())
        _anneal(state, penalty, sizes.hard, nodes, targets, allowances, best)
    whole = reduced.settled.copy()
    whole[reduced.free] = best
    return whole if problem.label_energy(whole) < problem.label_energy(labels) else labels


@inline
def _relabel(state: _State, node: int, new: int) -> float:
    """Give a node a new label, and return the rise in E."""
    (starts, neighbours, weights), costs, node_sizes, _, _, held, labels = state
    old = labels[node]
    rise = np.float64(costs[node, new]) - costs[node, old]
    for edge in range(starts[node], starts[node + 1]):
        other = labels[neighbours[edge]]
        rise += 2.0 * weights[edge] * (int(other == old) - int(other == new))
    held[old] -= node_sizes[node]
    held[new] += node_sizes[node]
    labels[node] = new
    return float(rise)


@inline
def _missed(state: _State, label: int) -> float:
    return float(max(state.low[label] - state.held[label], state.held[label] - state.high[label], 0.0))


@kernel
def _anneal(
    state: _State, penalty: float, is_strict: bool, nodes: Array, targets: Array, allowances: Array, best: Array
) -> None:
    """Make each move whose rise in E is within its allowance, and keep in `best` the cheapest labels met."""
    labels = state.labels
    energy, least, outside = 0.0, 0.0, 0.0
    for move in range(len(nodes)):
        node, partner = nodes[move, 0], nodes[move, 1]
        old = labels[node]
        new = targets[move] if partner == node else labels[partner]
        if new == old:
            continue
        missed = _missed(state, old) + _missed(state, new)
        rise = _relabel(state, node, new)
        if partner != node:
            rise += _relabel(state, partner, old)
        missed = _missed(state, old) + _missed(state, new) - missed
        rise += penalty * missed
        if rise > allowances[move]:
            _relabel(state, partner, new)
            _relabel(state, node, old)
            continue
        energy += rise
        outside += missed
        if energy < least - 1e-9 and not (is_strict and outside > 1e-6):
            least = energy
            for other in range(len(labels)):
                best[other] = labels[other]
