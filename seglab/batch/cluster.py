"""Runs a batch's files on Dask workers."""

import logging
import pickle
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

from seglab import __version__
from seglab.batch.labelling import failure, label_file
from seglab.batch.plan import Batch
from seglab.batch.records import Outcome
from seglab.core.errors import InputError, one_line
from seglab.core.progress import Progress
from seglab.io.folders import Say

INSTALL_DASK = "install the extra with: pip install '.[batch]'"
_POLL_SECONDS, _CHECK_SECONDS = 0.05, 1.0
_KILLER = "it killed each worker that tried it, probably for lack of memory"
# A worker unpacks a batch once, for all its files.
_unpacked = lru_cache(maxsize=1)(pickle.loads)


def has_dask() -> bool:
    return find_spec("distributed") is not None


@dataclass(frozen=True)
class Cluster:
    """Some workers to start on this computer, or a scheduler to join. By default, neither."""

    workers: int | None = None
    scheduler: str | None = None
    # How long that scheduler may be without workers.
    wait_seconds: float = 30.0

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"the number of workers must be at least 1, not {self.workers}")
        if not self.wait_seconds >= 0:
            raise InputError(f"the time to wait for workers cannot be {self.wait_seconds:g} seconds")
        if self.scheduler and not has_dask():
            raise InputError(f"joining a cluster needs Dask; {INSTALL_DASK}")

    @property
    def is_wanted(self) -> bool:
        return bool(self.scheduler) or (self.workers or 1) > 1


NO_CLUSTER = Cluster()


def on_cluster(
    batch: Batch, numbers: Sequence[int], cluster: Cluster, progress: Progress, say: Say
) -> Generator[Outcome]:
    """Yield the outcomes of these items as workers finish them. If a worker dies, its files go to others."""
    with ExitStack() as stack:
        client = _connected(stack, cluster, len(numbers))
        worker_check = _WorkerCheck(client, cluster, say)
        while not worker_check.finds_workers():
            progress("Waiting for workers", -1)
            time.sleep(_POLL_SECONDS)
        packed = pickle.dumps(batch)
        suspects = []
        for number, outcome in _outcomes(client, batch, packed, numbers, worker_check, progress):
            if outcome is None:
                suspects.append(number)
            else:
                yield outcome
        # The scheduler blames every file that a worker held when it died, so each is tried again alone.
        for suspect in sorted(suspects):
            ((_, outcome),) = _outcomes(client, batch, packed, [suspect], worker_check, progress)
            yield outcome or failure(batch.plan.items[suspect].inputs.source.path, InputError(_KILLER))


def _connected(stack: ExitStack, cluster: Cluster, files: int) -> Any:
    import distributed

    try:
        address = cluster.scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=min(cluster.workers or 1, files),
                threads_per_worker=1,
                host="127.0.0.1",
                memory_limit=0,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        )
        return stack.enter_context(distributed.Client(address, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        where = cluster.scheduler or "on this computer"
        raise InputError(f"the scheduler {where} cannot be reached: {one_line(error)}") from error


class _WorkerCheck:
    """Checks from time to time that a scheduler has workers, and that they have this version of seglab."""

    def __init__(self, client: Any, cluster: Cluster, say: Say) -> None:
        self._client = client
        self._cluster = cluster
        self._say = say
        self._checked: set[str] = set()
        self._next_check = 0.0
        self._empty_since: float | None = None

    def finds_workers(self) -> bool:
        now, scheduler, seconds = time.monotonic(), self._cluster.scheduler, self._cluster.wait_seconds
        if scheduler and now >= self._next_check:
            self._next_check = now + _CHECK_SECONDS
            if workers := set(self._client.nthreads()):
                self._empty_since = None
                self._check_versions(workers - self._checked)
            elif self._empty_since is None:
                self._empty_since = now
                self._say(f"the scheduler {scheduler} has no workers; waiting {seconds:g} s for one")
        if self._empty_since is not None and now - self._empty_since >= seconds:
            raise InputError(f"the scheduler {scheduler} has no workers; start some with: dask worker {scheduler}")
        return self._empty_since is None

    def _check_versions(self, workers: set[str]) -> None:
        if not workers:
            return

        def installed_version() -> str:
            """A local function is sent whole, so a worker can run it whichever seglab it has."""
            import seglab

            return seglab.__version__

        versions = self._client.run(installed_version, workers=list(workers), on_error="return")
        for worker, version in sorted(versions.items()):
            if isinstance(version, OSError):
                continue
            if version != __version__:
                found = f"seglab {version}" if isinstance(version, str) else f"no working seglab ({one_line(version)})"
                raise InputError(f"the worker {worker} has {found}; install seglab {__version__} on every worker")
            self._checked.add(worker)


def _outcomes(
    client: Any, batch: Batch, packed: bytes, numbers: Sequence[int], worker_check: _WorkerCheck, progress: Progress
) -> Iterator[tuple[int, Outcome | None]]:
    """Yield each item's number and outcome, which is None if its workers died."""
    import distributed

    # A task of its own and not scattered data, so that it survives the worker that holds it.
    held = client.submit(bytes, packed, pure=False)
    number_of = {client.submit(_label_packed, __version__, held, number, pure=False): number for number in numbers}
    finished = distributed.as_completed(number_of, loop=client.loop)
    while not finished.is_empty():
        if not finished.has_ready():
            progress("Labelling" if worker_check.finds_workers() else "Waiting for workers", -1)
            time.sleep(_POLL_SECONDS)
            continue
        future = next(finished)
        number = number_of.pop(future)
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            outcome = None
        except Exception as error:
            outcome = failure(batch.plan.items[number].inputs.source.path, error)
        yield number, outcome


def _label_packed(version: str, packed: bytes, number: int) -> Outcome:
    """Label one item on a worker. The version is checked again, as a worker may have only just joined."""
    if version != __version__:
        raise InputError(f"its worker has seglab {__version__}; install seglab {version} on every worker")
    batch: Batch = _unpacked(packed)
    return label_file(batch, batch.plan.items[number])
