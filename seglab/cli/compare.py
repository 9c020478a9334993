"""seglab compare"""

import dataclasses
import json
from argparse import Namespace
from collections import deque
from typing import Any

import numpy as np

from seglab.cli.inputs import input_paths, project_of_file, read_settings, say
from seglab.core.errors import InputError
from seglab.core.options import value_from_text
from seglab.export.guard import Guard
from seglab.io.files import check_folder
from seglab.io.writers import completed
from seglab.pipeline.settings import Settings
from seglab.project.solving import run_arguments
from seglab.project.teaching import LessonCache
from seglab.render.views import view_of
from seglab.scenes.scene import Scene
from seglab.solvers.registry import METHODS, solver_named
from seglab.study.comparison import Report, compare
from seglab.study.experiments import experiment_named
from seglab.study.report import ReportPaths, write_report
from seglab.study.runs import Run, ablation_runs, run_of
from seglab.study.tables import summary

# An experiment brings its own data and settings.
_NOT_WITH_AN_EXPERIMENT = (
    "input", "seeds", "truth", "start", "zero", "field", "regions", "size", "preset", "set", "classes", "background",
    "solvers", "vary", "ingredients", "page", "kind",
)  # fmt: skip


def run(options: Namespace) -> int:
    guard = _guard(options)
    if options.experiment is not None:
        experiment = experiment_named(options.experiment)
        if given := [name for name in _NOT_WITH_AN_EXPERIMENT if getattr(options, name)]:
            flag = "INPUT" if given[0] == "input" else f"--{given[0]}"
            raise InputError(f"an experiment has its own data and settings, so it takes no {flag}")
        project = experiment.project()
        data = project.current.source.read()
        notes = [experiment.look_for]
        base = project.settings
        runs = experiment.runs(base)
    elif options.input is None:
        raise InputError("give an INPUT, or --experiment NAME (see seglab compare --help)")
    else:
        settings = read_settings(options)
        shared = dataclasses.replace(settings, options=settings.shared_options())
        project, data, notes = project_of_file(options, shared)
        base = project.inputs(project.current).settings(data.scene.kind)
        runs = _runs(options, dataclasses.replace(base, options=settings.options), data.scene)
    marks = run_arguments(project.inputs(project.current), data.scene, LessonCache()).marks
    truth = project.current.runs("truth")
    true_labels = truth.expanded() if truth else None
    deque(compare(data.scene, marks, base, runs, truth=true_labels), maxlen=0)
    if not any(one.final for one in runs):
        raise InputError(runs[0].refusal)
    found = np.array([class_id for one in runs for class_id in one.shares], np.uint16)
    classes = completed(project.classes, found)
    rows = summary(runs, {entry.id: entry.name for entry in classes})
    say(notes)
    print(json.dumps(rows, indent=2) if options.json else _table(rows))
    if options.output:
        report = Report(view_of(data.scene), None, runs, classes, marks.seeds, true_labels)
        write_report(ReportPaths.of(options.output), guard, report)
    return 0


def _guard(options: Namespace) -> Guard:
    """Return the report's guard, checked. A file that was not named is replaced only if it is an earlier report's."""
    guard = Guard.of_inputs(input_paths(options))
    if options.output is None:
        return guard
    check_folder(options.output)
    paths = ReportPaths.of(options.output)
    guard = guard.replacing([options.output, *paths.of_an_earlier_report()])
    for path in paths:
        guard.check(path)
    return guard


def _runs(options: Namespace, settings: Settings, scene: Scene) -> list[Run]:
    default = [settings.solver] if options.vary or options.ingredients or settings.regions else METHODS
    solvers = [solver_named(name.strip()).name for name in options.solvers.split(",")] if options.solvers else default
    bases = [dataclasses.replace(settings, solver=solver) for solver in solvers]
    if options.ingredients:
        return [one for base in bases for one in ablation_runs(base, base.solver, scene)]
    name, values = options.vary or ("", "")
    changes = [{name: value_from_text(text)} for text in values.split(",")] if name else [{}]
    return [run_of(base, base.solver, **change) for base in bases for change in changes]


def _table(rows: list[dict[str, Any]]) -> str:
    keys = [key for key in rows[0] if not key.startswith(("share ", "IoU "))]
    cells = [keys, *([_text(row[key]) for key in keys] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join("  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip() for line in cells)


def _text(value: object) -> str:
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
