"""The solvers by name. A line here puts one in the window, the command line and the comparison."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from seglab.core.errors import InputError
from seglab.core.options import Options
from seglab.solvers.dual import DualParameters, dual
from seglab.solvers.frank_wolfe import FrankWolfeParameters, frank_wolfe, greedy_frank_wolfe
from seglab.solvers.maxflow import MaxflowParameters, maxflow
from seglab.solvers.potts import PottsParameters, potts
from seglab.solvers.primal import PrimalParameters, primal
from seglab.solvers.problem import Iterate, Problem
from seglab.solvers.spectral import SpectralParameters, SplittingParameters, convexity_splitting, mbo


@dataclass(frozen=True)
class Solver:
    name: str
    title: str
    run: Callable[[Problem, Any], Iterator[Iterate]]
    parameters: type[Options]
    summary: str
    takes_sizes: bool = False
    finds_regions: bool = False

    def check(self, *, sizes: bool, regions: bool) -> None:
        """Refuse what this solver would otherwise have to ignore."""
        if sizes and not self.takes_sizes:
            able = ", ".join(solver.name for solver in SOLVERS.values() if solver.takes_sizes)
            raise InputError(f"the solver {self.name} cannot honour class sizes; use one of {able}, or drop the sizes")
        if regions and not self.finds_regions:
            raise InputError(f"the solver {self.name} cannot find a number of regions; use potts")


_ALL = (
    Solver("maxflow", "Max-flow", maxflow, MaxflowParameters, "Finds the best labelling and proves it.", True),
    Solver("dual", "Smoothed dual", dual, DualParameters, "The max-flow model, by gradient ascent.", True),
    Solver("primal", "Split Bregman", primal, PrimalParameters, "The max-flow model, from the primal side."),
    Solver("potts", "Region Potts", potts, PottsParameters, "Finds regions and their colours unaided.", True, True),
    Solver("gfw", "Greedy Frank-Wolfe", greedy_frank_wolfe, FrankWolfeParameters, "Few steps; never reconsiders."),
    Solver("fw", "Frank-Wolfe", frank_wolfe, FrankWolfeParameters, "Descends a smooth energy to a local minimum."),
    Solver("mbo", "MBO", mbo, SpectralParameters, "Diffuses and thresholds in an eigenbasis."),
    Solver("cs", "Convexity splitting", convexity_splitting, SplittingParameters, "Gradient flow in an eigenbasis."),
)
SOLVERS = {solver.name: solver for solver in _ALL}


def solver_named(name: str) -> Solver:
    if not isinstance(name, str) or name not in SOLVERS:
        raise InputError(f"there is no solver {name!r}; choose from {', '.join(SOLVERS)}")
    return SOLVERS[name]
