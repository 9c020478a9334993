import pickle

import numpy as np
import open3d
import pytest

import seglab
from seglab.cloud.ladar import convexity_weighted
from seglab.cloud.points import spatial_order
from seglab.cloud.shape import local_shapes
from seglab.graphs.neighbours import nearest
from seglab.solvers.registry import SOLVERS
from tests.scenes import GROUND, HOUSE, ROOT, TREE, accuracy, partition_of, village

XYZ, TRUTH, SEEDS = village()
CLOUD = seglab.Cloud(XYZ)


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_dab_a_class_labels_the_unpainted_tree_and_roof_too(solver):
    assert accuracy(seglab.segment(CLOUD, SEEDS, solver).labels, TRUTH) > 0.99


@pytest.mark.parametrize("scale", [1, 3.28, 1000])
def test_the_preset_needs_no_seeds_and_no_units(scale):
    cloud = seglab.Cloud(XYZ * scale + np.array([5e5, 5.4e6, 300]))
    assert accuracy(seglab.segment(cloud, preset="ladar").labels, TRUTH) > 0.99


def test_the_preset_on_the_simulated_street():
    street, truth = (
        seglab.load(ROOT / "sample_data/street-simulated.laz"),
        np.load(ROOT / "sample_data/street-simulated-truth.npy"),
    )
    labels = seglab.segment(street, preset="ladar").labels
    assert all(accuracy(labels[truth == label], label) > 0.85 for label in (GROUND, TREE, HOUSE))
    strokes = np.load(ROOT / "sample_data/street-simulated-strokes.npy")
    assert accuracy(seglab.segment(street, strokes, preset="ladar").labels, truth) > accuracy(labels, truth)


@pytest.mark.parametrize("absent", [(TREE,), (HOUSE,), (TREE, HOUSE)])
def test_the_preset_invents_no_class_that_is_absent(absent):
    kept = ~np.isin(TRUTH, absent)
    assert accuracy(seglab.segment(seglab.Cloud(XYZ[kept]), preset="ladar").labels, TRUTH[kept]) > 0.99


def test_the_presets_extra_classes_go_by_roughness():
    random = np.random.default_rng(0)
    haze = np.mgrid[16:23:0.4, 28:38:0.4, 9:10].reshape(3, -1).T
    haze = haze + random.normal(0, 0.1, haze.shape)
    labels = seglab.segment(
        seglab.Cloud(np.vstack([XYZ, haze])), preset="ladar", smoke=True, second_vegetation=True
    ).labels
    assert accuracy(labels[len(XYZ) :], 5) > 0.8
    assert np.isin(labels[: len(XYZ)][TRUTH == TREE], (2, 4)).mean() > 0.9


def test_a_stroke_corrects_the_preset_on_its_own_roof_only():
    labels = seglab.segment(CLOUD, np.where(SEEDS == HOUSE, 9, 0), preset="ladar").labels
    assert accuracy(labels, np.where((TRUTH == HOUSE) & (XYZ[:, 0] < 20), 9, TRUTH)) > 0.99


def test_convexity_makes_the_foot_of_a_wall_cheaper_to_cut_than_its_eave():
    a, b = np.mgrid[0:6:0.2, 0:20:0.2].reshape(2, -1)
    points = np.vstack([np.c_[a - 6, b, 0 * a], np.c_[0 * a, b, a], np.c_[a, b, 0 * a + 6]])
    superpoints = partition_of(seglab.Cloud(points + np.random.default_rng(0).normal(0, 0.01, points.shape)))
    gain = np.log(convexity_weighted(superpoints).weights / superpoints.graph.weights)
    low = superpoints.positions[superpoints.graph.heads, 2] < np.median(superpoints.positions[:, 2])
    assert gain[low].sum() < 0 < gain[~low].sum()


def test_another_up_axis():
    cloud = seglab.Cloud(XYZ[:, [1, 2, 0]])
    assert accuracy(seglab.segment(cloud, preset="ladar", up="y").labels, TRUTH) > 0.99


def test_normals_match_open3d_and_eigenvalues_match_numpy():
    points = (XYZ - XYZ.mean(axis=0)).astype(np.float32)
    table = nearest(points, 10)[0]
    shapes = local_shapes(points, table)
    reference = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    reference.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(11))
    assert np.mean(np.abs((shapes.normals * np.asarray(reference.normals)).sum(axis=1)) > 0.999) > 0.995
    values = np.array([np.linalg.eigvalsh(np.cov(points[[row, *table[row]]].T)) for row in range(300)])
    np.testing.assert_allclose(
        np.c_[shapes.roughness, shapes.breadth][:300], np.sqrt(values[:, :2] / values[:, 2:]), atol=2e-3
    )


