"""Objects as other tools read them."""

import base64
import csv
import io
import json

import laspy
import numpy as np
import plyfile
import pypcd4
import pytest
import rasterio
import rasterio.features
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image
from pycocotools import mask as coco_mask
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval
from skimage import draw

import seglab
from tests.scenes import HOUSE, TREE, cells, save_village

pytestmark = pytest.mark.filterwarnings("ignore:__array__:DeprecationWarning")

PIXELS, IDS, _ = cells()
IMAGE = seglab.Image(PIXELS)
LABELS = np.array([1, 2, 3, 2, 2, 3, 3])[IDS]
CLASSES = [seglab.LabelClass(1, background=True), seglab.LabelClass(2, "Cell"), seglab.LabelClass(3, "=Nucleus, é")]
MASKS = [one == IDS for one in range(1, 7)]


def save(path, scene=IMAGE, **keywords):
    return seglab.save(path, scene, LABELS, classes=CLASSES, objects=IDS, **keywords)[0]


def drawn_yolo(path, shape):
    rows = [np.array(line.split(), float) for line in path.read_text().splitlines()]
    assert all(0 <= row[1:].min() <= row[1:].max() <= 1 for row in rows)
    # A little off the centres, so that no pixel lies on a bridge.
    rings = [row[1:].reshape(-1, 2)[:, ::-1] * shape - (0.5013, 0.5007) for row in rows]
    return [int(row[0]) for row in rows], [draw.polygon2mask(shape, ring) for ring in rings]


@pytest.mark.parametrize("polygons", [False, True])
def test_a_perfect_detector_scores_ap_1_against_the_export(tmp_path, polygons):
    truth = COCO(save(tmp_path / "a.json", polygons=polygons))
    (image_id,) = truth.imgs
    found = [
        {"image_id": image_id, "category_id": int(LABELS[mask][0]), "score": 1}
        | {"segmentation": coco_mask.encode(np.asfortranarray(mask, np.uint8))}
        for mask in MASKS
    ]
    scoring = COCOeval(truth, truth.loadRes(found), "segm")
    for step in (scoring.evaluate, scoring.accumulate, scoring.summarize):
        step()
    assert scoring.stats[0] == pytest.approx(1) and list(truth.cats) == [2, 3]
    for entry, mask in zip(truth.anns.values(), MASKS, strict=True):
        assert np.array_equal(truth.annToMask(entry), mask) and entry["area"] == mask.sum()
        assert entry["bbox"] == coco_mask.toBbox(truth.annToRLE(entry)).tolist()


def test_labelme_has_a_mask_for_each_object(tmp_path):
    shapes = json.loads(save(tmp_path / "a.json", format="labelme").read_text())["shapes"]
    for shape, mask in zip(shapes, MASKS, strict=True):
        (left, top), (right, bottom) = shape["points"]
        inside = np.array(Image.open(io.BytesIO(base64.b64decode(shape["mask"])))) > 0
        assert np.array_equal(inside, mask[top : bottom + 1, left : right + 1]) and inside.sum() == mask.sum()
        assert shape["label"] == CLASSES[LABELS[mask][0] - 1].name


def test_yolo_rings_keep_holes(tmp_path):
    indices, masks = drawn_yolo(save(tmp_path / "a.txt"), IDS.shape)
    assert indices == [1, 2, 1, 1, 2, 2] and np.array_equal(masks, MASKS)


@given(arrays(np.uint8, (8, 11), elements=st.integers(0, 2)))
def test_polygons_drop_no_pixel_of_any_shape(tmp_path, ids):
    """Specks, holes in holes, and objects in several pieces."""
    scene, wanted = seglab.Image(ids), [ids == one for one in np.unique(ids[ids > 0])]
    (path,) = seglab.save(tmp_path / "a.txt", scene, ids > 0, objects=ids)
    assert np.array_equal(drawn_yolo(path, ids.shape)[1], wanted)
    coco = COCO(seglab.save(tmp_path / "a.json", scene, ids > 0, objects=ids, polygons=True)[0])
    assert np.array_equal([coco.annToMask(entry) for entry in coco.anns.values()], wanted)


