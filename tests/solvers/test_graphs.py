import numpy as np
import pytest
from scipy import sparse, spatial
from scipy.sparse import csgraph

from seglab.graphs.clusters import log_densities
from seglab.graphs.contraction import agglomerate, contracted
from seglab.graphs.diffusion import harmonic
from seglab.graphs.geodesic import class_distances
from seglab.graphs.graph import Graph
from seglab.graphs.neighbours import nearest
from seglab.graphs.spectrum import eigenbasis
from seglab.graphs.weights import neighbour_graph
from seglab.solvers.simplex import project
from tests.solvers.references import random_problem

WEIGHTS, SEEDS, _ = random_problem(0, 600, 5)
GRAPH, NUMBERS = Graph.from_matrix(WEIGHTS), (SEEDS - 1).astype(np.int32)
RANDOM = np.random.default_rng


def test_the_harmonic_solution_solves_its_linear_system():
    laplacian, free = csgraph.laplacian(WEIGHTS.toarray()), SEEDS == 0
    expected = np.linalg.solve(laplacian[free][:, free], -laplacian[free][:, ~free] @ np.eye(5)[NUMBERS[~free]])
    np.testing.assert_allclose(harmonic(GRAPH, NUMBERS, 5, tolerance=1e-6, steps=2000)[free], expected, atol=2e-3)


def test_distances_match_scipy():
    expected = [
        csgraph.dijkstra(WEIGHTS, indices=np.flatnonzero(label == NUMBERS), min_only=True) for label in range(5)
    ]
    np.testing.assert_allclose(class_distances(GRAPH, NUMBERS, 5), np.transpose(expected), rtol=1e-5)


def test_eigenvalues_match_a_dense_solver():
    expected = np.linalg.eigvalsh(csgraph.laplacian(WEIGHTS.toarray(), normed=True))[:20]
    np.testing.assert_allclose(eigenbasis(GRAPH, 20)[0], expected, atol=2e-3)


@pytest.mark.parametrize(("count", "dimensions", "recall"), [(500, 3, 1), (500, 40, 0.999), (16_000, 20, 0.97)])
def test_neighbours_match_brute_force(count, dimensions, recall):
    points = RANDOM(0).normal(size=(count, dimensions)) * 0.8 ** np.arange(dimensions)
    expected = np.argsort(spatial.distance.cdist(points[:200], points), axis=1)[:, 1:9]
    found = nearest(points, 8)[0][:200]
    assert np.mean([np.isin(mine, theirs) for mine, theirs in zip(found, expected)]) >= recall


def test_a_duplicate_point_is_never_its_own_neighbour():
    assert (nearest(np.zeros((20, 3)), 4)[0] != np.arange(20)[:, None]).all()


def test_local_weights_are_those_of_zelnik_manor_and_perona():
    points = RANDOM(0).normal(size=(60, 2))
    distances = spatial.distance.cdist(points, points)
    reach = np.sort(distances, axis=1)[:, 6]
    expected = np.exp(-(distances**2) / np.outer(reach, reach)) * ((distances <= reach[:, None]) & (distances > 0))
    found = neighbour_graph(points, 6, 1.0, local=True).matrix().toarray()
    np.testing.assert_allclose(found, np.maximum(expected, expected.T), atol=1e-5)


def test_contraction_sums_the_edges_between_groups():
    groups = RANDOM(0).integers(30, size=600).astype(np.int32)
    membership = np.eye(30)[groups]
    expected = membership.T @ WEIGHTS @ membership * (1 - np.eye(30))
    np.testing.assert_allclose(contracted(GRAPH, groups, 30).matrix().toarray(), expected, rtol=1e-5)


def test_cells_are_connected_and_never_straddle_a_step():
    line = Graph.from_matrix(sparse.diags_array([np.ones(299)] * 2, offsets=[1, -1]))
    side = np.arange(300) >= 137
    node_of, graph = agglomerate(line, (10 * side + RANDOM(0).normal(0, 0.1, 300))[:, None], 12)
    assert 8 <= graph.size <= 20
    assert (np.diff(node_of) >= 0).all()
    assert node_of[136] != node_of[137]


def test_densities_match_their_formula():
    points, examples = RANDOM(0).normal(size=(700, 5)), [RANDOM(seed).normal(size=(9, 5)) for seed in (1, 2)]
    expected = [
        np.log(np.mean((1 + spatial.distance.cdist(points, rows) ** 2 / 0.5) ** -4, axis=1)) for rows in examples
    ]
    np.testing.assert_allclose(log_densities(points, examples, 0.5), np.transpose(expected), atol=1e-3)


@pytest.mark.parametrize("classes", [1, 3, 4, 11])
def test_projection_matches_the_sorting_method(classes):
    rows = RANDOM(0).normal(size=(200, classes))
    ordered = -np.sort(-rows, axis=1)
    level = ((np.cumsum(ordered, axis=1) - 1) / np.arange(1, classes + 1)).max(axis=1, keepdims=True)
    np.testing.assert_allclose(project(rows), np.maximum(rows - level, 0), atol=1e-5)
