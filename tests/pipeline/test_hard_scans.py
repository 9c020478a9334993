"""Hills, noise, spinning sensors and rare classes. Every scan here is simulated."""

import csv

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sklearn.ensemble import ExtraTreesClassifier

import seglab
from seglab.cli import main
from seglab.cloud import ladar
from seglab.cloud.ground_strokes import on_ground_through
from seglab.cloud.heights import height_from
from seglab.graphs.trees import Trees
from tests.scans import CAR, hillside_village, spun_street
from tests.scenes import GROUND, HOUSE, TREE, accuracy, las_data, partition_of

XYZ, TRUTH = hillside_village(slope=0)
LABELS = seglab.segment(seglab.Cloud(XYZ), preset="ladar").labels


def preset(xyz, seeds=None, **options):
    return seglab.segment(seglab.Cloud(xyz), seeds, preset="ladar", **options)


def dab(xyz, centre, label, radius=1.0):
    return label * (np.linalg.norm(xyz - centre, axis=1) < radius)


def grid(width, depth, step=0.5, seed=0):
    x, y = np.mgrid[0:width:step, 0:depth:step].reshape(2, -1)
    return np.c_[x, y, 0 * x] + np.random.default_rng(seed).normal(0, (0.1, 0.1, 0.015), (len(x), 3))


def tilted(random):
    angle = random.uniform(0, 2 * np.pi)
    return Rotation.from_rotvec(np.radians(25) * np.array([np.cos(angle), np.sin(angle), 0])).apply(XYZ)


