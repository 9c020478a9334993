"""Teaching on one file and labelling others, large files in tiles, and throughput."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import laspy
import numpy as np

import seglab
from benchmarks import data
from benchmarks.measuring import gibibytes, in_new_process, load_kernels, timed
from seglab.batch.cluster import Cluster
from seglab.batch.plan import BatchOptions, plan_batch, tile_points_for
from seglab.batch.running import run_batch
from seglab.project.project import Project
from seglab.project.setting_edits import set_preset
from seglab.project.storage import read_project


def _taught(teachers, pupils):
    """The mean over every draw of each teacher's seeds, on every other scene."""
    scores = []
    for teacher, scene in teachers:
        for seeds in teacher.draws:
            lesson = seglab.learn([(scene, seeds)])
            for pupil, other in pupils:
                if pupil is not teacher:
                    truth = pupil.truth * np.isin(pupil.truth, lesson.classes)
                    scores.append(pupil.metric(seglab.segment(other, lesson=lesson).labels, truth))
    return round(np.mean(scores), 3), round(min(scores), 3)


def carrying_over():
    """IoU on files that have no strokes of their own, over the classes that were taught."""
    yield "Taught on one of", "Labelled", "Mean", "Worst"
    clouds = [(case, case.load()) for case in data.cases("clouds")]

    def named(start, among=clouds):
        return [pair for pair in among if pair[0].name.startswith(start)]

    for title, pupils in (
        ("the other two", "ign_77"),
        ("the sparse IGN tile", "ign_sparse"),
        ("AHN", "ahn"),
        ("Oakland", "oak"),
    ):
        yield "the dense IGN tiles", title, *_taught(named("ign_77"), named(pupils))
    yield "AHN", "the dense IGN tiles", *_taught(named("ahn"), named("ign_77"))
    yield "Oakland", "the other two", *_taught(named("oak"), named("oak"))
    for suite, start, title in (
        ("medscribble", "WBC", "blood cells"),
        ("medscribble", "OASIS", "brain MRI"),
        ("grabcut-dense", "banana", "banana photos"),
    ):
        similar = [(case, case.load()) for case in data.cases(suite) if case.name.startswith(start)]
        yield f"{len(similar)} {title}", "the others", *_taught(similar, similar)


def _batch(inputs, folder, tile_points, workers=None, saved=None):
    """By a saved project, or else by the preset."""
    load_kernels()
    project = read_project(saved) if saved else Project.blank()
    set_preset(project, None if saved else "ladar")
    options = BatchOptions(tile_points=tile_points)
    seconds, outcomes = timed(lambda: list(run_batch(plan_batch(project, inputs, folder, options), Cluster(workers))))
    assert all(outcome.status == "done" for outcome in outcomes), outcomes
    return seconds, sum(outcome.elements for outcome in outcomes), gibibytes()


def tiling():
    """Agreement of tiled and whole labellings."""
    yield "File", "Labelled by", "Tile size", "Agreement"
    cases = {case.name: case for case in data.cases("clouds")}
    teacher = next(case for name, case in cases.items() if name.startswith("ign_77"))
    with TemporaryDirectory() as name:
        folder, scene = Path(name), teacher.load()
        seglab.save(folder / "taught.seglab", scene, seglab.segment(scene, teacher.draws[0]))
        files = [("AHN", cases["ahn_delft_1"].path, 250_000), ("sparse IGN", cases["ign_sparse"].path, 120_000)]
        for title, path, size in files:
            for method, saved in (("preset", None), ("lesson", folder / "taught.seglab")):
                for part, points in (("whole", 10**8), ("tiled", size)):
                    _batch([path], folder / title / part, points, saved=saved)
                whole, tiled = (
                    laspy.read(folder / title / part / path.name).classification for part in ("whole", "tiled")
                )
                yield title, method, f"{size:,}", f"{np.mean(np.array(whole) == np.array(tiled)):.2%}"


def throughput():
    """The LaDAR preset, reading and writing included."""
    yield "Work", "Seconds", "Points a second", "Peak GiB"
    with TemporaryDirectory() as name:
        folder, tile_points = Path(name), tile_points_for(3)
        seconds, points, peak = in_new_process(
            _batch, [data.large_cloud(folder, 50 * 10**6)[0]], folder / "out", tile_points
        )
        yield "One file of 50 million points, in tiles", round(seconds), f"{points / seconds:,.0f}", round(peak, 2)
        tile = data.large_cloud(folder, 10**6)[0]
        copies = [Path(shutil.copy(tile, folder / f"{number}.laz")) for number in range(16)]
        for workers in (1, 2):
            seconds, points, _ = in_new_process(_batch, copies, folder / f"out-{workers}", tile_points, workers)
            yield f"16 files of a million, `--workers {workers}`", round(seconds), f"{points / seconds:,.0f}", ""


TABLES = [carrying_over, tiling, throughput]
