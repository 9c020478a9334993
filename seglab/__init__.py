"""Label images, point clouds, tables and networks from a few seeds.

The public interface is the names in `seglab.api`. The other modules are internal, and may change.
"""

from typing import TYPE_CHECKING

__version__ = "0.3.0"

if TYPE_CHECKING:
    from seglab.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """Import the interface on first use, so that `seglab --help` does not wait for NumPy and Numba."""
        if name == "load":  # Reading a file needs none of the code for projects and exports.
            import seglab.pipeline.kinds  # noqa: F401  # It gives `Scene.prepare` its work.
            from seglab.io.readers import load

            return load
        if name != "api" and (name == "__all__" or not name.startswith("_")):
            import seglab.api as api

            if name == "__all__" or name in api.__all__:
                return vars(api)[name]
        raise AttributeError(f"module 'seglab' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
