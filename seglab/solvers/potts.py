"""Region-parameter Potts (Merkurjev, Algorithm 3): uses `regions` of the candidate classes.

Each candidate in use pays a label cost mu, which rises until few enough remain. The label cost
is one more flow, r, of the max-flow iteration. The chosen candidates are then solved by plain
max-flow, with any size bounds.
"""

import dataclasses
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, row_min
from seglab.core.jit import kernel
from seglab.core.lanes import LANES, exceeds, lane_max, larger, load, spread, store
from seglab.core.options import option
from seglab.solvers.convex import feasible_point
from seglab.solvers.maxflow import MaxflowParameters, flow_for, maxflow
from seglab.solvers.problem import Iterate, Problem, Sizes
from seglab.solvers.reduction import reduce

_STEPS_PER_ROUND = 5
# Exchanges are judged by solving each, if the cost table has no more entries than this.
_SOLVE_EXCHANGES_BELOW = 2000


@dataclass(frozen=True)
class PottsParameters(MaxflowParameters):
    rounds: int = option(
        40, "Selection rounds", "Most updates of the label cost that thins out the candidates.", low=1, high=10_000
    )


def potts(problem: Problem, parameters: PottsParameters) -> Iterator[Iterate]:
    wanted = min(problem.regions or problem.classes, problem.classes)
    tied = np.bincount(problem.seeds + 1, minlength=problem.classes + 1)[1:] > 0
    if problem.sizes:
        tied |= problem.sizes.low > 0
    chosen, done = np.arange(problem.classes), 0
    if wanted < problem.classes:
        usage, done = yield from _thin_out(dataclasses.replace(problem, sizes=None), parameters, tied, wanted)
        chosen = np.argsort(np.where(tied, -np.inf, -usage), kind="stable")[:wanted]
        chosen = np.sort(chosen) if problem.published else _exchanged(problem, parameters, chosen, tied)
    stage = "cutting among those chosen" if done else ""
    narrow = _restricted(problem, chosen)
    for _ in range(wanted + 1):
        for step in maxflow(narrow, parameters):
            memberships = np.zeros(problem.costs.shape, np.float32)
            memberships[:, chosen] = step.memberships
            yield dataclasses.replace(step, iteration=done + step.iteration, memberships=memberships, stage=stage)
        done += step.iteration
        anchored = _anchored(narrow, step.labels) if problem.regions else None
        if anchored is None:
            return
        narrow = anchored
        stage = "seeding an empty region"


def _thin_out(
    problem: Problem, parameters: PottsParameters, tied: Array, wanted: int
) -> Generator[Iterate, None, tuple[Array, int]]:
    """Raise the label cost until `wanted` candidates remain. Returns the size that each holds."""
    reduced = reduce(problem, settle=False)
    if not reduced.graph.size:
        return np.zeros(problem.classes), 0
    flow = flow_for(problem, parameters, reduced)
    label_flows, budgets, levels = (np.zeros_like(reduced.costs), *np.zeros((2, reduced.costs.shape[1]), np.float32))
    flow.after_sweep = lambda: _spend(flow.pressure, flow.rates, label_flows, budgets, levels)
    # A share of what the best single candidate loses against free choice: the scale of the data.
    label_cost = 0.1 * float(reduced.costs[:, : problem.classes].sum(axis=0).min()) / wanted**2 + 1e-9
    untied, settled = np.flatnonzero(~tied), 0
    for number in range(1, parameters.rounds + 1):
        budgets[untied] = label_cost
        flow.advance(_STEPS_PER_ROUND)
        excess = float(flow.memberships[:, untied].max(axis=0).sum()) + int(tied.sum()) - wanted
        label_cost *= float(np.exp(np.clip(0.6 * excess / np.sqrt(wanted), -0.3, 0.3)))
        memberships, energy = feasible_point(reduced, flow.memberships)
        yield Iterate(
            number * _STEPS_PER_ROUND,
            reduced.expanded(memberships),
            energy + reduced.constant,
            stage="dropping candidates",
        )
        settled = settled + 1 if abs(excess) < 0.1 else 0
        if settled == 4:
            break
    return (reduced.node_sizes @ flow.memberships)[: problem.classes], number * _STEPS_PER_ROUND


