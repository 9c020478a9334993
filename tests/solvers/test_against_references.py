import numpy as np
import pytest
from scipy import sparse

import seglab
from tests.solvers.references import brute_force, energy, linear_programme, min_cut, random_problem

CONVEX = ["maxflow", "dual", "primal"]


@pytest.mark.parametrize("solver", CONVEX)
@pytest.mark.parametrize(("seed", "cost_scale"), [(0, 1), (1, 0.1), (2, 0), (3, -0.3), (4, 5)])
def test_two_classes_match_the_exact_min_cut(solver, seed, cost_scale):
    weights, seeds, costs = random_problem(seed, 400, 2, seeded=8, cost_scale=cost_scale)
    result, exact = seglab.solve(weights, seeds, costs, solver), min_cut(weights, seeds, costs)
    assert result.converged
    assert result.energy == pytest.approx(exact, rel=1e-3)
    assert energy(weights, costs, result.labels) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_of_the_energy_do_not_matter(scale):
    weights, seeds, costs = random_problem(5, 300, 2, cost_scale=0.3)
    found = seglab.solve(weights * scale, seeds, costs * scale).energy
    assert found == pytest.approx(scale * min_cut(weights, seeds, costs), rel=1e-3)


def test_a_graph_large_enough_for_two_threads_closes_its_gap():
    weights, seeds, costs = random_problem(6, 30_000, 3, seeded=50, cost_scale=0.5)
    result = seglab.solve(weights, seeds, costs)
    assert result.history[-1].bound <= energy(weights, costs, result.labels) <= 1.001 * result.history[-1].bound


@pytest.mark.parametrize("solver", CONVEX)
@pytest.mark.parametrize("classes", [3, 6])
def test_many_classes_match_the_linear_programme(solver, classes):
    weights, seeds, costs = random_problem(classes, 90, classes, cost_scale=0.6)
    result, optimum = seglab.solve(weights, seeds, costs, solver), linear_programme(weights, seeds, costs)
    assert result.energy == pytest.approx(optimum, rel=1e-3)
    assert all(record.bound <= optimum * (1 + 1e-5) for record in result.history)


@pytest.mark.parametrize("solver", ["maxflow", "dual", "potts"])
@pytest.mark.parametrize("penalty", [None, 0.2])
@pytest.mark.parametrize("sizes", [{1: (0.6, 0.7)}, {1: (0.1, 0.1), 2: (0.2, 0.2), 3: (0.7, 0.7)}, {2: (0, 0.05)}])
def test_size_bounds_match_the_linear_programme(solver, penalty, sizes):
    weights, seeds, costs = random_problem(7, 100, 3, cost_scale=0.6)
    result = seglab.solve(weights, seeds, costs, solver, sizes, size_penalty=penalty or 0)
    optimum = linear_programme(weights, seeds, costs, sizes, penalty)
    assert result.energy == pytest.approx(optimum, rel=1e-3)
    assert result.history[-1].bound == pytest.approx(optimum, rel=1e-3)
    for label, (low, high) in sizes.items() if penalty is None else ():
        assert round(100 * low) <= np.sum(result.labels == label) <= round(100 * high)


@pytest.mark.parametrize("regions", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_potts_matches_brute_force(seed, regions):
    random = np.random.default_rng(seed)
    values = np.sort(random.random(9))
    weights = sparse.diags_array([random.uniform(0.002, 0.02, 8)], offsets=[1])
    weights, costs = weights + weights.T, np.square(values[:, None] - np.linspace(0, 1, 6))
    result = seglab.solve(weights, None, costs, "potts", regions=regions)
    assert len(np.unique(result.labels)) == regions
    assert energy(weights, costs, result.labels) == pytest.approx(brute_force(weights, costs, regions), rel=1e-3)


@pytest.mark.parametrize("solver", ["gfw", "fw"])
@pytest.mark.parametrize("settings", [{}, {"epsilon": 50}, {"epsilon": 0.1}, {"initial": "uniform"}])
def test_frank_wolfe_energy_falls(solver, settings):
    history = seglab.solve(*random_problem(8, 300, 3, cost_scale=0.2), solver, **settings).history
    energies = np.array([record.energy for record in history])
    assert (np.diff(energies) <= 1e-5 * energies[0]).all()
    assert energies[-1] < energies[0]
    assert history[-1].gap < history[0].gap


@pytest.mark.parametrize("seed", range(5))
def test_greedy_frank_wolfe_ends_binary_with_the_energy_of_the_paper(seed):
    weights, seeds, _ = random_problem(seed, 300, 3, seeded=5)
    result = seglab.solve(weights, seeds, solver="gfw")
    scale = 1 / np.sqrt(weights.sum(axis=1))
    laplacian = np.eye(300) - scale[:, None] * weights.toarray() * scale
    memberships = np.eye(3)[result.labels - 1]
    assert result.history[-1].binary_difference == 0
    assert result.energy == pytest.approx(np.trace(memberships.T @ laplacian @ memberships) / 2, rel=1e-4)
