"""Runs a batch's files, here or on Dask workers, and writes the summary."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path

from seglab.batch.cluster import NO_CLUSTER, Cluster, has_dask, on_cluster
from seglab.batch.labelling import label_file
from seglab.batch.plan import SUMMARY, Batch
from seglab.batch.records import Outcome, OutputRecord, Owner, earlier_outcome, owner_of, renamed_outputs
from seglab.batch.summary import check_summary, write_summary
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.io.files import content_hash, discard_drafts
from seglab.io.folders import Say


def run_batch(
    batch: Batch,
    cluster: Cluster = NO_CLUSTER,
    progress: Progress = silent,
    say: Say = lambda note: None,
    summarised: Callable[[Path], object] = lambda path: None,
) -> Generator[Outcome]:
    """Yield each file's outcome as it comes. The summary is written even if the run is cut short."""
    check_summary(batch)
    if whole := batch.plan.joined_path:
        batch = _allowing_own(batch, whole)
    for note in (*batch.notes, *renamed_outputs(batch)):
        say(note)
    batch.folder.mkdir(parents=True, exist_ok=True)
    items = batch.plan.items
    paths = [*batch.plan.paths(), batch.folder / SUMMARY]
    discard_drafts(paths)
    outcomes, pending = [], []
    try:
        for number, item in enumerate(items):
            progress("Checking earlier results", -1)
            if outcome := earlier_outcome(batch, item):
                outcomes.append(outcome)
                yield outcome
            else:
                pending.append(number)
        if pending and cluster.is_wanted and has_dask():
            running = on_cluster(batch, pending, cluster, progress, say)
        else:
            running = (label_file(batch, items[number], progress) for number in pending)
        with closing(running):
            for outcome in running:
                outcomes.append(outcome)
                yield outcome
        discard_drafts(paths)
        if whole:
            _join(batch, whole, outcomes)
    finally:
        if len(outcomes) == len(items) or any(outcome.status != "skipped" for outcome in outcomes):
            summarised(write_summary(batch, outcomes, say))


def _allowing_own(batch: Batch, whole: Path) -> Batch:
    """Return the batch, allowed to replace `whole` if a batch wrote that. Raise if it is another's."""
    owner = owner_of(whole, None, batch.folder)
    batch = batch.replacing([whole]) if owner is Owner.THIS_INPUT else batch
    if not batch.plan.guard.may_replace(whole):
        raise InputError(f"{whole} {owner.value}, so it was not replaced; move it, or overwrite it")
    batch.plan.guard.check(whole)
    return batch


def _join(batch: Batch, whole: Path, outcomes: Sequence[Outcome]) -> None:
    """Write the file that joins the finished outputs, in the order of the inputs."""
    plan = batch.plan
    finished = {outcome.source for outcome in outcomes} - {one.source for one in outcomes if one.status == "failed"}
    parts = [path for item in plan.items if str(item.inputs.source.path) in finished for path in plan.paths_of(item)]

    def claim(draft: Path) -> None:
        hashes = [content_hash(path) for path in (draft, whole) if path.exists()]
        OutputRecord("", None, None, None, Outcome(str(batch.folder), "done", whole.name), hashes).write(batch.folder)

    plan.join([path for path in parts if path.exists()], claim)
