"""Georeferenced rasters, with GDAL as the reference."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import skimage.io
import tifffile
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

import seglab
from seglab.cli import main
from tests.scenes import accuracy, picture

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PIXELS, TRUTH, SEEDS = picture()
INSIDE = np.ones(TRUTH.shape, bool)
INSIDE[100:, :50] = False
PLACE = {"transform": rasterio.Affine(0.25, 0.01, 500_000, 0.02, -0.25, 5_400_000), "crs": "EPSG:32633"}
POINTS = [GroundControlPoint(row, column, 10 + column / 1e4, 50 - row / 1e4) for row in (0, 99) for column in (0, 99)]
MODEL = RPC(
    100, 500, 50, 0.1, [1] + [0] * 19, [0, 0, 1] + [0] * 17, 60, 60, 10, 0.1, [1] + [0] * 19, [0, 1] + [0] * 18, 80, 80
)


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def write(path, pixels=PIXELS, mask=None, driver="GTiff", **profile):
    bands = np.moveaxis(np.atleast_3d(pixels), 2, 0)
    with rasterio.open(path, "w", driver, 160, 120, len(bands), dtype=bands.dtype, **profile) as dataset:
        dataset.write(bands)
        if mask is not None:
            dataset.write_mask(mask)
    return Path(path)


def position(path):
    with rasterio.open(path) as dataset:
        points, points_crs = dataset.gcps
        crs, model = dataset.crs or points_crs, dataset.rpcs
        return {
            "transform": np.round(dataset.transform[:6], 9).tolist(),
            "crs": crs and crs.to_proj4(),
            "points": [(point.row, point.col, round(point.x, 9), round(point.y, 9)) for point in points],
            "rpc": model and (model.lat_off, model.line_num_coeff, model.samp_scale),
        }


def with_world_file(name):
    Image.fromarray(PIXELS).save(name)
    Path(name).with_suffix(".wld" if name.endswith(".jpg") else ".tfw").write_text(
        "2\r\n0\r\n0\r\n-2\r\n1001\r\n4999\r\n"
    )
    return Path(name)


def with_accented_system():
    path = write("in/map.tif", **PLACE | {"crs": "+proj=tmerc +lon_0=3 +ellps=GRS80"})
    assert b"unknown|" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"unknown|", "Réseau|".encode(), 1))
    return path


PLACED = {
    "tags": lambda: write("in/map.tif", **PLACE),
    "world file": lambda: with_world_file("in/map.tif"),
    "jpeg and world file": lambda: with_world_file("in/map.jpg"),
    "aux.xml": lambda: write("in/map.png", driver="PNG", **PLACE),
    "jpeg 2000": lambda: write("in/map.jp2", driver="JP2OpenJPEG", **PLACE),
    "control points": lambda: write("in/map.tif", gcps=POINTS, crs="EPSG:4326"),
    "rpc": lambda: write("in/map.tif", rpcs=MODEL),
    "rpb file": lambda: write("in/map.tif", rpcs=MODEL, profile="BASELINE", rpb="YES"),
    "accents": with_accented_system,
}


@pytest.mark.parametrize("form", PLACED)
def test_gdal_places_every_raster_export_where_it_places_the_picture(form):
    source = PLACED[form]()
    Image.fromarray(PIXELS).save("nowhere.png")
    assert position(source) != position("nowhere.png")
    scene = seglab.load(source)
    names = {"png": "a.png", "png-grey": "b.png", "tiff": "c.tif", "tiff-colour": "d.tif", "overlay": "e.jpg"}
    for format, name in (names | {"masks": "f.png", "cutout": "g.png"}).items():
        for path in seglab.save(name, scene, TRUTH, format=format):
            assert position(path) == position(source), path


def test_batch_places_its_masks_and_follows_a_changed_world_file():
    source = with_world_file("in/map.tif")
    scene = seglab.load(source)
    seglab.save("p.seglab", scene, seglab.segment(scene, SEEDS))
    for world in ("1\n0\n0\n-1\n5\n5\n", "3\n0\n0\n-3\n7\n7\n"):
        Path("in/map.tfw").write_text(world)
        assert main(["batch", "p.seglab", "in", "-o", "out"]) == 0
        assert position("out/map.png") == position(source)


def test_an_export_does_not_inherit_the_position_of_the_one_that_it_replaces(caplog):
    seglab.save("mask.png", seglab.load(write("in/map.tif", **PLACE)), TRUTH)
    seglab.save("mask.png", seglab.Image(PIXELS), TRUTH)
    assert position("mask.png")["crs"] is None and sorted(map(str, Path().glob("mask*"))) == ["mask.png"]
    Path("mask.pgw").write_text("1\n0\n0\n-1\n5\n5\n")
    seglab.save("mask.png", seglab.Image(PIXELS), TRUTH)
    assert "mask.pgw is no part of this export" in caplog.text


def test_a_mask_that_lies_elsewhere_is_pointed_out(caplog):
    scene = seglab.load(write("map.tif", **PLACE))
    for shift, is_elsewhere in ((0.1, False), (30, True)):
        moved = PLACE | {"transform": rasterio.Affine(0.25, 0.01, 500_000 + shift, 0.02, -0.25, 5_400_000)}
        seglab.load_labels(write("mask.tif", TRUTH, **moved), scene)
        assert ("the position is not that of map.tif" in caplog.text) == is_elsewhere


HEIGHTS = PIXELS[..., 0].astype("f4")
OPACITY = INSIDE * np.uint8(255)
MASKED = {
    "alpha": {"pixels": np.dstack([PIXELS, OPACITY]), "alpha": "YES", "photometric": "RGB"},
    "16-bit alpha": {"pixels": np.dstack([PIXELS, OPACITY]).astype("u2") * 257, "alpha": "YES", "photometric": "RGB"},
    "internal mask": {"mask": INSIDE, "compress": "JPEG"},
    "short": {"pixels": np.where(INSIDE, HEIGHTS, -32768).astype("i2"), "nodata": -32768},
    "lowest float": {"pixels": np.where(INSIDE, HEIGHTS, np.finfo("f4").min), "nodata": -3.40282e38},
    "lerc": {"pixels": np.where(INSIDE, HEIGHTS, np.nan), "nodata": np.nan, "compress": "LERC"},
    "png": {"pixels": np.dstack([PIXELS, OPACITY]), "driver": "PNG"},
}


@pytest.mark.parametrize("form", MASKED)
def test_what_gdal_masks_is_unlabelled(form):
    path = write("odd a!b#.png" if form == "png" else "odd a!b#.tif", **MASKED[form], **PLACE)
    labels = seglab.segment(seglab.load(path), SEEDS).labels
    assert np.array_equal(labels > 0, INSIDE)


def test_infrared_that_is_tagged_as_opacity_is_a_band():
    infrared = PIXELS[..., 1] // 2
    scene = seglab.load(write("nir.tif", np.dstack([PIXELS, infrared]), alpha="YES", photometric="RGB", **PLACE))
    assert scene.band_count == 4 and scene.valid_count == scene.size and "infrared" in scene.notes[0]


def test_jpeg_stored_band_by_band_opens():
    path = write("bands.tif", compress="JPEG", interleave="band", **PLACE)
    with rasterio.open(path) as dataset:
        assert np.array_equal(seglab.load(path).pixels, np.moveaxis(dataset.read(), 0, 2))


def test_a_turned_picture_is_exported_upright_and_in_its_place():
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(PIXELS).save("turned.png", exif=exif)
    Path("turned.pgw").write_text("2\n0\n0\n-2\n1001\n4999\n")
    seglab.save("mask.tif", seglab.load("turned.png"), np.rot90(TRUTH, -1))
    with rasterio.open("turned.png") as source, rasterio.open("mask.tif") as mask:
        rows, columns = np.indices(TRUTH.shape).reshape(2, -1)[:, ::97]
        places = zip(*rasterio.transform.xy(source.transform, rows, columns))
        assert accuracy(np.ravel(list(mask.sample(places))), TRUTH[rows, columns]) == 1


def test_a_colour_map_for_viewers_and_plain_grey_for_programs():
    scene, red = seglab.Image(PIXELS), [seglab.LabelClass(2, colour="#ff0010")]
    seglab.save("mask.tif", scene, TRUTH, format="tiff-colour", classes=red)
    with rasterio.open("mask.tif") as dataset:
        assert dataset.colormap(1)[2] == (255, 0, 16, 255) and np.array_equal(dataset.read(1), TRUTH)
    assert np.array_equal(tifffile.imread("mask.tif"), TRUTH)
    seglab.save("mask.png", scene, TRUTH, format="png-grey")
    assert np.array_equal(skimage.io.imread("mask.png"), TRUTH)
