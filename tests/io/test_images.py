import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import seglab
from seglab.scenes.display import Display, display_colours
from tests.scenes import picture

PIXELS, TRUTH, SEEDS = picture()
IMAGE = seglab.Image(PIXELS)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_is_shown_upright(tmp_path, orientation, suffix):
    exif, path = Image.Exif(), tmp_path / f"turned{suffix}"
    exif[274] = orientation
    Image.fromarray(PIXELS).save(path, exif=exif)
    scene = seglab.load(path)
    assert np.array_equal(scene.pixels, ImageOps.exif_transpose(Image.open(path)))
    assert scene.shape == (TRUTH.shape if orientation < 5 else TRUTH.shape[::-1])


@pytest.mark.parametrize(
    ("pixels", "keywords"),
    [
        ((PIXELS[..., 0].astype("u2") * 100 // 255 + 1000).astype(">u2"), {"byteorder": ">"}),
        (PIXELS.astype(np.uint16) * 200, {"photometric": "rgb", "compression": "lzw"}),
        (np.dstack([PIXELS, PIXELS[..., :2]]).astype("f4"), {"photometric": "minisblack", "planarconfig": "contig"}),
    ],
    ids=["big-endian", "16-bit colour", "five bands"],
)
def test_original_values_are_kept_and_the_display_is_stretched(tmp_path, pixels, keywords):
    tifffile.imwrite(tmp_path / "deep.tif", pixels, **keywords)
    scene = seglab.load(tmp_path / "deep.tif")
    assert np.array_equal(scene.pixels, pixels)
    assert np.ptp(display_colours(scene)) == 255


def test_16_bit_colour_png(tmp_path):
    pixels = PIXELS.astype(np.uint16) * 200 + 7
    (tmp_path / "deep.png").write_bytes(imagecodecs.png_encode(pixels))
    assert np.array_equal(seglab.load(tmp_path / "deep.png").pixels, pixels)


def test_bands_in_planes_or_in_a_microscopes_pages(tmp_path):
    planes = np.moveaxis(np.dstack([PIXELS, PIXELS[..., :2]]), 2, 0)
    tifffile.imwrite(tmp_path / "planes.tif", planes, photometric="minisblack", planarconfig="separate")
    tifffile.imwrite(tmp_path / "stack.tif", np.stack([planes * 0, planes]), imagej=True, metadata={"axes": "ZCYX"})
    for scene in (seglab.load(tmp_path / "planes.tif"), seglab.load(tmp_path / "stack.tif", page=1)):
        assert np.array_equal(scene.pixels, np.moveaxis(planes, 0, 2))
    assert np.array_equal(display_colours(scene, Display((4, 3, 2))), scene.pixels[..., [4, 3, 2]])


@pytest.mark.parametrize(("value", "tags"), [(np.nan, []), (-9999, [(42113, "s", 0, "-9999", True)])])
def test_no_data_is_left_unlabelled(tmp_path, value, tags):
    pixels = PIXELS[..., 0].astype(np.float32)
    pixels[100:] = value
    tifffile.imwrite(tmp_path / "holes.tif", pixels, extratags=tags)
    labels = seglab.segment(seglab.load(tmp_path / "holes.tif"), SEEDS).labels
    assert labels[:100].all() and not labels[100:].any()


@pytest.mark.parametrize(
    "name",
    [
        "P.png",
        "P.tif",
        "P.gif",
        "P.bmp",
        "CMYK.jpg",
        "CMYK.tif",
        "LAB.tif",
        "1.png",
        "1.tif",
        "RGBA.png",
        "RGBA.tif",
        "LA.png",
        "YCbCr.tif",
    ],
)
def test_every_colour_mode_shows_the_right_colours(tmp_path, name):
    stored = Image.fromarray(PIXELS).convert(name.split(".")[0])
    stored.save(tmp_path / name)
    expected = np.array(Image.open(tmp_path / name).convert("RGB"), int)
    assert np.abs(display_colours(seglab.load(tmp_path / name)) - expected).max() <= 1


def test_what_is_transparent_is_seen_as_white(tmp_path):
    Image.fromarray(np.dstack([PIXELS, (TRUTH > 1) * np.uint8(255)])).save(tmp_path / "cut.png")
    assert np.array_equal(
        display_colours(seglab.load(tmp_path / "cut.png")), np.where(TRUTH[..., None] > 1, PIXELS, 255)
    )


@pytest.mark.parametrize("suffix", [".tif", ".gif"])
def test_a_page_can_be_chosen(tmp_path, suffix):
    first, *rest = (Image.new("RGB", (8, 6), (60 * page, 0, 0)) for page in range(3))
    first.save(path := tmp_path / f"pages{suffix}", save_all=True, append_images=rest)
    scene = seglab.load(path, page=2)
    assert (scene.pages, scene.pixels[0, 0, 0]) == (3, 120)
    with pytest.raises(seglab.InputError, match="no page 3"):
        seglab.load(path, page=3)


def test_unicode_folders_and_upper_case_suffixes(tmp_path):
    (folder := tmp_path / "数据 ö").mkdir()
    Image.fromarray(PIXELS).save(folder / "BILD.PNG")
    scene, classes = seglab.load(folder / "BILD.PNG"), [seglab.LabelClass(2, "Bäume")]
    written = seglab.save(folder / "Maske.PNG", scene, TRUTH, format="masks", classes=classes)
    assert written[1].name == "Maske_2_Bäume.PNG"
    assert np.array_equal(Image.open(written[1]), (TRUTH == 2) * 255)
    seglab.save(folder / "Arbeit.SEGLAB", scene, TRUTH, classes=classes)
    assert (folder / "Arbeit.SEGLAB").exists()


def test_a_png_mask_is_indexed_with_a_full_palette(tmp_path):
    seglab.save(tmp_path / "mask.png", IMAGE, TRUTH, classes=[seglab.LabelClass(2, colour="#102030")])
    mask = Image.open(tmp_path / "mask.png")
    assert (mask.mode, len(mask.getpalette()), (tmp_path / "mask.png").read_bytes()[24]) == ("P", 768, 8)
    assert mask.getpalette()[6:9] == [16, 32, 48]
    assert np.array_equal(mask, TRUTH)


@pytest.mark.parametrize(
    ("name", "read"), [("a.png", lambda path: imagecodecs.imread(path)), ("a.tif", Image.open), ("a.npy", np.load)]
)
def test_ids_above_255_survive(tmp_path, name, read):
    labels = np.array([0, 1, 300, 65535])[TRUTH]
    seglab.save(tmp_path / name, IMAGE, labels)
    assert np.array_equal(read(tmp_path / name), labels)
    assert np.array_equal(seglab.load_labels(tmp_path / name, IMAGE), labels)


@pytest.mark.parametrize("mode", ["P", "L", "RGB", "RGBA"])
def test_a_mask_is_never_read_through_grey(tmp_path, mode):
    seglab.save(tmp_path / "mask.png", IMAGE, SEEDS)
    (Image.fromarray(SEEDS) if mode == "L" else Image.open(tmp_path / "mask.png").convert(mode)).save(
        tmp_path / "copy.png"
    )
    assert np.array_equal(seglab.load_labels(tmp_path / "copy.png", IMAGE), SEEDS)


def test_a_tiff_mask_keeps_the_georeferencing_and_sets_no_data_anew(tmp_path):
    tags = [
        (33550, "d", 3, (0.5, 0.5, 0.0)), (33922, "d", 6, (0, 0, 0, 5e5, 5.4e6, 0)), (34264, "d", 16, tuple(range(16))),
        (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32632)), (34736, "d", 1, (6378137.0,)), (34737, "s", 0, "UTM 32N|"),
    ]  # fmt: skip
    tifffile.imwrite(tmp_path / "ortho.tif", PIXELS[:, :3], extratags=[*tags, (42113, "s", 0, "255")])
    seglab.save(tmp_path / "mask.tif", seglab.load(tmp_path / "ortho.tif"), TRUTH[:, :3])
    source, mask = Image.open(tmp_path / "ortho.tif"), Image.open(tmp_path / "mask.tif")
    assert (mask.mode, mask.size, mask.tag_v2[42113]) == ("L", (3, 120), "0")
    assert all(mask.tag_v2[code] == source.tag_v2[code] for code, *_ in tags)


def test_cut_outs_and_the_overlay(tmp_path):
    cut = np.array(Image.open(seglab.save(tmp_path / "cut.png", IMAGE, TRUTH, format="cutout")[2]))
    assert np.array_equal(cut, np.dstack([PIXELS, (TRUTH == 3) * 255]))
    seglab.save(tmp_path / "over.png", IMAGE, SEEDS, format="overlay")
    assert np.array_equal((np.array(Image.open(tmp_path / "over.png")) != PIXELS).any(axis=2), SEEDS > 0)
