"""Damaged files give a scene or an InputError, and lies are caught before they are believed."""

import struct
import tracemalloc
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import seglab
from seglab.project.storage import read_project
from tests.scenes import las_data

XYZ = np.random.default_rng(0).random((60, 3)) * 20
NAMES = [
    "a.las",
    "a.laz",
    "a.ply",
    "text.ply",
    "a.pcd",
    "a.csv",
    "a.pts",
    "a.bin",
    "a.edges",
    "a.png",
    "a.jpg",
    "a.tif",
    "a.npy",
    "a.seglab",
]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, cloud = tmp_path_factory.mktemp("originals"), seglab.Cloud(XYZ)
    pixels = np.random.default_rng(0).integers(0, 255, (20, 30, 3), np.uint8)
    for name in ("a.las", "a.laz"):
        las_data(XYZ).write(folder / name)
    for name in ("a.ply", "a.pcd", "a.csv"):
        seglab.save(folder / name, cloud, np.ones(60))
    header = (
        "ply\nformat ascii 1.0\nelement vertex 60\nproperty float x\nproperty float y\nproperty float z\nend_header"
    )
    np.savetxt(folder / "text.ply", XYZ, "%.3f", header=header, comments="")
    np.savetxt(folder / "a.pts", XYZ, "%.3f", header="60", comments="")
    np.savetxt(folder / "a.edges", XYZ, "%d")
    np.c_[XYZ, XYZ[:, 0]].astype("f4").tofile(folder / "a.bin")
    for name in ("a.png", "a.jpg", "a.tif"):
        Image.fromarray(pixels).save(folder / name)
    np.save(folder / "a.npy", pixels)
    seglab.save(folder / "a.seglab", seglab.load(folder / "a.png"), pixels[..., 0] % 3)
    return {name: (folder / name).read_bytes() for name in NAMES}


def read(path):
    return read_project(path) if path.suffix == ".seglab" else seglab.load(path)


edits = st.tuples(
    st.one_of(st.integers(0, 400), st.integers(0, 5000)),
    st.integers(0, 6),
    st.one_of(
        st.binary(max_size=6), st.sampled_from([b"\xff\xff\xff\x7f", b"99999999", b"-1", b"\n", b",", b'"', b"nan"])
    ),
)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=60)
@given(changes=st.lists(edits, min_size=1, max_size=4), keep_length=st.booleans())
def test_a_mutated_file_gives_a_scene_or_an_input_error(originals, tmp_path, name, changes, keep_length):
    content = bytearray(originals[name])
    for at, length, new in changes:
        start = at % len(content)
        content[start : start + (len(new) if keep_length else length)] = new
    (tmp_path / name).write_bytes(content)
    try:
        opened = read(tmp_path / name)
    except seglab.InputError as error:
        assert name in str(error) and "\n" not in str(error)
    else:
        assert opened.files if name == "a.seglab" else opened.size > 0


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("a.csv", "a.edges")])
def test_a_truncated_file_is_refused(originals, tmp_path, name):
    (tmp_path / name).write_bytes(originals[name][: len(originals[name]) * 3 // 4 - 1])
    with pytest.raises(seglab.InputError, match=name):
        read(tmp_path / name)


def with_count(content):
    return content[:247] + struct.pack("<Q", 90_000_000) + content[255:]


def with_vast_chunks(content):
    at = content.index(b"laszip encoded") + 64
    return content[:at] + struct.pack("<I", 2_000_000_000) + content[at + 4 :]


def with_size(side):
    def change(content):
        header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
        return content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:]

    return change


@pytest.mark.parametrize(
    ("name", "lie", "cause"),
    [
        ("a.las", with_count, "90,000,000 points"),
        ("a.laz", with_count, "90,000,000 points"),
        ("a.laz", with_vast_chunks, "2,000,000,000 points"),
        ("a.las", lambda content: content[:100] + b"\xff\xff\xff\x7f" + content[104:], "VLRs"),
        ("a.ply", lambda content: content.replace(b"vertex 60", b"vertex 90000000"), "90,000,000 points"),
        ("text.ply", lambda content: content.replace(b"vertex 60", b"vertex 90000000"), "90,000,000 points"),
        ("a.pcd", lambda content: content.replace(b" 60\n", b" 90000000\n"), "90,000,000 points"),
        ("a.npy", lambda content: content.replace(b"(20, 30, 3), }    ", b"(9000, 9000, 3), }"), "truncated"),
        ("a.png", with_size(12_000), "truncated"),
        ("a.png", with_size(20_000), "limit of 250 megapixels"),
        ("a.png", with_size(90_000), "limit of 250 megapixels"),
    ],
)
def test_a_lying_header_is_refused_without_a_large_allocation(originals, tmp_path, name, lie, cause):
    (tmp_path / name).write_bytes(lie(originals[name]))
    tracemalloc.start()
    try:
        with pytest.raises(seglab.InputError, match=cause):
            seglab.load(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 30_000_000
    finally:
        tracemalloc.stop()


def test_a_tiff_beyond_the_limit_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "vast.tif", np.zeros((4, 4), np.uint8), metadata=None)
    with tifffile.TiffFile(tmp_path / "vast.tif", mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(60_000)
    with pytest.raises(seglab.InputError, match="limit"):
        seglab.load(tmp_path / "vast.tif")


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], object), allow_pickle=True)
    with pytest.raises(seglab.InputError, match="not safe"):
        seglab.load(tmp_path / "objects.npy")


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.png", "no such file"), ("notes.docx", "cannot be opened"), ("wrong.las", "LASF")]
)
def test_the_message_names_the_file_and_the_cause(tmp_path, name, cause):
    if name != "absent.png":
        (tmp_path / name).write_text("hello")
    with pytest.raises(seglab.InputError, match=f"{name}.*{cause}"):
        seglab.load(tmp_path / name)
