"""seglab with the learned model, beside each of them alone."""

import dataclasses
import time
from collections import defaultdict
from functools import partial
from unittest import mock

import numpy as np

import seglab
from benchmarks import data, series
from benchmarks.clicks import image_targets
from benchmarks.measuring import correction, gibibytes, in_new_process, load_kernels, timed
from seglab.core.progress import silent
from seglab.raster.box import Box
from seglab.raster.classifier.network import NetworkFeatures, Ridge
from seglab.raster.classifier.training import classifier_of
from seglab.raster.sam import strokes as prompted
from seglab.raster.sam.clicks import answer_to
from seglab.raster.sam.embeddings import whole_embedding

_METHODS = "seglab", "The model alone", "Both"


def _every_place(scene):
    return np.indices(scene.shape).reshape(2, -1).T + 0.5


def _strokes_alone(scene, seeds):
    """The same prompts. A pixel takes the class whose mask is surest of it."""
    embedding, ids = whole_embedding(scene, silent), np.unique(seeds[seeds > 0])
    painted = [np.argwhere(seeds == one)[:: 1 + np.sum(seeds == one) // 300] + 0.5 for one in ids]
    numbers = np.repeat(ids, list(map(len, painted)))
    masks = [prompted._best_answer(embedding, np.vstack(painted), numbers == one, 4)[0] for one in ids]
    labels = ids[np.argmax([embedding.values_at(one, _every_place(scene)) for one in masks], axis=0)]
    return np.where(seeds > 0, seeds, labels.reshape(scene.shape))


def strokes():
    """Mean score from the given strokes."""
    yield "Suite", *_METHODS
    for suite in ("grabcut-sparse", "grabcut-dense", "graz", "medscribble"):
        scores = []
        for case in data.cases(suite):
            scene, seeds = case.load(), case.draws[0]
            without, both = (seglab.segment(scene, seeds, learned=learned).labels for learned in (False, True))
            scores.append([case.score(labels) for labels in (without, _strokes_alone(scene, seeds), both)])
        yield suite, *np.mean(scores, axis=0).round(3)


def _clicks_alone(scene, inside, outside, box):
    places = (np.reshape(np.divmod(np.array(one, int), scene.shape[1]), (2, -1)).T + 0.5 for one in (inside, outside))
    return answer_to(scene, *places, None, 0, silent).at(_every_place(scene)).reshape(scene.shape) > 0


def clicks():
    """The IoU after one click and after three, as a mean over kinds."""
    methods = seglab.select_object, _clicks_alone, partial(seglab.select_object, learned=True)
    scores = defaultdict(list)
    for target in image_targets():
        if target.in_suite:
            row = []
            for method in methods:
                with mock.patch.object(seglab, "select_object", method):
                    row.append(target.clicked(3))
            scores[target.kind].append(row)
    means = np.mean([np.mean(own, axis=0) for own in scores.values()], axis=0).round(3)
    yield "Clicks", *_METHODS
    yield "One", *means[:, 0]
    yield "Three", *means[:, 2]


def _lesson_alone(examples):
    def features_of(pixels):
        return NetworkFeatures(classifier_of(seglab.Image(pixels), silent).pyramid)

    rows = np.vstack([features_of(pixels).at(0, *np.nonzero(seeds)) for pixels, seeds in examples])
    labels = np.concatenate([seeds[seeds > 0] for _, seeds in examples])
    ids = np.unique(labels)
    classes = [rows[labels == one] for one in ids]
    ridge = Ridge.fitted(None, 0, classes, [np.ones(len(own)) for own in classes], 1)
    return lambda pixels: ids[
        dataclasses.replace(ridge, features=features_of(pixels)).log_odds_in(Box(0, 0, *pixels.shape[:2]), 0).argmax(0)
    ]


def _lesson(examples, learned):
    lesson = seglab.learn([(seglab.Image(pixels), seeds) for pixels, seeds in examples], learned=learned)
    return lambda pixels: seglab.segment(seglab.Image(pixels), lesson=lesson, learned=learned).labels


def lessons():
    """Mean IoU on six images of each set, from strokes on the other two."""
    sets = list(map(series.pictures_of, series.SETS))
    yield "Method", "Mean", *series.SETS
    for title, method in zip(
        _METHODS, (partial(_lesson, learned=False), _lesson_alone, partial(_lesson, learned=True))
    ):
        yield series._row(title, [series._pooled(method([one[:2] for one in own[:2]]), own[2:]) for own in sets])


def _timed_photos(folder, learned):
    data.FOLDER = folder
    load_kernels()
    times = []
    for case in data.cases("grabcut-sparse"):
        start, scene = time.perf_counter(), case.load()
        labels = seglab.segment(scene, case.draws[0], learned=learned).labels
        first = time.perf_counter() - start
        seeds = np.where(correction(scene, labels, case.truth)[0], case.truth, case.draws[0])
        stroke, _ = timed(seglab.segment, scene, seeds, learned=learned)
        click, _ = timed(seglab.select_object, scene, np.flatnonzero(case.draws[0] == 2)[:1], learned=learned)
        times.append((first, stroke, click))
    pictures = series.pictures_of("street")
    label = _lesson([one[:2] for one in pictures[:2]], learned)
    proposal = np.median([timed(label, pixels)[0] for pixels, _, _ in pictures[2:]])
    return *np.median(times, axis=0).round(3), round(proposal, 3), round(1024 * gibibytes())


def speed():
    """Median seconds on the GrabCut photos and the street series, and peak MiB."""
    yield "Learned", "First result", "A stroke", "A click", "A proposal", "Memory"
    for learned in (False, True):
        yield learned, *in_new_process(_timed_photos, data.FOLDER, learned)


TABLES = [strokes, clicks, lessons, speed]
