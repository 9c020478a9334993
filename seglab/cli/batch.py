"""seglab batch"""

import sys
from argparse import Namespace
from collections import Counter
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NoReturn

from tqdm import tqdm

from seglab.batch.cluster import INSTALL_DASK, Cluster, has_dask
from seglab.batch.plan import SUMMARY, Batch, BatchOptions, plan_batch, tile_points_for
from seglab.batch.records import in_the_way
from seglab.batch.running import run_batch
from seglab.cli.arguments import expanded
from seglab.cli.inputs import apply_classes, apply_object_rules, apply_settings, input_paths, say
from seglab.core.errors import InputError
from seglab.io.cloud.sequences import DATA_SETS, label_format
from seglab.project.project import Project
from seglab.project.storage import SUFFIX, is_project, read_project

SOME_FAILED = 1


def _show_stage(bar: tqdm[NoReturn], stage: str, share: float) -> None:
    """Show in a terminal what is being done to the current file, since one can take minutes."""
    if sys.stderr.isatty() and bar.postfix != stage:
        bar.set_postfix_str(stage)


def _say_now(note: str) -> None:
    tqdm.write(f"note: {note}", sys.stderr)


def run(options: Namespace) -> int:
    cluster = Cluster(options.workers, options.scheduler, options.wait)
    batch = _plan(options)
    if (options.workers or 1) > 1 and not has_dask():
        _say_now(f"running in one process; for workers, {INSTALL_DASK}")
    total = len(batch.plan.items)
    counts = Counter[str]()
    summaries: list[Path] = []
    # The delay keeps a refusal to one line.
    with tqdm(total=total, unit="file", delay=0.001, smoothing=0.1) as bar:
        outcomes = run_batch(batch, cluster, partial(_show_stage, bar), _say_now, summaries.append)
        with closing(outcomes):
            for outcome in outcomes:
                counts[outcome.status] += 1
                if outcome.note:
                    speaker = "seglab" if outcome.status == "failed" else "note"
                    bar.write(f"{speaker}: {outcome.source}: {outcome.note}", sys.stderr)
                if outcome.status == "skipped":
                    # Otherwise the time remaining would be judged by files that took none.
                    bar.total = total - counts["skipped"]
                else:
                    bar.update()
    if (counts["failed"] or counts["kept"]) and in_the_way(batch):
        _say_now("--overwrite replaces the files that are in the way")
    if options.format is None and (own := label_format(batch.plan.items[0].inputs.source.path)):
        _say_now(f"--format {own} writes label files where the tools of this data set expect them")
    kept = f", {counts['kept']} kept as edited" if counts["kept"] else ""
    tally = f"{counts['done']} labelled, {counts['skipped']} skipped, {counts['failed']} failed{kept}"
    print(f"{tally}; see {options.output / summaries[0].name}")
    return SOME_FAILED if counts["failed"] else 0


def _plan(options: Namespace) -> Batch:
    first, *others = inputs = expanded(options.inputs)
    if is_project(first):
        project, paths = read_project(first), others
    elif options.preset:
        project, paths = Project.blank(), inputs
        options.classes = options.classes or DATA_SETS.get(options.format)
    else:
        raise InputError(f"the first argument must be a {SUFFIX} project, unless --preset ladar is given")
    changed_kinds = apply_settings(project, options)
    say(apply_classes(project, options))
    apply_object_rules(project, options)
    batch_options = BatchOptions(
        confidence=options.confidence,
        kind=options.kind,
        tile_points=tile_points_for(options.memory),
        renewed_kinds=changed_kinds,
        format=options.format,
        object_ids=options.object_ids,
        polygons=options.polygons,
    )
    batch = plan_batch(project, paths, options.output, batch_options, other_inputs=input_paths(options))
    return batch.replacing([*in_the_way(batch), batch.folder / SUMMARY]) if options.overwrite else batch
