"""The bare model on a user's own graph."""

import math

import numpy as np
from numpy.typing import ArrayLike

from seglab.core.arrays import Array, as_float32, distinct, real_array
from seglab.core.errors import InputError
from seglab.core.labels import checked_labels, class_numbers, ids_by_appearance
from seglab.core.options import unused_note
from seglab.graphs.graph import Graph
from seglab.pipeline.finishing import rounded
from seglab.pipeline.result import Recorder, Result
from seglab.pipeline.settings import MAX_CLASSES, OptionValue, SizeRanges, checked_sizes
from seglab.pipeline.sizes import size_bounds
from seglab.scenes.scene import Matrix
from seglab.solvers.convex import ConvexParameters
from seglab.solvers.problem import Problem
from seglab.solvers.registry import solver_named

# Nobody is waiting at a brush, and without a unary term the gap closes slowly.
_CONVEX_ITERATIONS = 50_000


def solve(
    weights: Matrix,
    seeds: ArrayLike | None,
    costs: ArrayLike | None = None,
    solver: str = "maxflow",
    sizes: SizeRanges | None = None,
    tolerance: float = 1e-4,
    *,
    size_penalty: float = 0.0,
    regions: int | None = None,
    published: bool = False,
    **parameters: OptionValue,
) -> Result:
    """Minimise the model on a graph: no superpixels, no added unary term, no stronger edges at seeds.

    E(u) = sum of costs * u + sum over classes and edges of w |u(x) - u(y)|, with seeds fixed.

    Parameters
    ----------
    weights : (N, N) SciPy sparse matrix or array_like
        Symmetric, and not negative.
    seeds : (N,) array_like or None
        Class ids, with 0 where a node is free.
    costs : (N, K) array_like, optional
        Column k is class k + 1. Without it the classes are those of the seeds.
    solver : str, optional
        As for `segment`.
    sizes : mapping of int to (float, float), optional
        For a class id, its lowest and highest share of the nodes.
    tolerance : float, optional
        When the solver stops.
    size_penalty : float, optional
        The price of each node by which a size is missed. At 0 the sizes are strict.
    regions : int, optional
        For `potts`, how many of the K classes to use.
    published : bool, optional
        Whether the solver keeps to its paper's start, iteration and parameters.
    **parameters
        The solver's own settings, such as `max_iterations`.

    Returns
    -------
    Result
        Its `labels` and `confidence` have shape (N,). For `maxflow`, `dual`, `primal` and
        `potts`, its `energy` is E of the final memberships; ``history[-1].label_energy`` is E of
        the labels, and `label_gap` the most by which that can be above the least possible.

    Raises
    ------
    InputError
        For anything that cannot be used or honoured.

    References
    ----------
    Merkurjev, Bae, Bertozzi and Tai, "Global binary optimization on graphs for classification of
    high dimensional data". docs/solvers.md lists the papers of the other solvers.

    Examples
    --------
    A chain is cut at its weakest edge, which each of the two classes pays for:

    >>> import numpy as np
    >>> import seglab
    >>> weights = np.diag([3.0, 1.0, 3.0, 3.0], 1)
    >>> result = seglab.solve(weights + weights.T, [1, 0, 0, 0, 2])
    >>> result.labels.tolist()
    [1, 1, 2, 2, 2]
    >>> round(result.energy, 2)
    2.0
    """
    method = solver_named(solver)
    graph = Graph.from_matrix(weights)
    shares = checked_sizes(sizes)
    method.check(sizes=bool(shares), regions=regions is not None)
    defaults = dict(method.published) if published else {}
    if issubclass(method.parameters, ConvexParameters):
        defaults["max_iterations"] = _CONVEX_ITERATIONS
    if "tolerance" in method.parameters.descriptions():
        defaults["tolerance"] = tolerance
    chosen = method.parameters.from_mapping(defaults | parameters, f"the solver {solver}")
    painted = np.zeros(graph.size, np.uint16) if seeds is None else checked_labels(seeds, (graph.size,))
    ids, table = _classes(painted, costs)
    numbers = class_numbers(ids)[painted]
    if regions is not None and not max(len(distinct(painted[painted > 0])), 1) <= regions <= len(ids):
        raise InputError(
            f"regions must lie between the number of seeded classes and the {len(ids)} columns of the costs"
        )
    if not size_penalty >= 0:
        raise InputError(f"size_penalty must not be negative, not {size_penalty}")
    pinned = np.bincount(numbers + 1, minlength=len(ids) + 1)[1:]
    bounds = size_bounds(shares, ids, pinned, graph.size, size_penalty or math.inf, "node")
    problem = Problem(
        graph, table, numbers, np.ones(graph.size, np.float32), bounds, regions=regions, published=published
    )

    history = Recorder()
    steps = method.run(problem, chosen)
    step = next(steps)
    for following in steps:
        history.add(problem, step)
        step = following
    labels = rounded(problem, step, sizes_of_nodes=True)
    history.add(problem, step, labels)
    confidence = np.clip(step.memberships[np.arange(graph.size), labels], 0, 1)
    notes = (unused_note("size_penalty", "without sizes"),) if size_penalty and not shares else ()
    return Result(lambda: ids[labels], lambda: confidence, history.records, True, step.converged, notes=notes)


def _classes(seeds: Array, costs: ArrayLike | None) -> tuple[Array, Array]:
    if costs is None:
        ids = ids_by_appearance(seeds[seeds > 0])
        if not 1 <= len(ids) <= MAX_CLASSES:
            raise InputError(f"without costs the seeds must hold 1 to {MAX_CLASSES} classes, not {len(ids)}")
        return ids, np.zeros((len(seeds), len(ids)), np.float32)
    table = real_array(costs, "the costs")
    if table.ndim != 2 or len(table) != len(seeds) or not 1 <= table.shape[1] <= MAX_CLASSES:
        raise InputError(f"the costs must have shape ({len(seeds)}, classes), not {table.shape}")
    if not (np.abs(table) < 1e15).all():
        raise InputError("the costs must be finite, and smaller than 1e15")
    if seeds.max() > table.shape[1]:
        raise InputError(f"the seeds hold class {seeds.max()}, but the costs have only {table.shape[1]} columns")
    return np.arange(1, table.shape[1] + 1, dtype=np.uint16), as_float32(table)
