"""Several solvers, or settings of one, on the same scene and seeds."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy

from seglab.base.lesson import Lesson
from seglab.base.marks import Marks
from seglab.core.arrays import MAX_CLASS_ID, Array, row_min, thinned
from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.labels import class_numbers, class_shares
from seglab.core.progress import Progress, silent
from seglab.pipeline import regions
from seglab.pipeline.model import Model
from seglab.pipeline.result import Recorder, Result
from seglab.pipeline.run import build_model, run, solve_model
from seglab.pipeline.scoring import scorable, score
from seglab.pipeline.settings import Settings
from seglab.render.overlay import Overlay
from seglab.render.view import View
from seglab.scenes.image import Image
from seglab.scenes.scene import Scene
from seglab.study.runs import Run

_MOST_MATCHED = 100_000


@dataclass(frozen=True, eq=False)
class Report:
    """The runs of a comparison, with all that is needed to draw them."""

    view: View
    # The figure looks from its direction.
    camera: Any
    runs: Sequence[Run]
    classes: tuple[LabelClass, ...]
    seeds: Array | None
    truth: Array | None

    @property
    def finished(self) -> list[Run]:
        return [one for one in self.runs if one.final]


def compare(
    scene: Scene,
    marks: Marks,
    base: Settings,
    runs: Sequence[Run],
    lesson: Lesson | None = None,
    truth: Array | None = None,
    progress: Progress = silent,
) -> Iterator[Run]:
    """Solve the runs one at a time, so that their times compare, and yield each whenever it has a new result."""

    def model_of(settings: Settings) -> Model:
        return build_model(scene, marks, settings, lesson if settings.switches.region_term else None, progress)

    reference = model_of(base)
    painted = [layer for layer in (marks.seeds, marks.touch_ups) if layer is not None]
    seeded = np.maximum.reduce(painted) if painted and truth is not None else None
    for one in runs:
        try:
            one.settings.check()
            model = model_of(one.settings)
            common = _CommonEnergy(reference, model)
            _load_kernels(one.settings.solver, not one.settings.switches.tuned_solver)
            for result in solve_model(model, Recorder()):
                if result.done:
                    one.shares = class_shares(result.labels)
                    one.scores = None if truth is None else score(result.labels, scorable(truth, scene.valid), seeded)
                one.common_energies.append(common(result))
                one.results.append(result)
                yield one
        except InputError as error:
            one.refusal = str(error)
            yield one


@cache
def _load_kernels(solver: str, published: bool) -> None:
    """Solve two images of random blocks, or a solver's first run would be timed with its compiling or loading."""
    pixels = np.random.default_rng(0).random((24, 24))
    seeds = np.zeros(pixels.size, np.uint16)
    seeds[[0, 300, -1]] = 1, 2, 3
    own = Settings(solver, options={"smoothness": 50.0, "tuned_solver": not published})
    for block, settings in ((1, own), (4, Settings())):
        scene = Image(pixels.repeat(block, 0).repeat(block, 1))
        deque(run(scene, Marks(seeds.repeat(block**2)), settings), maxlen=0)


class _CommonEnergy:
    """Measures a result's energy in the reference's problem, as settings may change the nodes and the costs."""

    def __init__(self, reference: Model, model: Model) -> None:
        self._reference = reference
        self._problem = None if reference.settings.regions else reference.problem(reference.unary.total)
        elements = reference.partition.sites.elements_in(reference.partition.central_sites())
        elements = reference.crop.in_whole(elements) if reference.crop else elements
        elements = model.crop.nearest(elements) if model.crop else elements
        self._nodes = model.partition.node_of[model.partition.sites.locate(elements)]

    def __call__(self, result: Result) -> float:
        assert result._origin is not None
        labels = result._origin.node_labels[self._nodes]
        if self._problem is None:
            return self._of_regions(labels)
        numbers = class_numbers(self._reference.task.ids)[labels]
        # It may have a class that the reference lacks, such as one more of a preset's.
        return self._problem.label_energy(numbers) if numbers.min() >= 0 else result.history[-1].label_energy

    def _of_regions(self, labels: Array) -> float:
        """Return the energy of found regions, each with its own mean as its parameter."""
        reference = self._reference
        ids, numbers = np.unique(labels, return_inverse=True)
        values = regions.region_features(reference.partition, reference.settings.regions or 1)
        means = regions.class_means(values, reference.partition.node_sizes, numbers, len(ids))
        log_odds = regions.parameter_log_odds(values, means, reference.settings.regions or 1)
        problem = reference.problem(log_odds)
        # A problem's costs leave out the least of each node, which here differs from result to result.
        least = float(row_min(-log_odds)[:, 0] @ reference.cost_scale)
        return problem.label_energy(numbers) + least


def rival_labels(runs: Sequence[Run], labellings: Sequence[Array | None]) -> list[Array]:
    """Return the labellings whose disagreement is shown. The references would drown that of two solvers."""
    ready = [(one, labels) for one, labels in zip(runs, labellings) if labels is not None]
    solvers = [(one, labels) for one, labels in ready if not one.is_reference]
    return [labels for _, labels in (solvers if len(solvers) > 1 else ready)]


def labels_to_show(runs: Sequence[Run], one: Run, result: Result) -> Array:
    """Return a result's flat labels. Found regions are numbered as in the first run that has finished."""
    labels = result.passing_labels().ravel()
    first = next((other.final for other in runs if other.final), None)
    return _numbered_like(first.labels.ravel(), labels) if first and one.settings.regions else labels


def _numbered_like(first: Array, labels: Array) -> Array:
    """Return the labels with each region given the number of the one in `first` that it overlaps most."""
    ids, numbers = np.unique([thinned(one.ravel(), _MOST_MATCHED) for one in (labels, first)], return_inverse=True)
    overlaps = np.zeros((len(ids), len(ids)))
    np.add.at(overlaps, tuple(numbers.reshape(2, -1)), 1)
    table = np.arange(MAX_CLASS_ID + 1, dtype=np.uint16)
    table[ids] = ids[scipy.optimize.linear_sum_assignment(-overlaps)[1]]
    return np.asarray(table[labels])


def disagreement(labellings: Sequence[Array]) -> Array:
    """Return a mask of the elements on which the labellings do not all agree."""
    differs = np.zeros(labellings[0].shape, bool)
    for labels in labellings[1:]:
        differs |= labels != labellings[0]
    return differs


def disagreement_overlay(classes: tuple[LabelClass, ...], labellings: Sequence[Array], opacity: float) -> Overlay:
    """Return an overlay that marks as errors the elements on which the labellings differ."""
    differs = disagreement(labellings).ravel()
    labels = np.where(differs, np.max(labellings, axis=0).ravel(), labellings[0].ravel())
    other = np.where(labels == 1, np.uint16(2), np.uint16(1))
    return Overlay(classes, labels, truth=np.where(differs, other, labels), opacity=opacity)
