"""`seglab.correct`: what a dab mends, and what it must leave alone."""

import dataclasses
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.spatial import KDTree

import seglab
from seglab.project.storage import read_project
from seglab.solvers import registry
from tests.projects import solved
from tests.scenes import GROUND, HOUSE, TREE, iou, picture, save_picture, village


@cache
def discs():
    """Red and blue discs on green. Returns the image, each pixel's disc counted from 1, and whether that is blue."""
    rows, columns = np.indices((180, 240))
    ids = np.where(np.hypot(rows % 60 - 30, columns % 60 - 30) < 14, 1 + rows // 60 * 4 + columns // 60, 0)
    is_blue = ids % 3 == 1
    colours = np.array([(60, 90, 60), (200, 60, 60), (70, 110, 220)])[(ids > 0) * 1 + is_blue]
    pixels = (colours + np.random.default_rng(0).normal(0, 8, colours.shape)).clip(0, 255).astype(np.uint8)
    return seglab.Image(pixels), ids, is_blue


@cache
def case(kind):
    """A scene, its truth and its seeds."""
    data, truth, seeds = picture() if kind == "image" else village(step=0.6)
    return (seglab.Image if kind == "image" else seglab.Cloud)(data), truth, seeds


def places_of(scene):
    return scene.xyz if scene.kind == "cloud" else np.indices(scene.shape).reshape(2, -1).T


def dab(scene, place, class_id, count=25):
    stroke = np.zeros(scene.size, np.uint16)
    stroke[np.argsort(np.linalg.norm(places_of(scene) - place, axis=1), kind="stable")[:count]] = class_id
    return stroke.reshape(scene.shape)


def count_of_parts(scene, marked):
    if scene.kind == "image":
        return ndimage.label(marked)[1]
    # The scene's own links are to its ten nearest, or across a gap of a few spacings.
    pairs = KDTree(scene.xyz[marked]).query_pairs(2.5, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(marked.sum(),) * 2)
    return sparse.csgraph.connected_components(links, directed=False)[0]


@pytest.mark.parametrize("blue_is", [0, 1, 2], ids=["unlabelled", "background", "red"])
def test_a_dab_mends_one_disc_to_its_edge_and_alike_mends_all_that_look_the_same(blue_is):
    image, ids, is_blue = discs()
    labels, stroke = np.where(is_blue, blue_is, 1 + (ids > 0)), dab(image, (30, 30), 3)
    here, alike = (seglab.correct(image, labels, stroke, reach) for reach in ("here", "alike"))
    assert iou(here.labels == 3, ids == 1) > 0.97 and iou(alike.labels == 3, is_blue) > 0.95
    assert (here.recipe, alike.recipe, here.notes) == ("fix here", "fix alike", ())


@pytest.mark.parametrize("roofs_are", [GROUND, TREE])
def test_a_dab_mends_one_roof_and_alike_mends_both(roofs_are):
    cloud, truth, _ = case("cloud")
    labels, stroke = np.where(truth == HOUSE, roofs_are, truth), dab(cloud, (9, 9, 6.3), HOUSE)
    here, alike = (seglab.correct(cloud, labels, stroke, reach).labels == HOUSE for reach in ("here", "alike"))
    assert iou(here, (truth == HOUSE) & (cloud.xyz[:, 0] < 20)) > 0.97 and iou(alike, truth == HOUSE) > 0.97


@pytest.mark.parametrize("noise", [0, 8])
def test_a_plain_thing_is_mended_whole_by_one_pixel_near_its_edge(noise):
    _, ids, _ = discs()
    image = seglab.Image(60 + 100 * (ids > 0) + np.random.default_rng(0).normal(0, noise, ids.shape))
    assert iou(seglab.correct(image, np.ones(ids.shape), dab(image, (22, 24), 2, 1)).labels == 2, ids == 1) > 0.97


def test_a_boundary_that_is_out_of_place_moves_to_the_true_edge():
    image, truth, _ = case("image")
    labels = np.where((truth == 2) & (np.indices(truth.shape)[1] > 58), 1, truth)
    mended = seglab.correct(image, labels, dab(image, (60, 65), 2)).labels
    assert np.sum(mended != truth) < 0.05 * np.sum(labels != truth)


def test_a_patch_far_larger_than_the_first_window_is_mended_whole():
    is_disc = np.hypot(*(np.indices((1500, 1700)) - 750)) < 500
    image = seglab.Image((60 + 120 * is_disc + np.random.default_rng(0).normal(0, 5, is_disc.shape)).astype(np.uint8))
    stroke = np.zeros(image.shape, np.uint8)
    stroke[740:760, 740:760] = 2
    assert iou(seglab.correct(image, np.ones(image.shape, np.uint8), stroke).labels == 2, is_disc) > 0.995


@pytest.mark.parametrize("kind", ["image", "cloud"])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), reach=st.sampled_from(["here", "alike"]), is_bare=st.booleans())
def test_any_run_of_dabs_changes_only_to_their_class_and_keeps_the_earlier_ones(kind, seed, reach, is_bare):
    (scene, _, seeds), random = case(kind), np.random.default_rng(seed)
    result = seglab.segment(scene, seeds)
    marks, result = (0 * seeds, result.labels) if is_bare else (seeds, result)
    for _ in range(4):
        class_id, only = random.integers(1, 5), [1, 2] if random.random() < 0.3 else None
        stroke = dab(scene, random.choice(places_of(scene)), class_id, random.integers(1, 40))
        before = np.array(getattr(result, "labels", result))
        earlier, result = result, seglab.correct(scene, result, stroke, reach, only)
        is_open, changed = np.isin(before, only or range(5)), result.labels != before
        marks = np.where((stroke > 0) & (is_open | (before == class_id)), stroke, marks)
        assert np.array_equal(getattr(earlier, "labels", earlier), before)
        assert (result.labels[changed] == class_id).all() and is_open[changed].all()
        assert np.array_equal(result.labels[marks > 0], marks[marks > 0])
        assert reach == "alike" or count_of_parts(scene, changed | (stroke > 0)) <= count_of_parts(scene, stroke > 0)


