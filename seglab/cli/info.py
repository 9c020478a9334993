"""seglab info"""

import json
from argparse import Namespace
from typing import Any

from seglab.io.readers import load
from seglab.project.inputs import ProjectInputs, Status
from seglab.project.project import Project
from seglab.project.storage import is_project, read_project
from seglab.scenes.scene import Scene


def run(options: Namespace) -> int:
    if is_project(options.input):
        facts = _of_project(read_project(options.input))
    else:
        facts = _of_scene(load(options.input, options.kind, page=options.page or 0))
    if options.json:
        print(json.dumps({"path": str(options.input), **facts}, indent=2))
        return 0
    for name, value in facts.items():
        if value != []:
            print(f"{name + ':':13}{', '.join(map(str, value)) if isinstance(value, list) else value}")
    return 0


def _of_scene(scene: Scene) -> dict[str, Any]:
    facts = {"kind": scene.kind, "shape": list(scene.shape), "elements": scene.size, "valid": scene.valid_count}
    return facts | scene.facts() | {"notes": scene.notes}


def _of_project(project: Project) -> dict[str, Any]:
    shared = ProjectInputs(project)
    files = project.files
    return {
        "kind": "project",
        "solver": project.settings.solver,
        "classes": [f"{entry.id} {entry.name}" for entry in project.classes],
        "files": [str(file.path) for file in files],
        "painted": [str(file.path) for file in files if file.is_painted],
        "out_of_date": [str(file.path) for file in files if shared.of(file).status is Status.OUT_OF_DATE],
        "done": [str(file.path) for file in files if file.done],
        "missing": [str(file.path) for file in files if not file.path.exists()],
    }
