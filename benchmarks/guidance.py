"""Whether following the next doubt helps, and whether confidence means anything."""

import numpy as np
from sklearn.metrics import roc_auc_score

import seglab
from benchmarks import data
from benchmarks.measuring import dab
from seglab.corrections.doubts import doubtful_places
from seglab.graphs.weights import GraphOptions
from seglab.pipeline.kinds import kind_of


def _after_visits(scene, case, result, places):
    """The score after looking at ten places, and fixing those that are wrong."""
    for element in places[:10]:
        if case.truth.flat[element] not in (0, result.labels.flat[element]):
            result = seglab.correct(scene, result, case.truth * dab(scene, case.truth, element, 5))
    return case.score(result.labels)


def _after_painting(scene, case, result, partition):
    """The score after painting a true dab at the next doubt, and solving again, ten times."""
    seeds, checked = case.draws[0], np.empty(0, int)
    for _ in range(10):
        places = doubtful_places(partition, result.labels, result.confidence, checked)
        if (element := next((element for element in places if case.truth.flat[element]), None)) is None:
            break
        seeds, checked = np.where(dab(scene, case.truth, element), case.truth, seeds), np.append(checked, element)
        result = seglab.segment(scene, seeds)
    return case.score(result.labels)


def _measure(case, random):
    scene = case.load()
    first, scored = seglab.segment(scene, case.draws[0]), case.truth > 0
    wrong, confidence = (first.labels != case.truth)[scored], first.confidence[scored]
    partition = kind_of(scene).partition(scene, GraphOptions())
    return (
        case.score(first.labels),
        _after_visits(scene, case, first, random.integers(scene.size, size=10)),
        _after_visits(scene, case, first, doubtful_places(partition, first.labels, first.confidence, np.empty(0, int))),
        _after_painting(scene, case, first, partition),
        roc_auc_score(wrong, -confidence),
        wrong[confidence <= np.quantile(confidence, 0.1)].sum() / wrong.sum(),
    )


def correcting_the_preset():
    """Mean IoU of the LaDAR preset alone, and with the clouds' strokes on top."""
    yield "Alone", "With strokes"
    scores = []
    for case in data.cases("clouds"):
        scene, truth, seeds = case.load(), case.truth * (case.truth <= 3), case.draws[0] * (case.draws[0] <= 3)
        scores.append(
            [case.metric(seglab.segment(scene, given, preset="ladar").labels, truth) for given in (None, seeds)]
        )
    yield np.mean(scores, axis=0).round(3)


def simulated_user():
    """Ten looks, at random or at each next doubt; and how well low confidence finds the first errors."""
    yield "Suite", "First strokes", "Fix at random", "Fix at doubts", "Paint at doubts", "ROC area", "Least sure tenth"
    for suite in ("grabcut-sparse", "medscribble", "clouds"):
        random = np.random.default_rng(0)
        yield suite, *np.mean([_measure(case, random) for case in data.cases(suite)], axis=0).round(3)


TABLES = [simulated_user, correcting_the_preset]
