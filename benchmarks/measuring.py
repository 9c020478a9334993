"""Clocks, memory gauges and simulated users."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import ndimage

from seglab.gui.running import warmup_jobs


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - start, result


def load_kernels():
    for job in warmup_jobs.ALL:
        job()


def in_new_process(function, *arguments):
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def gibibytes(gauge="VmHWM"):
    """This process's peak resident memory, or with "VmRSS" its present one. Linux only."""
    line = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(gauge))
    return int(line.split()[1]) / 2**20


def dab(scene, truth, element, radius=8.0):
    """What a user would paint around an element: nearby elements of its true class."""
    if scene.kind == "image":
        rows, columns = np.ogrid[: scene.shape[0], : scene.shape[1]]
        near = np.hypot(rows - element // scene.shape[1], columns - element % scene.shape[1]) < radius
    else:
        squares = np.square(scene.xyz - scene.xyz[element]).sum(axis=1)
        near = squares <= np.partition(squares, 50)[50]
    return near & (truth == truth.flat[element]) & (truth > 0)


def correction(scene, labels, truth):
    """A dab in the middle of the thickest error, no wider than that error. Returns it and its centre."""
    thickness = ndimage.distance_transform_edt(np.pad((labels != truth) & (truth > 0), 1))[1:-1, 1:-1]
    centre = int(thickness.argmax())
    return dab(scene, truth, centre, min(thickness.max(), 8)), centre