def test_the_ground_is_found_on_a_steep_hill_under_a_wide_roof_and_above_false_echoes():
    x, y = np.mgrid[0:150:0.5, 0:100:0.5].reshape(2, -1)
    terrain, roof = 12 * np.exp(-((x - 120) ** 2 + (y - 50) ** 2) / 500), (abs(x - 45) < 30) & (abs(y - 50) < 30)
    points = np.c_[x, y, terrain + 4 * roof].astype(np.float32)
    points[[1000, 40_000], 2] -= 20
    sites = partition_of(seglab.Cloud(points)).sites
    error = np.abs(sites.to_elements(sites.heights) - 4 * roof)
    assert np.mean(error < 0.6) > 0.995


def test_the_sensors_signals_tell_like_shapes_apart_but_a_classification_never_does():
    flat = XYZ[TRUTH == GROUND]
    truth = 1 + (flat[:, 0] // 5 % 2).astype(int)
    seeds = truth * ((abs(flat[:, 1] - 20) < 1) & (flat[:, 0] < 10))
    for fields in ({"Intensity": truth * 900}, {"red": truth * 100, "green": truth * 0, "blue": truth * 0}):
        assert accuracy(seglab.segment(seglab.Cloud(flat, fields), seeds).labels, truth) > 0.97
    labels = seglab.segment(seglab.Cloud(flat, {"classification": truth}), seeds).labels
    assert (labels == seglab.segment(seglab.Cloud(flat), seeds).labels).all()


def test_nan_stray_and_duplicate_points_keep_their_places():
    xyz = np.vstack([XYZ, XYZ[:500], [[-5e5, -5e6, 0]]])
    xyz[[3, 70]] = [np.nan, 0, 0], [0, np.inf, 0]
    labels = seglab.segment(seglab.Cloud(xyz), np.pad(SEEDS, (0, 501))).labels
    assert np.flatnonzero(labels == 0).tolist() == [3, 70]
    assert accuracy(labels[:-1], np.r_[TRUTH, TRUTH[:500]]) > 0.99


def test_missed_pulses_at_the_origin_and_repeated_points_disturb_nothing():
    xyz = np.vstack([np.tile(XYZ + np.array([5e5, 5.4e6, 0]), (3, 1)), np.zeros((100_000, 3))])
    result = pickle.loads(pickle.dumps(seglab.segment(seglab.Cloud(xyz), preset="ladar")))
    assert accuracy(result.labels[: 3 * len(XYZ)], np.tile(TRUTH, 3)) > 0.99


@pytest.mark.parametrize(
    "xyz",
    [XYZ[:300] * (1, 1, 0), XYZ[:300] * (1, 0, 0), XYZ[:300] * (0, 0, 1), np.ones((300, 3)), XYZ[:2], XYZ[:1]],
    ids=["plane", "line", "upright line", "one place", "two points", "one point"],
)
def test_degenerate_clouds_get_a_label_for_every_point(xyz):
    seeds = np.zeros(len(xyz), int)
    seeds[[-1, 0]] = 2, 1
    for settings in ({"seeds": seeds}, {"preset": "ladar"}):
        labels = seglab.segment(seglab.Cloud(xyz), **settings).labels
        assert labels.shape == seeds.shape and labels.min() > 0


def test_points_a_centimetre_apart_stay_distinct_at_survey_coordinates():
    xyz = np.c_[np.zeros(200), 5_400_000 + 0.01 * np.arange(200), np.zeros(200)]
    assert partition_of(seglab.Cloud(xyz)).sites.scale.spacing < 0.05
    assert len(np.unique(spatial_order(seglab.Cloud(xyz))[1], axis=0)) == 200


@pytest.mark.parametrize(
    "options",
    [{"cells": False}, {"full": True}, {"neighbours": 20}, {"distance": "cosine"}, {"weights": "zelnik-manor-perona"}],
    ids=str,
)
def test_graph_options(options):
    result = seglab.segment(CLOUD, SEEDS, **options)
    assert accuracy(result.labels, TRUTH) > 0.98
    assert partition_of(CLOUD, **options).graph.weights.sum() != partition_of(CLOUD).graph.weights.sum()


def test_sizes_and_regions():
    assert np.sum(seglab.segment(CLOUD, SEEDS, sizes={TREE: (0.2, 0.3)}).labels == TREE) >= int(0.2 * len(XYZ))
    assert accuracy(seglab.segment(CLOUD, solver="potts", regions=3).labels, TRUTH) > 0.97


def test_open3d_objects_in_and_out():
    original = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(XYZ))
    original.paint_uniform_color([1, 0, 0.2])
    cloud = seglab.Cloud.from_open3d(original)
    assert cloud.colours()[0].tolist() == [255, 0, 51]
    back = seglab.to_open3d(cloud, TRUTH)
    assert (back.point.positions.numpy() == XYZ).all()
    assert (seglab.Cloud.from_open3d(back).fields["labels"] == TRUTH).all()
