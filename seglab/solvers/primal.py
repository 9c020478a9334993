"""The primal augmented Lagrangian, or split Bregman (Merkurjev et al., Algorithm 2), for K classes.

The differences along the edges are split off as a variable of their own. Each iteration takes
one projected Euler step on the memberships, shrinks the differences, and updates the
multipliers, which are the flows of the dual problem.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.jit import kernel
from seglab.core.lanes import LANES, larger, load, smaller, spread, store
from seglab.core.options import option
from seglab.solvers.convex import ConvexParameters, Method, minimise, total_costs
from seglab.solvers.problem import Iterate, Problem
from seglab.solvers.reduction import Reduced
from seglab.solvers.simplex import project_padded

_PAPERS_TIME_STEP = 0.5


@dataclass(frozen=True)
class PrimalParameters(ConvexParameters):
    stiffness: float = option(
        0.3, "Stiffness", "The paper's c, relative to an edge's weight. It changes the speed, not the answer.",
        low=1e-3, high=1000,
    )  # fmt: skip


def primal(problem: Problem, parameters: PrimalParameters) -> Iterator[Iterate]:
    return minimise(
        problem, parameters, partial(_SplitBregman, stiffness=parameters.stiffness, fixed=problem.published)
    )


class _SplitBregman(Method):
    def __init__(self, reduced: Reduced, stiffness: float, fixed: bool) -> None:
        super().__init__(reduced)
        self._stiffness = stiffness
        # The longest stable time step at each node.
        self._time_steps = as_float32(1 / (2 * stiffness * reduced.node_scales()))[:, None]
        if fixed:
            self._time_steps = np.minimum(self._time_steps, _PAPERS_TIME_STEP / reduced.node_loads()[:, None])
        self._forces = np.zeros_like(self.flows)

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            gradient = total_costs(self.reduced, self._forces, self.prices)
            np.minimum(gradient, 1e18, out=gradient)  # The padding must not overflow.
            self.memberships -= self._time_steps * gradient
            project_padded(self.memberships)
            _shrink(*self.reduced.graph.edges, self.memberships, self.flows, self._forces, self._stiffness)


@kernel
def _shrink(
    heads: Array, tails: Array, weights: Array, memberships: Array, flows: Array, forces: Array, stiffness: float
) -> None:
    width, limit = memberships.shape[1], spread(1 / stiffness)
    for edge in range(len(heads)):
        penalty = spread(stiffness * weights[edge])
        for lane in range(0, width, LANES):
            at = edge * width + lane
            difference = load(memberships, heads[edge] * width + lane) - load(memberships, tails[edge] * width + lane)
            pulled = difference + load(flows, at) / penalty
            shrunk = pulled - larger(smaller(pulled, limit), spread(0.0) - limit)
            flow = larger(smaller(penalty * (pulled - shrunk), spread(weights[edge])), spread(-weights[edge]))
            store(flows, at, flow)
            store(forces, at, flow + penalty * (difference - shrunk))
