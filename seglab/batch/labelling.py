"""One file of a batch, from reading it to noting that it is finished. This is what a worker runs."""

import dataclasses
import logging
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from seglab.batch.image_tiles import LabelTile, TiledImage, tile_side_for
from seglab.batch.plan import Batch
from seglab.batch.records import Outcome, OutputRecord, Owner, listed_stamp, outputs_of, owner_of, placing_of
from seglab.batch.tally import Tally
from seglab.batch.tiles import TiledLabelling, needs_tiles
from seglab.core.arrays import Array
from seglab.core.errors import InputError, one_line
from seglab.core.progress import Cancelled, Progress, silent
from seglab.export.plan import Exported, ExportItem, ExportPlan
from seglab.io.files import content_hash
from seglab.project.solving import confidence_of, labelling_of
from seglab.project.source import Data
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene


def label_file(batch: Batch, item: ExportItem, progress: Progress = silent) -> Outcome:
    """Never raises for a bad file, so that the others go on."""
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
    input_stamp = listed_stamp(source)
    side = tile_side_for(source, batch.options.memory)
    whole = inputs.marks or inputs.done or not (side or needs_tiles(source, batch.options.tile_points))
    data = inputs.source.read() if whole else None
    sha256 = data.sha256 if data else content_hash(source)
    kind = data.scene.kind if data else Image.kind if side else TiledLabelling.kind
    output, chosen = batch.plan.destination(item, kind)
    if data is None and not side and (chosen.per_class or output.suffix not in (".las", ".laz")):
        raise InputError("it must be tiled, and so can be written only as one LAS or LAZ file; allow it more memory")
    if data is None and not side and batch.options.object_ids:
        raise InputError("it must be tiled, and objects are found only in whole files; allow it more memory")

    earlier = {path: OutputRecord.read(batch.folder, path) for path in outputs_of(batch, item, kind)}
    owners = {path: owner_of(path, source, record) for path, record in earlier.items()}
    plan = batch.plan.replacing(path for path, owner in owners.items() if owner is Owner.THIS_INPUT)
    for path, record in earlier.items():
        if not (plan.guard.may_replace(path) or plan.guard.is_input(path)):
            note = f"{path} {owners[path].value}, so it was not replaced"
            if record and owners[path] is Owner.EDITOR:
                return dataclasses.replace(record.outcome, source=str(source), status="kept", note=note)
            raise InputError(note)
        plan.guard.check(path)
    output.parent.mkdir(parents=True, exist_ok=True)

    names: dict[Path, str] = {}
    hashes: dict[Path, str] = {}

    def claim(path: Path, draft: Path) -> None:
        """Before the output is in place, or a crash just after would leave a file that nobody wrote."""
        names[path] = path.relative_to(batch.folder).as_posix()
        hashes[path] = content_hash(draft)
        replaced = [content_hash(path)] if owners.get(path) is Owner.THIS_INPUT else []
        begun = Outcome(str(source), "done", names[path])
        OutputRecord("", input_stamp, sha256, None, begun, [hashes[path], *replaced]).write(batch.folder)

    if data is None and side:
        tally = TiledImage(source, side, plan, _image_labeller(batch, item, progress), progress).write(
            output, chosen, claim
        )
    elif data is None:
        tally = _label_in_tiles(batch, plan, item, output, partial(claim, output), progress)
    else:
        exported = plan.write(item, data, batch.cache, progress, claim)
        tally = _tally_of(exported, data)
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
        record = OutputRecord(batch.digest_of(item), input_stamp, sha256, listed_stamp(path), own, [hashes[path]])
        dataclasses.replace(record, siblings=siblings, placing=placing_of(source, path)).write(batch.folder)
    return outcome


def _tally_of(exported: Exported, data: Data) -> Tally:
    tally = Tally()
    for labelling in exported.labellings.values():
        tally.add(labelling.stored.runs.expanded(), labelling.stored.confidence, [*exported.notes, *data.scene.notes])
    return tally


def _image_labeller(batch: Batch, item: ExportItem, progress: Progress) -> LabelTile:
    inputs = dataclasses.replace(item.inputs, stored=None)
    settings = inputs.settings(Image.kind)
    if settings.sizes or settings.regions:
        raise InputError(
            "class sizes and regions concern a whole file, and this one must be tiled; allow it more memory"
        )

    def label_tile(tile: Scene) -> tuple[Array, float | None, tuple[str, ...]]:
        labelling = labelling_of(inputs, Data(tile, None), batch.cache, progress)
        return labelling.labels, labelling.stored.confidence, labelling.notes

    return label_tile


def _label_in_tiles(
    batch: Batch, plan: ExportPlan, item: ExportItem, output: Path, claim: Callable[[Path], None], progress: Progress
) -> Tally:
    inputs = dataclasses.replace(item.inputs, stored=None)

    def label_tile(tile: Scene) -> tuple[Array, Array, tuple[str, ...]]:
        data = Data(tile, None)
        labelling = labelling_of(inputs, data, batch.cache, progress)
        return labelling.labels, confidence_of(labelling, inputs, data, batch.cache), labelling.notes

    tiled = TiledLabelling(
        source=inputs.source.path,
        settings=inputs.settings(TiledLabelling.kind),
        classes=plan.classes,
        confidence=plan.confidence,
        tile_points=batch.options.tile_points,
    )
    return tiled.write(output, partial(plan.guard.open, output, claim), label_tile, progress)
