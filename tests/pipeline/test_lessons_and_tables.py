import numpy as np
import pytest

import seglab
from seglab.core.progress import silent
from seglab.pipeline.scoring import score
from seglab.table.nodes import embedding_of
from tests.scenes import accuracy, partition_of, picture, planted_partition, random_seeds, village


def test_strokes_on_one_image_label_another():
    pixels, _, seeds = picture()
    other, truth, _ = picture(seed=1, shift=25)
    lesson = seglab.learn([(seglab.Image(pixels), seeds)])
    assert lesson.classes == [1, 2, 3]
    assert accuracy(seglab.segment(seglab.Image(other[:, ::-1]), lesson=lesson).labels, truth[:, ::-1]) > 0.99


def test_a_photo_with_strokes_of_its_own_overrules_a_lesson_that_does_not_fit():
    pixels, truth, seeds = picture()
    lesson = seglab.learn([(seglab.Image(pixels), seeds)])
    assert accuracy(seglab.segment(seglab.Image(pixels[..., [1, 2, 0]]), seeds, lesson=lesson).labels, truth) > 0.99


def test_a_frame_without_the_object_stays_empty():
    pixels, _, seeds = picture()
    lesson = seglab.learn([(seglab.Image(pixels[..., 0]), np.where(seeds == 3, 1, seeds))])
    empty = np.random.default_rng(0).normal(50, 9, (100, 100)).astype(np.uint8)
    assert accuracy(seglab.segment(seglab.Image(empty), lesson=lesson).labels, 1) > 0.99


def bright_roofs(seed, gain):
    xyz, truth, seeds = village(seed)
    return seglab.Cloud(xyz, {"intensity": gain * (truth + np.random.default_rng(seed).random(len(xyz)))}), truth, seeds


def test_strokes_on_one_cloud_label_another_whatever_its_intensity_scale():
    taught, _, seeds = bright_roofs(0, 20)
    lesson = seglab.learn([(taught, seeds)])
    (weak, truth, _), (strong, _, _) = bright_roofs(1, 20), bright_roofs(1, 1000)
    assert accuracy(seglab.segment(strong, lesson=lesson).labels, truth) > 0.99
    np.testing.assert_allclose(partition_of(weak).sites.features, partition_of(strong).sites.features, atol=1e-5)


@pytest.mark.parametrize("gain", [0, None])
def test_a_constant_or_missing_field_is_dropped_with_a_note(gain):
    taught, _, seeds = bright_roofs(0, 20)
    other, truth, _ = bright_roofs(1, 0)
    result = seglab.segment(other if gain == 0 else seglab.Cloud(other.xyz), lesson=seglab.learn([(taught, seeds)]))
    assert "no intensity" in result.notes[0]
    assert accuracy(result.labels, truth) > 0.99


def test_a_scene_that_cannot_be_matched_says_why():
    pixels, _, seeds = picture()
    lesson = seglab.learn([(seglab.Image(pixels), seeds)])
    for scene, cause in (
        (seglab.Image(pixels[..., 0]), "1 band.*3 bands"),
        (seglab.Cloud(village()[0]), "point cloud"),
    ):
        with pytest.raises(seglab.InputError, match=cause):
            seglab.segment(scene, lesson=lesson)


def blobs(seed=0):
    truth = np.arange(450) % 3 + 1
    return np.random.default_rng(seed).normal(size=(450, 3)) + 6 * np.eye(3)[truth - 1], truth


def test_a_tables_columns_may_have_any_units_and_rows_may_be_incomplete():
    features, truth = blobs()
    features = features * (1, 1e4, 1e-3) + (0, 0, 1e3)
    features[7, 1] = np.nan
    labels = seglab.segment(seglab.Table(features), random_seeds(truth, 3)).labels
    assert labels[7] == 0 and accuracy(labels, truth) > 0.99


def test_strokes_on_one_table_label_another():
    (features, truth), (other, _) = blobs(), blobs(1)
    lesson = seglab.learn([(seglab.Table(features), random_seeds(truth, 3))])
    assert accuracy(seglab.segment(seglab.Table(other), lesson=lesson).labels, truth) > 0.99


@pytest.mark.parametrize("dimensions", [2, 3])
def test_an_embedding_keeps_the_classes_apart(dimensions):
    weights, truth = planted_partition(900, classes=3, outside=1)
    for scene in (seglab.Network(weights), seglab.Table(np.repeat(blobs()[0], 1, axis=0))):
        points, classes = embedding_of(scene, dimensions, silent), truth[: scene.size]
        centres = np.array([points[classes == label].mean(axis=0) for label in (1, 2, 3)])
        assert accuracy(np.linalg.norm(points[:, None] - centres, axis=2).argmin(axis=1) + 1, classes) > 0.95
        assert points[:, 2].any() == (dimensions == 3)


def test_potts_finds_a_networks_communities():
    weights, truth = planted_partition(900, classes=3, outside=1)
    labels = seglab.segment(seglab.Network(weights), solver="potts", regions=3).labels
    assert sum(np.bincount(truth[labels == label]).max() for label in (1, 2, 3)) > 0.98 * 900


def test_scores_leave_out_elements_without_truth():
    scores = score(np.array([1, 1, 2, 2, 2], np.uint16), np.array([1, 2, 2, 2, 0], np.uint16))
    assert (scores.accuracy, scores.iou) == (0.75, {1: 0.5, 2: pytest.approx(2 / 3)})


def test_a_network_with_many_edges_between_its_classes_does_not_collapse_to_one():
    weights, truth = planted_partition(1200, inside=8, outside=4)
    assert accuracy(seglab.segment(seglab.Network(weights), random_seeds(truth, 10)).labels, truth) > 0.95
