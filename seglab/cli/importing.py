"""seglab import"""

from argparse import Namespace

from seglab.cli.arguments import expanded
from seglab.cli.inputs import say
from seglab.core.errors import InputError
from seglab.export.guard import Guard
from seglab.project.importing import new_project
from seglab.project.importing_objects import import_objects, objects_for_files, project_of_data_set
from seglab.project.storage import SUFFIX, is_project, save_project


def run(options: Namespace) -> int:
    if not is_project(options.output):
        raise InputError(f"{options.output}: the name of a project ends in {SUFFIX}")
    guard = Guard()
    guard.check(options.output)
    if options.inputs or options.source.is_dir():
        notes: list[str] = []
        project = new_project(expanded(options.inputs) or [options.source], say=notes.append if options.inputs else str)
        imported = objects_for_files(options.source, [file.source for file in project.files], options.field)
        notes += [*imported.problems, *import_objects(project, imported, "start"), *imported.notes]
    else:
        project, notes = project_of_data_set(options.source)
    save_project(project, options.output, check=guard.check)
    say(notes)
    with_objects = sum(file.made_objects is not None for file in project.files)
    print(f"{options.output}: {len(project.files):,} files, {with_objects:,} with imported objects")
    return 0
