"""The table from suffix to reader, and the way in for scenes."""

from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from seglab.core.errors import InputError
from seglab.io.files import PathLike, identity_of, reading
from seglab.io.request import KINDS, Request
from seglab.scenes.scene import Scene

JPEG_SUFFIXES = (".jpg", ".jpeg", ".jfif", ".jpe")
PICTURE_SUFFIXES = (".png", *JPEG_SUFFIXES, ".bmp", ".webp", ".gif", ".avif", ".ppm", ".pgm", ".pbm", ".pnm")
TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".gtiff")


def function_in(name: str) -> Any:
    """The function "module.name" of this package. A format's library is imported only when needed."""
    module, function = name.rsplit(".", 1)
    return getattr(import_module(f"seglab.io.{module}"), function)


class Reader(NamedTuple):
    suffixes: str
    what: str
    kinds: tuple[str, ...]
    function: str


_READERS = (
    Reader(" ".join(PICTURE_SUFFIXES), "an image", ("image",), "raster.pictures.read_picture"),
    Reader(" ".join(TIFF_SUFFIXES), "a TIFF image", ("image",), "raster.tiff.read_tiff"),
    Reader(".jp2 .j2k", "a JPEG 2000 image", ("image",), "raster.pictures.read_jpeg_2000"),
    Reader(".las .laz", "a LAS or LAZ file", ("cloud",), "cloud.las.read_las"),
    Reader(".ply", "a PLY file", ("cloud",), "cloud.ply.read_ply"),
    Reader(".pcd", "a PCD file", ("cloud",), "cloud.pcd.read_pcd"),
    Reader(".e57", "an E57 file", ("cloud",), "cloud.e57.read_e57"),
    Reader(".bin", "a KITTI or nuScenes scan", ("cloud",), "cloud.kitti.read_kitti"),
    Reader(".obj .stl .gltf .glb", "a mesh", ("cloud",), "cloud.meshes.read_mesh"),
    Reader(".csv .tsv .txt .asc .xyz .pts", "delimited text", ("cloud", "table", "network"), "text.read_text"),
    Reader(".npy", "a NumPy array", KINDS, "arrays.read_npy"),
    Reader(".npz", "a NumPy archive", KINDS, "arrays.read_npz"),
    Reader(".edges .edgelist", "an edge list", ("network",), "table.edge_lists.read_edge_list"),
    Reader(".mtx", "a Matrix Market file", ("network",), "table.networks.read_matrix_market"),
)
READERS = {suffix: reader for reader in _READERS for suffix in reader.suffixes.split()}
_SIGNATURES = {
    ".png": (b"\x89PNG", b"\xff\xd8\xff", b"BM", b"GIF8", b"RIFF"),
    ".tif": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    ".las": (b"LASF",),
    ".ply": (b"ply",),
    ".pcd": (b"# .PCD", b"VERSION"),
    ".e57": (b"ASTM-E57",),
    ".npy": (b"\x93NUMPY",),
    ".npz": (b"PK\x03\x04",),
    ".mtx": (b"%%MatrixMarket",),
}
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
    if kind is not None and kind not in KINDS:
        raise InputError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    reader = READERS.get(path.suffix.lower()) or reader_by_contents(path, kind)
    with reading(path, reader.what if reader else ""):
        if reader is None:
            raise InputError(f"files ending in '{path.suffix}' cannot be opened; these can: {' '.join(READERS)}")
        if kind is not None and kind not in reader.kinds:
            raise InputError(f"{reader.what} cannot be opened with kind '{kind}'")
        scene: Scene = function_in(reader.function)(path, Request(kind, page))
        Request(kind, page).check_page(scene.pages)
        # The reader of LAS has done it, with the coordinate system to go by.
        if scene.kind == "cloud" and reader is not READERS[".las"]:
            function_in("cloud.metadata.apply_metadata")(scene)
    scene.path = path.absolute()
    return scene


def possible_kinds(path: Path) -> tuple[str, ...]:
    """What a file could turn out to hold."""
    reader = READERS.get(path.suffix.lower())
    return reader.kinds if reader else KINDS


def page_count(path: Path) -> int:
    """Without reading any pixels. 1 if it cannot be read, which loading it will explain."""
    suffix = path.suffix.lower()
    if suffix in JPEG_SUFFIXES or suffix not in (*PICTURE_SUFFIXES, *TIFF_SUFFIXES):
        return 1
    try:
        with reading(path, "an image"):
            return _page_count(path, identity_of(path))
    except InputError:
        return 1


@lru_cache(maxsize=100_000)
def _page_count(path: Path, identity: object) -> int:
    counter = (
        "raster.tiff.count_tiff_pages"
        if path.suffix.lower() in TIFF_SUFFIXES
        else "raster.pictures.count_picture_pages"
    )
    return int(function_in(counter)(path))


def reader_by_contents(path: Path, kind: str | None = None) -> Reader | None:
    """Data stores keep files under their hashes, with no suffix. Text has no signature, so its kind must be known."""
    if path.suffix or not path.is_file():
        return None
    with reading(path, "readable"), path.open("rb") as stream:
        start = stream.read(1024)
    suffix = next((suffix for suffix, signatures in _SIGNATURES.items() if start.startswith(signatures)), None)
    if suffix is None and kind is not None:
        suffix = ".bin" if b"\0" in start and not start.startswith(_UTF_16_MARKS) else ".csv"
    return READERS.get(suffix or "")
