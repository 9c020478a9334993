"""The pixel classifier: it learns the appearance of an image's classes from strokes and lessons."""

import dataclasses
import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from seglab.base.lesson import Features, Lesson, context_of, examples_of
from seglab.base.marks import Painted
from seglab.base.seeding import PlacedSeeds, site_seeds
from seglab.base.task import Task, ViewportPreview
from seglab.core.arrays import Array, as_float32, thinned
from seglab.core.cache import cached
from seglab.core.errors import InputError
from seglab.core.labels import class_numbers, ids_by_appearance
from seglab.core.progress import Progress
from seglab.raster import PROFILE
from seglab.raster.box import Box
from seglab.raster.classifier import lessons, network
from seglab.raster.classifier.filters import Columns, features_at
from seglab.raster.classifier.partition import Pieces, WorkingGrid, penalise_specks
from seglab.raster.classifier.perceptron import colour_axes, trained
from seglab.raster.classifier.pyramid import Exposure, Pyramid
from seglab.raster.classifier.reach import Strokes, squared_steps
from seglab.raster.classifier.tiles import LEVELS, Tiler, divide
from seglab.raster.strokes import stroke_widths
from seglab.scenes.image import Image

# The work is done at the level where the narrowest class's strokes are at least this many pixels wide,
_STROKE_WIDTH = 10.0
# if that has this many pixels.
_FEWEST_SITES = 250_000
# The most examples of a class that an image gives.
_EXAMPLES = 500
# Beside a lesson, an image's own examples of a class have up to this share of its weight.
_OWN_SHARE = 0.5
# The size of the sample that represents an image. In a large one it comes in this many clumps of this side.
_SAMPLED = 1536
_CLUMPS = 96
_CLUMP_SIDE = 48
# How much of that sample a lesson keeps.
_CONTEXT = 300

# The painted pixels, their class numbers, and the count of classes.
type _Paint = tuple[Array, Array, int]


@cached()
def classifier_of(image: Image, progress: Progress) -> PixelClassifier:
    """Return an image's pixel classifier, which is cached."""
    image.require_data()
    return PixelClassifier(image, progress)


