"""Time and memory on large scenes."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import seglab
from benchmarks import data
from benchmarks.measuring import gibibytes, in_new_process, load_kernels, timed


def _measure(path, seeds):
    load_kernels()
    reading, scene = timed(seglab.load, path)
    preparing, _ = timed(scene.prepare)
    preview = np.median([timed(lambda: next(seglab.iterate(scene, seeds)).labels)[0] for _ in range(3)])
    stroke = np.median([timed(seglab.segment, scene, seeds)[0] for _ in range(3)])
    return reading + preparing, preview, stroke, gibibytes()


def large_scenes():
    """Seconds to be ready (read and prepared), to a stroke's first preview and to its result; and peak GiB."""
    yield "Scene", "Ready", "Preview", "Result", "Memory"
    with TemporaryDirectory() as folder:
        yield "24-megapixel photo", *np.round(in_new_process(_measure, *data.large_photo(Path(folder))), 2)
        scans = [
            in_new_process(_measure, case.path, case.draws[0])
            for case in data.cases("clouds")
            if len(case.truth) == 100_000
        ]
        yield "100,000 points", *np.median(scans, axis=0).round(3)
        for millions in (1, 10):
            made = data.large_cloud(Path(folder), millions * 10**6)
            yield (
                f"{millions} million points",
                *np.median([in_new_process(_measure, *made) for _ in range(3)], axis=0).round(2),
            )


TABLES = [large_scenes]
