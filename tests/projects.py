"""Projects for tests that need no window."""

import functools
import json
import shutil
import zipfile

import numpy as np

import seglab
from seglab.core.run_lengths import RunLengths
from seglab.io.files import content_hash
from seglab.project.file import LAYERS, ProjectFile
from seglab.project.project import Project
from seglab.project.solving import solve
from seglab.project.teaching import LessonCache
from tests.scenes import ROOT, picture, save_picture

FIXTURES = ROOT / "tests/fixtures"
_SOLVED = {}


def opened(path):
    file = ProjectFile(path.absolute())
    file.adopt(file.source.read())
    return file


def pictures(folder, names="abc"):
    """A project of pictures, of which the first is painted and solved. Returns it and their truths."""
    made = [save_picture(folder / f"{name}.png", seed=n, shift=3 * n) for n, name in enumerate(names)]
    project = Project([opened(folder / f"{name}.png") for name in names])
    paint(project, project.current, made[0][1])
    prepared(project)
    return project, [truth for truth, _ in made]


def paint(project, file, seeds, *, touch_up=False):
    with project.stroke("Paint", file, touch_up=touch_up):
        project.include(np.unique(seeds).tolist())
        for class_id in np.unique(seeds[seeds > 0]).tolist():
            project.paint(file, np.flatnonzero(seeds == class_id), class_id, touch_up=touch_up)


def patch(class_id, rows, columns):
    marks = np.zeros((120, 160), np.uint8)
    marks[slice(*rows), slice(*columns)] = class_id
    return marks


def solved(project, file=None, cache=None):
    """Solve a file afresh, and store its labels."""
    file = file or project.current
    project.store(file, solve(project.inputs(file), file.source.read(), cache or LessonCache()).stored)
    return stored(file)


def prepared(project, file=None):
    """Give a file its labels, for a fixture. Each distinct problem is solved only once in a test run."""
    file = file or project.current
    key = file.sha256, project.inputs(file).fingerprint(file.kind)
    if key not in _SOLVED:
        _SOLVED[key] = solve(project.inputs(file), file.source.read(), LessonCache()).stored
    project.store(file, _SOLVED[key])


@functools.cache
def picture_result():
    """The result for `picture()` and its seeds."""
    pixels, _, seeds = picture()
    return seglab.segment(seglab.Image(pixels), seeds)


def stored(file):
    return file.labels and file.labels.runs.expanded().reshape(file.shape)


def state(project):
    """All that is the user's work. Predictions are not."""

    def of_file(file):
        layers = [runs and runs.expanded().tobytes() for runs in map(file.runs, LAYERS)]
        labels = file.labels.runs.expanded().tobytes() if file.labels and (file.done or file.is_painted) else None
        return file.path.name, file.done, file.approved, file.follows, file.invited, dict(file.sizes), layers, labels

    return [of_file(file) for file in project.files], project.classes, project.settings, project.locked, project.hidden


def copy_of_fixture(folder):
    shutil.copytree(FIXTURES / "folder", folder)
    return dict(np.load(folder / "labels.npz"))


def write_version_1(path, files, classes=(), **settings):
    """From the first release's description of its format. A file is a path, a kind and its layers by name."""
    entries = []
    with zipfile.ZipFile(path, "w") as archive:
        for number, (data, kind, layers) in enumerate(files):
            for name, values in layers.items():
                runs = RunLengths.of(values)
                with archive.open(f"{number}/{name}.npy", "w") as member:
                    np.save(member, np.column_stack([runs.lengths, runs.values]).astype("<u4"))
            entry = {"path": data.relative_to(path.parent).as_posix(), "sha256": content_hash(data), "kind": kind}
            entry |= {"shape": next(iter(layers.values())).shape, "layers": list(layers)}
            entries.append(entry | {"page": 0, "done": False, "follows": True, "view": {}})
        unmarked = {"locked": False, "hidden": False}
        manifest = {
            "format": "seglab",
            "version": 1,
            "classes": [{"id": c.id, "name": c.name, "colour": c.colour, "code": c.code} | unmarked for c in classes],
            "codes_confirmed": False,
            "settings": {"solver": "maxflow", "sizes": [], "regions": None, "preset": None, "options": {}} | settings,
            "current": 0,
            "files": entries,
        }
        archive.writestr("project.json", json.dumps(manifest))
