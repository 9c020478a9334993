"""Time beside the peers', with kernels compiled."""

import time

import numpy as np
from sklearn.neighbors import NearestNeighbors

import seglab
from benchmarks import data, peers
from benchmarks.measuring import correction, load_kernels, timed
from seglab.cloud.points import spatial_order
from seglab.core.threads import together
from seglab.graphs.graph import Graph
from seglab.graphs.neighbours import nearest_indices
from seglab.graphs.spectrum import normalised
from seglab.solvers.maxflow import Flow, MaxflowParameters, maxflow
from seglab.solvers.problem import Problem
from seglab.solvers.reduction import reduce


def photos():
    """Median seconds on the GrabCut photos. A first result includes reading and preparing."""
    load_kernels()
    times = {peers.ours: ([], []), peers.grabcut: ([], []), peers.watershed: ([], [])}
    for case in data.cases("grabcut-sparse"):
        for method, (first, later) in times.items():
            start, scene = time.perf_counter(), case.load()
            label = method(scene)
            labels = label(case.draws[0])
            first.append(time.perf_counter() - start)
            later.append(timed(label, np.where(correction(scene, labels, case.truth)[0], case.truth, case.draws[0]))[0])
    yield "Work", "seglab", "grabCut", "Times as fast as grabCut", "watershed"
    for title, (ours, grabcut, watershed) in zip(
        ("First result", "Later stroke"), np.median(list(times.values()), axis=2).T
    ):
        yield title, round(ours, 3), round(grabcut, 3), round(grabcut / ours, 1), round(watershed, 3)


def _our_moves(problem):
    """As the peer's: the labels of each iterate, and the seconds spent in the solver by then."""
    seconds, resumed = 0.0, time.perf_counter()
    for step in maxflow(problem, MaxflowParameters(tolerance=1e-5)):
        labels = step.labels
        seconds += time.perf_counter() - resumed
        yield labels, seconds
        resumed = time.perf_counter()


def _time_to_reach(moves, problem, energy):
    return next((seconds for labels, seconds in moves(problem) if problem.label_energy(labels) <= energy), np.inf)


def against_alpha_expansion():
    """Median milliseconds on the same multiclass problems. Both stop within 0.1% of the peer's last energy."""
    load_kernels()
    yield "Problems", "Count", "maxflow", "Alpha-expansion", "Median ratio", "Not reached"
    for suite in ("graz", "clouds", "scans"):
        pairs = []
        for case in data.cases(suite):
            problem = peers.problem_of(case.load(), case.draws[0])[0]
            if problem.classes > 2:
                goal = 1.001 * problem.label_energy(list(peers.expansion_moves(problem))[-1][0])
                racers = _our_moves, peers.expansion_moves
                pairs.append([min(_time_to_reach(moves, problem, goal) for _ in range(5)) for moves in racers])
        ours, theirs = np.transpose(pairs)
        yield (
            suite,
            len(ours),
            *(1000 * np.median(pairs, axis=0)).round(2),
            round(np.median(theirs / ours), 2),
            np.isinf(ours).sum(),
        )


def tables():
    """Accuracy, and in brackets the median seconds of a solve: 2.5% seeds, with class sizes known."""
    load_kernels()
    yield "Table", "maxflow", "Poisson MBO", "Laplace learning", "Times as fast as Poisson MBO"
    for name in ("optdigits", "pendigits", "landsat", "mnist"):
        features, truth = data.table(name)
        scene, sizes = seglab.Table(features), data.known_sizes(truth)
        scene.prepare()
        methods = [lambda seeds, scene=scene, sizes=sizes: seglab.segment(scene, seeds, sizes=sizes).labels]
        methods += [peers.graphlearning(peer, features, truth) for peer in ("Poisson MBO", "Laplace")]
        draws = [data.drawn_seeds(truth, 0.025, draw) for draw in range(2 if name == "mnist" else 10)]
        runs = [[timed(method, seeds) for seeds in draws] for method in methods]
        seconds = [np.median([took for took, _ in one]) for one in runs]
        scores = [np.mean([data.accuracy(labels, truth) for _, labels in one]) for one in runs]
        yield (
            name,
            *(f"{score:.4f} ({took:.3f})" for score, took in zip(scores, seconds)),
            round(seconds[1] / seconds[0], 1),
        )


def mnist_graph():
    """The neighbour graph of MNIST, and the accuracy of maxflow on it."""
    load_kernels()
    features, truth = data.table("mnist")
    scene, seeds, sizes = seglab.Table(features), data.drawn_seeds(truth, 0.025, 0), data.known_sizes(truth)
    ours, _ = timed(scene.prepare)
    search = NearestNeighbors(n_neighbors=15, algorithm="brute").fit(features.astype(np.float32))
    theirs, exact = timed(search.kneighbors_graph, mode="distance")
    reach = exact.max(axis=1).toarray().ravel()
    exact.data = np.exp(-6 * exact.data**2 / (np.repeat(reach, 15) * reach[exact.indices]))
    network = seglab.Network(normalised(Graph.from_matrix(exact.maximum(exact.T))).matrix())
    yield "Graph", "Seconds", "Accuracy"
    for title, seconds, one in (("seglab", ours, scene), ("scikit-learn, exact brute force", theirs, network)):
        yield title, round(seconds, 1), data.accuracy(seglab.segment(one, seeds, sizes=sizes).labels, truth)


def bandwidth():
    """The max-flow iteration on 2 million nodes, beside an in-place sum of two large arrays on both cores."""
    arrays = np.ones((2, 2, 60_000_000), np.float32)
    sums = [lambda pair=pair: np.add(pair[0], pair[1], out=pair[0]) for pair in arrays]
    machine = 1.5 * arrays.nbytes / min(timed(together, sums)[0] for _ in range(5))
    random = np.random.default_rng(0)
    points = spatial_order(seglab.Cloud(random.random((2_000_000, 3)) * (1, 1, 0)))[1]
    table = nearest_indices(points, 8)
    graph = Graph.from_edges(
        len(points), np.repeat(np.arange(len(points)), 8), table.ravel(), random.random(table.size)
    ).merged()
    costs = np.sin(points @ random.normal(0, 100, (3, 4))).astype(np.float32)
    flow = Flow(
        reduce(Problem(graph, costs, np.full(graph.size, -1, np.int32), np.ones(graph.size, np.float32)), settle=False),
        6,
    )
    flow.advance(8)
    seconds = timed(flow.advance, 20)[0] / 20
    # Each array once for reading and once more if written; the sweep passes over the pressure again.
    moved = 2 * flow.flows.nbytes + 16 * len(flow.flows) + 8 * flow.pressure.nbytes + 8 * graph.size
    yield "Iteration, GB/s", "Machine, GB/s", "Share"
    yield round(moved / seconds / 1e9, 1), round(machine / 1e9, 1), f"{moved / seconds / machine:.0%}"


TABLES = [photos, against_alpha_expansion, tables, mnist_graph, bandwidth]
