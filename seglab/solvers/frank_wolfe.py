"""Greedy and classic Frank-Wolfe (Faccio et al.): no eigenvectors and no projection."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array
from seglab.core.jit import kernel
from seglab.core.options import option
from seglab.solvers.problem import Iterate, Problem
from seglab.solvers.smooth import SmoothEnergy, SmoothParameters


@dataclass(frozen=True)
class FrankWolfeParameters(SmoothParameters):
    epsilon: float = option(
        2.0, "Epsilon", "The smaller it is, the harder memberships are pushed to 0 or 1.", low=1e-4, high=1e6
    )
    tolerance: float = option(
        1e-6, "Tolerance", "Stop when the Frank-Wolfe gap per node is this small; as published, the whole gap.", high=1
    )


def frank_wolfe(problem: Problem, parameters: FrankWolfeParameters, *, greedy: bool = False) -> Iterator[Iterate]:
    """Yield Frank-Wolfe iterates. A `greedy` oracle looks only at a row's support, so that a one-hot row stays so."""
    energy = SmoothEnergy(problem, 1 / parameters.epsilon)
    memberships = energy.start(parameters.initial)
    laplacian = energy.laplacian(memberships)
    for iteration in range(parameters.max_iterations + 1):
        vertices = memberships.copy()
        gap = _oracle(memberships, laplacian, energy.costs, energy.well, problem.seeds, greedy, vertices)
        converged = gap <= parameters.tolerance * (1 if problem.published else problem.graph.size)
        # A row on a tie adds nothing to the gap, yet the greedy method must end on a vertex.
        if converged and greedy and energy.value(vertices) <= energy.value(memberships, laplacian):
            memberships, laplacian = vertices, energy.laplacian(vertices)
        yield Iterate(iteration, memberships, energy.value(memberships, laplacian), gap=gap, converged=converged)
        if converged:
            return
        direction = vertices - memberships
        bend = energy.laplacian(direction)
        curvature = float((direction * (bend - np.float32(2 * energy.well) * direction)).sum(dtype=np.float64))
        step = 1.0 if curvature <= gap else gap / curvature
        memberships = vertices if step == 1 else memberships + np.float32(step) * direction
        laplacian = laplacian + np.float32(step) * bend


@kernel
def _oracle(
    memberships: Array, laplacian: Array, costs: Array, well: float, seeds: Array, greedy: bool, vertices: Array
) -> float:
    """Move each free row of `vertices` to the vertex of least gradient. Returns the gap."""
    gap = 0.0
    for node in range(len(seeds)):
        if seeds[node] >= 0:
            continue
        best, least, present = 0, np.inf, 0.0
        for label in range(memberships.shape[1]):
            share = memberships[node, label]
            gradient = laplacian[node, label] + well * (1 - 2 * share) + costs[node, label]
            present += share * gradient
            vertices[node, label] = 0
            if gradient < least and (share > 0 or not greedy):
                best, least = label, gradient
        vertices[node, best] = 1
        gap += max(present - least, 0.0)
    return gap
