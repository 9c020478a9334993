"""Withheld points, noise classes, coordinate systems and extra bytes."""

import json
import struct

import laspy
import numpy as np
import plyfile
import pyproj
import pytest

import seglab
from seglab.batch import cloud_tiles
from seglab.batch.plan import BatchOptions, plan_batch
from seglab.batch.running import run_batch
from seglab.cli import main
from seglab.cloud.points import spatial_order
from seglab.project.project import Project
from seglab.project.setting_edits import set_preset
from seglab.render.views import view_of
from tests.scenes import accuracy, las_data, village

XYZ, TRUTH, SEEDS = village(step=0.6)
CODES = np.array([0, 2, 5, 6])[TRUTH]
FOOT = 0.3048
STRAYS = 1200
STRAY_CLASSES = np.resize([7, 18, 9], STRAYS)


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_noisy(point_format=6):
    """The strays come first, and lie far below. Those of class 9 are withheld."""
    strays = np.random.default_rng(0).uniform((0, 0, -300), (900, 40, -8), (STRAYS, 3))
    classes = np.r_[STRAY_CLASSES, np.ones(len(XYZ), int)]
    las_data(np.vstack([strays, XYZ]), point_format, classification=classes, withheld=classes == 9).write("in.laz")


def batch(tmp_path, tile_points, **options):
    project = Project.blank()
    set_preset(project, "ladar")
    options = BatchOptions(tile_points=tile_points, **options)
    (outcome,) = run_batch(plan_batch(project, [tmp_path / "in.laz"], tmp_path / "out", options))
    return outcome


def geo_keys(keys):
    rows = [(1, 1, 0, len(keys)), *((key, 0, 1, value) for key, value in keys.items())]
    return laspy.VLR("LASF_Projection", 34735, "", np.array(rows, "<u2").tobytes())


def wkt(code, version="WKT2_2019"):
    return laspy.VLR("LASF_Projection", 2112, "", pyproj.CRS(code).to_wkt(version).encode() + b"\0")


