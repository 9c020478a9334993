"""Writing a cloud back in its own format changes only the labels."""

from pathlib import Path

import laspy
import numpy as np
import open3d
import plyfile
import pye57
import pypcd4
import pytest

import seglab
from tests.io.test_clouds import LABELS, RANDOM, XYZ, full_las

NEAR = RANDOM.uniform(-5, 5, (400, 3)).astype("f4")


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written_back(name, output, **keywords):
    seglab.save(output, seglab.load(name), LABELS, **keywords)
    return output


@pytest.mark.parametrize("encoding", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}], ids=str)
def test_a_mesh_keeps_its_faces_names_and_deep_colours(encoding):
    colours = RANDOM.integers(0, 65536, (3, 400), np.uint16)
    vertices = np.rec.fromarrays([*NEAR.T, *colours, NEAR[:, 0] ** 2], names="x,y,z,red,green,blue,Quality")
    faces = np.array([([n, n + 1, n + 2],) for n in range(99)], [("vertex_indices", "i4", (3,))])
    elements = [plyfile.PlyElement.describe(vertices, "vertex"), plyfile.PlyElement.describe(faces, "face")]
    plyfile.PlyData(elements, comments=["TextureFile skin.png"], **encoding).write("mesh.ply")
    before, after = map(plyfile.PlyData.read, ("mesh.ply", written_back("mesh.ply", "out.ply")))
    assert after["vertex"].data.dtype.descr[:-1] == before["vertex"].data.dtype.descr
    assert all(np.array_equal(after["vertex"][name], vertices[name]) for name in vertices.dtype.names)
    assert np.array_equal(after["vertex"]["scalar_Classification"], LABELS) and after.comments == before.comments
    assert np.array_equal(np.stack(after["face"]["vertex_indices"]), faces["vertex_indices"])
    assert np.array_equal(laspy.read(written_back("mesh.ply", "out.las")).red, colours[0])


def test_open3d_reads_the_labels_of_a_ply():
    full_las(Path("scan.laz"), 6)
    cloud = seglab.load("scan.laz")
    seglab.save("out.ply", cloud, LABELS)
    read = open3d.t.io.read_point_cloud("out.ply").point
    assert np.array_equal(read["scalar_Classification"].numpy().ravel(), LABELS)


def test_las_fields_find_their_places_again_after_ply():
    before = full_las(Path("scan.las"), 6)
    after = laspy.read(written_back(written_back("scan.las", "out.ply"), "back.las"))
    assert all(np.array_equal(after[name], before[name]) for name in ("gps_time", "point_source_id", "user_data"))


def save_text_pcd(xyz, *, types="F F F U", grid=(400, 1)):
    header = (
        f"VERSION .7\nFIELDS x y z ring\nSIZE 4 4 4 2\nTYPE {types}\nCOUNT 1 1 1 1\nWIDTH {grid[0]}\nHEIGHT {grid[1]}\n"
        "VIEWPOINT 1 2 3 0 1 0 0\nPOINTS 400\nDATA ascii"
    )
    np.savetxt("in.pcd", np.column_stack([xyz, np.arange(400)]), "%.4f %.4f %.4f %d", header=header, comments="")
    return "in.pcd"


@pytest.mark.parametrize("types", ["F F F U", "f f f u"])
def test_a_pcd_keeps_its_types_grid_and_viewpoint(types):
    output = written_back(save_text_pcd(NEAR, types=types, grid=(25, 16)), "out.pcd")
    np.testing.assert_allclose(open3d.io.read_point_cloud(output).points, NEAR, atol=1e-4)
    cloud = pypcd4.PointCloud.from_path(output)
    assert (cloud.metadata.width, cloud.metadata.height, cloud.metadata.viewpoint) == (25, 16, (1, 2, 3, 0, 1, 0, 0))
    assert cloud.metadata.size == (4, 4, 4, 2, 4) and np.array_equal(cloud.pc_data["label"], LABELS)


def test_a_pcd_has_doubles_only_if_floats_would_lose_something(caplog):
    seglab.save("near.pcd", seglab.Cloud(NEAR.astype(float).round(3)), LABELS)
    assert pypcd4.PointCloud.from_path("near.pcd").metadata.size[0] == 4 and not caplog.text
    output = written_back(save_text_pcd(XYZ), "far.pcd")
    assert np.array_equal(pypcd4.PointCloud.from_path(output).numpy(("x", "y", "z")), XYZ) and "PCL" in caplog.text


def test_e57_keeps_the_grid_and_the_colour_that_only_some_scans_have():
    plain = dict(zip(("cartesianX", "cartesianY", "cartesianZ"), NEAR[:200].T.astype(float).copy()))
    plain |= {"rowIndex": np.arange(200, dtype="u2") // 20, "columnIndex": np.arange(200, dtype="u2") % 20}
    red = RANDOM.integers(1, 256, 200, np.uint8)
    with pye57.E57("two.e57", "w") as file:
        file.write_scan_raw(plain)
        file.write_scan_raw(plain | dict.fromkeys(("colorRed", "colorGreen", "colorBlue"), red))
    assert "only some of its scans have red" in seglab.load("two.e57").notes[0]
    points = laspy.read(written_back("two.e57", "out.las"))
    assert np.array_equal(points.red >> 8, np.append(0 * red, red))
    assert np.array_equal(20 * points["row"] + points["column"], np.arange(400) % 200)


@pytest.mark.parametrize("point_format", [4, 5, 9, 10])
def test_laszip_reads_waveform_formats_as_they_were(point_format):
    full_las(Path("in.las"), point_format)
    plain = laspy.read(written_back("in.las", "out.las"))
    compressed = laspy.read(written_back("in.las", "out.laz"), laz_backend=laspy.LazBackend.Laszip)
    assert compressed.points.array.tobytes() == plain.points.array.tobytes()


def test_laz_that_would_be_damaged_is_refused():
    points = full_las(Path("in.las"), 9)
    points.scanner_channel[:] = RANDOM.integers(0, 4, 400)
    points.write("in.las")
    try:
        compressed = laspy.read(written_back("in.las", "out.laz"), laz_backend=laspy.LazBackend.Laszip)
    except seglab.InputError as error:
        assert "export them as .las" in str(error) and not Path("out.laz").exists()
    else:
        assert np.array_equal(compressed.wavepacket_offset, points.wavepacket_offset)


def test_plain_laz_is_not_named_copc():
    with pytest.raises(seglab.InputError, match=r"leave out \.copc"):
        seglab.save("tile.copc.laz", seglab.Cloud(XYZ), LABELS)
