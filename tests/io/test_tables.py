"""The tables of formats import every format's module, so those must leave their libraries until they are used."""

import subprocess
import sys

HEAVY = {
    "imagecodecs", "laspy", "lazrs", "open3d", "pycocotools", "pye57", "pyproj", "rasterio", "skimage", "tifffile",
    "PIL.ImageDraw", "scipy.io", "scipy.ndimage", "scipy.sparse", "scipy.spatial",
}  # fmt: skip


def test_the_tables_of_formats_import_no_heavy_library():
    script = "import sys, seglab.io.readers, seglab.io.writers, seglab.io.annotations.object_files; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "seglab.io.cloud.las" in modules and not HEAVY & set(modules)
