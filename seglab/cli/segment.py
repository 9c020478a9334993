"""seglab segment"""

import dataclasses
import json
from argparse import Namespace
from collections import Counter
from typing import Any

import numpy as np

from seglab.cli.inputs import (
    apply_classes,
    apply_object_rules,
    apply_settings,
    input_paths,
    project_of_file,
    read_settings,
    read_sizes,
    say,
)
from seglab.core.errors import InputError
from seglab.export.guard import Guard
from seglab.export.plan import Choices, Exported, guard_of, plan_for_file
from seglab.export.writing import allowing_named
from seglab.io.files import check_folder, discard_drafts
from seglab.io.writers import choose_format
from seglab.pipeline.result import Record
from seglab.pipeline.scoring import Scorer, Scores, scorable
from seglab.project.inputs import Renewal
from seglab.project.project import Project
from seglab.project.solving import labelling_of
from seglab.project.source import Data
from seglab.project.storage import is_project, read_project, save_project
from seglab.project.teaching import LessonCache

# The figures of labels that no solver made, or that were stored without any.
_NO_RECORD = {field.name: None for field in dataclasses.fields(Record)} | {"iteration": 0, "seconds": 0.0}


def run(options: Namespace) -> int:
    check_folder(options.output)
    if is_project(options.input):
        project, renewal, notes = _open_project(options)
        data = project.current.source.read()
    else:
        project, data, notes = project_of_file(options, read_settings(options))
        renewal = Renewal.ASKED
    apply_object_rules(project, options)
    guard = guard_of(project, *input_paths(options), how_to_replace=", or add --overwrite-input")
    write = _write_project if is_project(options.output) else _export
    exported = write(options, project, data, renewal, guard)
    report = _report(options, project, data, exported, [*data.scene.notes, *notes, *exported.notes])
    if options.json:
        print(json.dumps(report, indent=2))
    else:
        _print(report, project)
    return 0


def _open_project(options: Namespace) -> tuple[Project, Renewal, list[str]]:
    """Return the project with the flags applied, its renewal, and notes. A changed setting asks for a solve."""
    if options.seeds or options.start or options.truth or options.instances:
        raise InputError(
            "a project holds its own seeds and labels, so it takes no --seeds, --start, --truth or --instances"
        )
    project = read_project(options.input)
    if options.page is not None:
        project.current = project.page_of(project.current, options.page)
    file = project.current
    changed = file.kind in apply_settings(project, options)
    notes = apply_classes(project, options)
    if (sizes := read_sizes(options)) and sizes != file.sizes:
        changed = True
        file.sizes = sizes
    dataclasses.replace(project.settings, sizes=file.sizes if changed else {}).check()
    return project, Renewal.ASKED if changed else Renewal.NONE, notes


def _export(options: Namespace, project: Project, data: Data, renewal: Renewal, guard: Guard) -> Exported:
    scene = data.scene
    chosen = choose_format(options.output, scene.kind, options.format)
    whole_stack = scene.pages > 1 and (options.all_pages or (chosen.holds_pages and options.page is None))
    if whole_stack and options.size:
        for page in range(scene.pages):
            project.page_of(project.current, page).sizes = project.current.sizes
    plan = plan_for_file(
        project,
        options.output,
        Choices(options.format, options.confidence, options.object_ids, options.polygons),
        renewal=renewal,
        guard=allowing_named(guard, options.output, chosen, project.classes, even_inputs=options.overwrite_input),
        whole_stack=whole_stack,
    )
    (item,) = plan.items
    discard_drafts(plan.paths())
    exported = plan.write(item, data, LessonCache())
    if scene.pages > 1 and not whole_stack and options.page is None:
        exported.notes.append(
            f"{scene.name} has {scene.pages} pages, and this is only one; a .tif of classes or a batch takes them all"
        )
    return exported


def _write_project(options: Namespace, project: Project, data: Data, renewal: Renewal, guard: Guard) -> Exported:
    """Write the whole project, with up-to-date labels for its current file."""
    guard = guard.replacing([options.output], even_inputs=options.overwrite_input)
    guard.check(options.output)
    file = project.current
    labelling = labelling_of(project.inputs(file, renewal), data, LessonCache())
    file.adopt(data)
    project.store(file, labelling.stored)
    save_project(project, options.output, check=guard.check)
    return Exported([options.output], {file.page: labelling}, list(labelling.notes))


def _report(options: Namespace, project: Project, data: Data, exported: Exported, notes: list[str]) -> dict[str, Any]:
    labelling = exported.labelling
    solve = labelling.stored.report
    report = {
        "input": str(options.input),
        "outputs": list(map(str, exported.paths)),
        "solver": solve.solver if solve else project.settings.solver,
        **(dataclasses.asdict(solve.record) if solve else _NO_RECORD),
        "converged": solve.converged if solve else None,
        "shares": _shares(exported),
        "pages": len(exported.labellings),
        "notes": notes,
        "parameters": solve.parameters if solve else {},
        "stored": not any(one.renewed for one in exported.labellings.values()),
    }
    if exported.counts is not None:
        report["objects"] = exported.counts
    if scores := _scores(project, data, exported):
        unseeded = scores.unseeded
        report |= {"accuracy": scores.accuracy, "iou": scores.iou}
        report |= {"accuracy_unseeded": unseeded and unseeded.accuracy, "iou_unseeded": unseeded and unseeded.iou}
    return report


def _shares(exported: Exported) -> dict[int, float]:
    counts = Counter[int]()
    for labelling in exported.labellings.values():
        runs = labelling.stored.runs
        counts.update(dict(enumerate(np.bincount(runs.values, runs.lengths).tolist())))
    labelled = counts.total() - counts[0]
    return {class_id: count / labelled for class_id, count in sorted(counts.items()) if class_id and count}


def _scores(project: Project, data: Data, exported: Exported) -> Scores | None:
    scorer = None
    for file in project.files:
        truth, painted = file.runs("truth"), file.painted_runs()
        if truth and file.path == project.current.path and file.page in exported.labellings:
            scorer = scorer or Scorer()
            labels = exported.labellings[file.page].stored.runs.expanded()
            valid = (data if file.page == data.scene.page else file.source.read()).scene.valid
            scorer.add(labels, scorable(truth.expanded(), valid), painted.expanded() if painted else None)
    return scorer.scores() if scorer else None


def _print(report: dict[str, Any], project: Project) -> None:
    say(report["notes"])
    if report["stored"]:
        figures = "the project's stored labels"
    elif report["energy"] is None:
        figures = "as drawn"
    else:
        figures = f"energy {report['energy']:.6g} after {report['iteration']} iterations, {report['seconds']:.2f} s"
        figures += "" if report["converged"] else ", stopped at its iteration limit"
    if report["pages"] > 1:
        figures = f"{report['pages']} pages"
    if "accuracy" in report:
        figures += f", accuracy {report['accuracy']:.2%}"
    if report.get("accuracy_unseeded") is not None:
        figures += f", or {report['accuracy_unseeded']:.2%} without the seeds"
    print(f"{', '.join(report['outputs'])}: {figures}")
    for class_id, share in report["shares"].items():
        label_class = project.class_of(class_id)
        count = f": {report['objects'][class_id]:,} objects" if class_id in report.get("objects", ()) else ""
        print(f"{share:8.1%}  {label_class.name if label_class else f'class {class_id}'}{count}")