def _exchanged(problem: Problem, parameters: PottsParameters, chosen: Array, tied: Array) -> Array:
    """Swap candidates in and out while that helps: the relaxation may end between two choices."""
    exact = problem.costs.size <= _SOLVE_EXCHANGES_BELOW
    by_candidate = np.ascontiguousarray(problem.costs.T)

    def energy(candidates: Array) -> float:
        if not exact:
            return float(by_candidate[candidates].min(axis=0).sum(dtype=np.float64))
        narrow = dataclasses.replace(_restricted(problem, candidates), sizes=None)
        *_, last = maxflow(narrow, parameters)
        return narrow.label_energy(last.labels)

    best = energy(chosen)
    for _ in range(2 * len(chosen)):
        problem.progress("Choosing regions", 0.5)
        trials = [
            np.where(chosen == old, new, chosen)
            for old in chosen[~tied[chosen]]
            for new in np.setdiff1d(np.arange(problem.classes), chosen)
        ]
        energies = [energy(trial) for trial in trials]
        # Costs alone ignore the boundaries, so on their word only a clear gain counts.
        margin = 0.0 if exact else 0.05 * (best - float(row_min(problem.costs).sum()))
        if not trials or min(energies) >= best - margin - 1e-9:
            break
        chosen, best = trials[int(np.argmin(energies))], min(energies)
    return np.sort(chosen)


def _restricted(problem: Problem, chosen: Array) -> Problem:
    number = np.full(problem.classes + 1, -1, np.int32)
    number[chosen] = np.arange(len(chosen))
    sizes = problem.sizes and Sizes(problem.sizes.low[chosen], problem.sizes.high[chosen], problem.sizes.penalty)
    costs = as_float32(problem.costs[:, chosen])
    return dataclasses.replace(problem, costs=costs, seeds=number[problem.seeds], sizes=sizes, start=None)


def _anchored(problem: Problem, labels: Array) -> Problem | None:
    """Seed an empty region where it costs least, if there is one. The model promises only at most m regions."""
    counts = np.bincount(labels, minlength=problem.classes)
    movable = np.flatnonzero((problem.seeds < 0) & (counts[labels] > 1))
    if counts.all() or not len(movable) or problem.sizes:
        return None
    empty, graph = int(counts.argmin()), problem.graph
    uncut = graph.reweighted(graph.weights * (labels[graph.heads] == labels[graph.tails])).degrees
    rises = problem.costs[movable, empty] - problem.costs[movable, labels[movable]] + 2 * uncut[movable]
    seeds = problem.seeds.copy()
    seeds[movable[rises.argmin()]] = empty
    return dataclasses.replace(problem, seeds=seeds)


@kernel
def _spend(pressure: Array, rates: Array, label_flows: Array, budgets: Array, levels: Array) -> None:
    """Maximise over r >= 0 with each class's sum at most its budget: a projection on an L1 ball.

    The flow goes to the nodes whose pressure is above a level, found by Newton's method.
    """
    width, zero = pressure.shape[1], spread(0.0)
    for lane in range(0, width, LANES):
        level, budget = load(levels, lane), load(budgets, lane)
        for _ in range(30):
            spent, slope = zero, spread(1e-30)
            for node in range(len(rates)):
                at, reach = node * width + lane, spread(1 / rates[node])
                wanted = load(label_flows, at) + (load(pressure, at) - level) * reach
                spent, slope = spent + larger(wanted, zero), slope + exceeds(wanted, zero) * reach
            moved = larger(level + (spent - budget) / slope, zero)
            change, level = lane_max(larger(moved - level, level - moved)), moved
            if change < 1e-5:
                break
        store(levels, lane, level)
        charged = exceeds(budget, zero)
        for node in range(len(rates)):
            at, rate = node * width + lane, spread(rates[node])
            old = load(label_flows, at)
            new = charged * larger(old + (load(pressure, at) - level) / rate, zero)
            store(label_flows, at, new)
            store(pressure, at, load(pressure, at) - rate * (new - old))
