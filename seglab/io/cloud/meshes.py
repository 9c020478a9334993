"""Reading the vertices of meshes, and converting clouds to Open3D's."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from seglab.core.classes import colour_table
from seglab.core.errors import InputError, one_line
from seglab.io.columns import exported_columns
from seglab.io.files import require_bytes
from seglab.io.request import Export, Request
from seglab.scenes.cloud import Cloud


def import_open3d() -> Any:
    """Return the Open3D module, which is slow to import and may be absent; or raise with how to install it."""
    try:
        import open3d
    except ModuleNotFoundError as error:
        raise InputError("meshes need Open3D; install it with: pip install open3d") from error
    except (ImportError, OSError) as error:
        raise InputError(
            f"Open3D could not be loaded ({one_line(error)}); on Debian or Ubuntu install what it needs with: "
            "sudo apt-get install libusb-1.0-0 libgl1 libegl1 libgomp1"
        ) from error
    return open3d


def read_mesh(path: Path, request: Request) -> Cloud:
    if path.suffix.lower() == ".obj":
        return _read_obj(path)
    if path.suffix.lower() == ".stl":
        _check_stl(path)
    open3d = import_open3d()
    with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
        mesh = open3d.io.read_triangle_mesh(str(path))
        if not len(mesh.vertices) and path.suffix.lower() == ".glb":
            mesh = _read_inline_glb(open3d, path)
    if not len(mesh.vertices):
        raise InputError("the mesh is damaged or has no vertices")
    # STL repeats a vertex for every triangle that uses it.
    return Cloud.from_open3d(mesh.remove_duplicated_vertices() if path.suffix.lower() == ".stl" else mesh)


def as_open3d(export: Export) -> Any:
    """Return an Open3D tensor point cloud with every field, coloured by class."""
    if not isinstance(export.scene, Cloud):
        raise InputError("only a cloud can become an Open3D point cloud")
    open3d = import_open3d()
    columns = exported_columns(export)
    cloud = open3d.t.geometry.PointCloud(open3d.core.Tensor(np.column_stack([columns.pop(axis) for axis in "xyz"])))
    columns["labels"] = export.labels.astype(np.int32)
    for name, values in columns.items():
        cloud.point[name] = open3d.core.Tensor(np.ascontiguousarray(values)[:, None])
    cloud.point.colors = open3d.core.Tensor(colour_table(export.classes)[export.labels] / np.float32(255))
    return cloud


def _read_obj(path: Path) -> Cloud:
    """Read an OBJ's vertices in the file's order. Open3D would reorder and repeat them, and round them to float32."""
    with path.open(encoding="utf-8-sig", errors="replace") as stream:
        lines = [line.lstrip()[2:] for line in stream if line.lstrip()[:2] in ("v ", "v\t")]
    if not lines:
        raise InputError("the mesh has no vertices")
    rows = np.loadtxt(lines, ndmin=2)
    return Cloud(rows[:, :3], dict(zip(("red", "green", "blue"), rows[:, 3:].T)) if rows.shape[1] >= 6 else {})


def _read_inline_glb(open3d: Any, path: Path) -> Any:
    """Read a GLB that holds its data inside its JSON. Open3D writes those, but reads them only as glTF."""
    content = path.read_bytes()
    with TemporaryDirectory() as folder:
        (inner := Path(folder, "mesh.gltf")).write_bytes(content[20 : 20 + int.from_bytes(content[12:16], "little")])
        return open3d.io.read_triangle_mesh(str(inner))


def _check_stl(path: Path) -> None:
    with path.open("rb") as stream:
        start = stream.read(84)
    if not start.lstrip().lower().startswith(b"solid"):
        triangles = int.from_bytes(start[80:], "little")
        require_bytes(84 + 50 * triangles, path.stat().st_size, f"its {triangles:,} triangles")
