"""The solvers by name. A line here puts one in the window, the command line and the comparison."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from seglab.core.errors import InputError
from seglab.core.options import Options
from seglab.solvers.dual import DualParameters, dual
from seglab.solvers.frank_wolfe import FrankWolfeParameters, frank_wolfe
from seglab.solvers.maxflow import MaxflowParameters, maxflow
from seglab.solvers.papers import Paper
from seglab.solvers.potts import PottsParameters, potts
from seglab.solvers.primal import PrimalParameters, primal
from seglab.solvers.problem import Iterate, Problem
from seglab.solvers.references import cheapest_classes, harmonic_solution
from seglab.solvers.spectral import SpectralParameters, SplittingParameters, convexity_splitting, mbo


@dataclass(frozen=True)
class Solver:
    name: str
    title: str
    run: Callable[[Problem, Any], Iterator[Iterate]]
    parameters: type[Options]
    summary: str
    paper: Paper
    # Those of its parameters that the paper sets otherwise.
    published: Mapping[str, Any] = field(default_factory=dict)
    takes_sizes: bool = False
    finds_regions: bool = False

    def check(self, *, sizes: bool, regions: bool) -> None:
        """Refuse what this solver would otherwise have to ignore."""
        if sizes and not self.takes_sizes:
            able = ", ".join(solver.name for solver in SOLVERS.values() if solver.takes_sizes)
            raise InputError(f"the solver {self.name} cannot honour class sizes; use one of {able}, or drop the sizes")
        if regions and not self.finds_regions:
            raise InputError(f"the solver {self.name} cannot find a number of regions; use potts")


_FRANK_WOLFE = {"initial": "uniform", "epsilon": 50.0, "max_iterations": 30}
_SPECTRAL = {"initial": "uniform", "eigenvectors": 20, "time_step": 5.0, "fidelity": 1e3}

_SOLVERS = (
    Solver(
        "maxflow",
        "Max-flow",
        maxflow,
        MaxflowParameters,
        "Seeks the labelling of least energy, and proves how near it has come.",
        Paper.MULTICLASS,
        {"augmentation": 0.1},
        takes_sizes=True,
    ),
    Solver(
        "dual",
        "Smoothed dual",
        dual,
        DualParameters,
        "Reaches max-flow's minimum by climbing a smoothed lower bound.",
        Paper.DUALITY,
        {"smoothing": 0.01},
        takes_sizes=True,
    ),
    Solver(
        "primal",
        "Split Bregman",
        primal,
        PrimalParameters,
        "Reaches max-flow's minimum by moving the memberships downhill.",
        Paper.BINARY,
        {"stiffness": 0.08},
    ),
    Solver(
        "potts",
        "Region Potts",
        potts,
        PottsParameters,
        "Finds regions and their colours with no strokes. Its energy can rise as it drops candidate colours, "
        "since the fewer that remain fit less well.",
        Paper.DUALITY,
        {"augmentation": 0.1},
        takes_sizes=True,
        finds_regions=True,
    ),
    Solver(
        "gfw",
        "Greedy Frank-Wolfe",
        partial(frank_wolfe, greedy=True),
        FrankWolfeParameters,
        "Descends a smooth energy in few steps, and never reconsiders a node that it has decided.",
        Paper.FRANK_WOLFE,
        _FRANK_WOLFE,
    ),
    Solver(
        "fw",
        "Classic Frank-Wolfe",
        frank_wolfe,
        FrankWolfeParameters,
        "Descends the same smooth energy to a local minimum, and may change any node.",
        Paper.FRANK_WOLFE,
        _FRANK_WOLFE,
    ),
    Solver(
        "mbo",
        "MBO",
        mbo,
        SpectralParameters,
        "Blurs the labels over the graph and rounds them, in turn.",
        Paper.FRANK_WOLFE,
        {**_SPECTRAL, "max_iterations": 17},
    ),
    Solver(
        "cs",
        "Convexity splitting",
        convexity_splitting,
        SplittingParameters,
        "Blurs the memberships over the graph while pushing them gently towards 0 or 1.",
        Paper.FRANK_WOLFE,
        {**_SPECTRAL, "epsilon": 0.1, "max_iterations": 500},
    ),
)
_REFERENCES = (
    Solver(
        "none",
        "No solver",
        cheapest_classes,
        Options,
        "Each node takes the class that the unary term favours. A solver is worth what it gains on this.",
        Paper.MULTICLASS,
    ),
    Solver(
        "harmonic",
        "Harmonic solution",
        harmonic_solution,
        Options,
        "Each node takes the class whose seeds a random walk most likely meets first. It uses no unary term.",
        Paper.MULTICLASS,
    ),
)
SOLVERS = {solver.name: solver for solver in _SOLVERS}
REFERENCES = {solver.name: solver for solver in _REFERENCES}
METHODS = SOLVERS | REFERENCES


def solver_named(name: str) -> Solver:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"there is no solver {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
