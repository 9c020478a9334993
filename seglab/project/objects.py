"""From a file's labels to its objects."""

from typing import TYPE_CHECKING

import numpy as np

from seglab.core.arrays import Array, count_labels
from seglab.core.point_labels import PointLabels
from seglab.core.progress import Progress, silent
from seglab.objects.finding import NO_OBJECT, Rule, find_ids, slivers
from seglab.objects.objects import Objects
from seglab.pipeline.kinds import kind_of
from seglab.project.inputs import Inputs
from seglab.scenes.scene import Scene

if TYPE_CHECKING:
    from seglab.project.solving import Labelling


def objects_of(
    labelling: "Labelling", inputs: Inputs, scene: Scene, progress: Progress = silent, *, only_made: bool = False
) -> Objects:
    """Those that were made, imported or marked as done stand. The rest are found by each class's rule."""
    labels, options = labelling.labels, inputs.settings(scene.kind).graph
    is_settled = inputs.done and inputs.settled_objects is not None
    source = inputs.point_labels(len(labels))
    made = (
        inputs.settled_objects.expanded()
        if inputs.settled_objects and is_settled
        else _made_ids(labels, inputs, source)
    )
    shared = inputs.shared
    rules = {
        class_id: Rule(is_counted=False) if only_made or is_settled else shared.object_rules.get(class_id, Rule())
        for class_id in labelling.stored.runs.ids - shared.without_objects
    }
    ids = find_ids(
        kind_of(scene).geometry_of(scene, options),
        labels,
        rules,
        made,
        progress,
        reserved=source.instances if source else None,
    )
    objects = Objects(scene, ids, labels, options, extras=inputs.object_extras)
    if source and (classless := source.instances_for(labels) * (labels == 0)).any():
        objects.classless_ids = classless
    return objects


def has_imported_objects(inputs: Inputs) -> bool:
    return bool(inputs.label_file or inputs.instances or (inputs.made_objects and 0 in inputs.object_extras))


def without_fringes(labels: Array, inputs: Inputs, scene: Scene) -> Array:
    """A solve may give a class to a sliver round an object that the user has fixed. That goes to the background."""
    background = inputs.shared.background
    if not (background and inputs.made_objects and "touch_ups" in inputs.marks):
        return labels
    touched_up = inputs.marks["touch_ups"].expanded() > 0
    fixed = inputs.made_objects.expanded() * touched_up
    fixed[fixed == NO_OBJECT] = 0
    is_free = ~touched_up
    for name in inputs.marks.keys() - {"touch_ups"}:
        marks = inputs.marks[name].expanded()
        is_free &= (marks == 0) if name != "start" else (marks != labels.ravel())
    geometry, labels = kind_of(scene).geometry_of(scene, inputs.settings(scene.kind).graph), labels.flatten()
    for class_id in set(np.flatnonzero(count_labels(labels)).tolist()) - {0, background}:
        fringe, _ = slivers(geometry, (labels == class_id) | (fixed > 0), fixed)
        labels[fringe[is_free[fringe]]] = background
    return labels


def _made_ids(labels: Array, inputs: Inputs, source: PointLabels | None) -> Array | None:
    """With those of a data set's label file under them."""
    made = inputs.made_objects.expanded() if inputs.made_objects else None
    if source is None:
        return made
    imported = source.object_ids(labels)
    return imported if made is None else np.where(made > 0, made, imported)
