"""The library's functions for objects."""

import logging
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from seglab.base.clicks import Clicks
from seglab.core.arrays import Array, count_labels, real_array
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.labels import checked_labels
from seglab.core.options import unused_note
from seglab.graphs.weights import GraphOptions
from seglab.objects.finding import Rule, find_ids
from seglab.objects.objects import Objects
from seglab.objects.selecting import selected
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.result import Result
from seglab.scenes.scene import Scene, check_scene


def find_objects(
    scene: Scene,
    result: Result | ArrayLike,
    classes: Iterable[int | LabelClass] | None = None,
    split: bool | Mapping[int, bool] = False,
    min_size: int | Mapping[int, int] | None = 0,
) -> Objects:
    """Divide the classes of an image or a cloud into objects.

    Parameters
    ----------
    scene : Image or Cloud
    result : Result or array_like
        Class ids, in the scene's shape.
    classes : iterable of int or LabelClass, optional
        The classes that have objects; by default all. One that is marked as background has none.
    split : bool or mapping of int to bool, optional
        Whether to separate objects that touch, for all classes or for each. It suits round things such as
        cells, coins and the crowns of trees, and harms those with limbs.
    min_size : int or mapping of int to int, optional
        Objects of fewer elements are left out. With None only specks are, as in the window: parts of at most
        30 pixels or 3 points, with less than 3% of the size of their class's typical object.

    Returns
    -------
    Objects
        Numbered from 1, in the order of their first elements.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> labels = np.array([[2, 2, 1, 2], [2, 1, 1, 2]])
    >>> objects = seglab.find_objects(seglab.Image(labels), labels, classes=[2])
    >>> objects.ids.tolist()
    [[1, 1, 0, 2], [1, 0, 0, 2]]
    >>> objects.table["size"].tolist()
    [3, 2]
    """
    check_scene(scene)
    origin = result._origin if isinstance(result, Result) else None
    options = origin.settings.graph if origin else GraphOptions()
    geometry = kind_of(scene).geometry_of(scene, options)
    labels = checked_labels(result.labels if isinstance(result, Result) else result, scene.shape, "labels")
    present = (np.flatnonzero(count_labels(labels)[1:]) + 1).tolist()
    given = [
        one if isinstance(one, LabelClass) else LabelClass(one) for one in (present if classes is None else classes)
    ]
    rules = {
        entry.id: Rule(bool(_for_class(split, entry.id, False)), _for_class(min_size, entry.id, 0))
        for entry in given
        if not entry.is_background
    }
    usable = labels if scene.valid is None else labels * scene.valid
    return Objects(scene, find_ids(geometry, usable, rules), labels, options)


def select_object(
    scene: Scene,
    inside: ArrayLike,
    outside: ArrayLike = (),
    box: ArrayLike | None = None,
    *,
    up: str = "z",
    learned: bool = False,
) -> Array:
    """Return the object under some clicks, as the window's object tool finds it.

    Parameters
    ----------
    scene : Image or Cloud
    inside, outside : array_like of int
        Flat indices of the elements that were clicked, in that order. One click inside is enough, or a box.
    box : array_like, optional
        What confines the object. Either booleans of the scene's shape, or two corners:
        (top, left, bottom, right) in an image, without that last row and column, and
        (x, y, z, x, y, z) in a cloud.
    up : str, optional
        A cloud's upward axis, as for `segment`.
    learned : bool, optional
        On an image, whether to use the optional learned model. See docs/learned.md.

    Returns
    -------
    bool array of the scene's shape

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> pixels = np.zeros((60, 90))
    >>> pixels[20:40, 10:30] = pixels[20:40, 60:80] = 1
    >>> image = seglab.Image(pixels)
    >>> int(seglab.select_object(image, [np.ravel_multi_index((30, 20), image.shape)]).sum())
    400
    """
    check_scene(scene)
    options = GraphOptions.from_mapping({"up": up}, "select_object")
    if options.changes() and "up" in kind_of(scene).refused_settings:
        logging.getLogger("seglab").warning(unused_note("up", f"on {scene.description}"))
    within = None if box is None else _elements_in(box, scene, options)
    clicks = Clicks(_indices(inside, scene, "inside"), _indices(outside, scene, "outside"), within, bool(learned))
    mask = np.zeros(scene.size, bool)
    mask[selected(scene, clicks, options)] = True
    return mask.reshape(scene.shape)


def _for_class[Choice](choice: Choice | Mapping[int, Choice], class_id: int, default: Choice) -> Choice:
    return choice.get(class_id, default) if isinstance(choice, Mapping) else choice


def _indices(values: ArrayLike | None, scene: Scene, name: str) -> Array:
    indices = np.atleast_1d(real_array(() if values is None else values, f"the clicks {name}"))
    if indices.size and (indices.ndim > 1 or indices.dtype.kind not in "iu"):
        raise InputError(f"the clicks {name} must be a list of flat indices; see numpy.ravel_multi_index")
    if indices.size and not 0 <= indices.min() <= indices.max() < scene.size:
        raise InputError(f"the clicks {name} must lie from 0 to {scene.size - 1}")
    return indices.astype(np.int64).ravel()


def _elements_in(box: ArrayLike, scene: Scene, options: GraphOptions) -> Array:
    values, geometry = real_array(box, "the box"), kind_of(scene).geometry_of(scene, options)
    if values.dtype == bool and values.shape == scene.shape:
        return np.flatnonzero(values)
    axes = geometry.places(np.zeros(1, int)).shape[1]
    if values.size != 2 * axes or not np.isfinite(values).all():
        raise InputError(f"a box is booleans of shape {scene.shape}, or two corners of {axes} numbers each")
    low, high = np.sort(values.reshape(2, axes), axis=0)
    return geometry.elements_between(low, high)