class PixelClassifier:
    """An image's filter responses, from which it learns to tell classes apart pixel by pixel."""

    def __init__(self, image: Image, progress: Progress) -> None:
        bands, shape, valid = image.bands, image.shape, image.valid
        self._description = image.description
        self._shape = shape
        self._valid = valid
        self._survey: PixelClassifier | None = classifier_of(image.survey, progress) if image.survey else None
        survey = self._survey
        exposure = survey.pyramid.exposure if survey else Exposure.of(bands(self._scattered(20_000)))
        self.pyramid: Pyramid = Pyramid(bands, shape, valid, exposure, progress)
        self._coarsest = max(int(math.log(math.prod(shape) / _FEWEST_SITES, 4)), 0)
        if survey:
            self._coarsest = survey._coarsest
        self._network = network.NetworkFeatures(self.pyramid)
        self._sampled = cache(partial(_sampled_at, self.pyramid, self._clumped()))
        self._grid = cache(partial(WorkingGrid, self.pyramid, bands, shape, valid))
        self._usual_step = cache(partial(_usual_step, self.pyramid))
        self._sample(range(LEVELS))

    def lesson_from(self, painted: Painted, *, learned: bool) -> Lesson:
        """Return a lesson whose examples are some of the painted pixels."""
        ids = ids_by_appearance(painted.ids)
        strokes = painted.elements, class_numbers(ids)[painted.ids], len(ids)
        levels = range(self._coarsest + LEVELS)
        exposure = self.pyramid.exposure
        names = (*self._columns(levels).names, *lessons.exposure_names(self.pyramid.channels), lessons.WIDTH)
        examples = self._examples(strokes, partial(features_at, self.pyramid, levels))
        widths = stroke_widths(*strokes, self._shape)
        rows = [lessons.with_exposure(own, exposure, width) for own, width in zip(examples, widths)]
        context = lessons.with_exposure(thinned(self._sample(levels), _CONTEXT), exposure, 0)
        if learned:
            level = self._working_level(strokes, [])
            names = (*names, *network.NAMES, network.LEVEL)
            for number, own in enumerate(self._examples(strokes, partial(self._network.at, level))):
                rows[number] = np.hstack([rows[number], own, np.full((len(own), 1), level, np.float32)])
            context = np.pad(context, [(0, 0), (0, len(names) - context.shape[1])])
        return Lesson(self._description, names, dict(zip(ids.tolist(), rows)), _context=context)

    def predict(
        self, task: Task[Image], lesson: Lesson | None, viewport: ViewportPreview | None
    ) -> PlacedSeeds[Pieces]:
        """Return the pieces that the task's strokes, and a lesson, divide the image into.

        Unless look-alikes are sought, strokes of a class that the lesson teaches only correct where they lie.
        """
        (elements, numbers, classes), progress = task.strokes, task.progress
        taught = examples_of(lesson, task.ids.tolist()) if lesson else []
        only_corrects = bool(lesson) and not task.options.everywhere
        progress("Learning the classes", -1)
        teaches = np.ones(len(elements), bool)
        if only_corrects:
            teaches = np.array([not len(one.values) for one in taught])[numbers]
        strokes = elements[teaches], numbers[teaches], classes
        level = self._working_level(strokes, taught)
        levels = range(level, level + LEVELS)
        columns, sample = self._columns(levels), self._sample(levels)
        own = self._examples(strokes, partial(features_at, self.pyramid, levels))
        examples, weights = _weighted([], own)
        familiarity = network_trust = 1.0
        if lesson:
            adapted = lessons.adapted(taught, context_of(lesson), columns, self.pyramid.exposure, sample)
            network_trust = adapted.familiarity * (not adapted.is_overstretched)
            examples, weights = _weighted(adapted.examples, own)
            # Once every class is painted here too, it no longer rests on the lesson.
            familiarity = 1.0 if len(np.unique(numbers[teaches])) == classes else adapted.familiarity
        grid = self._grid(level)
        sites, site_classes = site_seeds(grid.locate(elements), numbers, classes)
        _, axes = colour_axes(sample[:, : self.pyramid.channels])
        tiler = Tiler(
            self.pyramid,
            level,
            grid,
            trained(examples, weights, sample, columns, is_lesson=lesson is not None),
            as_float32(axes[:, :3] / np.sqrt(self.pyramid.channels)),
            Strokes(*np.divmod(sites, grid.shape[1]), site_classes),
            (self._survey or self)._usual_step(level + 1),
            PROFILE["classifier"]["correction reach" if only_corrects else "stroke reach"],
            self._ridge(strokes, taught, level, network_trust) if task.options.learned else None,
        )
        pieces = dataclasses.replace(divide(tiler, progress, viewport), familiarity=familiarity)
        seeds = np.full(pieces.count, -1, np.int32)
        seeds[pieces.node_of[sites]] = site_classes
        penalise_specks(pieces)
        return PlacedSeeds(pieces, classes, sites, site_classes, seeds)

    def _ridge(self, strokes: _Paint, lesson: list[Features], level: int, trust: float) -> network.Ridge:
        """Return the fit to the learned model's features. A lesson decides the level at which they are measured."""
        if lesson:
            if network.LEVEL not in lesson[0].names:
                raise InputError(
                    "this lesson was made without the learned model; give learn the setting learned=True too"
                )
            level = int(np.median(np.concatenate([one.columns([network.LEVEL]) for one in lesson])))
        own = self._examples(strokes, partial(self._network.at, level))
        taught = [one.columns(list(network.NAMES)) for one in lesson]
        return network.Ridge.fitted(self._network, level, *_weighted(taught, own), trust)

    def _columns(self, levels: range) -> Columns:
        return Columns.of(self.pyramid.channels, levels)

    def _sample(self, levels: range) -> Array:
        return np.hstack([(self._survey or self)._sampled(level) for level in levels])

    def _examples(self, strokes: _Paint, measure: Callable[[Array, Array], Array]) -> list[Array]:
        """Return the features of some of each class's painted pixels. `measure` takes their rows and columns."""
        elements, numbers, classes = strokes
        chosen = [thinned(elements[numbers == number], _EXAMPLES) for number in range(classes)]
        rows = measure(*np.divmod(np.concatenate(chosen), self._shape[1]))
        return list(np.split(rows, np.cumsum(list(map(len, chosen)))[:-1]))

    def _working_level(self, strokes: _Paint, lesson: list[Features]) -> int:
        """Return the coarsest level of the pyramid at which the strokes are still wide enough."""
        widths = stroke_widths(*strokes, self._shape) if self._coarsest else [0.0]
        coarsest = self._coarsest
        if lesson:
            widths += [one.columns([lessons.WIDTH]).min(initial=np.inf) for one in lesson]
            while not set(self._columns(range(coarsest, coarsest + LEVELS)).names) <= set(lesson[0].names):
                coarsest -= 1
        return min(int(math.log2(max(min(widths) / _STROKE_WIDTH, 1))), coarsest)

    def _scattered(self, count: int) -> tuple[Array, Array]:
        """Return the rows and columns of some random pixels that have data."""
        random, size = np.random.default_rng(0), math.prod(self._shape)
        pixels = random.integers(size, size=count if self._valid is None else 20 * count)
        if self._valid is not None:
            pixels = pixels[self._valid[pixels]][:count]
            pixels = pixels if len(pixels) == count else random.choice(np.flatnonzero(self._valid), count)
        return np.divmod(pixels, self._shape[1])

    def _clumped(self) -> tuple[Array, Array]:
        if not self._coarsest:
            return self._scattered(_SAMPLED)
        centres = np.resize(np.transpose(self._scattered(_CLUMPS)), (_SAMPLED, 2))
        offsets = np.random.default_rng(0).integers(_CLUMP_SIDE, size=centres.shape)
        rows, columns = np.minimum(centres + offsets, np.subtract(self._shape, 1)).T
        has_data = slice(None) if self._valid is None else self._valid[rows * self._shape[1] + columns]
        return np.append(rows[has_data], centres[0, 0]), np.append(columns[has_data], centres[0, 1])


def _sampled_at(pyramid: Pyramid, places: tuple[Array, Array], level: int) -> Array:
    return features_at(pyramid, [level], *places)


def _usual_step(pyramid: Pyramid, level: int) -> float:
    height, width = pyramid.shape(level)
    rows = [pyramid.window(level, Box(row, 0, row + 1, width + 1)) for row in thinned(np.arange(height), 64).tolist()]
    return float(squared_steps(np.hstack(rows)[: pyramid.channels], 2).mean()) + 1e-6


def _weighted(taught: list[Array], own: list[Array]) -> tuple[list[Array], list[Array]]:
    """Return each class's examples, those of any lesson first, and their weights."""
    if not taught:
        return own, [np.ones(len(rows)) for rows in own]
    return list(map(np.vstack, zip(taught, own))), list(map(_beside_lesson, taught, own))


def _beside_lesson(taught: Array, own: Array) -> Array:
    """Return the weights of one class's examples: those of a lesson, then the image's own."""
    share = _OWN_SHARE * min(len(own) / _EXAMPLES, 1)
    return np.repeat([(1 - share) / max(len(taught), 1), share / max(len(own), 1)], [len(taught), len(own)])
