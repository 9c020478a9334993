"""Reads PyTorch's checkpoints into arrays, with no PyTorch, and without running anything that they name."""

import io
import pickle
import zipfile
from collections import OrderedDict
from typing import IO, Any, NamedTuple

import numpy as np

from seglab.core.arrays import Array

_DTYPES = {"FloatStorage": "<f4", "LongStorage": "<i8"}
# The older format begins with three pickles about itself.
_PREAMBLES = 3


class _Tensor(NamedTuple):
    storage: str
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


class _Reader(pickle.Unpickler):
    """A pickle can call only what this hands it, and it hands it only containers."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream)
        self.dtypes: dict[str, str] = {}

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("collections", "OrderedDict"):
            return OrderedDict
        if (module, name) == ("torch._utils", "_rebuild_tensor_v2"):
            return lambda *fields: _Tensor(*fields[:4])
        if module == "torch" and name in _DTYPES:
            return _DTYPES[name]
        raise pickle.UnpicklingError(f"it names {module}.{name}, which is no tensor")

    def persistent_load(self, identity: Any) -> str:
        _, dtype, key, *_ = identity
        self.dtypes[key] = dtype
        return str(key)


def read_checkpoint(content: bytes) -> dict[str, Array]:
    stream = io.BytesIO(content)
    tensors, storages = _from_archive(stream) if content.startswith(b"PK") else _from_pickles(stream)
    return {name: _array(tensor, storages[tensor.storage]) for name, tensor in tensors.items()}


def _from_archive(stream: IO[bytes]) -> tuple[dict[str, _Tensor], dict[str, Array]]:
    with zipfile.ZipFile(stream) as archive:
        root = archive.namelist()[0].split("/")[0]
        reader = _Reader(io.BytesIO(archive.read(f"{root}/data.pkl")))
        tensors = reader.load()
        storages = {key: np.frombuffer(archive.read(f"{root}/data/{key}"), kind) for key, kind in reader.dtypes.items()}
    return tensors, storages


def _from_pickles(stream: IO[bytes]) -> tuple[dict[str, _Tensor], dict[str, Array]]:
    for _ in range(_PREAMBLES):
        _Reader(stream).load()
    reader = _Reader(stream)
    tensors = reader.load()
    storages = {}
    for key in _Reader(stream).load():
        dtype = np.dtype(reader.dtypes[key])
        count = int.from_bytes(stream.read(8), "little")
        storages[key] = np.frombuffer(stream.read(count * dtype.itemsize), dtype)
    return tensors, storages


def _array(tensor: _Tensor, storage: Array) -> Array:
    """Return a tensor's values. NumPy refuses a view that reaches beyond its buffer."""
    strides = [stride * storage.itemsize for stride in tensor.strides]
    return np.ndarray(tensor.shape, storage.dtype, storage, tensor.offset * storage.itemsize, strides).copy()