def with_strays(random):
    low, high = XYZ.min(axis=0) - (0, 0, 30), XYZ.max(axis=0) + np.array([0, 0, 60])
    return np.vstack([XYZ, random.uniform(low, high, (len(XYZ) // 1000, 3))])


CHANGES = {
    "tilted": tilted,
    "turned": lambda random: Rotation.from_euler("z", random.uniform(0, 360), degrees=True).apply(XYZ),
    "moved": lambda random: XYZ + random.uniform(-5e6, 5e6, 3),
    "in feet": lambda random: XYZ / 0.3048,
    "with strays": with_strays,
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_presets_labels_barely_change_when_a_scan_is_shuffled_and(change):
    assert accuracy(LABELS, TRUTH) > 0.99
    for seed in range(3):
        xyz = CHANGES[change](random := np.random.default_rng(seed))
        order = random.permutation(len(xyz))
        result = preset(xyz[order])
        assert accuracy(result.labels[np.argsort(order)][: len(XYZ)], LABELS) > 0.99 and not result.notes


@pytest.mark.parametrize("slope", [22, 35, 44])
def test_the_ground_climbs_a_hillside_on_which_the_houses_stand_upright(slope):
    xyz, truth = hillside_village(slope)
    assert accuracy(preset(xyz).labels, truth) > 0.98


@pytest.mark.parametrize(("count", "spread"), [(3, 0.3), (12, 0.5), (60, 1.5)])
def test_clumps_of_low_echoes_leave_the_ground_alone(count, spread):
    random = np.random.default_rng(count)
    clumps = [random.normal((x, y, -8), (spread, spread, 0.3), (count, 3)) for x, y in ((20, 18), (45, 12), (30, 48))]
    labels = preset(np.vstack([XYZ, *clumps])).labels
    assert accuracy(labels[: len(XYZ)], TRUTH) > 0.99 and GROUND not in labels[len(XYZ) :]


def test_terraces_are_ground_to_the_top():
    xyz = grid(60, 30)
    terrace, along = np.divmod(xyz[:, 0].clip(0, 58), 12)
    xyz[:, 2] += 2.5 * (terrace + (along - 11).clip(0))
    assert np.mean(preset(xyz).labels == GROUND) > 0.95


def test_a_roof_too_wide_to_stand_out_is_known_by_its_walls():
    xyz = grid(120, 120, step=0.8)
    roof = (np.abs(xyz[:, :2] - 60) < 45).all(axis=1)
    xyz[roof, 2] += 3
    assert accuracy(preset(xyz).labels, np.where(roof, HOUSE, GROUND)) > 0.99


def test_sparse_ground_is_found_under_a_closed_canopy():
    random = np.random.default_rng(0)
    xyz = random.uniform((0, 0, 6), (40, 40, 18), (20_000, 3))
    is_ground = np.arange(len(xyz)) < 900
    xyz[is_ground, 2] = random.normal(0, 0.03, is_ground.sum())
    xyz[:, 2] += 0.4 * xyz[:, 0] + np.sin(xyz[:, 1] / 6)
    found = preset(xyz).labels == GROUND
    assert found[is_ground].mean() > 0.9 and found[~is_ground].mean() < 0.005


def test_flight_lines_a_little_apart_in_height_leave_roofs_smooth():
    first, second = (hillside_village(0, seed=seed, step=0.3) for seed in (1, 2))
    xyz, truth = np.vstack([first[0], second[0] + (0, 0, 0.15)]), np.r_[first[1], second[1]]
    labels = preset(xyz).labels
    assert all(accuracy(labels[truth == label], label) > 0.95 for label in (GROUND, TREE, HOUSE))


def plateau():
    """A walled mound that passes for a building, with a slab on it. Returns the points, its top and the slab."""
    xyz = grid(50, 50, step=0.4)
    mound = (np.abs(xyz[:, :2] - 25) < 10).all(axis=1)
    slab = (np.abs(xyz[:, :2] - (30, 30)) < 2).all(axis=1)
    xyz[:, 2] += 5 * mound + 1.5 * slab
    wall = grid(20, 5, step=0.4)[:, [2, 0, 1]] + (15, 15, 0)
    return np.vstack([xyz, wall]), *(np.pad(part, (0, len(wall))) for part in (mound, slab))


def test_a_stroke_on_the_ground_corrects_the_height_of_what_stands_there():
    xyz, mound, slab = plateau()
    assert accuracy(preset(xyz).labels[mound], HOUSE) > 0.95
    labels = preset(xyz, seeds := dab(xyz, (19, 19, 5), GROUND)).labels
    assert accuracy(labels[mound & ~slab], GROUND) > 0.99
    assert np.mean(labels[slab] == GROUND) < 0.2
    superpoints = partition_of(seglab.Cloud(xyz))
    painted = superpoints.sites.locate(np.flatnonzero(seeds))
    log_odds, _ = ladar.ladar_log_odds(superpoints, {ladar.GROUND: painted, ladar.BUILDING: painted[:0]})
    assert (
        np.mean(superpoints.sites.to_elements(log_odds.argmax(axis=1)[superpoints.node_of])[mound & ~slab] == 0) > 0.9
    )
    corrected = on_ground_through(superpoints, painted)
    heights = height_from("height", corrected.feature("height")) * superpoints.sites.scale.height_scale
    assert np.median(superpoints.sites.to_elements(heights[superpoints.node_of])[slab]) == pytest.approx(1.5, abs=0.3)


def test_the_land_round_a_quarry_is_doubted_and_one_stroke_mends_its_benches_too():
    xyz = grid(150, 150, step=0.7)
    xyz[:, 2] -= 8 * np.clip((55 - np.hypot(*(xyz[:, :2] - 75).T)) // 12 + 1, 0, 4)
    assert "check this result" in preset(xyz).notes[0]
    mended = preset(xyz, dab(xyz, (5, 5, 0), GROUND, 2.5))
    assert accuracy(mended.labels, GROUND) > 0.95 and not mended.notes


def test_a_roof_that_the_scans_edge_cuts_is_doubted_and_one_stroke_mends_it():
    xyz = grid(250, 250, step=0.8)
    roof = xyz[:, 0] > 130
    xyz[roof, 2] += 6
    assert "paint it as building" in preset(xyz).notes[0]
    mended = preset(xyz, dab(xyz, (160, 80, 6), HOUSE, 2.5))
    assert accuracy(mended.labels, np.where(roof, HOUSE, GROUND)) > 0.99 and not mended.notes


def test_points_in_a_line_have_finite_features():
    for seed in range(20):
        assert np.isfinite(partition_of(seglab.Cloud(np.random.default_rng(seed).random((2, 3)))).features).all()


def test_a_ground_stroke_that_slips_onto_a_roof_does_not_raise_the_ground():
    xyz, mound, _ = plateau()
    seeds = GROUND * ((np.abs(xyz[:, 1] - 20) < 0.7) & (xyz[:, 0] < 15.6))
    superpoints = partition_of(seglab.Cloud(xyz))
    on_purpose = dab(xyz, (19, 19, 5), GROUND)
    slipped, meant = (
        on_ground_through(superpoints, superpoints.sites.locate(np.flatnonzero(s))) for s in (seeds, on_purpose)
    )
    assert seeds[mound].any() and slipped is superpoints and meant is not superpoints


def test_a_stroke_of_another_class_on_the_ground_does_not_flood_it():
    xyz = grid(100, 100)
    labels = preset(xyz, dab(xyz, (10, 10, 0), TREE)).labels
    assert 0.001 < np.mean(labels == TREE) < 0.25


def test_an_implausible_result_says_so_and_comes_first_in_a_batch(tmp_path):
    assert "up axis" in preset(XYZ[:, [0, 2, 1]]).notes[0]
    assert not preset(XYZ[:, [0, 2, 1]], up="y").notes
    (tmp_path / "in").mkdir()
    bushes = np.random.default_rng(0).uniform(0, (20, 20, 0.5), (5000, 3))
    for name, xyz in (("a", bushes), ("b", grid(40, 20)[:, [0, 2, 1]]), ("c", XYZ)):
        las_data(xyz).write(tmp_path / f"in/{name}.las")
    assert main(["segment", f"{tmp_path}/in/c.las", "--preset", "ladar", "-o", f"{tmp_path}/p.seglab"]) == 0
    assert main(["batch", f"{tmp_path}/p.seglab", f"{tmp_path}/in", "-o", f"{tmp_path}/out", "--workers", "1"]) == 0
    first, *others = csv.DictReader((tmp_path / "out/summary.csv").read_text("utf-8-sig").splitlines())
    assert first["file"].endswith("b.las") and "check this result" in first["note"]
    assert not any("check this result" in row["note"] for row in others)


@pytest.mark.parametrize("rings", [32, 64])
def test_a_spinning_sensors_walls_are_buildings_and_its_cars_are_vehicles(rings):
    xyz, truth = spun_street(rings)
    labels = preset(xyz, vehicles=True).labels
    assert all(accuracy(labels[truth == label], label) > 0.9 for label in (GROUND, HOUSE, CAR))
    assert CAR not in preset(xyz).labels


def test_neighbours_reach_across_rings_so_that_normals_are_true():
    xyz, truth = spun_street(32)
    sites = partition_of(seglab.Cloud(xyz)).sites
    upwards = sites.to_elements(sites.normals[:, 2])
    assert np.mean(upwards[truth == GROUND] > 0.95) > 0.85 and np.mean(upwards[truth == HOUSE] < 0.3) > 0.85


def test_vehicles_need_the_preset():
    with pytest.raises(seglab.InputError, match="ladar preset"):
        seglab.segment(seglab.Cloud(XYZ), dab(XYZ, XYZ[0], 1), vehicles=True)


def test_classes_that_look_alike_stay_near_their_strokes():
    """Pairs of like patches, which do not touch. One of each pair is painted."""
    xyz = np.vstack([grid(8, 8, seed=n) + np.array([100 * (n // 2), 14 * (n % 2), 0]) for n in range(10)])
    seeds = sum(dab(xyz, (100 * pair + 4, 4, 0), pair + 1, 2) for pair in range(5))
    labels = seglab.segment(seglab.Cloud(xyz), seeds).labels
    assert accuracy(labels, 1 + np.rint(xyz[:, 0] / 100)) > 0.95


def test_in_another_scan_of_the_same_place_a_class_is_where_it_was():
    first, second = (grid(60, 20, seed=seed) + np.array([5e5, 5.4e6, 0]) for seed in (1, 2))
    seeds = (1 + (first[:, 0] > 5e5 + 30)) * (np.arange(len(first)) % 9 == 0)
    labels = seglab.segment(seglab.Cloud(second), lesson=seglab.learn([(seglab.Cloud(first), seeds)])).labels
    assert accuracy(labels, 1 + (second[:, 0] > 5e5 + 30)) > 0.8


def test_the_trees_learn_which_features_matter_as_scikit_learns_do():
    random = np.random.default_rng(0)
    points = random.normal(size=(3000, 12))
    truth = (points[:, 0] > 0) + 2 * (points[:, 5] > 0.5)
    ours = Trees.grown(points[:300], truth[:300], np.ones(300), 4, count=200, tries=5).votes(points)
    theirs = ExtraTreesClassifier(200, max_features=5, random_state=0).fit(points[:300], truth[:300])
    assert np.array_equal(ours[:300].argmax(axis=1), truth[:300]) and np.allclose(ours.sum(axis=1), 1)
    assert np.abs(ours - theirs.predict_proba(points)).mean() < 0.04
