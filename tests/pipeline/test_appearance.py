"""Look-alikes and lessons on images, and their parts against references."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from skimage import color, data, measure

import seglab
from seglab.core.progress import silent
from seglab.raster.box import Box
from seglab.raster.classifier.filters import MARGIN, Columns, features_in
from seglab.raster.classifier.perceptron import Perceptron
from seglab.raster.classifier.pieces import joined, pieces_of
from seglab.raster.classifier.pyramid import Exposure, Pyramid
from seglab.raster.classifier.training import classifier_of
from seglab.raster.colour import lab
from tests.scenes import accuracy, cells, iou

PIXELS, IDS, SEEDS = cells()


def found(pixels, seeds=None, **keywords):
    return seglab.segment(seglab.Image(pixels), seeds, **keywords).labels == 2


def field_of_cells(rows, columns):
    """Copies of the cells with noise of their own, painted only in the first."""
    truth = np.tile(IDS > 0, (rows, columns))
    pixels = np.where(truth, 190, 50) + np.random.default_rng(0).normal(0, 6, truth.shape)
    return pixels.astype(np.uint8), truth, np.pad(SEEDS, [(0, 120 * rows - 120), (0, 160 * columns - 160)])


@pytest.fixture(scope="module")
def lesson():
    return seglab.learn([(seglab.Image(PIXELS), SEEDS)])


def test_a_stroke_takes_one_coin_or_all_of_them():
    coins, seeds = seglab.Image(data.coins()), np.zeros((303, 384), int)
    seeds[88:93, 10:230], seeds[52:57, 35:55] = 1, 2
    counts = [
        len(seglab.find_objects(coins, seglab.segment(coins, seeds, everywhere=everywhere), [2], split=everywhere))
        for everywhere in (False, True)
    ]
    assert counts == [1, 24]


def test_textures_of_one_brightness_are_told_apart():
    random = np.random.default_rng(0)
    truth = np.kron([[1, 2, 1], [2, 1, 2]], np.ones((80, 80), int))
    fine, coarse = (ndimage.gaussian_filter(random.normal(size=truth.shape), sigma) for sigma in (0.5, 2))
    seeds = np.zeros_like(truth)
    seeds[38:42, 10:70], seeds[38:42, 90:150] = 1, 2
    pixels = np.where(truth == 1, fine / fine.std(), coarse / coarse.std())
    assert accuracy(found(pixels, seeds, everywhere=True), truth == 2) > 0.9


def test_thin_lines_are_found_at_their_own_width():
    truth = np.zeros((160, 200), bool)
    truth[30:32], truth[:, 150:152], truth[120:122, :100] = True, True, True
    pixels = np.where(truth, 90, 150) + np.random.default_rng(0).normal(0, 10, truth.shape)
    seeds = np.zeros(truth.shape, int)
    seeds[70:74, 20:120], seeds[30:32, 20:80] = 1, 2
    assert iou(found(pixels, seeds, everywhere=True), truth) > 0.85


@pytest.mark.parametrize("bands", [2, 7, 40])
def test_any_band_may_hold_the_difference(bands):
    """The others are noise, on other scales."""
    pixels = np.random.default_rng(0).normal(5000, 300, (*IDS.shape, bands))
    pixels[..., -max(bands // 16, 1) - (bands > 16) :] = PIXELS[..., None] / (1 if bands < 16 else 0.1)
    assert iou(found(pixels, SEEDS, everywhere=True), IDS > 0) > 0.9


@pytest.mark.parametrize(
    "change",
    [lambda a: a, lambda a: a // 3, lambda a: a // 2 + 120, lambda a: a.astype(np.uint16) * 257, lambda a: a / 255],
    ids=["same", "dark", "hazy", "16-bit", "float"],
)
def test_a_lesson_finds_unpainted_look_alikes_whatever_the_exposure(lesson, change):
    pixels, ids, _ = cells(3)
    result = seglab.segment(seglab.Image(change(pixels)), lesson=lesson)
    assert iou(result.labels == 2, ids > 0) > 0.95 and result.mean_confidence > 0.9 and not result.notes


def test_a_lesson_finds_nothing_in_an_empty_picture_and_one_cell_in_a_sparse_one(lesson):
    pixels = np.random.default_rng(1).normal(50, 6, (300, 400)).astype(np.uint8)
    assert not found(pixels, lesson=lesson).any()
    pixels[:45, :50] = PIXELS[:45, :50]
    assert iou(found(pixels, lesson=lesson), np.pad(IDS == 1, [(0, 180), (0, 240)])) > 0.85


@pytest.mark.parametrize("noise", [2, 12])
def test_an_empty_picture_stays_empty_whatever_its_noise(lesson, noise):
    pixels = np.random.default_rng(1).normal(55, noise, (200, 300)).astype(np.uint8)
    assert not found(pixels, lesson=lesson).any()


def test_a_lesson_holds_where_one_class_fills_the_picture():
    truth = np.kron([[1, 2, 3]], np.ones((120, 60), int))
    seeds = truth * (np.arange(120) // 4 == 15)[:, None] * (np.abs(np.arange(180) % 60 - 30) < 20)
    random = np.random.default_rng(0)

    def picture(labels):
        noise = random.normal(size=labels.shape) * np.array([0, 2, 8, 8])[labels]
        return seglab.Image(np.array([0, 40, 110, 170])[labels] + noise)

    lesson = seglab.learn([(picture(truth), seeds)])
    for labels in (np.pad(truth, [(0, 0), (500, 0)], "edge"), np.ones_like(truth)):
        assert accuracy(seglab.segment(picture(labels), lesson=lesson).labels, labels) > 0.98


@pytest.mark.parametrize("name", ["gravel", "page"])
def test_confidence_is_low_on_a_file_unlike_those_that_taught(lesson, name):
    result = seglab.segment(seglab.Image(getattr(data, name)()), lesson=lesson)
    assert result.mean_confidence < 0.7 and "unlike the files that taught" in result.notes[0]


def test_a_correction_to_a_lesson_reaches_look_alikes_only_if_asked(lesson):
    pixels, ids, _ = cells(1)
    pixels = pixels + 140.0 * ((ids == 2) | (ids == 3))
    seeds = np.zeros_like(ids)
    seeds[18:33, 76:87] = 1
    one = found(pixels, seeds, lesson=lesson)
    seeds[19:24, 21:31] = 2
    every = found(pixels, seeds, lesson=lesson, everywhere=True)
    assert iou(one, (ids > 0) & (ids != 2)) > 0.93 and iou(every, (ids > 0) & (ids != 2) & (ids != 3)) > 0.9


def test_no_data_gets_no_label_and_no_false_rim():
    pixels = PIXELS.astype(float)
    pixels[100:, :60] = np.nan
    labels = seglab.segment(seglab.Image(pixels), SEEDS, everywhere=True).labels
    assert not labels[100:, :60].any() and iou(labels == 2, IDS > 0) > 0.95


@pytest.mark.parametrize("shape", [(1, 2), (2, 300), (300, 1), (17, 33)])
def test_tiny_and_flat_images_keep_their_seeds(shape):
    seeds = np.zeros(shape, int)
    seeds.flat[[0, -1]] = 1, 2
    scene = seglab.Image(np.zeros(shape))
    for result in (
        seglab.segment(scene, seeds, everywhere=True),
        seglab.segment(scene, seeds, lesson=seglab.learn([(scene, seeds)])),
    ):
        assert result.labels.flat[[0, -1]].tolist() == [1, 2] and result.labels.all()
        assert np.isfinite(result.confidence).all()


@pytest.mark.parametrize(
    "keywords",
    [
        *({"solver": name} for name in ("dual", "primal", "potts", "gfw", "fw", "mbo", "cs")),
        {"cells": False},
        {"patch": 7},
    ],
    ids=str,
)
def test_every_solver_and_graph_finds_look_alikes(keywords):
    assert iou(found(PIXELS, SEEDS, everywhere=True, **keywords), IDS > 0) > 0.9


def test_sizes_hold_among_look_alikes():
    assert np.mean(found(PIXELS, SEEDS, everywhere=True, sizes={2: (0.3, 0.3)})) == pytest.approx(0.3, abs=1e-4)


def test_tiles_leave_no_seams(monkeypatch):
    pixels = data.immunohistochemistry()
    seeds = np.zeros(pixels.shape[:2], int)
    seeds[400:404, 320:400], seeds[60:64, 40:140] = 1, 2
    whole = found(pixels, seeds, everywhere=True)
    monkeypatch.setattr("seglab.raster.classifier.tiles._TILE", 128)
    assert 0.2 < whole.mean() < 0.8 and accuracy(found(pixels, seeds, everywhere=True), whole) > 0.999


def test_small_things_keep_their_outlines_in_a_large_image():
    pixels, truth, seeds = field_of_cells(16, 12)
    assert iou(found(pixels, seeds, everywhere=True), truth) > 0.97


@pytest.mark.parametrize("far_apart", [False, True])
def test_one_small_object_keeps_its_outline_in_a_large_image(far_apart):
    pixels, truth, seeds = field_of_cells(20, 16)
    wanted = np.zeros_like(truth)
    wanted[:120, :160] = IDS == 1
    if far_apart:
        seeds[-120:, -160:], wanted[-120:, -160:] = SEEDS, IDS == 1
    result = seglab.segment(seglab.Image(pixels), seeds)
    assert iou(result.labels == 2, wanted) > 0.95 and result.labels.all() and result.confidence.shape == truth.shape


def test_fine_strokes_far_apart_take_their_own_specks_whole():
    offsets = np.arange(3000) % 30 - 15
    truth = np.hypot(offsets[:, None], offsets) < 4
    pixels = np.where(truth, 190, 50) + np.random.default_rng(0).normal(0, 6, truth.shape)
    seeds, wanted = np.zeros(truth.shape, int), np.zeros_like(truth)
    for corner in (0, 2970):
        near = np.s_[corner : corner + 30, corner : corner + 30]
        seeds[near][2:5], seeds[near][14:17, 14:17], wanted[near] = 1, 2, truth[near]
    seeds[1500:1503] = 1
    assert iou(found(pixels, seeds), wanted) > 0.9


def test_one_object_stays_one_where_its_look_alikes_cover_a_third_of_a_large_image():
    offsets = (np.arange(1500) + 10) % 20 - 10
    truth = np.hypot(offsets[:, None], offsets) < 6.5
    pixels = np.where(truth, 190, 50) + np.random.default_rng(0).normal(0, 6, truth.shape)
    seeds = np.zeros(truth.shape, int)
    seeds[19:22, 19:22], seeds[29:32, 10:50], seeds[1469:1472, 1440:1480] = 2, 1, 1
    parts = measure.label(truth)
    assert iou(found(pixels, seeds), parts == parts[20, 20]) > 0.9


def test_a_focus_grows_until_it_holds_the_object():
    rows, columns = np.ogrid[:1500, :2000]
    truth = np.hypot((rows - 700) / 60, (columns - 900) / 280) < 1
    pixels = np.where(truth, 180, 60) + np.random.default_rng(0).normal(0, 8, truth.shape)
    seeds = np.zeros(truth.shape, int)
    seeds[620:624, 860:940], seeds[698:702, 880:920] = 1, 2
    assert iou(found(pixels, seeds), truth) > 0.99


def test_broad_strokes_are_worked_coarsely_and_still_end_on_the_pixel():
    rows, columns = np.ogrid[:2200, :2000]
    truth = np.hypot(rows % 1100 - 550, columns % 1000 - 500) < 333
    pixels = np.where(truth, 180, 60) + np.random.default_rng(0).normal(0, 8, truth.shape)
    seeds = np.zeros(truth.shape, int)
    seeds[1060:1140, 200:1800], seeds[500:580, 300:700] = 1, 2
    scene = seglab.Image(pixels)
    lesson = seglab.learn([(scene, seeds)])
    for result in (seglab.segment(scene, seeds, everywhere=True), seglab.segment(scene, lesson=lesson)):
        assert iou(result.labels == 2, truth) > 0.998
    assert iou(found(pixels[300:800, 600:1100], lesson=lesson), truth[300:800, 600:1100]) > 0.97


def test_lab_is_that_of_scikit_image():
    rgb = np.random.default_rng(0).random((5000, 3)) ** 2
    assert lab(rgb) == pytest.approx(color.rgb2lab(rgb), abs=0.06)


def test_a_coarse_level_can_be_asked_for_before_the_finer_ones():
    """So it is in a tile of a huge image. The threads that built the levels between once waited on each other."""
    image = seglab.Image(np.zeros((2100, 2100), np.uint8))
    pyramid = Pyramid(image.bands, image.shape, None, Exposure(np.zeros(1), np.ones(1)), silent)
    asking = threading.Thread(target=pyramid.window, args=(3, Box(0, 0, 4, 4)), daemon=True)
    asking.start()
    asking.join(60)
    assert not asking.is_alive()


def test_the_pyramid_and_the_line_filters_are_those_of_scipy():
    pixels = np.random.default_rng(0).normal(size=(600, 70))
    pyramid = classifier_of(seglab.Image(pixels), silent).pyramid
    plane = pyramid.window(0, Box(0, 0, 600, 70))[0]
    binomial = np.outer([1, 3, 3, 1], [1, 3, 3, 1]) / 64
    halved = ndimage.correlate(plane, binomial, mode="reflect")[1::2, 1::2]
    assert pyramid.window(1, Box(0, 0, 300, 35))[0] == pytest.approx(halved, abs=1e-5)
    blurred = ndimage.correlate(plane, np.outer([1, 2, 1], [1, 2, 1]) / 16)
    yy, xx = (ndimage.correlate1d(blurred, [1, -2, 1], axis) for axis in (0, 1))
    xy = np.gradient(np.gradient(blurred, axis=0), axis=1)
    eigenvalues = np.linalg.eigvalsh(np.moveaxis([[xx, xy], [xy, yy]], (0, 1), (2, 3)))[20:40, 20:50]
    _, _, valleys, ridges, *_ = features_in(pyramid, 0, Box(20, 20, 40, 50))[:, MARGIN:-MARGIN, MARGIN:-MARGIN]
    assert np.dstack([ridges, valleys]) == pytest.approx(eigenvalues, abs=1e-5)


def test_the_perceptron_on_a_tile_is_the_one_on_rows_of_enlarged_features():
    random = np.random.default_rng(0)
    columns = Columns.of(2, range(3))
    shapes = (len(columns.names), 5), 5, (5, 3), 3
    classifier = Perceptron(*(random.standard_normal(shape, np.float32) for shape in shapes), columns, np.zeros(3))
    levels = [
        random.standard_normal(
            (np.sum(columns.levels == n), (16 >> n) + 2 * MARGIN, (24 >> n) + 2 * MARGIN), np.float32
        )
        for n in range(3)
    ]
    stack = levels[-1]
    for finer in levels[-2::-1]:
        enlarged = ndimage.zoom(stack, (1, 2, 2), order=1, grid_mode=True, mode="nearest")
        stack = np.vstack([finer, enlarged[:, MARGIN:-MARGIN, MARGIN:-MARGIN]])
    rows = np.moveaxis(stack[:, MARGIN:-MARGIN, MARGIN:-MARGIN], 0, 2)
    assert np.moveaxis(classifier.log_odds_in(levels), 0, 2) == pytest.approx(classifier.log_odds(rows), abs=1e-3)


@given(arrays(np.int32, (12, 14), elements=st.integers(-1, 2)))
def test_pieces_are_the_parts_of_each_square_and_their_contacts_are_whole(labels):
    planes, links = np.random.default_rng(0).random((2, 12, 14), np.float32), np.full((2, 12, 14), 0.85, np.float32)
    piece_of = np.empty(labels.shape, np.int32)
    tiles = [pieces_of(box, box, labels, planes, planes, links, 4, piece_of) for box in Box.tiles(labels.shape, 8)]
    rag = joined(tiles, piece_of)
    rows, columns = np.indices(labels.shape) // 4
    parts = measure.label((labels + 1) * (1 + 10 * rows + 100 * columns) * 7 + (labels + 1), connectivity=1)
    assert len(set(zip(parts.flat, piece_of.flat))) == parts.max() + (labels < 0).any() == len(np.unique(piece_of))
    means = ndimage.mean(planes[1], piece_of + 1, np.arange(rag.size) + 1) if rag.size else []
    assert np.concatenate([tile.log_odds[:, 1] for tile in tiles]) == pytest.approx(means, abs=1e-5)
    lengths = np.zeros((rag.size + 1,) * 2)
    for one, other in ((piece_of[1:], piece_of[:-1]), (piece_of[:, 1:], piece_of[:, :-1])):
        np.add.at(lengths, (one, other), one != other)
    assert rag.matrix().toarray() == pytest.approx((lengths + lengths.T)[:-1, :-1], abs=1e-5)