def test_a_later_fix_takes_back_an_earlier_patch_but_not_its_dab():
    image, ids, _ = discs()
    first = dab(image, (30, 30), 2)
    result = seglab.correct(image, np.ones(image.shape), first, "alike")
    assert np.mean(result.labels[ids == 4] == 2) > 0.95
    result = seglab.correct(image, result, dab(image, (30, 210), 3), "alike")
    assert (result.labels[first > 0] == 2).all() and np.mean(result.labels[ids == 4] == 3) > 0.95


def test_dabs_of_several_classes_each_mend_their_own_patch():
    image, ids, _ = discs()
    stroke = dab(image, (30, 30), 2) + dab(image, (150, 210), 2) + dab(image, (90, 90), 300)
    labels = seglab.correct(image, np.ones(image.shape), stroke).labels
    assert iou(labels == 2, np.isin(ids, [1, 12])) > 0.97 and iou(labels == 300, ids == 6) > 0.97


def test_only_keeps_the_other_classes_even_under_the_stroke():
    image, ids, _ = discs()
    labels = np.where(ids == 1, np.where(np.indices(ids.shape)[1] < 30, 2, 4), 1)
    result = seglab.correct(image, labels, dab(image, (30, 29), 3, 60), only=[2])
    assert iou(result.labels == 3, labels == 2) > 0.95 and np.array_equal(result.labels == 4, labels == 4)
    assert "not in `only`" in result.notes[0]


