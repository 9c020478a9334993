"""The library's readers of label and object files."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.io.annotations.legend import Context, Zero, legend_for
from seglab.io.annotations.masks import Mask, covers_pages, read_mask
from seglab.io.annotations.object_files import holds_shapes
from seglab.io.files import PathLike, identity_of
from seglab.objects.objects import Objects
from seglab.project.importing_objects import class_runs, classes_for, objects_for_file
from seglab.project.project import Project
from seglab.project.source import Data, Source
from seglab.scenes.scene import Scene

_last_stack: dict[object, list[Mask]] = {}


def load_labels(
    path: PathLike,
    scene: Scene,
    field: str | None = None,
    *,
    zero: Zero | None = None,
    classes: Iterable[LabelClass] = (),
) -> Array:
    """Return class ids for a scene's elements, to use as seeds, as truth or as a labelling to correct.

    path: a mask; a `.npy`, `.label`, `_lidarseg.bin` or text list of integers; or a cloud or table.
    field: of a cloud or table. By default its classification.
    zero: "background" or "unlabelled": what 0 means in a file that seglab did not write. By default it is
        background in a black and white mask, or where 255 marks the unlabelled, and otherwise unlabelled.
    classes: a mask's colours are matched to theirs.

    Returns uint16 in the scene's shape. What was decided is logged as a warning, by the logger `seglab`.
    The instance ids of a `.label` go with the array, to `save` or through `segment(start=...)`.

    >>> import numpy as np, seglab
    >>> np.savetxt("seeds.txt", [1, 0, 2], "%d")
    >>> seglab.load_labels("seeds.txt", seglab.Cloud(np.eye(3))).tolist()
    [1, 0, 2]
    >>> seglab.load_labels("seeds.txt", seglab.Cloud(np.eye(3)), zero="background").tolist()
    [2, 1, 3]
    """
    path, classes = Path(path), tuple(classes)
    if holds_shapes(path, scene.kind):
        return load_objects(path, scene).labels
    mask = read_mask(path, scene, field)
    legend = legend_for([mask, *_other_pages(path, scene)], Context(zero=zero, classes=classes))
    log_notes(path, [*mask.notes_given(legend.ids), legend.in_words(classes)])
    if mask.point_labels and not mask.is_picture:
        return mask.point_labels.as_array()
    return mask.labels(legend.ids).expanded().reshape(scene.shape)


def load_objects(path: PathLike, scene: Scene, field: str | None = None) -> Objects:
    """Return a scene's objects, with their `labels` and `classes`.

    path: COCO, labelme or YOLO; a `.label`; an instance mask; or a cloud, whose `field` holds the ids.
        The objects of the last two are class 2, on a background of class 1.

    Given to `save` with those labels, they are written with all that their file said of them.

    >>> import numpy as np, seglab
    >>> scene, labels = seglab.Image(np.eye(3)), [[2, 1, 2], [1, 1, 1], [1, 1, 1]]
    >>> named = [seglab.LabelClass(1, background=True), seglab.LabelClass(2, "Star")]
    >>> objects = seglab.load_objects(seglab.save("stars.json", scene, labels, classes=named)[0], scene)
    >>> len(objects), objects.classes[-1].name
    (2, 'Star')
    """
    path = Path(path)
    if path.suffix.lower() == ".label":
        mask = read_mask(path, scene)
        assert mask.point_labels is not None
        return Objects(scene, mask.point_labels.object_ids(mask.point_labels.classes), mask.point_labels.classes)
    imported = objects_for_file(path, Source(scene.path or Path(scene.name)), Data(scene, None), field)
    found, project = imported.found[0].annotated, Project.blank()
    log_notes(path, found.notes)
    class_ids, background = classes_for(project, [*imported.categories, *found.categories.values()])
    labels = class_runs(found, class_ids, background).expanded()
    return Objects(scene, found.ids.expanded(), labels, classes=project.classes, extras=found.extras)


def _other_pages(path: Path, scene: Scene) -> list[Mask]:
    """Return the masks of all a stack's pages, so that one legend can cover them."""
    if not covers_pages(path, scene):
        return []
    key = identity_of(path), scene.shape
    if key not in _last_stack:
        masks = []
        for page in range(scene.pages):
            # Pages may differ in size.
            with suppress(InputError):
                masks.append(read_mask(path, scene, page=page))
        _last_stack.clear()
        _last_stack[key] = masks
    return _last_stack[key]


def log_notes(path: Path, notes: Iterable[str]) -> None:
    for note in dict.fromkeys(filter(None, notes)):
        logging.getLogger("seglab").warning("%s: %s", path.name, note)
