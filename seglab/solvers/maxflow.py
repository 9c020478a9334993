"""Augmented Lagrangian max-flow (Bae and Merkurjev, section 4), with class sizes.

Each iteration maximises the Lagrangian over the edge flows by one Gauss-Seidel sweep, then
over the size prices, then over the source and sink flows jointly. That last step and the
multiplier update together are a projection onto the simplex, so neither flow is stored.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seglab.core.arrays import Array, row_min
from seglab.core.jit import inline, kernel
from seglab.core.lanes import LANES, larger, load, smaller, spread, store
from seglab.core.options import option
from seglab.core.threads import together
from seglab.solvers.convex import ConvexParameters, Method, class_sizes, minimise, stepped_prices
from seglab.solvers.lagrangian import Lagrangian
from seglab.solvers.problem import Iterate, Problem
from seglab.solvers.reduction import Reduced
from seglab.solvers.simplex import NEVER, water_level

# With fewer flows than this, waking a second thread costs more than it saves.
_TWO_THREADS_FROM = 300_000
# A sweep that takes each edge's full step can oscillate for ever.
_RELAXATION = 0.5
# But most problems are done in a few full steps at a lower c, so the first iterations are of that kind.
_OPENING_ITERATIONS = 30
_OPENING_SLOWDOWN = 2.0


@dataclass(frozen=True)
class MaxflowParameters(ConvexParameters):
    augmentation: float = option(
        6.0,
        "Augmentation",
        "The papers' c. With seglab's steps it is relative, and adapts. It changes the speed, not the answer.",
        low=0.01,
        high=1000,
    )


def maxflow(problem: Problem, parameters: MaxflowParameters) -> Iterator[Iterate]:
    return minimise(problem, parameters, partial(flow_for, problem, parameters))


def flow_for(problem: Problem, parameters: MaxflowParameters, reduced: Reduced) -> Flow | Lagrangian:
    return (Lagrangian if problem.published else Flow)(reduced, parameters.augmentation)


class Flow(Method):
    """The iteration's state.

    `pressure` is the Lagrangian's gradient in the flows: flow runs from a node with more of
    it to a node with less. `heights` are the memberships before their projection.
    """

    def __init__(self, reduced: Reduced, augmentation: float) -> None:
        super().__init__(reduced)
        graph = reduced.graph
        self.rates = np.float32(augmentation / _OPENING_SLOWDOWN) / reduced.node_scales()
        self.edge_steps = np.empty_like(graph.weights)
        self.pressure, self.heights = np.zeros((2, *reduced.costs.shape), np.float32)
        _set_out(graph.heads, graph.tails, reduced.costs, self.rates, self.edge_steps, self.heights)
        self._is_opening = True
        # Steps any further dual variable, as `potts` has.
        self.after_sweep: Callable[[], None] | None = None
        self._price_change = np.zeros_like(self.prices)
        self._iterations, self._review_at, self._speed_up = 0, 30, 1.0
        self._most_boost = 12.0
        self._reviewed: tuple[Array, Array, float] | None = None

    def advance(self, steps: int) -> None:
        if self._is_opening and (self._iterations >= _OPENING_ITERATIONS or self.reduced.sizes or self.after_sweep):
            self._is_opening = False
            self._scale_rates(_OPENING_SLOWDOWN)
            self.edge_steps *= _RELAXATION
        if self._iterations >= self._review_at:
            self._review_steps()
        self._iterations += steps
        graph, (first, second, last) = self.reduced.graph, self.reduced.runs
        half, price_rates = graph.size // 2, self.rates * self.reduced.node_sizes
        run = partial(
            _iterate, graph.heads, graph.tails, graph.weights, self.edge_steps, self.flows, self.rates,
            price_rates, self._price_change, self.heights, self.memberships, self.pressure,
        )  # fmt: skip
        threaded = self.flows.size >= _TWO_THREADS_FROM
        if not (threaded or self.reduced.sizes or self.after_sweep):
            run(steps, 0, graph.size, 0, last)
            return
        price_step = (
            self._price_boost() * _RELAXATION / max(float((price_rates * self.reduced.node_sizes).sum()), 1e-30)
        )
        for _ in range(steps):
            if threaded:
                together([partial(run, 1, 0, half, 0, first), partial(run, 1, half, graph.size, first, second)])
                run(1, 0, 0, second, last)
            else:
                run(1, 0, graph.size, 0, last)
            self._step_prices(price_step)
            if self.after_sweep:
                self.after_sweep()

    def _review_steps(self) -> None:
        """Rebalance c by how far memberships and flows have moved, and damp any oscillation."""
        self._review_at = self._iterations * 3 // 2
        restlessness = float(np.abs(self.pressure - self.memberships).mean())
        if self._reviewed:
            memberships, flows, earlier = self._reviewed
            moved = float((np.square(self.memberships - memberships) / self.rates[:, None]).sum())
            flowed = float((np.square(self.flows - flows) / self.edge_steps[:, None]).sum())
            factor = float(np.clip((16 * moved / (flowed + 1e-30)) ** 0.25, 0.5, 2))
            factor = float(np.clip(factor, 0.05 / self._speed_up, 500 / self._speed_up))
            self._speed_up *= factor
            self._scale_rates(factor)
            if self._iterations > 200 and restlessness > max(0.9 * earlier, 0.002):
                if self.reduced.sizes and self._most_boost > 1:
                    self._most_boost = max(self._most_boost / 4, 1)
                else:
                    self.edge_steps /= 2
        self._reviewed = self.memberships.copy(), self.flows.copy(), restlessness

    def _scale_rates(self, factor: float) -> None:
        self.heights += self.pressure - 2 * self.memberships
        self.heights *= factor
        self.heights += self.memberships
        self.pressure[:] = self.memberships
        self.rates *= factor
        self.edge_steps /= factor

    def _price_boost(self) -> float:
        """Return a factor on the safe step, which assumes that all nodes answer to a price. Only undecided ones do."""
        if not (self.reduced.sizes and self.memberships.any()):
            return 1.0
        squares = np.square(self.reduced.node_sizes)
        undecided = float(squares @ (row_min(-self.memberships)[:, 0] > -0.999)) / float(squares.sum())
        return float(np.clip(0.5 / (undecided + 1e-9), 1, self._most_boost))

    def _step_prices(self, step: float) -> None:
        if self.reduced.sizes:
            held = class_sizes(self.pressure, self.reduced.node_sizes)
            prices = stepped_prices(self.prices, held, self.reduced.sizes, step)
            self._price_change[:], self.prices = prices - self.prices, prices


@kernel
def _set_out(heads: Array, tails: Array, costs: Array, rates: Array, edge_steps: Array, heights: Array) -> None:
    for edge in range(len(heads)):
        edge_steps[edge] = np.float32(1) / (rates[np.uint32(heads[edge])] + rates[np.uint32(tails[edge])])
    width = costs.shape[1]
    for node in range(len(rates)):
        for at in range(node * width, (node + 1) * width, LANES):
            # The padding's height must stay far from overflow when the rates change.
            store(heights, at, smaller(load(costs, at), spread(NEVER / 1e10 / rates[node])) * spread(-rates[node]))


@inline
def _step(
    width: Any, heads: Array, tails: Array, capacities: Array, edge_steps: Array, flows: Array, rates: Array,
    price_rates: Array, price_change: Array, heights: Array, memberships: Array, pressure: Array,
    first_node: int, last_node: int, first_edge: int, last_edge: int,
) -> None:  # fmt: skip
    for node in range(first_node, last_node):
        row, price_rate = node * width, spread(price_rates[np.uint64(node)])
        for lane in range(0, width, LANES):
            change = load(pressure, row + lane) - load(memberships, row + lane) - price_rate * load(price_change, lane)
            store(heights, row + lane, load(heights, row + lane) + change)
        level = water_level(heights, row, width)
        for at in range(row, row + width, LANES):
            new = larger(load(heights, at) - level, spread(0.0))
            store(pressure, at, new + new - load(memberships, at))
            store(memberships, at, new)
    for edge in range(first_edge, last_edge):
        slot = np.uint64(edge)
        head, tail = np.uint32(heads[slot]), np.uint32(tails[slot])
        most, step = spread(capacities[slot]), spread(edge_steps[slot])
        head_rate, tail_rate = spread(rates[head]), spread(rates[tail])
        for lane in range(0, width, LANES):
            at_head, at_tail = load(pressure, head * width + lane), load(pressure, tail * width + lane)
            old = load(flows, edge * width + lane)
            new = larger(smaller(old + step * (at_head - at_tail), most), spread(0.0) - most)
            store(flows, edge * width + lane, new)
            store(pressure, head * width + lane, at_head - head_rate * (new - old))
            store(pressure, tail * width + lane, at_tail + tail_rate * (new - old))


@kernel
def _iterate(
    heads: Array, tails: Array, capacities: Array, edge_steps: Array, flows: Array, rates: Array,
    price_rates: Array, price_change: Array, heights: Array, memberships: Array, pressure: Array,
    steps: int, first_node: int, last_node: int, first_edge: int, last_edge: int,
) -> None:  # fmt: skip
    state = (
        heads, tails, capacities, edge_steps, flows, rates, price_rates, price_change, heights, memberships,
        pressure, first_node, last_node, first_edge, last_edge,
    )  # fmt: skip
    width = heights.shape[1]
    for _ in range(steps):
        if width == LANES:  # Up to four classes: the compiler drops the inner loops.
            _step(np.int64(LANES), *state)
        else:
            _step(width, *state)
