"""What a run of right fixes does to the labels, and how long one takes."""

import tempfile
from pathlib import Path

import numpy as np

import seglab
from benchmarks import data
from benchmarks.fit_fixes import scores
from benchmarks.fixing import cloud_jobs, image_jobs
from benchmarks.measuring import dab, in_new_process, load_kernels, timed


def effort():
    """The share of the first errors that is left, and of the dabs that spoil more than they mend."""
    yield "Suite", "Here: left", "Backfired", "Alike: left", "Backfired"
    for make_jobs in (image_jobs, cloud_jobs):
        jobs = [job for job in make_jobs() if job.in_suite]
        here, alike = (scores(jobs, reach) for reach in ("here", "alike"))
        for suite in here:
            yield suite, *here[suite], *alike[suite]


def _seconds_of_fixes(job):
    result, seconds = job.first, []
    while len(seconds) < 10 and (wrong := job.wrong(result)).any():
        elapsed, result = timed(seglab.correct, job.scene, result, job.stroke(wrong))
        seconds.append(elapsed)
    return seconds


def _on_large(folder, kind):
    """The seconds of some fixes of a real scene's errors, where it is a corner of a large one."""
    data.FOLDER = folder
    load_kernels()
    if kind == "image":
        case = next(data.cases("grabcut-sparse"))
        small = case.load()
        margins = [(0, 4096 - side) for side in small.shape]
        scene = seglab.Image(np.pad(small.pixels, [*margins, (0, 0)], "symmetric"))
        seeds, truth = np.pad(case.draws[0], margins), np.pad(case.truth, margins)
    else:
        case = max(data.cases("clouds"), key=lambda case: len(case.truth))
        with tempfile.TemporaryDirectory() as scratch:
            path, seeds = data.large_cloud(Path(scratch), 10_000_000)
            scene = seglab.load(path)
        truth = np.pad(case.truth, (0, scene.size - len(case.truth)))
    result, seconds = seglab.segment(scene, seeds), []
    for element in np.random.default_rng(0).choice(np.flatnonzero((result.labels != truth) & (truth > 0)), 11):
        stroke = truth * dab(scene, truth, element, 5)
        if (result.labels != stroke)[stroke > 0].any():
            before = result
            elapsed, result = timed(seglab.correct, scene, result, stroke)
            seconds.append(elapsed)
            last = before, stroke
    return seconds[0], seconds[1:], timed(seglab.correct, scene, *last, "alike")[0]


def speed():
    """The milliseconds of one fix, through `seglab.correct`."""
    yield "Scene", "Median", "Nine in ten are under", "The first", "With like places"
    load_kernels()
    photos = (job for job in image_jobs() if job.suite == "photos")
    frames = (job for job in cloud_jobs() if job.kind == "kitti")
    for name, jobs in (("Photos", photos), ("KITTI frames", frames)):
        runs, alike = [], []
        for job in jobs:
            runs.append(_seconds_of_fixes(job))
            alike.append(timed(seglab.correct, job.scene, job.first, job.stroke(job.wrong(job.first)), "alike")[0])
        later = 1000 * np.concatenate([run[1:] for run in runs])
        first = 1000 * np.median([run[0] for run in runs])
        yield name, *np.percentile(later, [50, 90]).round(), first.round(), round(1000 * np.median(alike))
    for name, kind in (("16 megapixels", "image"), ("10 million points", "cloud")):
        first, later, alike = in_new_process(_on_large, data.FOLDER, kind)
        yield name, *(1000 * np.percentile(later, [50, 90])).round(), round(1000 * first), round(1000 * alike)


TABLES = [effort, speed]
