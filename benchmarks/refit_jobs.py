"""The jobs that a kind's weights are judged by: first results, corrections, lessons and presets, on each data set."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby

import numpy as np
from PIL import Image
from scipy import ndimage

import seglab
from benchmarks import data
from benchmarks.measuring import dab
from benchmarks.series import SETS, pictures_of
from seglab.learned.weights import missing

_DABS = 8


@dataclass(frozen=True)
class Example:
    load: Callable
    seeds: np.ndarray
    truth: np.ndarray
    metric: Callable

    @classmethod
    def of(cls, case):
        return cls(cache(case.load), case.draws[0], case.truth, case.metric)

    def labels(self, seeds, **settings):
        return seglab.segment(self.load(), seeds, **settings).labels


@dataclass(frozen=True)
class Job:
    task: str
    # The data set. Jobs on the same one are left out together.
    source: str
    examples: list
    method: Callable

    def score(self):
        return float(np.mean([self.method(example) for example in self.examples]))


def _first(example, **settings):
    return example.metric(example.labels(example.seeds, **settings), example.truth)


def _corrected(example, seeds=None, **settings):
    """The mean score over a run of dabs: each in the thickest error of an image, or else on a random one."""
    scene, truth, random = example.load(), example.truth, np.random.default_rng(0)
    seeds = example.seeds if seeds is None else seeds
    labels, scores = example.labels(seeds, **settings), []
    while len(scores) < _DABS and (wrong := (labels != truth) & (truth > 0)).any():
        if scene.kind == "image":
            depths = ndimage.distance_transform_cdt(np.pad(wrong, 1))[1:-1, 1:-1]
            painted = dab(scene, truth, int(depths.argmax()), min(depths.max(), 8))
        else:
            element = random.choice(np.flatnonzero(wrong))
            painted = dab(scene, truth, element) if scene.kind == "cloud" else np.arange(scene.size) == element
        seeds = np.where(painted, truth, seeds)
        labels = example.labels(seeds, **settings)
        scores.append(example.metric(labels, truth))
    return np.mean(scores) if scores else 1.0


def _from_start(source, examples, task="start", **settings):
    """Dabs on a starting labelling, which is the first result under the weights as they stood."""
    starts = {id(example): example.labels(example.seeds) for example in examples}
    return Job(task, source, examples, lambda one: _corrected(one, 0 * one.seeds, start=starts[id(one)], **settings))


def _taught(teacher, example, method=None, **settings):
    lesson = seglab.learn([(teacher.load(), teacher.seeds)], **settings)
    if method:
        return method(example, 0 * example.seeds, lesson=lesson, **settings)
    truth = np.where(np.isin(example.truth, lesson.classes), example.truth, 0)
    return example.metric(example.labels(None, lesson=lesson, **settings), truth)


def _single_objects(name):
    """The three largest objects of some pictures, each with a simulated stroke on it and a ring round it."""
    root = data.FOLDER / "objects" / name
    for path in sorted((root / "images").iterdir())[:10]:
        ids, load = np.array(Image.open(root / "instances" / f"{path.stem}.png")), cache(partial(seglab.load, path))
        sizes = np.bincount(ids[ids > 0])
        for number in [number for number in np.argsort(-sizes)[:3] if sizes[number] > 150]:
            depths, gaps = (ndimage.distance_transform_edt(side) for side in (ids == number, ids != number))
            (row, column), reach = np.unravel_index(depths.argmax(), ids.shape), int(depths.max() / 2)
            seeds = np.uint8((np.abs(gaps - max(0.7 * depths.max(), 5)) < 1.2) & (ids == 0))
            seeds[row - 1 : row + 2, column - reach : column + reach + 1] = 2
            yield Example(load, seeds, 1 + (ids == number), data.object_iou)


def image_jobs():
    for name in ("coco", "monuseg", "nuclei-fluorescent"):
        yield Job("one of many", name, list(_single_objects(name)), _first)
    for suite in ("grabcut-sparse", "grabcut-dense", "graz", "medscribble", "gfw"):
        source, examples = suite.split("-")[0], [Example.of(case) for case in data.cases(suite)]
        examples = examples[:: 1 + len(examples) // 45]
        yield Job("strokes", source, examples, _first)
        if suite in ("grabcut-sparse", "graz", "medscribble"):
            few = examples[:: len(examples) // 14]
            yield Job("corrected", source, few, _corrected)
            yield _from_start(source, few)
            if not missing():
                yield Job("learned", source, few[::2], partial(_first, learned=True))
                yield _from_start(source, few[::2], "start, learned", learned=True)
    for name in SETS:
        examples = [
            Example(cache(partial(seglab.Image, pixels)), seeds, truth, data.mean_iou)
            for pixels, seeds, truth in pictures_of(name)[:4]
        ]
        yield Job("look-alikes", name, examples, partial(_first, everywhere=True))
        yield Job("lesson", name, examples[1:3], partial(_taught, examples[0], method=_corrected))
        yield _from_start(name, examples[:1], "start, look-alikes", everywhere=True)


def _preset(case):
    """Mean IoU of the LaDAR preset's classes, or of ground and the rest. It loads the scene anew, for the filter."""
    labels = seglab.segment(case.load(), preset="ladar").labels
    if case.path.parents[1].name == "clouds":
        return data.mean_iou(labels, case.truth * (case.truth <= 3))
    is_ground = np.isin(case.truth, json.loads(case.path.with_name("source.json").read_text())["ground"])
    return data.mean_iou(1 + (labels == 1), (1 + is_ground) * (case.truth > 0))


def cloud_jobs():
    cases = sorted([*data.cases("clouds"), *data.cases("scans")], key=lambda case: case.name)
    for source, own in groupby(cases, lambda case: case.name.split("_")[0]):
        own = list(own)[:3]
        examples = list(map(Example.of, own))
        yield Job("strokes", source, examples, _first)
        yield Job("corrected", source, examples[:1], _corrected)
        yield _from_start(source, examples[:1])
        if source in ("kitti", "pandaset", "oakland", "ts40k", "maize"):
            yield Job("lesson", source, examples[1:], partial(_taught, examples[0]))
        if source not in ("maize", "osd"):
            yield Job("preset", source, own[:2], _preset)


def table_jobs():
    for name in ("banknote", "coil", "landsat", "optdigits", "pendigits"):
        features, truth = data.table(name)
        load = cache(partial(seglab.Table, features))
        examples = [Example(load, data.drawn_seeds(truth, 0.02, draw), truth, data.accuracy) for draw in range(4)]
        yield Job("strokes", name, examples, _first)
        yield Job("corrected", name, examples[:1], _corrected)
        yield _from_start(name, examples[:1])
        yield Job("lesson", name, examples[:1], partial(_taught, examples[1]))


# For each kind: the package that holds its profile, and its jobs.
JOBS = {"image": ("raster", image_jobs), "cloud": ("cloud", cloud_jobs), "table": ("table", table_jobs)}
