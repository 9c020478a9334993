"""NumPy's NPY and NPZ. Pickles are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
import scipy

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.io.columns import axis_names, cloud_from
from seglab.io.files import require_bytes
from seglab.io.request import AmbiguousKind, Export, Request
from seglab.io.table.networks import MAX_NODES, network_from
from seglab.scenes.cloud import Cloud
from seglab.scenes.image import MAX_PIXELS, Image
from seglab.scenes.scene import Scene
from seglab.scenes.table import Table

READABLE_KINDS = ("image", "cloud", "table", "network")


def read_array(stream: IO[bytes], size: int) -> Array:
    """Read an NPY array from a stream of `size` bytes, checking its header first."""
    version = np.lib.format.read_magic(stream)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("it holds Python objects, which are not safe to load; save an array of numbers")
    require_bytes(math.prod(shape) * dtype.itemsize, size - stream.tell(), f"its {' x '.join(map(str, shape))} values")
    if math.prod(shape) > 8 * MAX_PIXELS:
        raise InputError(f"an array of {math.prod(shape):,} values is beyond the limits")
    stream.seek(0)
    array: Array = np.lib.format.read_array(stream, allow_pickle=False)
    return array


def read_member(archive: zipfile.ZipFile, name: str) -> Array:
    """Read one array of an NPZ archive, refusing a size that Deflate could not have produced."""
    member = archive.getinfo(name)
    require_bytes(member.file_size // 1032, member.compress_size, f"the values of {name}")
    with archive.open(member) as stream:
        return read_array(stream, member.file_size)


def read_npy_array(path: Path) -> Array:
    with path.open("rb") as stream:
        return read_array(stream, path.stat().st_size)


def read_npz_arrays(path: Path) -> dict[str, Array]:
    with zipfile.ZipFile(path) as archive:
        return {name[:-4]: read_member(archive, name) for name in archive.namelist() if name.endswith(".npy")}


def read_npy(path: Path, request: Request) -> Scene:
    array = read_npy_array(path)
    if array.dtype.names:
        columns = {name: array[name].ravel() for name in array.dtype.names}
        if request.kind == "cloud" or (request.kind is None and axis_names(columns)):
            return cloud_from(columns)
        return Table(np.column_stack(list(columns.values())), list(columns))
    if request.kind is None and array.ndim == 2:
        rows, width = array.shape
        kinds = ["image", *["cloud"] * (width >= 3), "table", *["network"] * (rows == width)]
        raise AmbiguousKind(
            f"an array of shape {array.shape} could be any of {', '.join(kinds)}; say which with kind= or --kind"
        )
    return _scene(array, request.kind or ("table" if array.ndim == 1 else "image"))


def read_npz(path: Path, request: Request) -> Scene:
    arrays = read_npz_arrays(path)
    if {"format", "shape", "data"} <= set(arrays):
        if arrays["shape"].max() > MAX_NODES:
            raise InputError(f"a network of {arrays['shape'].max():,} nodes is beyond the limits")
        matrix = scipy.sparse.load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return Table(matrix.toarray()) if request.kind == "table" else network_from(matrix)
    grids = [name for name, array in arrays.items() if array.ndim >= 2]
    name = next((name for name in ("features", "xyz", "points", "X", "x", "data") if name in grids), None)
    if name is None and len(grids) != 1:
        raise InputError(
            f"it should hold one 2D array, or one called 'features', but it holds {', '.join(arrays) or 'none'}"
        )
    array = arrays[name or grids[0]]
    scene = _scene(
        array, request.kind or ("cloud" if name in ("xyz", "points") else "table" if array.ndim == 2 else "image")
    )
    if isinstance(scene, Cloud | Table):
        for key, values in arrays.items():
            if values.shape == scene.shape and values.dtype.kind in "biuf":
                scene.fields[key] = values
    return scene


def write_npy(stream: BinaryIO, export: Export) -> None:
    np.save(stream, export.labels, allow_pickle=False)


def _scene(array: Array, kind: str) -> Scene:
    if kind == "cloud" and array.ndim == 2 and array.shape[1] > 3:
        return Cloud(array[:, :3], {f"column {number}": values for number, values in enumerate(array.T[3:], 4)})
    if kind == "network":
        return network_from(array)
    return Image(array) if kind == "image" else Cloud(array) if kind == "cloud" else Table(array)