def test_without_objects_each_part_of_each_class_is_one(tmp_path):
    seglab.save(tmp_path / "a.json", IMAGE, LABELS, classes=CLASSES)
    assert len(COCO(tmp_path / "a.json").anns) == 5


@pytest.mark.parametrize(("name", "read"), [("a.tif", tifffile.imread), ("a.png", Image.open), ("a.npy", np.load)])
def test_an_instance_mask_holds_the_ids(tmp_path, name, read):
    assert np.array_equal(read(save(tmp_path / name, format="instances")), IDS)
    assert np.array_equal(seglab.load_objects(tmp_path / name, IMAGE).ids, IDS)


def test_ids_beyond_16_bits_are_kept_or_refused(tmp_path):
    many = IDS * np.uint32(65536)
    seglab.save(tmp_path / "a.tif", IMAGE, LABELS, objects=many, format="instances")
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), many)
    with pytest.raises(seglab.InputError, match="65,535"):
        seglab.save(tmp_path / "a.png", IMAGE, LABELS, objects=many, format="instances")
    with pytest.raises(seglab.InputError, match="no place for objects"):
        seglab.save(tmp_path / "a.png", IMAGE, LABELS, objects=IDS)


@pytest.mark.parametrize("transform", [(0.5, 0, 5e5, 0, -0.5, 5.4e6), (0.4, 0.3, 5e5, 0.3, -0.4, 5.4e6)])
def test_gdal_lays_the_geojson_on_its_image(tmp_path, transform):
    profile = {"width": 160, "height": 120, "count": 1, "dtype": "uint8", "transform": rasterio.Affine(*transform)}
    with rasterio.open(tmp_path / "map.tif", "w", crs="EPSG:32632", **profile) as file:
        file.write(PIXELS, 1)
    content = json.loads(save(tmp_path / "a.geojson", seglab.load(tmp_path / "map.tif")).read_text())
    shapes = [(one["geometry"], one["properties"]["id"]) for one in content["features"]]
    assert np.array_equal(rasterio.features.rasterize(shapes, IDS.shape, transform=profile["transform"]), IDS)
    assert rasterio.CRS.from_user_input(content["crs"]["properties"]["name"]).to_epsg() == 32632
    assert content["features"][0]["properties"]["area"] == pytest.approx(MASKS[0].sum() / 4)


def test_the_table_has_a_row_for_each_object_and_names_stay_text(tmp_path):
    rows = list(csv.DictReader(save(tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [int(row["size"]) for row in rows] == [mask.sum() for mask in MASKS]
    assert float(rows[0]["mean"]) == pytest.approx(PIXELS[MASKS[0]].mean())
    assert rows[1]["class_name"] == "'=Nucleus, é"


READERS = {
    "a.laz": lambda path: laspy.read(path)["object"],
    "a.ply": lambda path: plyfile.PlyData.read(path)["vertex"]["scalar_object"],
    "a.pcd": lambda path: pypcd4.PointCloud.from_path(path).pc_data["object"],
    "a.csv": lambda path: np.genfromtxt(path, delimiter=",", names=True)["object"],
    "a.label": lambda path: np.fromfile(path, np.uint32) >> 16,
}


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    path = tmp_path_factory.mktemp("village") / "village.laz"
    truth, _ = save_village(path, step=0.6)
    cloud = seglab.load(path)
    return cloud, truth, seglab.find_objects(cloud, truth, [TREE, HOUSE])


@pytest.mark.parametrize("name", READERS)
def test_clouds_gain_ids_only_when_asked(tmp_path, village, name):
    cloud, truth, objects = village
    (path,) = seglab.save(tmp_path / name, cloud, truth, objects=objects)
    assert len(objects) == 4 and np.array_equal(READERS[name](path), objects.ids)
    assert np.array_equal(seglab.load_labels(path, cloud), truth)
    assert np.array_equal(seglab.load_objects(path, cloud).ids & 0xFFFF, objects.ids)
    seglab.save(path, cloud, truth)
    assert not READERS[name](path).any() if name == "a.label" else b"object" not in path.read_bytes()
