"""The scheduler without a window, under a worker that runs its jobs only when told to."""

import numpy as np
import pytest

from seglab.core.progress import Cancelled
from seglab.project.importing import new_project
from seglab.project.scheduler import Scheduler
from tests.scenes import accuracy, save_picture


class Job:
    def __init__(self, work):
        self.work = work
        self.is_superseded = False

    def progress(self, stage, share):
        if self.is_superseded:
            raise Cancelled

    def patient_progress(self, stage, share):
        pass

    def deliver(self, receiver, *values):
        if not self.is_superseded:
            receiver(*values)


class Worker:
    def __init__(self):
        self.jobs = []

    @property
    def busy(self):
        return bool(self.jobs)

    def submit(self, work, failed):
        self.supersede()
        self.jobs.append(Job(work))

    def supersede(self):
        for job in self.jobs:
            job.is_superseded = True

    cancel = supersede

    def work(self):
        """Return how many jobs were still wanted."""
        wanted = [job for job in self.jobs if not job.is_superseded]
        self.jobs = []
        for job in wanted:
            job.work(job)
        return len(wanted)


@pytest.fixture
def opened(tmp_path):
    truth, seeds = save_picture(tmp_path / "a.png")
    project, worker = new_project([tmp_path / "a.png"]), Worker()
    project.include([1, 2, 3])
    scheduler = Scheduler(worker)
    assert scheduler.enter(project, project.current, project.current.source.read()) == []
    scheduler.begin()
    for class_id in (1, 2, 3):
        stroke(scheduler, np.flatnonzero(seeds == class_id), class_id)
    return scheduler, worker, truth


def stroke(scheduler, elements, class_id):
    scheduler.begin_stroke("Paint", erasing=False, touch_up=False)
    scheduler.project.paint(scheduler.file, elements, class_id)
    scheduler.end_stroke()


def test_only_the_last_of_several_strokes_is_solved(opened):
    scheduler, worker, truth = opened
    assert scheduler.is_solving and scheduler.labels is None
    assert worker.work() == 1
    assert scheduler.inputs.is_current and accuracy(scheduler.labels, truth.ravel()) > 0.99


def test_without_live_solving_the_labels_are_out_of_date_until_run(opened):
    scheduler, worker, _ = opened
    worker.work()
    scheduler.set_live(False)
    stroke(scheduler, np.arange(40), 2)
    assert worker.work() == 0 and not scheduler.inputs.is_current and scheduler.labels[0] == 1
    scheduler.run()
    assert worker.work() == 1 and scheduler.inputs.is_current and scheduler.labels[0] == 2
