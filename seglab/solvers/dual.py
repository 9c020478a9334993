"""The smoothed dual (Merkurjev, Algorithm 2), by accelerated projected gradient.

The dual's minimum over classes becomes a softmax of temperature s. Here s falls like 1/k, so
that the iteration converges to the model itself and the duality gap can close. As published it is fixed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import kernel
from seglab.core.lanes import LANES, lane_min, lane_sum, larger, load, smaller, spread, store
from seglab.core.options import option
from seglab.graphs.graph import Edges
from seglab.solvers.convex import ConvexParameters, Method, class_sizes, minimise, stepped_prices, total_costs
from seglab.solvers.problem import Iterate, Problem
from seglab.solvers.reduction import Reduced


@dataclass(frozen=True)
class DualParameters(ConvexParameters):
    smoothing: float = option(
        1.0,
        "Smoothing",
        "The paper's s. With seglab's steps it is relative to a node's edge weights, and falls.",
        low=1e-3,
        high=1000,
    )


def dual(problem: Problem, parameters: DualParameters) -> Iterator[Iterate]:
    return minimise(problem, parameters, partial(_Ascent, smoothing=parameters.smoothing, fixed=problem.published))


class _Ascent(Method):
    def __init__(self, reduced: Reduced, smoothing: float, fixed: bool) -> None:
        super().__init__(reduced)
        self._smoothing = smoothing
        self._fixed = fixed
        self._scales = reduced.node_loads() if fixed else reduced.node_scales()
        self._edge_steps = 2 * reduced.safe_edge_steps(1 / self._scales) if fixed else reduced.graph.weights
        # Nesterov's look-ahead points, at which the gradient is taken.
        self._next_flows, self._next_prices = self.flows.copy(), self.prices.copy()
        self._price_step = 2 / float((np.square(reduced.node_sizes, dtype=np.float64) / self._scales).sum() + 1e-30)
        self._iteration = 0

    def advance(self, steps: int) -> None:
        reduced, edges = self.reduced, self.reduced.graph.edges
        for count in range(self._iteration, self._iteration + steps):
            smoothing = self._smoothing if self._fixed else self._smoothing / (1 + count / 4)
            momentum = count / (count + 3)
            chances = total_costs(reduced, self._next_flows, self._next_prices)
            _softmin(chances, self._scales, smoothing, self.memberships, 1.0 if self._fixed else 3 / (count + 3))
            # Flows and prices share the step that the softmax's curvature allows.
            step = smoothing / 2 if reduced.sizes else smoothing
            _step_flows(edges, self._edge_steps, chances, self.flows, self._next_flows, step, momentum)
            if reduced.sizes:
                held = class_sizes(chances, reduced.node_sizes)
                prices = stepped_prices(self._next_prices, held, reduced.sizes, step * self._price_step)
                self._next_prices, self.prices = prices + momentum * (prices - self.prices), prices
        self._iteration += steps


@kernel
def _softmin(totals: Array, scales: Array, smoothing: float, average: Array, newest: float) -> None:
    """Turn each row of totals into chances, and mix those into their running average."""
    width = totals.shape[1]
    for node in range(len(totals)):
        least, total = spread(np.inf), spread(0.0)
        for at in range(node * width, (node + 1) * width, LANES):
            least = smaller(least, load(totals, at))
        lowest, sharpness = lane_min(least), np.float32(1 / (smoothing * scales[node]))
        for label in range(width):
            exponent = (lowest - totals[node, label]) * sharpness
            totals[node, label] = np.exp(exponent) if exponent > -17 else 0
        for at in range(node * width, (node + 1) * width, LANES):
            total = total + load(totals, at)
        for at in range(node * width, (node + 1) * width, LANES):
            chances = load(totals, at) / spread(lane_sum(total))
            store(totals, at, chances)
            store(average, at, load(average, at) + spread(newest) * (chances - load(average, at)))


@kernel
def _step_flows(
    edges: Edges, edge_steps: Array, chances: Array, flows: Array, ahead: Array, step: float, momentum: float
) -> None:
    (heads, tails, weights), width = edges, chances.shape[1]
    for edge in range(len(heads)):
        most = spread(weights[edge])
        for lane in range(0, width, LANES):
            at = edge * width + lane
            slope = load(chances, heads[edge] * width + lane) - load(chances, tails[edge] * width + lane)
            new = larger(smaller(load(ahead, at) + spread(step * edge_steps[edge]) * slope, most), spread(0.0) - most)
            store(ahead, at, new + spread(momentum) * (new - load(flows, at)))
            store(flows, at, new)
