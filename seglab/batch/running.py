"""Runs a batch's jobs, here or on Dask workers, and writes the summary."""

import logging
import pickle
import time
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from importlib.util import find_spec
from pathlib import Path

from seglab.batch.labelling import Outcome, earlier_outcome, failure, label_file
from seglab.batch.plan import SUMMARY, Job, Recipe
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError, one_line
from seglab.core.progress import Progress, silent
from seglab.formats.delimited import write_rows
from seglab.formats.files import atomic

INSTALL_DASK = "install the extra with: pip install '.[batch]'"


def has_dask() -> bool:
    return find_spec("distributed") is not None


def run_batch(
    recipe: Recipe,
    jobs: Sequence[Job],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Generator[Outcome, None, None]:
    """Each file's outcome as it comes. The summary is written even if the run is cut short."""
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}")
    if scheduler and not has_dask():
        raise InputError(f"joining a cluster needs Dask; {INSTALL_DASK}")
    folder, outcomes, pending = jobs[0].folder, [], []
    folder.mkdir(parents=True, exist_ok=True)
    try:
        for job in jobs:
            progress("Checking earlier results", -1)
            if outcome := earlier_outcome(job):
                outcomes.append(outcome)
                yield outcome
            else:
                pending.append(job)
        on_cluster = pending and (scheduler or (workers or 1) > 1) and has_dask()
        running = (
            _on_cluster(recipe, pending, workers, scheduler, progress)
            if on_cluster
            else (label_file(job, recipe, progress) for job in pending)
        )
        with closing(running):
            for outcome in running:
                outcomes.append(outcome)
                yield outcome
    finally:
        if outcomes:
            write_summary(folder / SUMMARY, outcomes, recipe.classes)


def write_summary(path: Path, outcomes: Sequence[Outcome], classes: Sequence[LabelClass]) -> None:
    """Least confident first, as those most need a look. Failures follow."""
    names = {label.id: label.name for label in classes}
    labels = sorted({label for outcome in outcomes for label in outcome.shares})
    shares = [f"share {label} {names.get(label, '')}".strip() for label in labels]
    rows: list[list[object]] = [["file", "status", "confidence", "seconds", "elements", *shares, "output", "note"]]
    for one in sorted(outcomes, key=lambda one: (one.confidence is None, one.confidence, one.source)):
        figures = [one.confidence or 0, one.seconds, one.elements, *(one.shares.get(label, 0) for label in labels)]
        rows.append(
            [
                one.source,
                one.status,
                *("" if one.status == "failed" else round(figure, 4) for figure in figures),
                one.output,
                one.note,
            ]
        )
    with atomic(path) as stream:
        write_rows(stream, rows)


def _label_packed(job: Job, recipe: bytes) -> Outcome:
    return label_file(job, pickle.loads(recipe))


def _on_cluster(
    recipe: Recipe, jobs: Sequence[Job], workers: int | None, scheduler: str | None, progress: Progress
) -> Generator[Outcome, None, None]:
    """If a worker dies, the scheduler gives its file to another."""
    import distributed

    with ExitStack() as stack:
        try:
            cluster = scheduler or stack.enter_context(
                distributed.LocalCluster(
                    n_workers=min(workers or 1, len(jobs)),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    memory_limit=0,
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
            client = stack.enter_context(distributed.Client(cluster, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"the scheduler {scheduler or 'on this computer'} cannot be reached: {one_line(error)}"
            ) from error
        # A task of its own and not scattered data, so that it survives the worker that holds it.
        packed = client.submit(bytes, pickle.dumps(recipe), pure=False)
        job_of = {client.submit(_label_packed, job, packed, pure=False): job for job in jobs}
        finished = distributed.as_completed(job_of, loop=client.loop)
        while not finished.is_empty():
            if not finished.has_ready():
                progress("Labelling", -1)
                time.sleep(0.05)
                continue
            future = next(finished)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = failure(
                    job_of[future], InputError("it killed each worker that tried it, probably for lack of memory")
                )
            except Exception as error:
                outcome = failure(job_of[future], error)
            del job_of[future]
            yield outcome