def placed(code, longitude=11.0, latitude=60.0):
    """The village as pyproj places it there."""
    local = pyproj.CRS(f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84").to_3d()
    return np.column_stack(pyproj.Transformer.from_crs(local, code, always_xy=True).transform(*(XYZ - (20, 20, 0)).T))


def save_with(xyz, *vlrs):
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales = np.ptp(xyz, axis=0) / 2e9
    header.offsets = xyz.min(axis=0)
    header.vlrs.extend(vlrs)
    data = laspy.LasData(header)
    data.xyz = xyz
    data.write("in.laz")


def assert_true_proportions(scene, unit=1.0):
    order, offsets, _ = spatial_order(scene)
    np.testing.assert_allclose((offsets - offsets[0]) * unit, XYZ[order] - XYZ[order[0]], atol=0.15)
    np.testing.assert_allclose(view_of(scene).point(order[5]), offsets[5], atol=1e-3)


@pytest.mark.parametrize("way", ["library", "start", "batch", "tiles"])
def test_noise_stays_out_of_the_solve_and_keeps_its_class(tmp_path, monkeypatch, capsys, way):
    save_noisy(point_format=1 if way == "start" else 6)
    (tmp_path / "out").mkdir()
    if way == "library":
        scene = seglab.load("in.laz")
        result = seglab.segment(scene, preset="ladar")
        seglab.save("out/in.laz", scene, result)
        assert not result.labels[:STRAYS].any() and np.abs(spatial_order(scene)[1]).max() < 25
        said = scene.notes[0]
    elif way == "start":
        np.save("start.npy", np.r_[np.full(STRAYS, 2), CODES])
        assert main(["segment", "in.laz", "--start", "start.npy", "-o", "out/in.laz"]) == 0
        said = capsys.readouterr().err
    else:
        # So that a whole chunk is noise.
        monkeypatch.setattr(cloud_tiles, "CHUNK", 1000)
        outcome = batch(tmp_path, 5000 if way == "tiles" else 10**6)
        assert outcome.elements == STRAYS + len(XYZ)
        said = outcome.note
    after = laspy.read("out/in.laz")
    assert "1,200 points" in said
    assert np.array_equal(after.classification[:STRAYS], STRAY_CLASSES)
    assert np.array_equal(after.withheld, laspy.read("in.laz").withheld)
    assert accuracy(np.array(after.classification)[STRAYS:], CODES) > 0.95


def test_noise_stays_noise_through_other_formats():
    save_noisy()
    labels = np.r_[np.zeros(STRAYS, int), TRUTH]
    for source, target in (("in.laz", "a.ply"), ("a.ply", "b.csv"), ("b.csv", "c.pcd"), ("c.pcd", "d.las")):
        seglab.save(target, seglab.load(source), labels)
    expected = np.r_[STRAY_CLASSES, TRUTH]
    assert np.array_equal(plyfile.PlyData.read("a.ply")["vertex"]["scalar_Classification"], expected)
    last = laspy.read("d.las")
    assert np.array_equal(last.classification, expected) and np.array_equal(last.withheld, expected == 9)
    np.testing.assert_allclose(last.xyz, laspy.read("in.laz").xyz, atol=1e-3)
    # 18 is a truck there.
    seglab.save("e.label", seglab.load("in.laz"), labels)
    assert np.array_equal(np.fromfile("e.label", "<u4"), labels)


def test_stored_labels_on_noise_stand_with_a_note(capsys):
    save_noisy()
    labels = np.r_[np.full(STRAYS, 2), TRUTH]
    seglab.save("old.seglab", seglab.load("in.laz"), labels)
    assert main(["segment", "old.seglab", "-o", "out.laz"]) == 0
    assert np.array_equal(laspy.read("out.laz").classification, labels)
    assert "cover 1,200 of its withheld or noise points" in capsys.readouterr().err


def test_a_class_exported_as_noise_is_warned_of_and_kept(capsys):
    las_data(XYZ).write("in.laz")
    np.save("start.npy", np.where(TRUTH == 2, 18, 1))
    assert main(["segment", "in.laz", "--start", "start.npy", "-o", "once.laz"]) == 0
    assert "LAS keeps for noise" in capsys.readouterr().err
    assert main(["segment", "once.laz", "--start", "once.laz", "-o", "twice.laz"]) == 0
    assert np.array_equal(laspy.read("twice.laz").classification, np.where(TRUTH == 2, 18, 1))


def test_a_file_of_nothing_but_noise_opens_and_is_not_labelled(tmp_path):
    las_data(XYZ, classification=np.full(len(XYZ), 7)).write("in.laz")
    view_of(seglab.load("in.laz"))
    for tile_points in (10**6, 2000):
        outcome = batch(tmp_path, tile_points)
        assert outcome.status == "failed" and "every point is withheld or noise" in outcome.note


SYSTEMS = {
    "degrees, WKT 1": lambda: (placed("EPSG:4979"), [wkt("EPSG:4326", "WKT1_GDAL")], 1),
    "degrees, keys": lambda: (placed("EPSG:4979"), [geo_keys({1024: 2, 2048: 4326})], 1),
    "degrees, feet up": lambda: (placed("EPSG:4979") / (1, 1, FOOT), [wkt("EPSG:4269+6360")], 1),
    "degrees, unsaid": lambda: (placed("EPSG:4979"), [], 1),
    "latitude first": lambda: (placed("EPSG:4979", 139)[:, [1, 0, 2]], [], 1),
    "date line": lambda: (placed("EPSG:4979", 180), [wkt("EPSG:4326")], 1),
    "geocentric": lambda: (placed("EPSG:4978"), [wkt("EPSG:4978")], 1),
    "web mercator": lambda: (placed("EPSG:3857"), [wkt("EPSG:3857", "WKT1_GDAL")], 0.5),
    "feet up": lambda: (XYZ / (1, 1, FOOT), [wkt("EPSG:26915+6360", "WKT1_GDAL")], 1),
    "feet across": lambda: (XYZ / (FOOT, FOOT, 1), [wkt("EPSG:2263+5703")], FOOT),
    "feet up, by code": lambda: (XYZ / (1, 1, FOOT), [geo_keys({3072: 26915, 4096: 6360})], 1),
    "feet up, in keys only": lambda: (XYZ / (1, 1, FOOT), [wkt("EPSG:26915"), geo_keys({4096: 5103, 4099: 9002})], 1),
    "feet by unit": lambda: (XYZ / (FOOT, FOOT, 1), [geo_keys({3072: 32104, 3076: 9003, 4099: 9001})], FOOT),
    "mislabelled": lambda: (XYZ, [wkt("EPSG:4326")], 1),
    "damaged WKT": lambda: (XYZ, [laspy.VLR("LASF_Projection", 2112, "", b'PROJCS["UTM\0')], 1),
    "damaged keys": lambda: (XYZ, [geo_keys({3072: 9})], 1),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_clouds_are_laid_out_in_true_proportions(name):
    xyz, vlrs, unit = SYSTEMS[name]()
    save_with(xyz, *vlrs)
    scene = seglab.load("in.laz")
    assert np.array_equal(scene.xyz, laspy.read("in.laz").xyz) and len(scene.notes) == 1
    assert_true_proportions(scene, unit)


def test_degrees_in_text_are_noticed_but_a_pole_is_not():
    xyz = placed("EPSG:4979") * (1, 1, 30)
    np.savetxt("tall.xyz", xyz, "%.10f")
    seglab.save("tall.las", seglab.load("tall.xyz"), TRUTH)
    np.testing.assert_allclose(laspy.read("tall.las").xyz[:, :2], xyz[:, :2], rtol=0, atol=1e-9)
    np.savetxt("in.xyz", placed("EPSG:4979"), "%.10f")
    assert_true_proportions(seglab.load("in.xyz"))
    np.savetxt("pole.xyz", np.random.default_rng(0).uniform(0, (0.05, 0.05, 30), (500, 3)))
    assert not seglab.load("pole.xyz").notes


@pytest.mark.parametrize("tile_points", [10**6, 5000])
def test_degrees_are_solved_in_metres_and_exported_untouched(tmp_path, capsys, tile_points):
    save_with(placed("EPSG:4979"), wkt("EPSG:4326"))
    assert "degrees" in batch(tmp_path, tile_points).note
    after = laspy.read("out/in.laz")
    assert np.array_equal(after.xyz, laspy.read("in.laz").xyz) and after.header.parse_crs().to_epsg() == 4326
    assert accuracy(after.classification, CODES) > 0.95
    assert main(["info", "in.laz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["crs"] == "WGS 84 (degree across)"


@pytest.mark.parametrize("tile_points", [10**6, 5000])
def test_confidence_joins_two_records_of_extra_bytes(tmp_path, tile_points):
    data = las_data(XYZ)
    data.add_extra_dims([laspy.ExtraBytesParams("Deviation", "u2"), laspy.ExtraBytesParams("confidence", "u1")])
    data["Deviation"], data["confidence"] = np.arange(len(XYZ)), TRUTH
    data.write("one.las")
    raw = bytearray((tmp_path / "one.las").read_bytes())
    head = raw[375:395] + struct.pack("<H32x", 192)
    raw[375 : 375 + 54 + 192] = head + raw[375 + 54 :][:192] + head
    struct.pack_into("<II", raw, 96, 375 + 2 * (54 + 192), 2)
    (tmp_path / "two.las").write_bytes(raw)
    seglab.save("in.laz", seglab.load("two.las"), TRUTH)
    assert "seglab_confidence" in batch(tmp_path, tile_points, confidence=True).note
    assert main(["segment", "out/in.laz", "--preset", "ladar", "--confidence", "-o", "again.las"]) == 0
    for after in map(laspy.read, ("out/in.laz", "again.las")):
        assert list(after.point_format.extra_dimension_names) == ["Deviation", "confidence", "seglab_confidence"]
        assert np.array_equal(after["Deviation"], data["Deviation"]) and np.array_equal(after["confidence"], TRUTH)
        assert 0 < after["seglab_confidence"].min() <= after["seglab_confidence"].max() <= 1
