"""The table of formats that can be opened, and `load`, which picks one by a file's suffix."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from seglab.core.errors import InputError
from seglab.io import arrays
from seglab.io.cloud import e57, kitti, las, meshes, pcd, ply
from seglab.io.cloud.metadata import apply_metadata
from seglab.io.files import PathLike, identity_of, reading
from seglab.io.raster import pictures, tiff
from seglab.io.request import KIND_NAMES, Request
from seglab.io.table import networks, text
from seglab.scenes.cloud import Cloud
from seglab.scenes.scene import Scene


class Reader(NamedTuple):
    """A format that scenes can be read from."""

    suffixes: tuple[str, ...]
    # Completes the message "damaged, or not ...".
    what: str
    kinds: tuple[str, ...]
    read: Callable[[Path, Request], Scene]
    # The first bytes by which a file with no suffix is recognised.
    signatures: tuple[bytes, ...] = ()
    count_pages: Callable[[Path], int] | None = None


_IMAGE, _CLOUD, _NETWORK = ("image",), ("cloud",), ("network",)
_READERS = (
    Reader(pictures.SUFFIXES, "an image", _IMAGE, pictures.read_picture, pictures.SIGNATURES, pictures.count_pages),
    Reader(tiff.TIFF_SUFFIXES, "a TIFF image", _IMAGE, tiff.read_tiff, tiff.SIGNATURES, tiff.count_pages),
    Reader((".jp2", ".j2k"), "a JPEG 2000 image", _IMAGE, pictures.read_jpeg_2000),
    Reader((".las", ".laz"), "a LAS or LAZ file", _CLOUD, las.read_las, (b"LASF",)),
    Reader((".ply",), "a PLY file", _CLOUD, ply.read_ply, (b"ply",)),
    Reader((".pcd",), "a PCD file", _CLOUD, pcd.read_pcd, (b"# .PCD", b"VERSION")),
    Reader((".e57",), "an E57 file", _CLOUD, e57.read_e57, (b"ASTM-E57",)),
    Reader((".bin",), "a KITTI or nuScenes scan", _CLOUD, kitti.read_kitti),
    Reader((".obj", ".stl", ".gltf", ".glb"), "a mesh", _CLOUD, meshes.read_mesh),
    Reader((".csv", ".tsv", ".txt", ".asc", ".xyz", ".pts"), "delimited text", text.READABLE_KINDS, text.read_text),
    Reader((".npy",), "a NumPy array", arrays.READABLE_KINDS, arrays.read_npy, (b"\x93NUMPY",)),
    Reader((".npz",), "a NumPy archive", arrays.READABLE_KINDS, arrays.read_npz, (b"PK\x03\x04",)),
    Reader((".edges", ".edgelist"), "an edge list", _NETWORK, networks.read_edge_list),
    Reader((".mtx",), "a Matrix Market file", _NETWORK, networks.read_matrix_market, (b"%%MatrixMarket",)),
)
READERS = {suffix: reader for reader in _READERS for suffix in reader.suffixes}
_UTF_16_MARKS = (b"\xff\xfe", b"\xfe\xff")


def load(path: PathLike, kind: str | None = None, *, page: int = 0) -> Scene:
    """Open an image, cloud, table or network, by the file's suffix.

    kind: "image", "cloud", "table" or "network", where the file does not show which.
    page: of a multi-page image, counted from 0.

    >>> import numpy as np, seglab
    >>> np.save("points.npy", np.eye(3))
    >>> seglab.load("points.npy", kind="cloud")
    <seglab.Cloud 3 points>
    """
    path = Path(path)
    if kind is not None and kind not in KIND_NAMES:
        raise InputError(f"kind must be one of {', '.join(KIND_NAMES)}, not {kind!r}")
    reader = READERS.get(path.suffix.lower()) or reader_by_contents(path, kind)
    with reading(path, reader.what if reader else ""):
        if reader is None:
            raise InputError(f"files ending in '{path.suffix}' cannot be opened; these can: {' '.join(READERS)}")
        if kind is not None and kind not in reader.kinds:
            raise InputError(f"{reader.what} cannot be opened with kind '{kind}'")
        request = Request(kind, page)
        scene = reader.read(path, request)
        request.check_page(scene.pages)
        if isinstance(scene, Cloud):
            apply_metadata(scene)
    scene.path = path.absolute()
    return scene


def possible_kinds(path: Path) -> tuple[str, ...]:
    """Return the kinds of scene that a file could hold, judging by its suffix."""
    reader = READERS.get(path.suffix.lower())
    return reader.kinds if reader else KIND_NAMES


def page_count(path: Path) -> int:
    """Return a file's number of pages, without reading pixels; 1 if it is unreadable, which `load` will report."""
    reader = READERS.get(path.suffix.lower())
    if reader is None or reader.count_pages is None or path.suffix.lower() in pictures.JPEG_SUFFIXES:
        return 1
    try:
        with reading(path, "an image"):
            return _cached_count(reader.count_pages, path, identity_of(path))
    except InputError:
        return 1


@lru_cache(maxsize=100_000)
def _cached_count(count_pages: Callable[[Path], int], path: Path, identity: object) -> int:
    return count_pages(path)


def reader_by_contents(path: Path, kind: str | None = None) -> Reader | None:
    """Return the reader for a file with no suffix, as data stores keep them. Text is recognised only given `kind`."""
    if path.suffix or not path.is_file():
        return None
    with reading(path, "readable"), path.open("rb") as stream:
        start = stream.read(1024)
    reader = next((reader for reader in _READERS if start.startswith(reader.signatures)), None)
    if reader is None and kind is not None:
        return READERS[".bin" if b"\0" in start and not start.startswith(_UTF_16_MARKS) else ".csv"]
    return reader
