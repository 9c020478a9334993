"""How good the labels are, beside the peers'."""

import numpy as np

from benchmarks import data, peers
from benchmarks.measuring import correction

SUITES = ("grabcut-sparse", "grabcut-dense", "graz", "medscribble", "gfw", "clouds")
METHODS = {
    "seglab": peers.ours,
    "grabCut": peers.grabcut,
    "watershed": peers.watershed,
    "random walker": peers.random_walker,
    "random forest": peers.random_forest,
    "PyMaxflow on our problem": peers.graph_cut,
}


def _applies(name, suite):
    image_only = name in ("grabCut", "watershed", "random walker")
    return not (suite == "clouds" and image_only) and not (name == "grabCut" and suite in ("graz", "gfw"))


def first_strokes():
    """Mean score from the given strokes."""
    yield "Suite", *METHODS
    for suite in SUITES:
        scores = {name: [] for name in METHODS if _applies(name, suite)}
        for case in data.cases(suite):
            scene = case.load()
            for name, found in scores.items():
                label = METHODS[name](scene)
                found += [case.score(label(seeds)) for seeds in case.draws]
        yield suite, *(round(np.mean(scores[name]), 3) if name in scores else "" for name in METHODS)


def corrections():
    """The sparse strokes, then ten corrections.

    A correction has a distant flip if it spoils 0.1% of the image, counting only pixels that
    were right and lie more than a quarter of the diagonal away.
    """
    yield "Method", "IoU after ten", "Corrections with a distant flip"
    for name in ("seglab", "grabCut", "watershed"):
        scores, flips = [], []
        for case in data.cases("grabcut-sparse"):
            scene, seeds = case.load(), case.draws[0]
            label, (rows, columns) = METHODS[name](scene), np.indices(scene.shape)
            labels = label(seeds)
            for _ in range(10):
                painted, centre = correction(scene, labels, case.truth)
                seeds = np.where(painted, case.truth, seeds)
                before, labels = labels, label(seeds)
                far = np.hypot(rows - rows.flat[centre], columns - columns.flat[centre]) > np.hypot(*scene.shape) / 4
                flips.append(np.mean(far & (before == case.truth) & (labels != case.truth)) > 0.001)
            scores.append(case.score(labels))
        yield name, round(np.mean(scores), 3), f"{np.mean(flips):.1%}"


TABLES = [first_strokes, corrections]
