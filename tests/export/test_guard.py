"""No route replaces or deletes a file that seglab did not write, unless the user asked for that file."""

import dataclasses
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import rasterio
from PIL import Image

import seglab
from seglab.batch.plan import BatchOptions, plan_batch
from seglab.batch.running import run_batch
from seglab.cli import importing, main
from seglab.export.guard import Guard
from seglab.export.plan import Choices, plan_for_file
from seglab.project.storage import read_project
from seglab.project.teaching import LessonCache
from tests.projects import picture_result
from tests.scenes import picture

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PIXELS, TRUTH, _ = picture()
PLACE = rasterio.Affine(0.25, 0, 500_000, 0, -0.25, 5_400_000)
ELSEWHERE = "1\n0\n0\n-1\n5\n5\n"
STATISTICS = '<PAMDataset><PAMRasterBand band="1"><Description>mine</Description></PAMRasterBand></PAMDataset>'
MOVED = "<PAMDataset><GeoTransform>5, 1, 0, 5, 0, -1</GeoTransform></PAMDataset>"
OTHER_SYSTEM = "<PAMDataset><SRS>EPSG:32632</SRS></PAMDataset>"


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()


def placed(name="map.tif", transform=PLACE):
    driver = "PNG" if name.endswith(".png") else "GTiff"
    with rasterio.open(name, "w", driver, 160, 120, 3, "EPSG:32633", transform, "uint8") as dataset:
        dataset.write(np.moveaxis(PIXELS, 2, 0))
    return seglab.load(name)


def position(path):
    with rasterio.open(path) as dataset:
        return dataset.transform, dataset.crs and dataset.crs.to_epsg()


def contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir() if path.is_file()}


@pytest.fixture
def project():
    seglab.save("p.seglab", placed(), picture_result())
    return read_project(Path("p.seglab"))


# Each route writes the labels of the project's map to out/, and returns whether it did.
def by_library(project, output):
    try:
        return bool(seglab.save(output, seglab.load("map.tif"), TRUTH))
    except seglab.InputError:
        return False


def by_segment(project, output):
    return main(["segment", "p.seglab", "-o", str(output)]) == 0


def by_plan(project, output):
    plan = plan_for_file(project, output).replacing([output])
    try:
        return bool(plan.write(plan.items[0], project.current.source.read(), LessonCache()))
    except seglab.InputError:
        return False


def by_batch(project, output, **options):
    options = BatchOptions(format="png" if output.suffix == ".png" else "tiff", **options)
    (outcome,) = run_batch(plan_batch(project, [Path("map.tif")], output.parent, options))
    Path("out/summary.csv").unlink()
    return outcome.status != "failed"


def by_tiles(project, output):
    stranger = dataclasses.replace(project.current, path=Path("taught.tif").absolute())
    placed("taught.tif")
    return by_batch(dataclasses.replace(project, files=[stranger]), output, tile_points=100)


ROUTES = [by_library, by_segment, by_plan, by_batch, by_tiles]


@pytest.mark.parametrize("route", ROUTES)
def test_a_sidecar_that_would_be_lost_or_would_misplace_the_mask_stops_the_export(project, route):
    for output, sidecar, text in [
        ("map.png", "map.pgw", ELSEWHERE),
        ("map.png", "map.pgw", "my notes"),
        ("map.png", "map.png.aux.xml", STATISTICS),
        ("map.tif", "map.tif.aux.xml", MOVED),
        ("map.tif", "map.tif.aux.xml", OTHER_SYSTEM),
    ]:
        Path("out", sidecar).write_text(text)
        assert not route(project, Path("out", output))
        assert contents() == {sidecar: text.encode()}
        Path("out", sidecar).unlink()
    for output in map(Path, ["out/map.tif", "out/map.png", "out/map.png"]):
        assert route(project, output) and position(output) == (PLACE, 32633)


def test_an_earlier_mask_outlives_a_refusal_which_names_the_sidecar():
    seglab.save("out/mask.png", placed(), TRUTH)
    Path("out/mask.pgw").write_text(ELSEWHERE)
    before = contents()
    with pytest.raises(seglab.InputError, match=r"did not write mask\.pgw, and it would misplace mask\.png"):
        seglab.save("out/mask.png", placed(), TRUTH * 0 + 1)
    assert contents() == before


