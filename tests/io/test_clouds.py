import csv
import struct

import laspy
import numpy as np
import open3d
import plyfile
import pye57
import pypcd4
import pytest
from laspy.vlrs.vlrlist import VLRList

import seglab
from seglab.io.cloud import las
from seglab.scenes.display import display_colours
from tests.scenes import SHARED, las_data, needs_shared, save_village

RANDOM = np.random.default_rng(0)
XYZ = np.round(RANDOM.uniform(0, 50, (400, 3)) + np.array([500_000, 7_700_000, 100]), 3)
LABELS = RANDOM.integers(1, 4, 400)
COLOURS = dict(zip(("red", "green", "blue"), RANDOM.integers(0, 256, (3, 400), np.uint8)))
CLOUD = seglab.Cloud(XYZ, {**COLOURS, "intensity": RANDOM.random(400).astype("f4"), "echo width": np.arange(400)})


def full_las(path, point_format):
    """Every byte of every point is random, and there are VLRs, extra bytes and any EVLRs."""
    data = las_data(XYZ, point_format, "1.2" if point_format < 4 else "1.3" if point_format < 6 else "1.4")
    data.add_extra_dim(laspy.ExtraBytesParams("range", "u2"))
    raw = data.points.array.view(np.uint8).reshape(400, -1)
    raw[:, 12:] = RANDOM.integers(1, 64, raw[:, 12:].shape)
    if point_format >= 9:
        data.scanner_channel[:] = 0
    data.vlrs.append(laspy.VLR("LASF_Projection", 2112, "", b'PROJCS["UTM 33N"]\0'))
    if point_format >= 6:
        data.evlrs = VLRList([laspy.VLR("survey", 7, "notes", b"kept" * 9)])
    data.write(path)
    return laspy.read(path)


@pytest.mark.parametrize(("source", "target"), [(".las", ".las"), (".las", ".laz"), (".laz", ".las")])
@pytest.mark.parametrize("point_format", range(11))
def test_las_export_changes_only_the_classification(tmp_path, point_format, source, target):
    before = full_las(tmp_path / f"in{source}", point_format)
    scene = seglab.load(tmp_path / f"in{source}")
    assert np.array_equal(scene.xyz, before.xyz)
    seglab.save(tmp_path / f"out{target}", scene, LABELS)
    after = laspy.read(tmp_path / f"out{target}")
    before.classification = LABELS
    assert after.points.array.tobytes() == before.points.array.tobytes()
    assert (after.header.version, *after.header.scales, *after.header.offsets) == (
        before.header.version,
        *before.header.scales,
        *before.header.offsets,
    )
    assert [one.record_data_bytes() for one in [*after.vlrs, *(after.evlrs or ())]] == [
        one.record_data_bytes() for one in [*before.vlrs, *(before.evlrs or ())]
    ]


def test_las_1_0_stays_byte_for_byte(tmp_path):
    las_data(XYZ, 1, "1.1").write(tmp_path / "old.las")
    original = bytearray((tmp_path / "old.las").read_bytes())
    original[25] = 0
    (tmp_path / "old.las").write_bytes(original)
    seglab.save(tmp_path / "new.las", seglab.load(tmp_path / "old.las"), np.zeros(400))
    assert (tmp_path / "new.las").read_bytes() == original


@pytest.mark.parametrize("suffix", [".laz", ".ply", ".pcd", ".csv"])
def test_a_second_export_adds_no_second_field(tmp_path, suffix):
    las_data(XYZ).write(tmp_path / "0.laz")
    seeds = LABELS * (np.arange(400) < 30)
    for number, source in enumerate(("0.laz", f"1{suffix}"), 1):
        scene = seglab.load(tmp_path / source)
        result = seglab.segment(scene, seeds)
        seglab.save(tmp_path / f"{number}{suffix}", scene, result, confidence=True)
    first, second = (seglab.load(tmp_path / f"{number}{suffix}") for number in (1, 2))
    assert sorted(first.fields) == sorted(second.fields)
    assert np.allclose(second.fields["scalar_confidence" if suffix == ".ply" else "confidence"], result.confidence)
    assert np.array_equal(seglab.load_labels(second.path, second), result.labels)


