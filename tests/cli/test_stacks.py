import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import seglab
from seglab.cli import main
from tests.scenes import accuracy, save_stack


@pytest.fixture
def truths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truths, seeds = save_stack(tmp_path / "in/stack.tif")
    Image.fromarray(seeds).save("seeds.png")
    return truths


def run(line):
    return main(line.split())


def assert_is_calibrated_stack(path, truths):
    with tifffile.TiffFile(path) as tiff:
        assert tiff.series[0].shape == truths.shape and accuracy(tiff.asarray(), truths) > 0.99
        assert tiff.pages[0].resolution == (4, 4)
        assert (tiff.imagej_metadata["unit"], tiff.imagej_metadata["spacing"]) == ("um", 1.5)


def test_strokes_on_one_page_label_the_whole_stack(truths, capsys):
    tifffile.imwrite("truth.tif", truths, photometric="minisblack")
    assert run("segment in/stack.tif --seeds seeds.png --truth truth.tif -o out.tif --json") == 0
    assert_is_calibrated_stack("out.tif", truths)
    report = json.loads(capsys.readouterr().out)
    assert report["pages"] == 3 and report["accuracy"] == pytest.approx(accuracy(tifffile.imread("out.tif"), truths))


def test_one_page_is_written_when_asked_for_and_is_otherwise_remarked_on(truths, capsys):
    assert run("segment in/stack.tif --page 1 --seeds seeds.png -o one.tif") == 0
    assert accuracy(tifffile.imread("one.tif"), truths[1]) > 0.99 and "pages" not in capsys.readouterr().err
    assert run("segment in/stack.tif --page 1 --all-pages --seeds seeds.png -o all.tif") == 0
    assert_is_calibrated_stack("all.tif", truths)
    assert run("segment in/stack.tif --seeds seeds.png -o one.png") == 0
    assert "has 3 pages, and this is only one" in capsys.readouterr().err
    assert run("segment in/stack.tif --all-pages --seeds seeds.png -o all.png") == 2


def test_a_stack_of_labels_gives_each_page_its_own(truths):
    tifffile.imwrite("labels.tif", truths, photometric="minisblack")
    assert np.array_equal(seglab.load_labels("labels.tif", seglab.load("in/stack.tif", page=2)), truths[2])
    assert run("segment in/stack.tif --start labels.tif -o out.tif") == 0
    assert np.array_equal(tifffile.imread("out.tif"), truths)
    tifffile.imwrite("short.tif", truths[:2], photometric="minisblack")
    with pytest.raises(seglab.InputError, match=r"it has 2 pages, but stack\.tif has 3"):
        seglab.load_labels("short.tif", seglab.load("in/stack.tif"))


@pytest.mark.parametrize("keywords", [{"imagej": True}, {"photometric": "rgb", "planarconfig": "separate"}], ids=str)
def test_a_value_means_the_same_on_every_page_however_they_were_saved(truths, keywords):
    labels = truths - 1
    labels[0][labels[0] == 2] = 0
    tifffile.imwrite("labels.tif", labels, **keywords)
    pages = [seglab.load_labels("labels.tif", seglab.load("in/stack.tif", page=page)) for page in range(3)]
    assert np.array_equal(pages, labels)


def test_a_page_with_strokes_of_one_class_learns_the_others(truths):
    seeds = np.array(Image.open("seeds.png"))
    tifffile.imwrite("seeds.tif", np.stack([0 * seeds, seeds, seeds * (seeds == 2)]), photometric="minisblack")
    assert run("segment in/stack.tif --seeds seeds.tif -o out.tif") == 0
    assert_is_calibrated_stack("out.tif", truths)


def test_projects_and_batches_export_the_pages_that_were_never_visited(truths, capsys):
    assert run("segment in/stack.tif --seeds seeds.png -o p.seglab") == 0
    assert run("segment p.seglab -o out.tif") == run("batch p.seglab in -o out") == 0
    assert_is_calibrated_stack("out.tif", truths)
    assert_is_calibrated_stack("out/stack.tif", truths)
    assert run("batch p.seglab in -o out") == 0 and "1 skipped" in capsys.readouterr().out
    assert run("batch p.seglab in -o pages --format png") == 0
    pages = [Image.open(Path("pages", f"stack{ending}.png")) for ending in ("", "-page2", "-page3")]
    assert np.array_equal(np.stack(pages), tifffile.imread("out.tif"))


def test_a_large_imagej_stack_describes_only_its_first_page(tmp_path):
    planes = np.random.default_rng(0).integers(0, 4000, (3, 20, 30), np.uint16)
    tifffile.imwrite(tmp_path / "large.tif", planes, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    assert np.array_equal([seglab.load(tmp_path / "large.tif", page=page).pixels for page in range(3)], planes)


def test_every_series_of_an_ome_tiff_comes_in_and_goes_out(truths):
    channels = tifffile.imread("in/stack.tif")
    with tifffile.TiffWriter("wells.ome.tif", ome=True) as writer:
        for planes, size in ((channels, 0.5), (channels[:2, :, ::2, ::2], 1.0)):
            writer.write(planes, photometric="minisblack", metadata={"axes": "ZCYX", "PhysicalSizeX": size})
    assert run("segment wells.ome.tif --seeds seeds.png -o out.ome.tif") == 0
    with tifffile.TiffFile("out.ome.tif") as tiff:
        first, second = (series.asarray() for series in tiff.series)
        sizes = [image["Pixels"]["PhysicalSizeX"] for image in tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]]
    assert accuracy(first, truths) > 0.99 and accuracy(second, truths[:2, ::2, ::2]) > 0.97 and sizes == [0.5, 1.0]
