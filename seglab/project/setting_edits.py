"""Changing a project's settings, and giving it the classes that they need."""

import dataclasses
from typing import Any

from seglab.base.preset import Role
from seglab.core.classes import distinctly_coloured, is_standard
from seglab.pipeline.kinds import KINDS, PRESETS
from seglab.pipeline.settings import PRESET_OPTIONS, USUAL_REGIONS, Settings
from seglab.project.class_edits import free_ids, matching_classes, with_own_code
from seglab.project.file import ProjectFile
from seglab.project.project import Project


def change_settings(project: Project, settings: Settings, title: str = "Change settings") -> None:
    """Set the project's settings. A value that is out of range is refused, and a default one is not stored."""
    settings.check_values()
    before = project.settings
    settings = dataclasses.replace(settings, options=settings.changed_options())
    with project.step(title):
        if settings.regions != before.regions:
            settings = dataclasses.replace(settings, region_ids=())
            _find_regions_anew(project, settings.regions)
        project.assign("", project, settings=settings)
        # A role whose class the user has deleted stays without one, until it is turned on again.
        cast_roles(project, [role for role in settings.role_ids() if role not in before.role_ids()])


def set_option(project: Project, name: str, value: Any) -> None:
    settings = project.settings
    change_settings(project, dataclasses.replace(settings, options={**settings.options, name: value}))


def set_published(project: Project, published: bool) -> None:
    """Turn all of seglab's additions to the solver off, or on again."""
    change_settings(project, project.settings.as_published(published))


def adopt_settings(project: Project, file: ProjectFile, chosen: Settings) -> None:
    """Give the project the settings of one run of a comparison on this file."""
    settings = project.settings
    foreign = KINDS[file.kind].refused_settings if file.kind else ()
    options = {name: value for name, value in settings.options.items() if name in foreign} | dict(chosen.options)
    regions = chosen.regions or (settings.regions if chosen.method.finds_regions else None)
    with project.step("Adopt a result", file):
        change_settings(project, dataclasses.replace(settings, solver=chosen.solver, regions=regions, options=options))
        if chosen.sizes != file.sizes:
            project.set_sizes(file, chosen.sizes)


def set_solver(project: Project, solver: str) -> None:
    settings = project.settings.with_solver(solver)
    regions = settings.regions if settings.method.finds_regions else None
    has_guidance = settings.preset or any(file.is_painted or file.label_file for file in project.files)
    if settings.method.finds_regions and not (regions or has_guidance):
        regions = USUAL_REGIONS
    change_settings(project, dataclasses.replace(settings, regions=regions), "Change solver")


def set_regions(project: Project, count: int | None) -> None:
    settings = _without_preset(project.settings) if count else project.settings
    change_settings(project, dataclasses.replace(settings, regions=count), "Change regions")


def set_preset(project: Project, preset: str | None) -> None:
    settings = _without_preset(project.settings)
    if preset:
        settings = dataclasses.replace(settings, preset=preset, regions=None)
    change_settings(project, settings, "Change preset")


def reset_settings(project: Project) -> None:
    """Reset the options in the solver's panel. The solver, and the options chosen elsewhere, stay."""
    settings = project.settings
    kept = {name: value for name, value in settings.options.items() if name in (*PRESET_OPTIONS, "up", "everywhere")}
    change_settings(project, dataclasses.replace(settings, options=kept), "Reset settings")


def cast_roles(project: Project, roles: list[Role]) -> None:
    """Give each role the class that it had, or the one that stands for it, or a new one. No strokes change class."""
    settings = project.settings
    if not roles or settings.preset is None:
        return
    role_ids = {name: class_id for name, class_id in settings.roles.items() if project.class_of(class_id)}
    free = [entry for entry in project.classes if entry.id not in role_ids.values()]
    matches = matching_classes(PRESETS[settings.preset].roles, free, codes_confirmed=project.codes_confirmed)
    role_ids = {role.name: match.id for role, match in matches.items() if role in roles} | role_ids
    in_files = {class_id for file in project.files for class_id in file.class_ids()}
    for role in roles:
        if role.name not in role_ids:
            role_ids[role.name] = _add_class_for(project, role, taken=in_files | set(role_ids.values()))
    _release_codes(project, set(role_ids.values()))
    project.assign("", project, settings=dataclasses.replace(settings, roles={**settings.roles, **role_ids}))


def _add_class_for(project: Project, role: Role, taken: set[int]) -> int:
    added = role.default_class
    holder = project.class_of(added.id)
    if added.id in taken or (holder and holder.is_named):
        added = dataclasses.replace(added, id=next(free_ids(project, besides=taken)), code=added.export_code)
    others = [entry for entry in project.classes if entry.id != added.id]
    if any(entry.export_code == added.export_code and is_standard(entry) for entry in others):
        added = with_own_code(added, others)
    project.define("", distinctly_coloured([added], others))
    return added.id


def _release_codes(project: Project, role_ids: set[int]) -> None:
    """Give a spare export code to each class whose id is a role's code, unless that id was imported."""
    imported = {class_id for file in project.files if (start := file.runs("start")) for class_id in start.ids}
    role_codes = {entry.export_code for entry in project.classes if entry.id in role_ids}
    for entry in project.classes:
        if entry.code is None and entry.id in role_codes - role_ids - imported and not is_standard(entry):
            others = [other for other in project.classes if other.id != entry.id]
            project.define("", [with_own_code(entry, others)])


def _find_regions_anew(project: Project, count: int | None) -> None:
    """Drop the regions that were kept for their merges, so that `count` new ones are found."""
    for file in project.files:
        if file.keeps_regions and not file.done and (file is project.current or not file.is_painted):
            project.replace_layer(file, "start", None)
            project.assign("", file, keeps_regions=False)
    if count and len(project.classes) < count:
        project.include(range(1, count + 1))


def _without_preset(settings: Settings) -> Settings:
    options = {name: value for name, value in settings.options.items() if name not in PRESET_OPTIONS}
    return dataclasses.replace(settings, preset=None, options=options)
