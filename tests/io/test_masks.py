"""Masks as other tools save them."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageFilter

import seglab
from seglab.cli import main
from seglab.io.annotations.pairing import paired_by_name
from seglab.project.class_edits import merge_class
from seglab.project.importing import import_masks, masks_in_folder, propose_legend
from seglab.project.project import Project
from seglab.project.storage import read_project, save_project
from tests.projects import opened, stored
from tests.scenes import accuracy, picture, save_picture

PIXELS, TRUTH, SEEDS = picture()
DISC = TRUTH == 2
BLACK_AND_WHITE = DISC * np.uint8(255)
COLOURS = np.array([(255, 255, 255), (0, 0, 255), (250, 50, 83), (61, 245, 61)], np.uint8)


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PIXELS).save("photo.png")
    Image.fromarray(SEEDS).save("seeds.png")


@pytest.fixture
def segment(capsys):
    def run(flags):
        assert main(["segment", "photo.png", "-o", "out.png", "--json", *flags.split()]) == 0
        return np.array(Image.open("out.png")), json.loads(capsys.readouterr().out)

    return run


def blurred(values):
    return Image.fromarray(values).filter(ImageFilter.GaussianBlur(1.2))


BINARY_MASKS = {
    "grey.png": lambda name: Image.fromarray(BLACK_AND_WHITE).save(name),
    "one-bit.png": lambda name: Image.fromarray(DISC).save(name),
    "zero-and-one.png": lambda name: Image.fromarray(DISC.astype(np.uint8)).save(name),
    "rgb.bmp": lambda name: Image.fromarray(BLACK_AND_WHITE).convert("RGB").save(name),
    "rgba.png": lambda name: Image.fromarray(BLACK_AND_WHITE).convert("RGBA").save(name),
    "deep.png": lambda name: Image.fromarray(DISC * np.uint16(65535)).save(name),
    "float.tif": lambda name: tifffile.imwrite(name, DISC.astype("f4")),
    "bool.npy": lambda name: np.save(name, DISC),
    "palette.png": lambda name: Image.fromarray(BLACK_AND_WHITE).convert("RGB").quantize(2).save(name),
    "soft.png": lambda name: blurred(BLACK_AND_WHITE).save(name),
    "noisy.jpg": lambda name: Image.fromarray(BLACK_AND_WHITE).save(name, quality=60),
}


@pytest.mark.parametrize("name", BINARY_MASKS)
def test_a_black_and_white_mask_is_background_and_object(segment, name):
    BINARY_MASKS[name](name)
    labels, report = segment(f"--start {name}")
    assert accuracy(labels, 1 + DISC) > (0.998 if name in ("soft.png", "noisy.jpg") else 0.99999)
    assert "0 is class 1" in report["notes"][-1] and "--zero unlabelled" in report["notes"][-1]
    assert np.array_equal(seglab.load_labels(name, seglab.Image(PIXELS)), labels)


@pytest.mark.parametrize("shade", [0, 255])
def test_one_object_on_a_clear_layer_does_not_flood_the_picture(segment, shade):
    Image.fromarray(np.dstack([np.full_like(PIXELS, shade), BLACK_AND_WHITE])).save("layer.png")
    labels, report = segment("--start layer.png")
    assert np.array_equal(labels, 1 + DISC) and "what is clear is class 1" in report["notes"][-1]


def test_white_means_the_object_in_every_file(segment):
    for name, white in (("start", DISC), ("strokes", SEEDS == 3), ("full", TRUTH > 0)):
        Image.fromarray(white * np.uint8(255)).save(f"{name}.png")
    assert list(segment("--start start.png --seeds strokes.png")[1]["shares"]) == ["1", "2"]
    assert segment("--start full.png")[1]["shares"] == {"2": 1}


def test_small_objects_survive_jpeg():
    mask = np.zeros((120, 160, 3), np.uint8)
    mask[10:70, 10:90] = 255, 0, 0
    dot = np.hypot(*(np.indices(TRUTH.shape) - np.reshape((95, 130), (2, 1, 1)))) < 6
    mask[dot] = 0, 255, 0
    Image.fromarray(mask).save("mask.jpg", quality=90)
    labels = seglab.load_labels("mask.jpg", seglab.Image(PIXELS))
    assert len(np.unique(labels)) == 3 and accuracy(labels == labels[95, 130], dot) > 0.998


def test_all_object_does_not_score_full_marks_against_it(segment):
    Image.fromarray(BLACK_AND_WHITE).save("truth.png")
    Image.fromarray(SEEDS * (SEEDS == 2)).save("object.png")
    _, report = segment("--seeds object.png --truth truth.png")
    assert report["accuracy"] == pytest.approx(DISC.mean())
    assert report["accuracy_unseeded"] == pytest.approx(DISC[SEEDS != 2].mean())


@pytest.mark.parametrize(("zero", "expected"), [("background", TRUTH), ("unlabelled", TRUTH - 1)])
def test_the_flag_says_what_zero_means(segment, zero, expected):
    Image.fromarray(TRUTH - 1).save("mask.png")
    assert np.array_equal(seglab.load_labels("mask.png", seglab.Image(PIXELS), zero=zero), expected)
    labels, report = segment(f"--start mask.png --zero {zero}")
    assert np.array_equal(labels[expected > 0], expected[expected > 0]) and "--zero" not in str(report["notes"])


@pytest.mark.parametrize("name", ["own.png", "own.tif"])
@pytest.mark.parametrize("plain", [False, True])
def test_seglabs_own_masks_keep_their_meaning(caplog, name, plain):
    scene = seglab.Image(PIXELS)
    format = {"own.png": ("png", "png-grey"), "own.tif": ("tiff-colour", "tiff")}[name][plain]
    seglab.save(name, scene, BLACK_AND_WHITE, format=format)
    assert np.array_equal(seglab.load_labels(name, scene), BLACK_AND_WHITE) and not caplog.text


def test_void_is_unlabelled_and_zero_is_background():
    void = np.zeros(TRUTH.shape, bool)
    void[30:34] = True
    Image.fromarray(np.where(void, 255, TRUTH - 1).astype(np.uint8)).save("voc.png")
    assert np.array_equal(seglab.load_labels("voc.png", seglab.Image(PIXELS)), TRUTH * ~void)
    colours = np.array([(224, 224, 192), (0, 0, 0), (0, 128, 0), (128, 0, 0)], np.uint8)
    Image.fromarray(colours[TRUTH * ~void]).save("rgb.png")
    assert np.array_equal(seglab.load_labels("rgb.png", seglab.Image(PIXELS)), TRUTH * ~void)


def test_soft_edges_between_colours_take_one_of_their_neighbours():
    blurred(COLOURS[TRUTH]).save("soft.png")
    named = [seglab.LabelClass(n, colour="#" + COLOURS[n].tobytes().hex()) for n in (1, 2, 3)]
    assert accuracy(seglab.load_labels("soft.png", seglab.Image(PIXELS), classes=named), TRUTH) > 0.995


def test_many_small_class_ids_are_not_taken_for_soft_edges():
    ids = np.kron(np.arange(1, 49).reshape(6, 8), np.ones((20, 20))).astype(np.uint8)
    ids[0, :3] = 49, 200, 255
    Image.fromarray(ids).save("ids.png")
    assert np.array_equal(seglab.load_labels("ids.png", seglab.Image(PIXELS))[1:], ids[1:])


def save_transparent_palette(name):
    indexed = Image.fromarray(np.where(SEEDS > 0, SEEDS - 1, 3).astype(np.uint8))
    indexed.putpalette(np.roll(COLOURS, -1, 0).tobytes())
    indexed.save(name, transparency=3)


STROKES = {
    "paper.png": lambda name: Image.fromarray(COLOURS[SEEDS]).save(name),
    "layer.png": lambda name: Image.fromarray(np.dstack([COLOURS[SEEDS], (SEEDS > 0) * np.uint8(255)])).save(name),
    "palette.png": save_transparent_palette,
    "no-data.tif": lambda name: tifffile.imwrite(
        name, np.where(SEEDS > 0, SEEDS, 255).astype(np.uint8), extratags=[(42113, 2, 0, "255", False)]
    ),
    "negative.npy": lambda name: np.save(name, np.where(SEEDS > 0, SEEDS.astype(int), -1)),
}


@pytest.mark.parametrize("name", STROKES)
def test_paper_transparency_and_no_data_are_unpainted(segment, name):
    STROKES[name](name)
    Image.fromarray(TRUTH).save("truth.png")
    assert np.array_equal(seglab.load_labels(name, seglab.Image(PIXELS)) > 0, SEEDS > 0)
    _, report = segment(f"--seeds {name} --truth truth.png")
    assert report["accuracy"] > 0.99 and len(report["shares"]) == 3


def test_a_truth_that_contradicts_the_strokes_is_pointed_out(segment):
    Image.fromarray(np.array([0, 1, 3, 2], np.uint8)[TRUTH]).save("truth.png")
    _, report = segment("--seeds seeds.png --truth truth.png")
    assert report["accuracy"] < 0.8 and "the strokes of class 2 lie on class 3" in str(report["notes"])


@pytest.mark.parametrize(("name", "cause"), [("photo.png", "it is a picture"), ("ids.jpg", "JPEG blurs class ids")])
def test_what_is_no_mask_is_refused(name, cause):
    Image.fromarray(TRUTH).save("ids.jpg")
    with pytest.raises(seglab.InputError, match=cause):
        seglab.load_labels(name, seglab.Image(PIXELS))


def import_folder(project, folder):
    found, problems = masks_in_folder(Path(folder), [file.source for file in project.files], None)
    return problems + import_masks(project, found, "start", propose_legend(project, found, "start"))


def test_a_colour_keeps_its_class_from_file_to_file_and_through_a_merge(tmp_path):
    only_disc = np.where(DISC, 2, 1)
    for name, truth in (("a", TRUTH), ("b", only_disc), ("c", TRUTH)):
        save_picture(tmp_path / f"images/{name}.png")
        Path(name).mkdir()
        Image.fromarray(COLOURS[truth]).save(f"{name}/{name}.png")
    project = Project([opened(Path(f"images/{name}.png")) for name in "abc"])
    import_folder(project, "a")
    first = project.files[0].runs("start").expanded().reshape(TRUTH.shape)
    save_project(project, tmp_path / "p.seglab")
    project = read_project(tmp_path / "p.seglab")
    import_folder(project, "b")
    assert np.array_equal(stored(project.files[1])[TRUTH < 3], first[TRUTH < 3])
    red, green = int(first[DISC][0]), int(first[TRUTH == 3][0])
    assert project.class_of(red).colour == "#fa3253"
    merge_class(project, green, red)
    import_folder(project, "c")
    assert np.array_equal(stored(project.files[2]) == red, TRUTH > 1)


def test_black_and_white_masks_of_several_encodings_mean_the_same(tmp_path):
    Path("masks").mkdir()
    for name, encoding in zip("abc", ("grey.png", "one-bit.png", "palette.png")):
        save_picture(tmp_path / f"{name}.png")
        BINARY_MASKS[encoding](f"masks/{name}.png")
    project = Project([opened(Path(f"{name}.png")) for name in "abc"])
    import_folder(project, "masks")
    assert all(np.array_equal(file.runs("start").expanded(), 1 + DISC.ravel()) for file in project.files)


def test_masks_are_paired_by_name_and_what_is_left_over_is_named(tmp_path):
    images = ["train/images/1.jpg", "val/images/1.jpg", "val/images/2.jpg", "val/images/3_img.jpg", "val/images/4.jpg"]
    masks = ["train/1.png", "val/1.png", "val/2_mask.png", "val/3_gt.tif", "val/5.png"]
    for name in (*images, *(f"masks/{mask}" for mask in masks)):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()
    pairs, problems = paired_by_name(list(map(Path, images)), Path("masks"))
    assert pairs == {Path(image): Path("masks", mask) for image, mask in zip(images[:4], masks)}
    assert problems == ["4.jpg has no mask there", "val/5.png was not used"]
