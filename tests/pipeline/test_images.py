import itertools
import subprocess
import sys

import numpy as np
import pytest
from skimage import color

import seglab
from seglab.raster.colour import lab
from seglab.solvers.registry import SOLVERS
from tests.scenes import ROOT, accuracy, partition_of, picture

PIXELS, TRUTH, SEEDS = picture()
IMAGE = seglab.Image(PIXELS)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_finds_the_shapes(solver):
    result = seglab.segment(IMAGE, SEEDS, solver)
    assert accuracy(result.labels, TRUTH) > 0.995
    assert result.confidence.shape == TRUTH.shape
    assert 0 < result.confidence.min() <= result.confidence.max() == 1


def test_the_stream_ends_with_the_same_result_and_a_closed_gap():
    *previews, last = seglab.iterate(IMAGE, SEEDS, smoothness=20)
    assert len(previews) >= 2
    assert last.done and last.converged and not any(step.done for step in previews)
    assert all((step.labels[SEEDS > 0] == SEEDS[SEEDS > 0]).all() for step in previews)
    assert (last.labels == seglab.segment(IMAGE, SEEDS, smoothness=20).labels).all()
    assert 0 <= last.history[-1].gap <= 1.1e-3 * last.energy


def test_a_result_does_not_depend_on_earlier_solves():
    seglab.segment(IMAGE, SEEDS[::-1])
    assert (seglab.segment(IMAGE, SEEDS).labels == seglab.segment(seglab.Image(PIXELS), SEEDS).labels).all()


def test_class_ids_are_the_users_own():
    rename = np.array([0, 65535, 7, 300])
    assert (seglab.segment(IMAGE, rename[SEEDS]).labels == rename[seglab.segment(IMAGE, SEEDS).labels]).all()


@pytest.mark.parametrize(
    "convert",
    [
        lambda pixels: pixels[..., 0] // 2 + pixels[..., 1] // 8,
        lambda pixels: (pixels.astype(">u2") // 3 + 1000).astype(">u2"),
        lambda pixels: pixels / 255e6 + 1.0,
        lambda pixels: pixels.astype(np.int16) - 300,
        lambda pixels: np.dstack([pixels, np.full(TRUTH.shape, 255, np.uint8)]),
        lambda pixels: np.dstack([np.zeros((*TRUTH.shape, 3)), pixels[..., :2]]).astype(np.float32),
        lambda pixels: np.repeat(pixels, 7, axis=2),
        np.asfortranarray,
    ],
    ids=["grey", "big-endian", "tiny range", "signed", "opaque", "last two of five bands", "21 bands", "column-major"],
)
def test_any_depth_and_band_count(convert):
    assert accuracy(seglab.segment(seglab.Image(convert(PIXELS)), SEEDS).labels, TRUTH) > 0.99


def test_pixels_without_data_get_no_label():
    pixels = PIXELS.astype(float)
    pixels[5:30, 70:90, 1] = np.nan
    hole, result = np.isnan(pixels[..., 1]), seglab.segment(seglab.Image(pixels), SEEDS)
    assert ((result.labels == 0) == hole).all()
    assert not result.confidence[hole].any()
    assert accuracy(result.labels[~hole], TRUTH[~hole]) > 0.995


def test_two_classes_painted_in_one_cell_are_both_honoured():
    image, seeds = seglab.Image(np.full((600, 600), 100, np.uint8)), np.zeros((600, 600), int)
    seeds[:, 300], seeds[:, 302] = 1, 2
    node_of = partition_of(image).node_of.reshape(600, 600)
    assert (node_of[:, 300] == node_of[:, 302]).mean() > 0.3
    labels = seglab.segment(image, seeds).labels
    assert (labels[:, :301] == 1).all() and (labels[:, 302:] == 2).all()


def test_a_large_image_is_labelled_to_the_pixel():
    pixels, truth, seeds = picture(shape=(1203, 1601))
    image = seglab.Image(pixels)
    assert partition_of(image).sites.block == 2
    assert np.sum(seglab.segment(image, seeds).labels != truth) < 50


@pytest.mark.parametrize("shape", [(1, 2), (1, 300), (2, 2), (50, 1, 3)])
def test_tiny_images(shape):
    seeds = np.zeros(shape[:2], int)
    seeds.flat[[0, -1]] = 1, 2
    labels = seglab.segment(seglab.Image(np.zeros(shape, bool)), seeds).labels
    assert labels.flat[[0, -1]].tolist() == [1, 2] and labels.min() == 1


@pytest.mark.parametrize("solver", ["maxflow", "dual", "potts"])
@pytest.mark.parametrize("sizes", [{2: (0.2, 0.25)}, {1: (0.5, 0.5), 2: (0.3, 0.3), 3: (0.2, 0.2)}, {3: (0, 0.02)}])
def test_sizes_are_counted_in_pixels(solver, sizes):
    labels = seglab.segment(IMAGE, SEEDS, solver, sizes).labels
    assert (labels[SEEDS > 0] == SEEDS[SEEDS > 0]).all()
    for label, (low, high) in sizes.items():
        assert round(low * TRUTH.size) <= np.sum(labels == label) <= round(high * TRUTH.size)


def test_a_soft_size_is_met_only_if_the_penalty_outweighs_the_evidence():
    shares = [
        np.mean(seglab.segment(IMAGE, SEEDS, sizes={2: (0.3, 1)}, size_penalty=price).labels == 2)
        for price in (1e-4, 100)
    ]
    assert shares[0] == pytest.approx(np.mean(TRUTH == 2), abs=0.005) and 0.295 < shares[1] < 0.33


@pytest.mark.parametrize("regions", range(1, 9))
def test_potts_finds_exactly_the_regions_asked_for(regions):
    result = seglab.segment(IMAGE, solver="potts", regions=regions)
    assert np.unique(result.labels).tolist() == list(result.parameters) == list(range(1, regions + 1))


def test_potts_finds_the_colours_largest_region_first():
    result = seglab.segment(IMAGE, solver="potts", regions=3)
    assert accuracy(result.labels, TRUTH) > 0.995
    np.testing.assert_allclose(list(result.parameters.values()), [(50, 80, 160), (200, 70, 60), (70, 170, 80)], atol=2)


def test_potts_ties_seeded_classes_finds_the_rest_and_takes_sizes():
    seeds = np.where(SEEDS == 3, 9, 0)
    labels = seglab.segment(IMAGE, seeds, "potts", regions=3).labels
    assert accuracy(labels, np.array([0, 1, 2, 9])[TRUTH]) > 0.995
    assert np.mean(seglab.segment(IMAGE, seeds, "potts", {2: (0.25, 0.25)}, regions=3).labels == 2) == 0.25


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "gaussian"},
        {"weights": "zelnik-manor-perona"},
        {"distance": "cosine"},
        {"neighbours": 12},
        {"patch": 1},
        {"full": True},
        {"cells": False},
    ],
    ids=str,
)
def test_each_graph_option_changes_the_problem_and_still_works(options):
    result = seglab.segment(IMAGE, SEEDS, **options)
    assert accuracy(result.labels, TRUTH) > 0.98
    assert partition_of(IMAGE, **options).graph.weights.sum() != partition_of(IMAGE).graph.weights.sum()


