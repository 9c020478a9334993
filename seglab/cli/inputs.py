"""Turns the flags that the commands share into a project, so that they take the same path as the window."""

import dataclasses
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from seglab.core.classes import CLASS_PRESETS, LabelClass
from seglab.core.errors import InputError
from seglab.core.options import value_from_text
from seglab.io.annotations.class_table import read_class_table
from seglab.io.annotations.legend import name_of
from seglab.io.annotations.object_files import holds_shapes
from seglab.io.columns import label_name
from seglab.pipeline.kinds import KINDS, kind_of
from seglab.pipeline.settings import USUAL_REGIONS, Settings, checked_sizes
from seglab.project.class_edits import load_classes, matching_classes, set_background
from seglab.project.file import ProjectFile
from seglab.project.importing import import_masks, masks_in_file, notes_on, propose_legend
from seglab.project.importing_objects import import_objects, objects_for_file
from seglab.project.inputs import ProjectInputs
from seglab.project.object_edits import set_rule
from seglab.project.project import Project
from seglab.project.setting_edits import change_settings
from seglab.project.source import Data

_TABLES = {name.lower(): classes for name, classes in CLASS_PRESETS.items()}


def say(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def read_settings(options: Namespace, base: Settings | None = None) -> Settings:
    """Return the settings that the flags give, over `base`. Class sizes are left out, as they belong to a file."""
    is_new = base is None
    base = base or Settings()
    regions = options.regions
    solver = options.solver or ("potts" if regions is not None or options.solvers == "potts" else base.solver)
    is_bare = not (options.seeds or options.start or options.preset)
    if solver == "potts" and regions is None and is_new and is_bare:
        regions = USUAL_REGIONS
    settings = base.with_solver(solver)
    return dataclasses.replace(
        settings,
        regions=base.regions if regions is None else regions,
        preset=options.preset or base.preset,
        options={**settings.options, **{name: value_from_text(text) for name, text in options.set}},
    )


def read_sizes(options: Namespace) -> dict[int, tuple[float, float]]:
    if len(dict(options.size)) < len(options.size):
        raise InputError("--size is given twice for one class")
    return checked_sizes(dict(options.size))


def input_paths(options: Namespace) -> list[Path]:
    """Return every file that a flag names to be read."""
    paths = [options.input, options.seeds, options.start, options.truth, options.instances]
    if options.classes and options.classes.lower() not in _TABLES:
        paths.append(Path(options.classes))
    return [path for path in paths if path is not None]


def apply_settings(project: Project, options: Namespace) -> tuple[str, ...]:
    """Give the project the flags' settings, and return the kinds of scene for which that changes anything."""
    before = ProjectInputs(project)
    change_settings(project, read_settings(options, project.settings))
    after = ProjectInputs(project)
    return tuple(kind for kind in KINDS if before.settings_digest(kind, False) != after.settings_digest(kind, False))


def apply_classes(project: Project, options: Namespace) -> list[str]:
    """Apply --classes and --background, and return a note on each role that has a class only by its id."""
    notes: list[str] = []
    if options.classes:
        table = _TABLES.get(options.classes.lower()) or read_class_table(Path(options.classes), notes.append)
        unused = project.classes
        load_classes(project, table)
        listed = {entry.id for entry in project.classes}
        project.define("", [entry for entry in unused if entry.id not in listed and not project.settings.preset])
        notes += _unmatched_roles(project, table)
    for class_id in options.background:
        set_background(project, class_id, True)
    return notes


def project_of_file(options: Namespace, settings: Settings) -> tuple[Project, Data, list[str]]:
    """Return a project of the input with its marks and any truth, the input's data, and notes."""
    sizes = read_sizes(options)
    dataclasses.replace(settings, sizes=sizes).check()
    file = ProjectFile(options.input, options.kind, options.page or 0)
    data = file.source.read()
    # The other pages of a stack may have the strokes.
    file.follows = data.scene.pages > 1
    file.adopt(data)
    # A project leaves out what is for other kinds of file. Here there are no others, so it is a mistake.
    settings.check_for(data.scene)
    for name in kind_of(data.scene).refused_settings & set(settings.graph.changes()):
        raise InputError(f"the graph setting '{name}' does not apply to {data.scene.kind}s")
    project = Project([file])
    change_settings(project, settings)
    notes = apply_classes(project, options)
    file.sizes = sizes
    for layer, path in (("start", options.start), ("seeds", options.seeds), ("truth", options.truth)):
        if path:
            notes += _import(project, data, path, layer, options)
    if options.instances:
        notes += _import_instances(project, data, options.instances, options)
    return project, data, notes


def _import_instances(project: Project, data: Data, path: Path, options: Namespace) -> list[str]:
    """Import --instances, with classes from --start, or else from any that the cloud has."""
    if path.suffix.lower() == ".label" and not options.start:
        return _import(project, data, path, "start", options)
    notes = []
    if not options.start and (name := label_name(data.scene.fields)) and data.scene.fields[name].any():
        notes = _import(project, data, options.input, "start", Namespace(**vars(options) | {"field": name}))
    return [*notes, *_import_objects(project, data, path, "start", options)]


def _import(project: Project, data: Data, path: Path, layer: str, options: Namespace) -> list[str]:
    if holds_shapes(path, data.scene.kind):
        return _import_objects(project, data, path, layer, options)
    zero = None if layer == "seeds" and (options.start or options.truth) else options.zero
    found = masks_in_file(path, project.current.source, data, options.field)
    legend = propose_legend(project, found, layer, zero)
    problems = import_masks(project, found, layer, legend)
    notes = notes_on(project, found, layer, legend)
    if legend.is_guess:
        other = "unlabelled" if legend.zero == "background" else "background"
        notes[-1] += f"; if {name_of(legend.blank)} means {other}, add --zero {other}"
    return [*notes, *problems]


def _import_objects(project: Project, data: Data, path: Path, layer: str, options: Namespace) -> list[str]:
    imported = objects_for_file(path, project.current.source, data, options.field)
    notes = [*import_objects(project, imported, layer), *imported.notes]
    if not options.classes and any(one.code is None for one in imported.categories):
        notes.append(
            f"{path.name} has no class numbers, so these hold for it alone; --classes makes them the same for all"
        )
    return notes


def apply_object_rules(project: Project, options: Namespace) -> None:
    """Apply --split and --min-size. A minimum size for one class overrides that for all."""
    class_ids = {entry.id for entry in project.classes} | set(range(1, (project.settings.regions or 0) + 1))
    for class_id in (*options.split, *(class_id for class_id, _ in options.min_size)):
        if class_id is not None and class_id not in class_ids:
            raise InputError(f"there is no class {class_id}; the classes are {', '.join(map(str, sorted(class_ids)))}")
    for class_id, size in sorted(options.min_size, key=lambda pair: pair[0] is not None):
        for one in class_ids if class_id is None else [class_id]:
            set_rule(project, one, min_size=size)
    for class_id in options.split:
        set_rule(project, class_id, split=True)


def _unmatched_roles(project: Project, table: tuple[LabelClass, ...]) -> list[str]:
    role_ids = project.settings.role_ids()
    matches = matching_classes(role_ids, table)
    by_id = {entry.id: entry for entry in table}
    return [
        f"the preset's {role.name} is class {class_id}, '{by_id[class_id].name}', "
        f"with the export code {by_id[class_id].export_code}"
        for role, class_id in role_ids.items()
        if role not in matches and class_id in by_id
    ]
