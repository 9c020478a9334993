"""Labels one file of a batch, from reading it to recording its outputs. This is what a worker runs."""

import dataclasses
import logging
import time
from pathlib import Path

from seglab.batch.cloud_tiles import needs_tiles, write_tiled_cloud
from seglab.batch.image_tiles import tile_side_for, write_tiled_image
from seglab.batch.plan import Batch
from seglab.batch.records import Outcome, OutputRecord, Owner, outputs_of, owner_of, placing_of
from seglab.batch.tiling import Tally, Tiling
from seglab.core.errors import InputError, one_line
from seglab.core.progress import Cancelled, Progress, silent
from seglab.export.plan import ExportItem
from seglab.io.files import content_hash, stamp_of
from seglab.scenes.cloud import Cloud
from seglab.scenes.image import Image


def label_file(batch: Batch, item: ExportItem, progress: Progress = silent) -> Outcome:
    """Label and write one file, and return its outcome. A bad file is a failed outcome, so that the others go on."""
    source = item.inputs.source.path
    try:
        return _label(batch, item, progress)
    except Cancelled:
        raise
    except Exception as error:
        if not isinstance(error, InputError | OSError | MemoryError):
            logging.getLogger("seglab").debug("Unexpected error on %s", source, exc_info=error)
        return failure(source, error)


def failure(source: Path, error: BaseException) -> Outcome:
    return Outcome(str(source), "failed", note=one_line(error).removeprefix(f"{source}: "))


def _label(batch: Batch, item: ExportItem, progress: Progress) -> Outcome:
    started = time.perf_counter()
    inputs, source = item.inputs, item.inputs.source.path
    input_stamp = stamp_of(source)
    side = tile_side_for(source, batch.options.memory)
    whole = inputs.marks or inputs.done or not (side or needs_tiles(source, batch.options.tile_points))
    data = inputs.source.read() if whole else None
    sha256 = data.sha256 if data else content_hash(source)
    kind = data.scene.kind if data else Image.kind if side else Cloud.kind
    output, chosen = batch.plan.destination(item, kind)

    owners = {path: owner_of(path, source, batch.folder) for path in outputs_of(batch, item, kind)}
    plan = batch.plan.replacing(path for path, owner in owners.items() if owner is Owner.THIS_INPUT)
    for path, owner in owners.items():
        if not (plan.guard.may_replace(path) or plan.guard.is_input(path)):
            note = f"{path} {owner.value}, so it was not replaced"
            if owner is Owner.EDITOR and (record := OutputRecord.read(batch.folder, path)):
                return dataclasses.replace(record.outcome, source=str(source), status="kept", note=note)
            raise InputError(note)
        plan.guard.check(path)
    output.parent.mkdir(parents=True, exist_ok=True)

    names: dict[Path, str] = {}
    hashes: dict[Path, str] = {}

    def claim(path: Path, draft: Path) -> None:
        """Record an output before it is in place, or a crash just after would leave it looking like another's."""
        names[path] = path.relative_to(batch.folder).as_posix()
        hashes[path] = content_hash(draft)
        replaced = [content_hash(path)] if owners.get(path) is Owner.THIS_INPUT else []
        begun = Outcome(str(source), "done", names[path])
        OutputRecord("", input_stamp, sha256, None, begun, [hashes[path], *replaced]).write(batch.folder)

    if data:
        exported, tally = plan.write(item, data, batch.cache, progress, claim), Tally()
        notes = [*exported.notes, *data.scene.notes]
        for labelling in exported.labellings.values():
            tally.add(labelling.stored.runs.expanded(), labelling.stored.confidence, notes)
    else:
        tiling = Tiling(plan, item, batch.cache, progress, claim)
        tally = write_tiled_image(tiling, side) if side else write_tiled_cloud(tiling, batch.options.tile_points)
    outcome = Outcome(
        str(source),
        "done",
        "; ".join(names.values()),
        elements=int(tally.counts.sum()),
        seconds=time.perf_counter() - started,
        confidence=tally.confidence,
        shares=tally.shares,
        note="; ".join(tally.notes),
        objects=exported.counts if data else None,
    )
    siblings = list(names.values()) if chosen.per_class or len(names) > 1 else []
    for path, name in names.items():
        own = dataclasses.replace(outcome, output=name)
        record = OutputRecord(batch.digest_of(item), input_stamp, sha256, stamp_of(path), own, [hashes[path]])
        dataclasses.replace(record, siblings=siblings, placing=placing_of(source, path)).write(batch.folder)
    return outcome