def test_everywhere_finds_objects_that_no_stroke_touches():
    rows, columns = np.indices((200, 200))
    truth = 1 + (np.hypot(rows % 50 - 25, columns % 50 - 25) < 12)
    pixels = 80 * truth + np.random.default_rng(0).normal(0, 5, truth.shape)
    seeds = np.zeros_like(truth)
    seeds[25, 15:36], seeds[50, 5:70], seeds[38:50, 25] = 2, 1, 1
    assert accuracy(seglab.segment(seglab.Image(pixels), seeds, everywhere=True).labels, truth) > 0.99


def test_a_short_stroke_on_a_thin_line_follows_all_of_it():
    rows, columns = np.indices((300, 300))
    truth = 1 + (np.abs(rows - 150 - 80 * np.sin(columns / 45)) < 1.6)
    pixels = 100 + 0.4 * columns - 25 * truth + np.random.default_rng(0).normal(0, 2, truth.shape)
    seeds = np.where((truth == 2) & (np.abs(columns - 140) < 20), 2, 0)
    seeds[[10, 11, 290, 291], 10:290] = 1
    labels = seglab.segment(seglab.Image(pixels), seeds).labels
    assert accuracy(labels[truth == 2], 2) > 0.95 and accuracy(labels, truth) > 0.99


def test_a_starting_labelling_stands_except_where_a_stroke_corrects_it():
    start = np.where(TRUTH == 3, 2, TRUTH)
    start[100:103, 10:40:3] = 7
    assert (seglab.segment(IMAGE, start=start).labels == start).all()
    corrected = seglab.segment(IMAGE, np.where(SEEDS == 3, 3, 0), start=start).labels
    assert accuracy(corrected, np.where(start == 7, 7, TRUTH)) > 0.997
    assert (corrected[start == 7] == 7).all()


def test_lab_matches_scikit_image():
    colours = np.array(list(itertools.product(np.linspace(0, 1, 9), repeat=3)), np.float32)
    np.testing.assert_allclose(lab(colours), color.rgb2lab(colours), atol=0.05)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"seeds": SEEDS.T}, "shape"),
        ({"seeds": SEEDS * 0.5}, "whole numbers"),
        ({"seeds": SEEDS.astype(int) * 70_000}, "65535"),
        ({"seeds": None}, "no seeds"),
        ({"preset": "ladar"}, "point clouds"),
        ({"up": "y"}, "does not apply"),
        ({"smoothnes": 1}, "no setting 'smoothnes'"),
        ({"solver": "mbo", "sizes": {1: (0, 0.5)}}, "cannot honour"),
        ({"solver": "potts", "regions": 2}, "3 classes"),
        ({"sizes": {1: (0, 0.001)}}, "painted"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(seglab.InputError, match=cause):
        seglab.segment(IMAGE, **{"seeds": SEEDS, **arguments})


@pytest.mark.parametrize("white", [1, 255, 65535])
def test_floats_with_alpha_are_blended_on_their_own_scale(white):
    pixels = np.array([[[0.4, 0.4, 0.4, 1], [0.4, 0.4, 0.4, 0.5]]]) * white
    assert seglab.Image(pixels, alpha=True).bands(0)[:, 0] == pytest.approx([0.4 * white, 0.7 * white])


def test_prepare_works_straight_after_load():
    script = """
import seglab, sys
scene = seglab.load(sys.argv[1])
import seglab.raster.superpixels as module
module._group_pixels = lambda *_: sys.exit(7)
scene.prepare()
"""
    assert subprocess.run([sys.executable, "-c", script, ROOT / "sample_data/coins.png"], check=False).returncode == 7
