"""What every recipe must do, on every kind of scene."""

import numpy as np
import pytest

from seglab.base.marks import Marks
from seglab.pipeline.run import run
from seglab.pipeline.settings import Settings
from seglab.solvers.registry import SOLVERS
from tests.pipeline.jobs import JOBS, RECORDED

LOCKED = 9


@pytest.mark.parametrize("name", JOBS)
def test_it_gives_the_recorded_labels(name):
    """If a change to them is meant, record them again with `python -m tests.pipeline.jobs`."""
    labels, recorded = JOBS[name]().segment().labels, np.load(RECORDED)[name]
    for class_id in np.unique(recorded):
        # Processors round differently.
        assert np.sum((labels == class_id) != (recorded == class_id)) <= 0.03 * np.sum(recorded == class_id)


def random_marks(job, random):
    """The job's strokes, with touch-ups and a locked class that overlap them and each other."""
    size, seeds = job.scene.size, job.seeds.astype(np.uint16).ravel()
    touch_ups = np.where(random.random(size) < 0.03, random.integers(1, 3, size), 0).astype(np.uint16)
    frozen = np.zeros(size, np.uint16)
    frozen[random.random(size) < 0.02] = LOCKED
    frozen[np.flatnonzero(touch_ups)[::4]] = frozen[np.flatnonzero(seeds)[1::5]] = LOCKED
    start = job.keywords.get("start")
    return Marks(
        seeds, touch_ups, frozen, frozenset({LOCKED}), start if start is None else start.astype(np.uint16).ravel()
    )


@pytest.mark.parametrize("name", JOBS)
def test_strokes_touch_ups_and_locks_survive_every_solver_and_size_bound(name):
    job, random = JOBS[name](), np.random.default_rng(list(JOBS).index(name))
    options = dict(job.keywords)
    lesson, regions, preset = (options.pop(key, None) for key in ("lesson", "regions", "preset"))
    solvers = [SOLVERS[options.pop("solver")]] if regions else SOLVERS.values()
    options.pop("start", None)
    for solver in solvers:
        marks = random_marks(job, random)
        wanted = np.where(marks.frozen, marks.frozen, np.where(marks.touch_ups, marks.touch_ups, marks.seeds))
        share = np.mean(wanted == 2) + random.choice([0.001, 0.6])
        for sizes in [{}, {2: (share, share)}] if solver.takes_sizes else [{}]:
            settings = Settings(solver.name, sizes, regions, preset, options | {"max_iterations": 3})
            preview, *_, result = run(job.scene, marks, settings, lesson)
            for labels in (preview.labels.ravel(), result.labels.ravel()):
                assert np.array_equal(labels[wanted > 0], wanted[wanted > 0]), (solver.name, sizes)
                assert np.array_equal(labels == LOCKED, wanted == LOCKED)
            if sizes:
                assert np.sum(result.labels == 2) == pytest.approx(share * job.scene.size, abs=1)
