import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import seglab
from seglab.solvers.registry import SOLVERS
from tests.scenes import accuracy, planted_partition, random_seeds, three_moons
from tests.solvers.references import energy, random_problem

problems = st.builds(
    random_problem,
    st.integers(0, 999),
    st.integers(20, 60),
    st.integers(2, 6),
    st.just(1),
    st.sampled_from([0, 0.1, 2]),
)
every_solver = pytest.mark.parametrize("solver", SOLVERS)


@given(problems, st.sampled_from(["maxflow", "dual", "primal"]))
def test_the_bound_never_exceeds_any_energy(problem, solver):
    result = seglab.solve(*problem, solver, tolerance=1e-2)
    rounded = energy(problem[0], problem[2], result.labels)
    assert result.history[-1].label_energy == pytest.approx(rounded, rel=1e-4)
    assert all(record.bound <= min(record.energy, rounded) * (1 + 1e-5) for record in result.history)


@given(problems, st.sampled_from(list(SOLVERS)), st.permutations([7, 2, 65535, 300, 1, 40]))
def test_seeds_are_kept_and_renaming_classes_changes_nothing(problem, solver, names):
    weights, seeds, _ = problem
    rename = np.array([0, *names])
    labels = seglab.solve(weights, seeds, solver=solver, tolerance=1e-2).labels
    assert (labels[seeds > 0] == seeds[seeds > 0]).all()
    assert (seglab.solve(weights, rename[seeds], solver=solver, tolerance=1e-2).labels == rename[labels]).all()


@given(problems, st.integers(0, 999), st.sampled_from([0, 0.05]))
def test_labels_obey_any_bounds_that_can_be_met(problem, seed, slack):
    weights, seeds, costs = problem
    nodes, classes = costs.shape
    counts = 1 + np.random.default_rng(seed).multinomial(
        nodes - classes, np.arange(classes, 0, -1) / (classes * (classes + 1) / 2)
    )
    sizes = {label: (max(count / nodes - slack, 0), count / nodes + slack) for label, count in enumerate(counts, 1)}
    labels = seglab.solve(weights, seeds, costs, sizes=sizes, tolerance=1e-2).labels
    assert (np.abs(np.bincount(labels)[1:] - counts) <= np.ceil(slack * nodes)).all()
    assert (labels[seeds > 0] == seeds[seeds > 0]).all()


def chain(nodes):
    return sparse.diags_array([np.ones(nodes - 1)] * 2, offsets=[1, -1])


@every_solver
def test_each_piece_of_a_disconnected_graph_follows_its_seed(solver):
    weights = sparse.block_diag([chain(5), chain(4), chain(3), sparse.coo_array((2, 2))])
    result = seglab.solve(weights, [9, 0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 0, 0, 4], solver=solver)
    assert result.labels[:9].tolist() == [9] * 5 + [4] * 4
    assert set(result.labels[9:]) <= {4, 9}
    assert np.isfinite(result.energy)


@every_solver
def test_isolated_nodes_take_their_cheapest_class(solver):
    labels = seglab.solve(sparse.coo_array((3, 3)), [0, 0, 1], [[2, 1], [0, 3], [5, 0]], solver).labels
    assert labels.tolist() == [2, 1, 1]


@every_solver
def test_one_class_takes_everything(solver):
    assert seglab.solve(chain(6), [0, 0, 3, 0, 0, 0], solver=solver).labels.tolist() == [3] * 6


@every_solver
def test_duplicate_rows_go_together(solver):
    rows = np.repeat([[0.0, 0.0], [5.0, 5.0]], 30, axis=0)
    seeds = np.zeros(60, int)
    seeds[[0, 59]] = 1, 2
    assert seglab.segment(seglab.Table(rows), seeds, solver).labels.tolist() == [1] * 30 + [2] * 30


@pytest.fixture(scope="module")
def moons():
    features, truth = three_moons()
    return seglab.Table(features), truth


@every_solver
def test_three_moons(solver, moons):
    table, truth = moons
    assert accuracy(seglab.segment(table, random_seeds(truth, 25), solver).labels, truth) >= 0.96


@pytest.mark.parametrize("solver", ["gfw", "maxflow"])
def test_a_planted_partition_is_recovered(solver):
    weights, truth = planted_partition(8000)
    assert accuracy(seglab.segment(seglab.Network(weights), random_seeds(truth, 100), solver).labels, truth) > 0.99


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"weights": sparse.coo_array(np.triu(np.ones((4, 4))))}, "symmetric"),
        ({"weights": -chain(4)}, "negative"),
        ({"weights": np.ones((4, 3))}, "square"),
        ({"seeds": [1, 2]}, "shape"),
        ({"seeds": [1, 0, 0, -2]}, "-2"),
        ({"seeds": [0, 0, 0, 0]}, "seeds"),
        ({"costs": np.zeros((4, 1))}, "class 2"),
        ({"costs": np.full((4, 2), np.nan)}, "finite"),
        ({"solver": "magic"}, "magic"),
        ({"solver": "gfw", "sizes": {1: (0, 0.5)}}, "cannot honour class sizes"),
        ({"solver": "primal", "sizes": {1: (0, 0.5)}}, "cannot honour class sizes"),
        ({"regions": 2}, "use potts"),
        ({"epsilon": 3}, "no setting 'epsilon'"),
        ({"tolerance": -1}, "tolerance"),
        ({"sizes": {1: (0.8, 1), 2: (0.8, 1)}}, "add up to"),
        ({"sizes": {1: (0, 0.25), 2: (0, 0.25)}}, "less than the whole"),
        ({"sizes": {1: (0, 0)}}, "painted"),
        ({"sizes": {1: (0.6, 0.4)}}, "above"),
        ({"sizes": {5: (0.1, 0.4)}}, "class 5"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_the_reason(arguments, cause):
    with pytest.raises(seglab.InputError, match=cause):
        seglab.solve(**{"weights": chain(4), "seeds": [1, 0, 0, 2], **arguments})
