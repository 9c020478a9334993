"""What every kind of scene must do. A new kind needs a line in `CASES`."""

import json
import sys

import numpy as np
import pytest

import seglab
from seglab.base.options import ModelOptions
from seglab.cli import main
from seglab.core.progress import silent
from seglab.graphs.weights import GraphOptions
from seglab.io import request as io_request
from seglab.io.writers import KIND_FORMATS
from seglab.pipeline.kinds import KINDS, kind_of
from tests.scenes import accuracy, picture, planted_partition, random_seeds, village


def image(seed):
    pixels, truth, seeds = picture(seed)
    return seglab.Image(pixels), truth, seeds


def cloud(seed):
    xyz, truth, seeds = village(seed)
    return seglab.Cloud(xyz), truth, seeds


def table(seed):
    truth = np.arange(450) % 3 + 1
    features = np.random.default_rng(seed).normal(size=(450, 3)) + 7 * np.eye(3)[truth - 1]
    return seglab.Table(features), truth, random_seeds(truth, 3)


def network(seed):
    weights, truth = planted_partition(600, classes=3, outside=1, seed=seed)
    return seglab.Network(weights), truth, random_seeds(truth, 10)


# From a random seed: a scene of three classes, its true labels, and seeds.
CASES = {"image": image, "cloud": cloud, "table": table, "network": network}


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    assert request.param in CASES, f"the kind {request.param} has no case"
    scene, truth, seeds = CASES[request.param](0)
    assert type(scene) is KINDS[request.param].scene
    return scene, truth, seeds


def test_seeds_label_it(case):
    scene, truth, seeds = case
    result = seglab.segment(scene, seeds)
    assert result.labels.shape == result.confidence.shape == scene.shape
    assert result.labels.dtype == np.uint16
    assert (result.labels[seeds > 0] == seeds[seeds > 0]).all()
    assert accuracy(result.labels, truth) > 0.98
    assert ((result.confidence >= 0) & (result.confidence <= 1)).all()


def test_its_facts_are_json(case):
    scene, _, _ = case
    facts = scene.facts()
    assert facts
    assert json.loads(json.dumps(facts, allow_nan=False)) == facts


def test_it_describes_its_elements(case):
    scene, _, _ = case
    first = scene.describe_element(0)
    last = scene.describe_element(scene.size - 1)
    assert first != last
    for description in (first, last):
        assert description
        assert all(isinstance(part, str) and part for part in description)


def test_a_connected_region_fills_an_object_and_keeps_to_its_label(case):
    scene, truth, seeds = case
    labels = truth.ravel().astype(np.uint16)
    element = int(np.flatnonzero(seeds == 3)[0])
    region = kind_of(scene).connected_region(scene, labels, element, GraphOptions(), silent)
    assert element in region
    assert (labels[region] == 3).all()
    # A case may have two objects of the class.
    assert len(region) > 0.45 * np.count_nonzero(labels == 3)


def test_potts_finds_regions_without_seeds(case):
    scene, truth, _ = case
    result = seglab.segment(scene, solver="potts", regions=3)
    assert np.unique(result.labels).tolist() == sorted(result.parameters) == [1, 2, 3]
    agreeing = sum(np.bincount(truth[result.labels == class_id]).max() for class_id in (1, 2, 3))
    assert agreeing > 0.9 * scene.size
    for parameters in result.parameters.values():
        _, words = kind_of(scene).describe_region(scene, parameters)
        assert isinstance(words, str)


def test_it_teaches_another_of_its_kind_or_refuses_to(case):
    scene, _, seeds = case
    if not kind_of(scene).teaches:
        with pytest.raises(seglab.InputError):
            seglab.learn([(scene, seeds)])
        return
    lesson = seglab.learn([(scene, seeds)])
    other, truth, _ = CASES[scene.kind](1)
    assert lesson.classes == [1, 2, 3]
    assert accuracy(seglab.segment(other, lesson=lesson).labels, truth) > 0.98


def changed_value(name):
    """A valid value of a setting that is not its default."""
    group = GraphOptions if name in GraphOptions.descriptions() else ModelOptions
    default = getattr(group(), name)
    choices = group.descriptions()[name].choices
    if choices:
        return next(choice for choice in choices if choice != default)
    return not default if isinstance(default, bool) else default + 2


def test_settings_for_other_kinds_are_refused(case):
    scene, _, seeds = case
    assert kind_of(scene).refused_settings
    for name in sorted(kind_of(scene).refused_settings):
        with pytest.raises(seglab.InputError, match=rf"\b{name}\b"):
            seglab.segment(scene, seeds, **{name: changed_value(name)})


def test_files_and_the_command_line_know_every_kind(capsys):
    assert tuple(KINDS) == io_request.KIND_NAMES == tuple(KIND_FORMATS)
    with pytest.raises(SystemExit):
        sys.exit(main(["info", "--help"]))
    assert "{" + ",".join(KINDS) + "}" in capsys.readouterr().out
