"""Every solver on the same problems, and the papers' experiments."""

import numpy as np

import seglab
from benchmarks import data
from benchmarks.measuring import timed
from seglab.base.options import Switches
from seglab.graphs.spectrum import eigenbasis
from seglab.solvers.registry import METHODS
from tests.scenes import partition_of, planted_partition, random_seeds, three_moons
from tests.solvers.references import energy, hard_problem, linear_programme

# The share of seeds, whether sizes are known, and the best figure of the papers' own methods.
PAPERS = {
    "optdigits": (0.025, True, 0.9849),
    "pendigits": (0.025, True, 0.9731),
    "landsat": (0.025, True, 0.8743),
    "mnist": (0.025, True, 0.9739),
    "banknote": (0.051, False, 0.9909),
}


def _row(title, problems):
    scores, seconds = [], []
    for scene, seeds, score in problems:
        scene.prepare()
        runs = [timed(seglab.segment, scene, seeds, solver) for solver in METHODS]
        scores.append([score(result.labels) for _, result in runs])
        seconds.append([took for took, _ in runs])
    return title, *(
        f"{score:.3f} ({took * 1000:.0f})" for score, took in zip(np.mean(scores, axis=0), np.median(seconds, axis=0))
    )


def _against(truth):
    return lambda labels: data.accuracy(labels, truth)


def _bunched(scene, truth, classes, draw):
    """10% seeds; those of `classes` from the third of each that is lowest in the graph's second eigenvector."""
    nodes = partition_of(scene)
    position = nodes.sites.to_elements(eigenbasis(nodes.graph, 10)[1][:, 1])
    corner = np.zeros_like(truth)
    for label in classes:
        corner[(truth == label) & (position <= np.quantile(position[truth == label], 1 / 3))] = label
    even = data.drawn_seeds(truth, 0.1, draw)
    return np.where(np.isin(truth, classes), data.drawn_seeds(corner, 0.3, draw), even)


def side_by_side():
    """Mean score, and in brackets the median milliseconds of a solve."""
    yield "Problem", *METHODS
    for suite in ("grabcut-dense", "graz", "gfw", "clouds"):
        yield _row(suite, ((case.load(), case.draws[0], case.score) for case in data.cases(suite)))
    moons = [three_moons(draw) for draw in range(10)]
    yield _row("three moons", ((seglab.Table(rows), random_seeds(truth, 25), _against(truth)) for rows, truth in moons))
    weights, truth = planted_partition(100_000)
    yield _row("planted partition", [(seglab.Network(weights), data.drawn_seeds(truth, 0.05, 0), _against(truth))])
    features, truth = data.table("coil")
    coil = seglab.Table(features)
    for title, classes in (("even seeds", ()), ("classes 2 and 6 bunched", (2, 6)), ("all bunched", range(1, 7))):
        yield _row(
            f"coil, {title}", ((coil, _bunched(coil, truth, classes, draw), _against(truth)) for draw in range(10))
        )


def _problems(suite):
    if suite == "three moons":
        moons = map(three_moons, range(10))
        return [(seglab.Table(rows), random_seeds(truth, 50), _against(truth)) for rows, truth in moons]
    cases = list(data.cases(suite))
    return [(case.load(), case.draws[0], case.score) for case in cases[:: 3 if suite == "grabcut-sparse" else 1]]


def _mean_score(problems, solver, **options):
    return np.mean([score(seglab.segment(scene, seeds, solver, **options).labels) for scene, seeds, score in problems])


def as_published():
    """Mean score as published, and in brackets by default. Every third of the GrabCut photos."""
    suites = {suite: _problems(suite) for suite in ("gfw", "grabcut-sparse", "clouds", "three moons")}
    yield "Solver", *suites
    for solver in METHODS:
        cells = []
        for problems in suites.values():
            published = "" if solver == "none" else f"{_mean_score(problems, solver, published=True):.3f} "
            cells.append(f"{published}({_mean_score(problems, solver):.3f})")
        yield solver, *cells
    for name in Switches.additions():
        options = {"published": True, name: True}
        yield f"maxflow + {name}", *(f"{_mean_score(one, 'maxflow', **options):.3f}" for one in suites.values())


def rounding():
    """The labels' energy above the optimum of an integer programme, on problems built to be fractional."""
    yield "Nodes", "Sizes", "Problems", "Over 1%", "Worst"
    for nodes, sizes, count in (
        (10, None, 300),
        (25, None, 300),
        (60, None, 50),
        (20, {1: (0.3, 0.4), 2: (0.3, 0.3)}, 50),
    ):
        excess = []
        for seed in range(1000, 1000 + count):
            weights, costs = hard_problem(seed, nodes, 3 + seed % 3)
            best = linear_programme(weights, np.zeros(nodes, int), costs, sizes, whole=True)
            excess.append(energy(weights, costs, seglab.solve(weights, None, costs, sizes=sizes).labels) / best - 1)
        yield nodes, bool(sizes), count, np.count_nonzero(np.array(excess) > 0.01), f"{max(excess):.2%}"


def papers():
    """Mean accuracy over 30 draws of the seeds, or 3 on MNIST."""
    yield "Table", "Seeds", "maxflow", "The papers"
    for name, (share, sized, theirs) in PAPERS.items():
        features, truth = data.table(name)
        scene, sizes = seglab.Table(features), data.known_sizes(truth) if sized else None
        draws = (data.drawn_seeds(truth, share, draw) for draw in range(3 if name == "mnist" else 30))
        yield (
            name,
            f"{share:.1%}",
            np.mean([data.accuracy(seglab.segment(scene, seeds, sizes=sizes).labels, truth) for seeds in draws]),
            theirs,
        )


def unseeded():
    """With no seeds at all."""
    yield "Measure", "Result"
    scores = [
        data.mean_iou(seglab.segment(case.load(), preset="ladar").labels, case.truth * (case.truth <= 3))
        for case in data.cases("clouds")
    ]
    yield "LaDAR preset on the clouds, mean IoU", round(np.mean(scores), 3)
    smallest, exact, seconds = [], [], []
    for case in data.cases("graz"):
        scene = case.load()
        for regions in range(2, 9):
            took, result = timed(seglab.segment, scene, solver="potts", regions=regions)
            shares = np.bincount(result.labels.ravel())[1:] / scene.size
            exact.append(np.count_nonzero(shares) == regions)
            smallest.append(shares.min())
            seconds.append(took)
    yield "`potts` gives exactly the 2 to 8 regions asked for on the Graz photos", f"{sum(exact)} of {len(exact)}"
    yield "Its smallest region: median, least", f"{np.median(smallest):.1%}, {min(smallest):.2%}"
    yield "Its median seconds", round(np.median(seconds), 2)


TABLES = [side_by_side, as_published, rounding, papers, unseeded]
