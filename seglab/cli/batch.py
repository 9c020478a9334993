"""seglab batch"""

import sys
from argparse import Namespace
from collections import Counter
from contextlib import closing
from functools import partial
from typing import NoReturn

from tqdm import tqdm

from seglab.batch.plan import SUMMARY, Recipe, plan, tile_points_for
from seglab.batch.running import INSTALL_DASK, has_dask, run_batch
from seglab.cli.inputs import read_classes, read_settings
from seglab.core.errors import InputError
from seglab.document.project_file import SUFFIX, read_project

SOME_FAILED = 1


def _show_stage(bar: "tqdm[NoReturn]", stage: str, share: float) -> None:
    """One file can take minutes, so a terminal also shows what is being done to it."""
    if sys.stderr.isatty() and bar.postfix != stage:
        bar.set_postfix_str(stage)


def run(options: Namespace) -> int:
    inputs, project = options.inputs, None
    if inputs[0].suffix.lower() == SUFFIX:
        project, inputs = read_project(inputs[0]), inputs[1:]
    elif not options.preset:
        raise InputError(f"the first argument must be a {SUFFIX} project, unless --preset ladar is given")
    settings = read_settings(options, project.settings if project else None)
    classes = read_classes(
        options, settings, project.classes if project and settings.preset == project.settings.preset else ()
    )
    recipe = Recipe(settings, classes, (), options.confidence, options.kind, tile_points_for(options.memory))
    recipe, jobs = plan(inputs, options.output, recipe, project)
    if (options.workers or 1) > 1 and not has_dask():
        print(f"note: running in one process; for workers, {INSTALL_DASK}", file=sys.stderr)
    counts = Counter[str]()
    # The delay keeps a refusal to one line.
    with (
        tqdm(total=len(jobs), unit="file", delay=0.001, smoothing=0.1) as bar,
        closing(run_batch(recipe, jobs, options.workers, options.scheduler, partial(_show_stage, bar))) as outcomes,
    ):
        for outcome in outcomes:
            counts[outcome.status] += 1
            if outcome.note and outcome.status != "skipped":
                bar.write(
                    f"{'seglab' if outcome.status == 'failed' else 'note'}: {outcome.source}: {outcome.note}",
                    sys.stderr,
                )
            if outcome.status == "skipped":
                # Or the time remaining would be judged by files that took none.
                bar.total = len(jobs) - counts["skipped"]
            else:
                bar.update()
    print(
        f"{counts['done']} labelled, {counts['skipped']} skipped, {counts['failed']} failed; "
        f"see {options.output / SUMMARY}"
    )
    return SOME_FAILED if counts["failed"] else 0