def test_ids_and_confidence_leave_another_tools_fields_of_those_names_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(las, "CHUNK", 150)
    data = las_data(XYZ)
    data.add_extra_dims([laspy.ExtraBytesParams("object", "f4"), laspy.ExtraBytesParams("confidence", "u1")])
    data["object"], data["confidence"] = XYZ[:, 2], LABELS
    data.write(tmp_path / "in.las")
    scene = seglab.load(tmp_path / "in.las")
    result, ids = seglab.segment(scene, LABELS * (np.arange(400) < 30)), np.arange(1, 401)
    seglab.save(tmp_path / "out.las", scene, result, confidence=True, objects=ids)
    after = laspy.read(tmp_path / "out.las")
    assert np.array_equal(after["object"], data["object"]) and np.array_equal(after["confidence"], LABELS)
    assert np.array_equal(after["seglab_object"], ids) and np.allclose(after["seglab_confidence"], result.confidence)


def test_confidence_joins_a_files_own_extra_bytes(tmp_path):
    before = full_las(tmp_path / "in.las", 3)
    scene = seglab.load(tmp_path / "in.las")
    result = seglab.segment(scene, LABELS * (np.arange(400) < 30))
    seglab.save(tmp_path / "out.laz", scene, result, confidence=True)
    after = laspy.read(tmp_path / "out.laz")
    assert np.array_equal(after["range"], before["range"]) and np.array_equal(after["confidence"], result.confidence)


def test_classes_export_under_their_codes_and_the_preset_under_asprs(tmp_path):
    save_village(tmp_path / "in.laz")
    scene = seglab.load(tmp_path / "in.laz")
    result = seglab.segment(scene, preset="ladar")
    for classes, codes in (((), [0, 2, 5, 6]), ([seglab.LabelClass(2, code=70)], [0, 2, 70, 6])):
        seglab.save(tmp_path / "out.las", scene, result, classes=classes)
        assert np.array_equal(laspy.read(tmp_path / "out.las").classification, np.array(codes)[result.labels])


@pytest.mark.parametrize(("point_format", "code"), [(3, 32), (6, 300)])
def test_a_code_that_does_not_fit_is_refused_with_a_way_out(tmp_path, point_format, code):
    full_las(tmp_path / "in.las", point_format)
    with pytest.raises(seglab.InputError, match=f"code {code}.*another code, or export PLY"):
        seglab.save(tmp_path / "out.las", seglab.load(tmp_path / "in.las"), np.full(400, code))
    assert [path.name for path in tmp_path.iterdir()] == ["in.las"]


def test_las_from_another_format_chooses_its_offset_and_keeps_the_fields(tmp_path):
    xyz = XYZ.copy()
    xyz[5] = np.nan
    seglab.save(tmp_path / "new.laz", seglab.Cloud(xyz, CLOUD.fields), LABELS)
    data = laspy.read(tmp_path / "new.laz")
    assert np.flatnonzero(data.withheld).tolist() == [5]
    np.testing.assert_allclose(np.delete(data.xyz, 5, 0), np.delete(XYZ, 5, 0), rtol=0, atol=1e-6)
    assert np.array_equal(data.classification, LABELS) and np.array_equal(data.red >> 8, COLOURS["red"])
    assert np.array_equal(data["original_intensity"], CLOUD.fields["intensity"])
    assert np.array_equal(data["echo width"], np.arange(400))


def test_ply_has_doubles_and_colours_before_the_classification(tmp_path):
    seglab.save(tmp_path / "out.ply", CLOUD, LABELS)
    vertices = plyfile.PlyData.read(tmp_path / "out.ply")["vertex"].data
    assert vertices.dtype.names[:6] == ("x", "y", "z", "red", "green", "blue")
    assert np.array_equal(np.c_[vertices["x"], vertices["y"], vertices["z"]], XYZ)
    assert np.array_equal(vertices["scalar_Classification"], LABELS)


@pytest.mark.parametrize(("text", "order"), [(True, "="), (False, "<"), (False, ">")])
def test_ply_in_each_encoding_with_faces_first(tmp_path, text, order):
    vertices = np.rec.fromarrays([*XYZ.T, LABELS.astype("i2")], names="x,y,z,label")
    faces = np.array([([0, 1, 2],), ([3, 4, 5],)], [("vertex_indices", "i4", (3,))])
    elements = [plyfile.PlyElement.describe(data, name) for data, name in ((faces, "face"), (vertices, "vertex"))]
    plyfile.PlyData(elements, text, order).write(tmp_path / "in.ply")
    scene = seglab.load(tmp_path / "in.ply")
    assert np.array_equal(scene.xyz, XYZ) and np.array_equal(scene.fields["label"], LABELS)


