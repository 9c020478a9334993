"""The library's function for corrections."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from seglab.base.marks import Painted
from seglab.core.arrays import MAX_CLASS_ID, Array, as_float32, real_array
from seglab.core.errors import InputError
from seglab.core.labels import checked_labels, ids_by_appearance
from seglab.core.point_labels import PointLabels
from seglab.corrections.correction import Correction
from seglab.corrections.patches import Patch, errors_like, patch_under, surveyor_of
from seglab.pipeline.result import Fixes, Origin, Record, Result
from seglab.pipeline.settings import Settings
from seglab.scenes.scene import Scene, check_scene

_REACHES = ("here", "alike")
# The confidence of a mended element that the stroke did not cover.
_MENDED = 0.8


def correct(
    scene: Scene,
    result: Result | ArrayLike,
    stroke: ArrayLike,
    reach: str = "here",
    only: Iterable[int] | int | None = None,
) -> Result:
    """Mend the wrong patch under a stroke, out to its edges, without solving the scene again.

    Labels change only to the stroke's class. The seeds of `result` and the strokes of its earlier corrections keep
    their classes, unless this stroke covers them. The solver that made `result` makes the cut.

    Parameters
    ----------
    scene : Image or Cloud
    result : Result or array_like of `scene.shape`
        The labels to correct, from any source. They are left as they are.
    stroke : array_like of `scene.shape`
        The right class id on a part of the error, and 0 elsewhere. Each of several dabs mends its own patch.
    reach : {"here", "alike"}, optional
        "here" changes only what is connected to the stroke. "alike" also mends like errors elsewhere.
    only : int or iterable of int, optional
        The classes that may change, even under the stroke. 0 stands for what is unlabelled.

    Returns
    -------
    Result
        Give it to the next correction. Its `history` and `energy` are those of the last cut.

    Raises
    ------
    InputError
        For a table or a network, and for anything that cannot be used.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> pixels = np.zeros((60, 90))
    >>> pixels[20:40, 10:30] = pixels[20:40, 60:80] = 1
    >>> labels = np.where(pixels > 0, 2, 1)
    >>> stroke = np.zeros((60, 90), int)
    >>> stroke[27:33, 17:23] = 3
    >>> result = seglab.correct(seglab.Image(pixels), labels, stroke)
    >>> np.bincount(result.labels.ravel()).tolist()
    [0, 4600, 400, 400]
    """
    check_scene(scene)
    surveyor_of(scene)
    if not (isinstance(reach, str) and reach in _REACHES):
        raise InputError(f"reach must be {' or '.join(map(repr, _REACHES))}, not {reach!r}")
    before = result if isinstance(result, Result) else _result_from(result, scene)
    labels = checked_labels(before.labels, scene.shape, "labels").copy()
    origin = before._origin or _BARE
    fixes = origin.fixes or Fixes(Painted.of(None, scene), Painted.of(None, scene))
    is_protected = None if only is None else partial(_lacks_class, labels, _checked_classes(only))
    given = Painted.of(checked_labels(stroke, scene.shape, "stroke's ids"), scene)
    painted = given
    if is_protected:
        painted = given.where(~is_protected(given.elements) | (labels[given.elements] == given.ids))
    dabs, changed, last = painted.over(fixes.dabs), Painted.of(None, scene), Patch(painted.elements[:0])
    for class_id in ids_by_appearance(painted.ids).tolist():
        own = painted.elements[painted.ids == class_id]
        marks = dabs.over(origin.seeds).without(own)
        correction = Correction(
            scene, labels, class_id, marks, origin.settings, before._margins, is_protected=is_protected
        )
        patch = patch_under(correction, own)
        elements, last = patch.elements, patch if patch.history else last
        if reach == "alike" and len(elements):
            elements = np.union1d(elements, errors_like(correction, elements).elements)
        labels[elements] = class_id
        changed = Painted(elements, np.full(len(elements), class_id, np.uint16)).over(changed)
    fixes = Fixes(dabs, changed.over(fixes.patches))
    solved_confidence = before._solved_confidence or partial(getattr, before, "confidence")
    return Result(
        partial(np.reshape, labels, scene.shape),
        partial(_confidence, solved_confidence, fixes),
        last.history or before.history,
        done=True,
        converged=last.converged,
        notes=_notes(given, painted, changed, origin.settings),
        recipe=f"fix {reach}",
        _origin=dataclasses.replace(origin, fixes=fixes),
        _started_from=before._started_from,
        _margins=before._margins,
        _solved_confidence=solved_confidence,
    )


_NOTHING = Painted(np.empty(0, np.int64), np.empty(0, np.uint16))
_BARE = Origin(Settings(), _NOTHING, borrowed=True, node_labels=_NOTHING.ids)


def _result_from(labels: ArrayLike, scene: Scene) -> Result:
    """Return some labels from elsewhere as a result, which is sure of them all."""
    flat = checked_labels(labels, scene.shape, "labels")
    history = (Record(0, 0.0, 0.0, None, None, 0.0, 0.0),)
    shaped = flat.reshape(scene.shape)
    source = PointLabels.behind(labels)
    return Result(lambda: shaped, lambda: as_float32(shaped > 0), history, True, True, _started_from=source)


def _checked_classes(only: Iterable[int] | int) -> Array:
    ids = real_array(list(only) if isinstance(only, Iterable) else [only], "the classes in `only`")
    if ids.ndim != 1 or not ((ids >= 0) & (ids <= MAX_CLASS_ID) & (ids == np.rint(ids.astype(float)))).all():
        raise InputError(f"`only` must list class ids from 0 to {MAX_CLASS_ID}")
    return ids


def _lacks_class(labels: Array, class_ids: Array, elements: Array) -> Array:
    return ~np.isin(labels[elements], class_ids)


def _confidence(solved: Callable[[], Array], fixes: Fixes) -> Array:
    confidence = solved().copy()
    confidence.flat[fixes.patches.elements] = _MENDED
    confidence.flat[fixes.dabs.elements] = 1
    return confidence


def _notes(given: Painted, painted: Painted, changed: Painted, settings: Settings) -> tuple[str, ...]:
    notes = []
    if barred := len(given.ids) - len(painted.ids):
        notes.append(f"{barred:,} of the stroke's elements have a class that is not in `only`, and were left alone")
    if not len(given.ids):
        notes.append("the stroke covers nothing that can be labelled, so nothing changed")
    elif not len(changed.ids) and not barred:
        notes.append("all that the stroke covers has its class already, so nothing changed")
    elif len(changed.ids) and settings.sizes:
        notes.append("a correction takes no account of the class sizes, which may no longer hold")
    return tuple(notes)
