"""Fixes in a project. Each is stored as a touch-up, with a record of which part is its dab and which its patch."""

from functools import partial

import numpy as np

from seglab.base.marks import Painted
from seglab.core.arrays import Array
from seglab.core.run_lengths import RunLengths
from seglab.corrections.correction import Correction
from seglab.pipeline.result import Margins
from seglab.project.file import ProjectFile
from seglab.project.project import Project
from seglab.scenes.scene import Scene


def correction_for(
    project: Project, file: ProjectFile, scene: Scene, labels: Array, dab: Painted, margins: Margins | None
) -> Correction:
    """Return what a dab of one class asks for. It refers to nothing that later edits change.

    Locked and hidden classes stay. So do strokes, earlier dabs and touch-ups, except where this dab lies on them.
    """
    class_id, covered = int(dab.ids[0]), RunLengths.sparse(dab.elements, dab.ids, scene.size)
    taught = file.teaching_runs()
    marks = Painted(*taught.where_empty(covered).nonzero()) if taught else Painted.of(None, scene)
    touch_ups = file.runs("touch_ups")
    by_hand = touch_ups and touch_ups.where_empty(file.runs("patches")).where_empty(file.runs("dabs"))
    if by_hand and np.mean((by_hand.at(dab.elements) > 0) & (labels[dab.elements] != class_id)) > 0.5:
        # The dab says that a touch-up itself is wrong.
        by_hand = None
    kept = [runs for runs in (by_hand and by_hand.where_empty(covered), file.runs("frozen")) if runs]
    is_protected = partial(_is_protected, labels, kept, list(project.hidden - {class_id}))
    settings = project.inputs(file).settings(scene.kind)
    marks = marks if scene.valid is None else marks.where(scene.valid[marks.elements])
    return Correction(scene, labels, class_id, marks, settings, margins, is_protected)


def apply_fix(project: Project, title: str, file: ProjectFile, class_id: int, dab: Array, patch: Array) -> None:
    """Give a dab and its patch a class, as one undo step. The labels follow at once, and nothing is solved."""
    with project.step(title, file), project.labels_keep_up([file]), project.stroke(title, file, touch_up=True):
        # A stroke that the dab contradicts must not go on teaching.
        project.paint(file, dab[~np.isin(file.layers["seeds"].at(dab), [0, class_id])], 0)
        project.paint(file, np.union1d(dab, patch), class_id, touch_up=True)
        for name, elements in (("dabs", dab), ("patches", np.setdiff1d(patch, dab, assume_unique=True))):
            project.history.record(file.layers[name].paint(elements, class_id))


def _is_protected(labels: Array, kept: list[RunLengths], hidden: list[int], elements: Array) -> Array:
    return np.asarray(np.any([np.isin(labels[elements], hidden), *(runs.at(elements) for runs in kept)], axis=0))
