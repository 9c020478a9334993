"""Images, and the grids of any number of axes that they are a case of."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from seglab.core.arrays import Array, mask_or_none, real_array
from seglab.core.errors import InputError
from seglab.scenes.scene import Region, Scene

MAX_PIXELS = 250_000_000
MAX_BANDS = 512

# Returns the values of the pixels at a NumPy index, bands last.
type Bands = Callable[[Any], Array]


@dataclass(frozen=True)
class PixelSize:
    width: float
    height: float
    unit: str


@runtime_checkable
class Georeferenced(Protocol):
    """A `Scene.source` that may know where a picture lies, and how large its pixels are."""

    @property
    def transform(self) -> Array | None: ...

    def pixel_size(self, shape: tuple[int, ...], page: int) -> PixelSize | None: ...


class Raster(Scene):
    """Values on a regular grid. `pixels` has an axis for each number in `spacing`, and perhaps one more for bands."""

    def __init__(self, pixels: Array, spacing: tuple[float, ...], *, alpha: bool = False) -> None:
        super().__init__(pixels.shape[: len(spacing)])
        self.pixels = pixels
        # The distance between neighbouring pixels along each axis. Only the ratios matter.
        self.spacing = spacing
        self.alpha = alpha and self._stack.shape[-1] > 1
        self._opaque = _full_opacity(self._stack[..., -1]) if self.alpha else None
        if pixels.dtype.kind == "f":
            self.valid = mask_or_none(np.isfinite(self._stack).all(axis=-1))

    @property
    def _stack(self) -> Array:
        return self.pixels if self.pixels.ndim > len(self.shape) else self.pixels[..., None]

    @property
    def band_count(self) -> int:
        """The number of bands, without any alpha."""
        return int(self._stack.shape[-1]) - self.alpha

    @property
    def bands(self) -> Bands:
        """A function that reads pixels, with any alpha blended in. A cache may keep it without keeping the scene."""
        return partial(_bands, self._stack, self._opaque)

    def keep_only(self, valid: Array) -> None:
        """Make every other pixel one that cannot be labelled. Call it before the scene is first segmented."""
        self.valid = mask_or_none(valid.ravel() if self.valid is None else valid.ravel() & self.valid)

    def crop(self, region: Region) -> Self:
        part = copy.copy(self)
        part.pixels = self.pixels[region]
        part.shape = part.pixels.shape[: len(self.shape)]
        part.valid = None if self.valid is None else self.valid.reshape(self.shape)[region].ravel()
        part.source = None
        return part


class Image(Raster):
    """A picture, each of whose pixels is to be given a class.

    Parameters
    ----------
    pixels : (H, W) or (H, W, bands) array_like
        Of any real type, and at its original depth. Three bands are taken as red, green and blue.
        A pixel with a NaN or infinite band gets label 0.
    nodata : float, optional
        A pixel with every band equal to this gets label 0.
    alpha : bool, optional
        Whether the last band is opacity. The picture is then seen against white.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> pixels = np.full((40, 60, 3), 200, np.uint8)
    >>> pixels[:10] = 0
    >>> image = seglab.Image(pixels, nodata=0)
    >>> image
    <seglab.Image 40 x 60 pixels>
    >>> seeds = np.zeros(image.shape, int)
    >>> seeds[20, 30] = 1
    >>> seglab.segment(image, seeds).labels[8:12, 0].tolist()
    [0, 0, 1, 1]
    """

    kind = "image"
    element_name = "pixel"

    def __init__(self, pixels: ArrayLike, *, nodata: float | None = None, alpha: bool = False) -> None:
        values = real_array(pixels, "an image's pixels")
        if values.ndim not in (2, 3) or not values.size:
            raise InputError(f"an image has shape (height, width) or (height, width, bands), not {values.shape}")
        check_image_size(*values.shape)
        super().__init__(values, (1, 1), alpha=alpha)
        if nodata is not None:
            self.keep_only((self._stack != nodata).any(axis=2))
        # If this is a tile: parts from all over the whole image, so that all its tiles are labelled alike.
        self.survey: Image | None = None

    @property
    def description(self) -> str:
        return "an image of 1 band" if self.band_count == 1 else f"an image of {self.band_count} bands"

    def facts(self) -> dict[str, Any]:
        return {"bands": self.band_count, "alpha": self.alpha, "dtype": str(self.pixels.dtype), "pages": self.pages}

    def describe_element(self, element: int) -> list[str]:
        row, column = divmod(element, self.shape[1])
        values = np.ravel(self.pixels[row, column])[:12]
        return [f"x {column}, y {row}", " ".join(f"{value:g}" for value in values)]

    @property
    def pixel_size(self) -> PixelSize | None:
        """The real size of a pixel, if the file gives one."""
        return self.source.pixel_size(self.shape, self.page) if isinstance(self.source, Georeferenced) else None

    @property
    def map_transform(self) -> Array | None:
        """The matrix that takes (x, y, 1), from the corner of the first pixel, to the map's x and y."""
        return self.source.transform if isinstance(self.source, Georeferenced) else None


def _full_opacity(alpha: Array) -> int:
    """Return the value of an opaque pixel, which is also that of white. Floats may keep the scale of integers."""
    if alpha.dtype.kind in "iu":
        return int(np.iinfo(alpha.dtype).max)
    most = np.max(alpha, where=np.isfinite(alpha), initial=0)
    return 1 if most < 2 else 255 if most < 256 else 65535


def _bands(stack: Array, white: int | None, where: Any) -> Array:
    values: Array = stack[where]
    if white is None:
        return values.view(np.uint8) if values.dtype == bool else values
    opacity = values[..., -1:] / np.float32(white)
    blended = values[..., :-1] * opacity + white * (1 - opacity)
    return np.asarray(np.rint(blended) if values.dtype.kind in "iu" else blended, values.dtype)


def check_image_size(height: int, width: int, bands: int = 1) -> None:
    if height * width > MAX_PIXELS:
        raise InputError(f"{width:,} x {height:,} pixels is more than the limit of {MAX_PIXELS // 10**6} megapixels")
    if bands > MAX_BANDS or height * width * bands > 8 * MAX_PIXELS:
        raise InputError(f"{bands:,} bands of {width:,} x {height:,} pixels is too many; are the bands the last axis?")