def test_no_mask_of_a_class_is_written_if_the_last_has_a_sidecar_in_the_way():
    Path("out/m_3_Class_3.pgw").write_text(ELSEWHERE)
    with pytest.raises(seglab.InputError, match=r"m_3_Class_3\.pgw"):
        seglab.save("out/m.png", placed(), TRUTH, format="masks")
    assert list(contents()) == ["m_3_Class_3.pgw"]


@pytest.mark.parametrize(
    ("output", "sidecar", "text", "is_placed", "is_noted"),
    [
        ("mask.png", "mask.png.aux.xml", STATISTICS, False, False),
        ("mask.png", "mask.png.aux.xml", MOVED, False, True),
        ("mask.png", "mask.pgw", ELSEWHERE, False, True),
        ("mask.png", "mask.pgw", "0.25\n0\n0\n-0.25\n500000.125\n5399999.875\n", True, False),
        ("mask.png", "mask.wld", ELSEWHERE, True, True),
        ("mask.tif", "mask.tif.aux.xml", STATISTICS, True, False),
        ("mask.tif", "mask.tfw", ELSEWHERE, True, True),
    ],
    ids=lambda value: value if str(value).startswith("mask") else "",
)
def test_a_sidecar_that_is_not_in_the_way_is_kept(caplog, output, sidecar, text, is_placed, is_noted):
    Path("out", sidecar).write_text(text)
    for _ in range(2):
        seglab.save(Path("out", output), placed() if is_placed else seglab.Image(PIXELS), TRUTH)
    assert Path("out", sidecar).read_text() == text
    assert (f"{sidecar} is no part of this export" in caplog.text) == is_noted
    assert not is_placed or position(Path("out", output)) == (PLACE, 32633)


def test_a_world_file_is_not_taken_for_seglabs_because_the_aux_xml_beside_it_is():
    seglab.save("out/mask.png", placed(), TRUTH)
    Path("out/mask.pgw").write_text(ELSEWHERE)
    seglab.save("out/mask.png", seglab.Image(PIXELS), TRUTH)
    assert sorted(contents()) == ["mask.pgw", "mask.png"] and Path("out/mask.pgw").read_text() == ELSEWHERE


def test_seglabs_own_sidecars_are_replaced_even_after_gdal_has_added_statistics():
    seglab.save("out/mask.png", placed(), TRUTH)
    with rasterio.open("out/mask.png") as dataset:
        dataset.stats()
    assert b"STATISTICS_MEAN" in contents()["mask.png.aux.xml"]
    moved = rasterio.Affine(0.25, 0, 500_010, 0, -0.25, 5_399_990)
    seglab.save("out/mask.png", placed(transform=moved), TRUTH)
    assert position("out/mask.png") == (moved, 32633)
    Path("out/mask.png.aux.xml").unlink()
    assert position("out/mask.png") == (moved, None)


@pytest.mark.parametrize("edit", ["crs", "transform", "tag", "description"])
def test_seglabs_own_sidecar_is_anothers_once_they_have_edited_it(edit):
    seglab.save("out/mask.png", placed(), TRUTH)
    with rasterio.open("out/mask.png", "r+") as dataset:
        if edit == "crs":
            dataset.crs = "EPSG:32634"
        elif edit == "transform":
            dataset.transform = rasterio.Affine(0.25, 0, 500_001, 0, -0.25, 5_400_000)
        elif edit == "tag":
            dataset.update_tags(owner="me")
        else:
            dataset.set_band_description(1, "mine")
    edited = contents()["mask.png.aux.xml"]
    with pytest.raises(seglab.InputError, match="would misplace") if edit in ("crs", "transform") else nullcontext():
        seglab.save("out/mask.png", placed(), TRUTH)
    seglab.save("out/mask.png", seglab.Image(PIXELS), TRUTH)
    assert contents()["mask.png.aux.xml"] == edited