def test_pcd_is_read_by_open3d(tmp_path):
    seglab.save(tmp_path / "out.pcd", CLOUD, LABELS * 100)
    read = open3d.t.io.read_point_cloud(str(tmp_path / "out.pcd")).point
    assert np.array_equal(read.positions.numpy(), XYZ) and np.array_equal(read.label.numpy().ravel(), LABELS * 100)
    assert np.array_equal(read.colors.numpy(), CLOUD.colours())


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_pcd_with_upper_case_fields(tmp_path, encoding):
    pypcd4.PointCloud.from_points(XYZ, ("X", "Y", "Z"), [np.float64] * 3).save(
        tmp_path / "in.pcd", pypcd4.Encoding(encoding)
    )
    np.testing.assert_allclose(seglab.load(tmp_path / "in.pcd").xyz, XYZ, rtol=0, atol=1e-6)


def test_csv_and_label_files(tmp_path):
    seglab.save(tmp_path / "out.csv", CLOUD, LABELS)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert np.array_equal(
        [[float(row[name]) for name in ("x", "y", "z", "classification")] for row in rows], np.c_[XYZ, LABELS]
    )
    seglab.save(tmp_path / "out.label", CLOUD, LABELS + 255)
    assert struct.unpack("<400I", (tmp_path / "out.label").read_bytes()) == tuple(LABELS + 255)
    (LABELS + (77 << 16)).astype("<u4").tofile(tmp_path / "instances.label")
    assert np.array_equal(seglab.load_labels(tmp_path / "instances.label", CLOUD), LABELS)


def test_a_file_for_each_class(tmp_path):
    before = full_las(tmp_path / "in.las", 7)
    for label, path in enumerate(
        seglab.save(tmp_path / "part.laz", seglab.load(tmp_path / "in.las"), LABELS, format="split"), 1
    ):
        part = laspy.read(path)
        assert np.array_equal(part.gps_time, before.gps_time[label == LABELS])
        assert np.allclose(part.header.maxs, part.xyz.max(axis=0), rtol=0)


def test_kitti_scans(tmp_path):
    rows = RANDOM.random((50, 4), np.float32)
    rows.tofile(tmp_path / "000000.bin")
    scene = seglab.load(tmp_path / "000000.bin")
    assert np.array_equal(np.c_[scene.xyz, scene.fields["intensity"]], rows)


def test_e57_scans_are_placed_by_their_poses(tmp_path):
    local = RANDOM.random((20, 3))
    with pye57.E57(str(tmp_path / "two.e57"), "w") as file:
        for rotation, shift in (([1.0, 0, 0, 0], 0.0), ([0.0, 0, 0, 1], 10.0)):
            scan = dict(zip(("cartesianX", "cartesianY", "cartesianZ"), local.T.copy()))
            file.write_scan_raw(scan, rotation=np.array(rotation), translation=np.array([shift, 0, 0]))
    expected = np.vstack([local, local * (-1, -1, 1) + (10, 0, 0)])
    np.testing.assert_allclose(seglab.load(tmp_path / "two.e57").xyz, expected, atol=1e-5)


@pytest.mark.parametrize("suffix", [".obj", ".stl", ".gltf", ".glb"])
def test_mesh_vertices(tmp_path, suffix):
    box = open3d.geometry.TriangleMesh.create_box(1, 2, 3).compute_triangle_normals()
    assert open3d.io.write_triangle_mesh(str(tmp_path / f"box{suffix}"), box)
    assert sorted(seglab.load(tmp_path / f"box{suffix}").xyz.tolist()) == sorted(np.asarray(box.vertices).tolist())


@needs_shared
def test_real_files_open_and_match_independent_readers(tmp_path):
    for path in (SHARED / "formats/images").iterdir():
        assert path.suffix in (".md", ".txt") or display_shape(seglab.load(path))
    for row in csv.DictReader((SHARED / "formats/clouds/EXPECTED.tsv").read_text().splitlines(), delimiter="\t"):
        cloud = seglab.load(SHARED / "formats/clouds" / row["file"])
        finite = cloud.xyz[np.isfinite(cloud.xyz).all(axis=1)]
        assert (cloud.size, len(finite)) == (int(row["points"]), int(row["finite_points"]))
        bounds = [float(row[f"{end}_{axis}"]) for end in ("min", "max") for axis in "xyz"]
        np.testing.assert_allclose([*finite.min(axis=0), *finite.max(axis=0)], bounds, rtol=0, atol=1e-4)
        seglab.save(tmp_path / "copy.laz", cloud, np.full(cloud.size, 9))
        assert np.array_equal(laspy.read(tmp_path / "copy.laz").classification, np.full(cloud.size, 9))


def display_shape(image):
    return display_colours(image).shape == (*image.shape, 3)
