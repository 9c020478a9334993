"""The augmented Lagrangian max-flow as Bae and Merkurjev give it, in Algorithm 1. `maxflow.py` has a faster form."""

from collections.abc import Callable

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.jit import kernel
from seglab.core.lanes import LANES, larger, load, smaller, spread, store
from seglab.graphs.graph import Edges
from seglab.solvers.convex import Method, class_sizes, stepped_prices
from seglab.solvers.reduction import Reduced
from seglab.solvers.simplex import project


class Lagrangian(Method):
    """The iteration's state. Every variable starts at zero, and c is fixed.

    `pressure` is the Lagrangian's gradient in the flows: u less c times the imbalance of flow at a node.
    """

    def __init__(self, reduced: Reduced, augmentation: float) -> None:
        super().__init__(reduced)
        self.rates = as_float32(augmentation / reduced.node_loads())
        self.pressure = np.zeros_like(reduced.costs)
        # Steps any further dual variable, as `potts` has.
        self.after_sweep: Callable[[], None] | None = None
        self._edge_steps = reduced.safe_edge_steps(self.rates)
        self._multipliers = np.zeros_like(reduced.costs)
        self._sink_flows = np.zeros_like(reduced.costs)

    def advance(self, steps: int) -> None:
        reduced, edges = self.reduced, self.reduced.graph.edges
        for _ in range(steps):
            _step_flows(edges, self._edge_steps, self.flows, self.rates, self.pressure.copy(), self.pressure)
            self._step_prices()
            if self.after_sweep:
                self.after_sweep()
            _step_nodes(reduced.classes, reduced.costs, self.rates, self._sink_flows, self._multipliers, self.pressure)
        # The multipliers leave the simplex on their way.
        self.memberships[:, : reduced.classes] = project(self._multipliers[:, : reduced.classes])

    def _step_prices(self) -> None:
        node_sizes, sizes = self.reduced.node_sizes, self.reduced.sizes
        if sizes:
            responses = self.rates * node_sizes
            prices = stepped_prices(
                self.prices, class_sizes(self.pressure, node_sizes), sizes, 1 / float(responses @ node_sizes)
            )
            self.pressure -= np.outer(responses, prices - self.prices)
            self.prices = prices


@kernel
def _step_flows(edges: Edges, edge_steps: Array, flows: Array, rates: Array, before: Array, pressure: Array) -> None:
    """Take one step of projected gradient ascent, (57)."""
    (heads, tails, capacities), width = edges, pressure.shape[1]
    for edge in range(len(heads)):
        most, step = spread(capacities[edge]), spread(edge_steps[edge])
        for lane in range(0, width, LANES):
            head, tail = heads[edge] * width + lane, tails[edge] * width + lane
            old = load(flows, edge * width + lane)
            new = larger(smaller(old + step * (load(before, head) - load(before, tail)), most), spread(0.0) - most)
            store(flows, edge * width + lane, new)
            store(pressure, head, load(pressure, head) - spread(rates[heads[edge]]) * (new - old))
            store(pressure, tail, load(pressure, tail) + spread(rates[tails[edge]]) * (new - old))


@kernel
def _step_nodes(classes: int, costs: Array, rates: Array, sinks: Array, multipliers: Array, pressure: Array) -> None:
    """Update the source flow (59), with its 1/c outside the sum; the sink flows (60); and the multipliers."""
    for node in range(len(rates)):
        shortfall = 1.0
        for label in range(classes):
            shortfall -= pressure[node, label]
        for label in range(classes):
            raised = pressure[node, label] + shortfall / classes
            sink = min(sinks[node, label] + raised / rates[node], costs[node, label])
            multiplier = raised - rates[node] * (sink - sinks[node, label])
            pressure[node, label] = 2 * multiplier - multipliers[node, label]
            sinks[node, label] = sink
            multipliers[node, label] = multiplier
