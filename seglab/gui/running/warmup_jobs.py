"""Tiny jobs that between them call every kernel. `warmup` runs each of `SHARES` in a child process."""

import sys
from collections import deque

import numpy as np
import scipy

import seglab
from seglab.core.arrays import Array
from seglab.pipeline.scoring import score
from seglab.render.overlay import Overlay, compose
from seglab.render.regions import Dab
from seglab.render.view import View
from seglab.render.views import view_of
from seglab.solvers.registry import SOLVERS

# What a child process prints after each job.
FINISHED = "finished"


def warm_up_view(view: View) -> None:
    """Load what drawing and painting need, so that the main thread never has to."""
    size = (8, 8)
    frame = view.frame(view.fitted(size), size, rough=True)
    compose(frame, Overlay(draft=np.zeros(frame.ids.max() + 2, bool)), 0)
    deque(view.select(frame, Dab(np.full((1, 2), 4.0), 1e-3), through=True), maxlen=0)


def _noise(*shape: int) -> Array:
    return np.random.default_rng(0).random(shape)


def _segment(scene: seglab.Scene, **settings: object) -> None:
    seeds = np.zeros(scene.size, np.uint16)
    seeds[[0, 1, 2, -1]] = 1, 2, 3, 2
    result = seglab.segment(scene, seeds.reshape(scene.shape), **settings)  # type: ignore[arg-type]
    score(result.labels, result.labels * (result.confidence > 0))


def views() -> None:
    warm_up_view(view_of(seglab.Image(_noise(8, 8))))
    warm_up_view(view_of(seglab.Cloud(_noise(30, 3))))


def images() -> None:
    _segment(seglab.Image(_noise(90, 90, 3)))


def classifier() -> None:
    _segment(seglab.Image(_noise(90, 90, 3)), everywhere=True)


def clouds() -> None:
    scan_line = np.linspace((2, 0, 0), (2, 1, 0), 100)
    _segment(seglab.Cloud(np.vstack([_noise(500, 3), scan_line])))


def default_solver() -> None:
    chain = scipy.sparse.diags_array([np.ones(5)] * 2, offsets=[1, -1])
    for classes in (2, 3):
        seglab.solve(chain, [1, 0, 0, classes, 0, 2])


def tables() -> None:
    table = seglab.Table(_noise(60, 16))
    _segment(table, sizes={1: (0.3, 0.4)})
    view_of(table)
    _segment(seglab.Image(np.kron(_noise(11, 11), np.ones((100, 100)))))


def objects() -> None:
    for scene in (seglab.Image(_noise(40, 40, 3)), seglab.Cloud(_noise(600, 3))):
        seglab.select_object(scene, [0, 500], [1])
        _ = seglab.find_objects(scene, 1 + (_noise(*scene.shape) > 0.3), split=True).table


def fixes() -> None:
    for scene in (seglab.Image(_noise(40, 40, 3)), seglab.Cloud(_noise(600, 3))):
        stroke = np.arange(scene.size).reshape(scene.shape) < 5
        seglab.correct(scene, 1 + (_noise(*scene.shape) > 0.3), 3 * stroke, reach="alike")


def other_solvers() -> None:
    for published in (False, True):
        for solver in (*SOLVERS, "harmonic"):
            _segment(seglab.Table(_noise(60, 2)), solver=solver, published=published)
        seglab.segment(seglab.Table(_noise(600, 2)), solver="potts", regions=2, published=published)
    # Each of three nodes is barred from one class, which makes the minimum fractional.
    seglab.solve(1 - np.eye(3), None, 10 * np.eye(3) + _noise(3, 3) / 10)
    seglab.solve(1 - np.eye(4), [1, 0, 0, 2], sizes={1: 0.5})


# Two processes work through these at once, in the order that a first result needs them.
SHARES = ((views, default_solver, clouds, other_solvers), (images, classifier, fixes, objects, tables))
ALL = (*SHARES[0], *SHARES[1])
# The jobs that a solve needs for each kind of scene, and those that any solver but the default needs.
FOR_KIND = {
    "image": (default_solver, images),
    "cloud": (clouds,),
    "table": (default_solver, tables),
    "network": (default_solver, tables),
}
FOR_ANY_SOLVER = (default_solver, tables, other_solvers)

if __name__ == "__main__":
    for job in SHARES[int(sys.argv[1])]:
        job()
        print(FINISHED, flush=True)