@pytest.mark.parametrize("kind", ["image", "cloud"])
@pytest.mark.parametrize("solver", registry.SOLVERS)
def test_the_solver_that_made_the_result_makes_the_cut(kind, solver, monkeypatch):
    if kind == "image":
        scene, ids, _ = discs()
        seeds, place, wanted = dab(scene, (60, 120), 1, 200) + dab(scene, (150, 210), 2), (30, 30), ids == 1
    else:
        scene, truth, seeds = case(kind)
        place, wanted = (29, 29, 7.9), (truth == HOUSE) & (scene.xyz[:, 0] > 20)
    result, method, problems = seglab.segment(scene, seeds, solver), registry.METHODS[solver], []

    def run(problem, parameters):
        problems.append(problem)
        return method.run(problem, parameters)

    monkeypatch.setitem(registry.METHODS, solver, dataclasses.replace(method, run=run))
    labels = seglab.correct(scene, result, dab(scene, place, 4)).labels
    assert problems and iou(labels == 4, wanted) > 0.9


@pytest.mark.parametrize(
    "scene",
    [
        seglab.Image([[0]]),
        seglab.Image(np.arange(40)[None]),
        seglab.Image(np.zeros((300, 2))),
        seglab.Image(np.where(np.eye(30) > 0, np.nan, 1.0)[::-1]),
        seglab.Cloud(np.zeros((1, 3))),
        seglab.Cloud(np.zeros((50, 3))),
        seglab.Cloud(np.linspace((0, 0, 0), (1, 0, 0), 40)),
        seglab.Cloud(np.vstack([np.random.default_rng(0).random((200, 3)), [[np.nan] * 3]])),
    ],
    ids=repr,
)
@pytest.mark.parametrize("everything", [False, True])
def test_odd_scenes_take_the_stroke_and_what_has_no_data_stays_unlabelled(scene, everything):
    valid = np.ones(scene.shape, bool) if scene.valid is None else scene.valid.reshape(scene.shape)
    stroke = np.full(scene.shape, 2 * everything)
    stroke.flat[0] = 2
    result = seglab.correct(scene, valid * 1, stroke, "alike")
    assert (result.labels[(stroke > 0) & valid] == 2).all() and not result.labels[~valid].any()
    assert np.isfinite(result.confidence).all()


def test_a_stroke_that_changes_nothing_says_why_and_so_do_sizes():
    image, truth, seeds = case("image")
    for stroke, words in ((0 * seeds, "covers nothing"), (seeds, "already")):
        result = seglab.correct(image, truth, stroke)
        assert np.array_equal(result.labels, truth) and words in result.notes[0] and repr(result)
    sized = seglab.segment(image, seeds, sizes={3: (0.05, 0.2)})
    assert "sizes" in seglab.correct(image, sized, dab(image, (48, 118), 1)).notes[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reach": "everywhere"}, "reach must be"),
        ({"only": ["tree"]}, "only"),
        ({"only": [1.5]}, "class ids"),
        ({"stroke": np.zeros((3, 3))}, "shape"),
        ({"result": np.full((120, 160), -1)}, "class ids run"),
        ({"scene": seglab.Table(np.eye(3))}, "images and clouds"),
    ],
)
def test_bad_arguments_are_refused(changes, words):
    image, truth, seeds = case("image")
    with pytest.raises(seglab.InputError, match=words):
        seglab.correct(**{"scene": image, "result": truth, "stroke": seeds} | changes)


def test_a_corrected_result_pickles_and_its_project_keeps_the_fix_through_a_solve(tmp_path):
    _, seeds = save_picture(tmp_path / "a.png")
    image = seglab.load(tmp_path / "a.png")
    stroke = dab(image, (48, 118), 4)
    result = pickle.loads(pickle.dumps(seglab.correct(image, seglab.segment(image, seeds), stroke)))
    assert (result.confidence[stroke > 0] == 1).all()
    assert (seglab.correct(image, result, dab(image, (48, 128), 1)).labels[stroke > 0] == 4).all()
    seglab.save(tmp_path / "p.seglab", image, result)
    project = read_project(tmp_path / "p.seglab")
    assert np.array_equal(project.current.runs("dabs").expanded(), stroke.ravel())
    assert np.array_equal(solved(project), result.labels)
