"""The Ginzburg-Landau energy that Frank-Wolfe, MBO and convexity splitting share."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, row_min
from seglab.core.options import Options, option
from seglab.graphs.diffusion import harmonic, neighbour_sums
from seglab.graphs.spectrum import normalised
from seglab.solvers.problem import Problem

# Far more than a node's edges can repay; larger costs would only swamp a line search or a basis.
_DECISIVE_COST = 4.0


@dataclass(frozen=True)
class SmoothParameters(Options):
    initial: str = option(
        "informed", "Start",
        "Informed starts from the unary term, or without one from the harmonic solution. Uniform is the "
        "papers' start, which fails with few seeds.",
        choices=("informed", "harmonic", "uniform"),
    )  # fmt: skip
    max_iterations: int = option(100, "Most iterations", "Stop here even if still moving.", low=1, high=10_000_000)


class SmoothEnergy:
    """tr(U'LU) / 2 + well * sum(U (1 - U)) + sum(C U), with L the normalised Laplacian.

    The costs are divided by twice the degree, which weighs them against a cut as E does.
    """

    def __init__(self, problem: Problem, well: float) -> None:
        self._problem, self._walk, self.well = problem, normalised(problem.graph), well
        scaled = (problem.costs - row_min(problem.costs)) / np.maximum(2 * problem.graph.degrees, 1e-12)[:, None]
        self.costs = as_float32(np.minimum(scaled, _DECISIVE_COST))
        self.costs[problem.seeds >= 0] = 0

    def laplacian(self, values: Array) -> Array:
        return as_float32(values - neighbour_sums(self._walk, values))

    def value(self, memberships: Array, laplacian: Array | None = None) -> float:
        laplacian = self.laplacian(memberships) if laplacian is None else laplacian
        terms = memberships * (0.5 * laplacian + np.float32(self.well) * (1 - memberships) + self.costs)
        return float(terms.sum(dtype=np.float64))

    def start(self, kind: str) -> Array:
        problem = self._problem
        if kind == "uniform":
            start = np.full(problem.costs.shape, 1 / problem.classes, np.float32)
        elif kind == "harmonic" or problem.start is None:
            start = harmonic(problem.graph, problem.seeds, problem.classes)
        else:
            start = problem.start.copy()
        # A little of every class, as the greedy oracle never looks beyond a row's support.
        return problem.with_seeds_kept(as_float32(0.999 * start + 0.001 / problem.classes))
