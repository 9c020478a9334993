"""seglab info"""

import json
from argparse import Namespace
from typing import Any

from seglab.document.project import Project
from seglab.document.project_file import SUFFIX, read_project
from seglab.formats.readers import load
from seglab.scenes.cloud import Cloud
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene
from seglab.scenes.table import Network, Table


def run(options: Namespace) -> int:
    if options.input.suffix.lower() == SUFFIX:
        facts = _of_project(read_project(options.input))
    else:
        facts = _of_scene(load(options.input, options.kind, page=options.page))
    if options.json:
        print(json.dumps({"path": str(options.input), **facts}, indent=2))
        return 0
    for name, value in facts.items():
        if value != []:
            print(f"{name + ':':11}{', '.join(map(str, value)) if isinstance(value, list) else value}")
    return 0


def _of_scene(scene: Scene) -> dict[str, Any]:
    facts = {"kind": scene.kind, "shape": list(scene.shape), "elements": scene.size, "valid": scene.valid_count}
    if isinstance(scene, Image):
        facts |= {
            "bands": scene.band_count,
            "alpha": scene.alpha,
            "dtype": str(scene.pixels.dtype),
            "pages": scene.pages,
        }
    elif isinstance(scene, Cloud):
        finite = scene.xyz if scene.valid is None else scene.xyz[scene.valid]
        facts |= {"min": finite.min(axis=0).tolist(), "max": finite.max(axis=0).tolist()} if len(finite) else {}
        facts |= {"fields": list(scene.fields)}
    elif isinstance(scene, Table):
        facts |= {"features": scene.columns, "fields": list(scene.fields)}
    elif isinstance(scene, Network):
        facts |= {"edges": scene.weights.nnz // 2}
    return facts | {"notes": scene.notes}


def _of_project(project: Project) -> dict[str, Any]:
    return {
        "kind": "project",
        "solver": project.settings.solver,
        "classes": [f"{label.id} {label.name}" for label in project.classes],
        "files": [str(sheet.path) for sheet in project.sheets],
        "painted": [str(sheet.path) for sheet in project.sheets if sheet.is_painted],
        "missing": [str(sheet.path) for sheet in project.sheets if not sheet.path.exists()],
    }
