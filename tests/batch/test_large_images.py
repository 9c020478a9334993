"""TIFFs that a batch labels in tiles."""

import functools
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile

import seglab
from seglab.batch import image_tiles, plan
from seglab.cli import main
from tests.scenes import accuracy, cells, iou

PIXELS, IDS, SEEDS = cells()
TRANSFORM = rasterio.Affine(0.5, 0, 5e5, 0, -0.5, 5.4e6)
# The right half has only faint ghosts of cells, and a corner has no data.
TRUTH = np.pad(np.tile(IDS > 0, (6, 3)), [(0, 0), (0, 620)])
HAS_DATA = np.pad(np.zeros((600, 530), bool), [(0, 120), (570, 0)], constant_values=True)


@pytest.fixture(autouse=True)
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan, "_BYTES_PER_POINT", 1)
    monkeypatch.setattr(plan, "_BASE_BYTES", 3 * 2**30 - 1e7)
    tifffile.imwrite("small.tif", PIXELS)
    scene = seglab.load("small.tif")
    seglab.save("p.seglab", scene, seglab.segment(scene, SEEDS))
    pixels = (
        (np.where(TRUTH, 190, 50) + 30 * TRUTH[:, ::-1] + np.random.default_rng(0).normal(0, 6, TRUTH.shape))
        * 100
        * HAS_DATA
    )
    profile = {"height": 720, "width": 1100, "count": 1, "dtype": "uint16", "tiled": True, "compress": "deflate"}
    with rasterio.open("large.tif", "w", crs="EPSG:32632", transform=TRANSFORM, nodata=0, **profile) as file:
        file.write(pixels.astype(np.uint16), 1)


@functools.cache
def labels_of_the_whole():
    return seglab.segment(seglab.load("large.tif"), lesson=seglab.learn([(seglab.load("small.tif"), SEEDS)])).labels


def batch(flags=""):
    return main(["batch", "p.seglab", "large.tif", "-o", "out", *flags.split()])


@pytest.mark.parametrize(("flags", "name"), [("", "large.png"), ("--format tiff", "large.tif")])
def test_tiles_agree_with_the_whole_and_keep_its_place(flags, name, monkeypatch):
    whole = labels_of_the_whole()
    sizes, window = [], image_tiles.TiffWindows.window
    monkeypatch.setattr(
        image_tiles.TiffWindows, "window", lambda self, box: sizes.append(box.shape) or window(self, box)
    )
    assert batch(flags) == 0 and len(sizes) == 15
    with rasterio.open(Path("out", name)) as mask:
        labels = mask.read(1)
        assert (mask.transform, mask.crs.to_epsg()) == (TRANSFORM, 32632)
    assert np.array_equal(labels > 0, HAS_DATA) and iou(labels == 2, TRUTH) > 0.97 and accuracy(labels, whole) > 0.998
    assert batch(flags) == 0 and len(sizes) == 15


def test_an_image_beyond_the_limit_gets_a_tiff(monkeypatch, capsys):
    for module in (image_tiles, seglab.scenes.image):
        monkeypatch.setattr(module, "MAX_PIXELS", 700_000)
    assert batch() == 0 and iou(tifffile.imread("out/large.tif") == 2, TRUTH) > 0.97
    assert batch("--format coco") == 1 and "only as tiff" in capsys.readouterr().err