def test_an_input_that_is_replaced_keeps_its_own_sidecar():
    scene = placed("out/map.png")
    before = contents()["map.png.aux.xml"]
    seglab.save("out/map.png", scene, TRUTH, overwrite_input=True)
    assert contents()["map.png.aux.xml"] == before and position("out/map.png") == (PLACE, 32633)


def test_a_removed_mask_takes_its_own_sidecars_and_no_others():
    seglab.save("out/m.png", placed(), TRUTH, format="masks")
    Path("out/m_2_Class_2.pgw").write_text(ELSEWHERE)
    Path("out/m_3_Class_3.png.aux.xml").write_text(STATISTICS)
    seglab.save("out/m.png", placed(), TRUTH * 0 + 1, format="masks")
    left = {name for name in contents() if not name.startswith("m_1")}
    assert left == {"m_2_Class_2.pgw", "m_3_Class_3.pgw", "m_3_Class_3.png.aux.xml"}


def test_a_sidecar_is_replaced_once_the_user_has_been_asked(project):
    Path("out/mask.pgw").write_text(ELSEWHERE)
    plan = plan_for_file(project, Path("out/mask.png"), Choices("png"))
    assert plan.existing() == [Path("out/mask.pgw")]
    plan.replacing(plan.existing()).write(plan.items[0], project.current.source.read(), LessonCache())
    Path("out/map.tif.aux.xml").write_text(MOVED)
    assert main(["batch", "p.seglab", "map.tif", "-o", "out", "--format", "tiff", "--overwrite"]) == 0
    assert position("out/mask.png") == position("out/map.tif") == (PLACE, 32633)


def test_anothers_picture_under_the_name_of_a_class_is_neither_replaced_nor_deleted(project, caplog):
    Image.fromarray(PIXELS).save("out/m_3_Class_3.png")
    before = contents()
    with pytest.raises(seglab.InputError, match="in the way"):
        seglab.save("out/m.png", seglab.Image(PIXELS), TRUTH, format="masks")
    assert main(["segment", "p.seglab", "-o", "out/m.png", "--format", "cutout"]) == 2
    assert contents() == before
    seglab.save("out/m.png", seglab.Image(PIXELS), TRUTH * 0 + 1, format="masks")
    assert contents().items() > before.items() and "m_3_Class_3.png is left" in caplog.text


def test_the_cloud_of_a_class_is_replaced_but_never_deleted(caplog):
    cloud = seglab.Cloud(np.eye(3))
    for labels in ([1, 2, 2], [1, 1, 1]):
        seglab.save("out/c.ply", cloud, labels, format="split")
    assert [seglab.load(f"out/c_{n}_Class_{n}.ply").size for n in (1, 2)] == [3, 2]
    assert "c_2_Class_2.ply is left" in caplog.text


@pytest.mark.parametrize("was_there", [False, True])
def test_a_file_that_appears_or_changes_during_a_write_is_kept(was_there):
    path = Path("out/notes.txt")
    if was_there:
        path.write_text("old")
    with pytest.raises(seglab.InputError, match="in the way"), Guard().replacing([path]).open(path) as stream:
        stream.write(b"labels")
        path.write_text("someone's work")
    assert contents() == {"notes.txt": b"someone's work"}


def test_a_sidecar_that_appears_during_a_write_stops_it(monkeypatch):
    def slow_save(picture, *arguments, save=Image.Image.save, **options):
        save(picture, *arguments, **options)
        Path("out/mask.pgw").write_text(ELSEWHERE)

    monkeypatch.setattr(Image.Image, "save", slow_save)
    with pytest.raises(seglab.InputError, match=r"mask\.pgw"):
        seglab.save("out/mask.png", placed(), TRUTH)
    assert list(contents()) == ["mask.pgw"]


def test_a_project_that_appears_during_an_import_is_kept(monkeypatch):
    def slow_import(path, read=importing.project_of_data_set):
        Path("out/p.seglab").write_text("someone's work")
        return read(path)

    Image.fromarray(PIXELS).save("a.png")
    seglab.save("a.json", seglab.load("a.png"), TRUTH)
    monkeypatch.setattr(importing, "project_of_data_set", slow_import)
    assert main(["import", "a.json", "-o", "out/p.seglab"]) == 2
    assert contents() == {"p.seglab": b"someone's work"}
