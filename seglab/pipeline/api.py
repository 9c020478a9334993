"""The library's way into the pipeline."""

import dataclasses
import logging
from collections import deque
from collections.abc import Iterable, Iterator

from numpy.typing import ArrayLike

from seglab.base.lesson import Lesson, combined
from seglab.base.marks import Marks
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.labels import checked_labels
from seglab.core.options import unused_note
from seglab.core.point_labels import PointLabels
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.result import Result
from seglab.pipeline.run import run, teach
from seglab.pipeline.settings import USUAL_REGIONS, OptionValue, Settings, SizeRanges, checked_sizes
from seglab.scenes.scene import Scene, check_scene


def segment(
    scene: Scene,
    seeds: ArrayLike | None = None,
    solver: str = "maxflow",
    sizes: SizeRanges | None = None,
    *,
    regions: int | None = None,
    preset: str | None = None,
    lesson: Lesson | None = None,
    start: ArrayLike | None = None,
    **options: OptionValue,
) -> Result:
    """Label every element of a scene.

    Parameters
    ----------
    scene : Scene
        From `load`, or an `Image`, `Cloud`, `Table` or `Network`.
    seeds : array_like of `scene.shape`, optional
        Class ids from 1 to 65535, with 0 where unpainted. With a `preset`, a `lesson` or a
        `start` they are optional, and correct the outcome.
    solver : {"maxflow", "dual", "primal", "potts", "gfw", "fw", "mbo", "cs"}, optional
        docs/solvers.md compares them.
    sizes : mapping of int to (float, float), optional
        For a class id, its lowest and highest share of the elements. One number is an exact share.
    regions : int, optional
        With ``solver="potts"``, how many regions to find. No seeds are needed, and
        with none it is 4.
    preset : {"ladar"}, optional
        Labels a cloud 1 ground, 2 vegetation and 3 building.
    lesson : Lesson, optional
        From `learn`. Labels the scene as others were labelled.
    start : array_like of `scene.shape`, optional
        A labelling to correct. It stands wherever no seed reaches, unless `regions` are sought.
    **options
        Graph, model and solver settings, as listed in docs/library.md. ``published=True`` runs
        the solver as its paper gives it.

    Returns
    -------
    Result
        Its `labels` and `confidence` have the scene's shape.

    Raises
    ------
    InputError
        For anything that cannot be used or honoured.

    See Also
    --------
    iterate : The same run, with previews.
    solve : The bare model, on a graph and costs of your own.

    References
    ----------
    The model, its size bounds and the LaDAR preset follow Bae and Merkurjev. docs/solvers.md
    lists that paper and those of the other solvers.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> pixels = np.random.default_rng(0).normal(0, 0.02, (40, 60))
    >>> pixels[10:30, 20:40] += 1
    >>> seeds = np.zeros((40, 60), int)
    >>> seeds[3, 5:55] = 1
    >>> seeds[20, 25:35] = 2
    >>> result = seglab.segment(seglab.Image(pixels), seeds)
    >>> np.array_equal(result.labels == 2, pixels > 0.5)
    True
    """
    results = iterate(
        scene, seeds, solver, sizes, regions=regions, preset=preset, lesson=lesson, start=start, **options
    )
    return deque(results, maxlen=1)[0]


def iterate(
    scene: Scene,
    seeds: ArrayLike | None = None,
    solver: str = "maxflow",
    sizes: SizeRanges | None = None,
    *,
    regions: int | None = None,
    preset: str | None = None,
    lesson: Lesson | None = None,
    start: ArrayLike | None = None,
    **options: OptionValue,
) -> Iterator[Result]:
    """Yield the run of `segment` step by step. Stop iterating to cancel it.

    Parameters
    ----------
    scene, seeds, solver, sizes, regions, preset, lesson, start, **options
        As for `segment`.

    Yields
    ------
    Result
        A preview for each iterate that the solver reports, and last what `segment` returns.
        Only that one is `done`.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> features = np.random.default_rng(0).normal(size=(60, 2))
    >>> features[30:] += 10
    >>> seeds = np.zeros(60, int)
    >>> seeds[[0, 59]] = 1, 2
    >>> *previews, result = seglab.iterate(seglab.Table(features), seeds)
    >>> previews[0].done, result.done
    (False, True)
    """
    check_scene(scene)
    source, painted = PointLabels.behind(start), _layer(scene, seeds, "seeds")
    marks = Marks(painted, start=_layer(scene, start, "starting labels"), keeps_gaps=source is not None)
    if (
        solver == "potts"
        and regions is None
        and start is None
        and not (preset or lesson or (painted is not None and painted.any()))
    ):
        regions = USUAL_REGIONS
    settings = Settings(solver, checked_sizes(sizes), regions, preset, options)
    settings.check()
    results = run(scene, marks, settings, lesson)
    return (dataclasses.replace(result, _started_from=source) for result in results) if source else results


def learn(examples: Iterable[tuple[Scene, ArrayLike]], **options: OptionValue) -> Lesson:
    """Learn from the seeds on some scenes how to label others of the same kind.

    Parameters
    ----------
    examples : iterable of (Scene, array_like)
        Scenes of one kind, each with seeds of its shape. Images must have the same number of
        bands, and tables of columns.
    **options
        Settings, as for `segment`. Images use `learned`, and clouds and tables the graph settings.
        Any other is named in a warning on the logger "seglab".

    Returns
    -------
    Lesson
        For ``segment(other, lesson=...)``.

    Raises
    ------
    InputError
        If there are no examples, if they do not go together, or if they are networks, whose
        nodes have no features.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> features = np.random.default_rng(0).normal(size=(60, 2))
    >>> features[30:] += 10
    >>> seeds = np.zeros(60, int)
    >>> seeds[[0, 59]] = 1, 2
    >>> lesson = seglab.learn([(seglab.Table(features), seeds)])
    >>> other = seglab.Table(features[::-1] + 0.1)
    >>> seglab.segment(other, lesson=lesson).labels[[0, 59]].tolist()
    [2, 1]
    """
    settings = Settings(options=options)
    settings.check()
    lessons = []
    for scene, seeds in examples:
        check_scene(scene)
        lessons.append(teach(scene, Marks(_layer(scene, seeds, "seeds")), settings))
    if not lessons:
        raise InputError("a lesson needs at least one (scene, seeds) pair")
    for name in sorted(settings.changed_options().keys() - kind_of(scene).lesson_settings):
        logging.getLogger("seglab").warning(unused_note(name, "in a lesson; give it to segment"))
    return combined(lessons)


def _layer(scene: Scene, values: ArrayLike | None, what: str) -> Array | None:
    return None if values is None else checked_labels(values, scene.shape, what)
