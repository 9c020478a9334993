"""Images."""

from functools import partial
from typing import Any, cast

import numpy as np
import scipy
from numpy.typing import ArrayLike

from seglab.core.arrays import Array, mask_or_none, real_array
from seglab.core.classes import hex_colour
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.graphs.weights import GraphOptions
from seglab.model.partition import Cells
from seglab.model.seeding import PlacedSeeds, place
from seglab.raster.blocks import Box
from seglab.raster.classifier.training import ImageLearner
from seglab.raster.features import MAX_SITES, PixelGrid, colour_space_of
from seglab.raster.kind import ImageSegmenter
from seglab.raster.objects.geometry import ImageGeometry
from seglab.raster.objects.measures import PixelSize
from seglab.raster.objects.selection import ImageSelector
from seglab.raster.regions import FocusGrid, are_too_fine, boxes_round, is_closed
from seglab.raster.sam.embeddings import Shots
from seglab.raster.superpixels import ImageCells, group_pixels
from seglab.raster.terms import image_evidence
from seglab.scenes.scene import Scene

MAX_PIXELS = 250_000_000
MAX_BANDS = 512
_KEPT_FOCI = 4


class Image(Scene):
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
    foreign_options = frozenset({"up", "scaling", "second_vegetation", "smoke", "vehicles"})
    idle_options = frozenset({"seed_boost"})
    has_background = True
    has_objects = True
    has_learner = True

    def __init__(self, pixels: ArrayLike, *, nodata: float | None = None, alpha: bool = False) -> None:
        self.pixels = real_array(pixels, "an image's pixels")
        if self.pixels.ndim not in (2, 3) or not self.pixels.size:
            raise InputError(f"an image has shape (height, width) or (height, width, bands), not {self.pixels.shape}")
        super().__init__(self.pixels.shape[:2])
        self._stack = self.pixels.reshape(*self.shape, -1)
        check_image_size(*self._stack.shape)
        self.alpha = alpha and self._stack.shape[2] > 1
        valid = np.isfinite(self._stack).all(axis=2) if self.pixels.dtype.kind == "f" else None
        if nodata is not None:
            filled = (self._stack != nodata).any(axis=2)
            valid = filled if valid is None else valid & filled
        self.valid = None if valid is None else mask_or_none(valid)
        # Parts from all over a larger image, if this is one of its tiles.
        self.survey: Image | None = None

    def keep_only(self, valid: Array) -> None:
        """Give label 0 to every other pixel. Only before it is prepared."""
        self.valid = mask_or_none(valid.ravel() if self.valid is None else valid.ravel() & self.valid)

    @property
    def band_count(self) -> int:
        """Without any alpha."""
        stored = int(self._stack.shape[2])
        return stored - 1 if self.alpha else stored

    def bands(self, where: Any) -> Array:
        """The values of the pixels at a NumPy index, bands last, with any alpha blended in."""
        return _bands(self._stack, self.alpha, where)

    @property
    def description(self) -> str:
        return "an image of 1 band" if self.band_count == 1 else f"an image of {self.band_count} bands"

    @property
    def segmenter(self) -> ImageSegmenter:
        return ImageSegmenter(self.bands, self.shape[1], self._shots)

    @property
    def _shots(self) -> Shots:
        if "shots" not in self._kept:
            self._kept.setdefault("shots", Shots(partial(_bands, self._stack, self.alpha), self.shape, self.valid))
        shots: Shots = self._kept["shots"]
        return shots

    def encode(self, progress: Progress) -> None:
        self._shots.of(self._shots.whole, progress)

    def facts(self) -> dict[str, Any]:
        return {"bands": self.band_count, "alpha": self.alpha, "dtype": str(self.pixels.dtype), "pages": self.pages}

    def describe_element(self, element: int) -> list[str]:
        row, column = divmod(element, self.shape[1])
        values = np.ravel(self.pixels[row, column])[:12]
        return [f"x {column}, y {row}", " ".join(f"{value:g}" for value in values)]

    def describe_region(self, parameters: Array) -> tuple[str | None, str]:
        sample = self.bands(np.s_[::16, ::16])
        low, high = (0, 255) if sample.dtype == np.uint8 else np.nanpercentile(sample.astype(float), [0.1, 99.9])
        brightness = np.clip(np.nan_to_num((parameters - low) / ((high - low) or 1)), 0, 1)
        _, words = super().describe_region(parameters)
        return hex_colour(255 * np.resize(brightness[:3], 3)), words

    def connected_region(self, labels: Array, element: int, options: GraphOptions, progress: Progress) -> Array:
        same = labels == labels[element]
        regions = scipy.ndimage.label(same.reshape(self.shape))[0].ravel()
        return np.flatnonzero(regions == regions[element])

    def geometry(self, options: GraphOptions) -> ImageGeometry:
        return ImageGeometry(self)

    @property
    def selector(self) -> ImageSelector:
        if self._selector is None:
            bands = partial(_bands, self._stack, self.alpha)
            self._selector = ImageSelector(
                bands, self.shape, colour_space_of(bands, self.shape, self.valid), self._shots
            )
        selector: ImageSelector = self._selector
        return selector

    @property
    def pixel_size(self) -> PixelSize | None:
        """If its file gives one."""
        return self.source.pixel_size(self.shape, self.page) if self.source else None

    @property
    def map_transform(self) -> Array | None:
        """Takes (x, y, 1), from the corner of the first pixel, to the map's x and y."""
        return self.source.transform if self.source else None

    def learner(self, progress: Progress) -> ImageLearner:
        with self._lock:
            if "learner" not in self._kept:
                survey = self.survey.learner(progress) if self.survey else None
                bands = partial(_bands, self._stack, self.alpha)
                self._kept["learner"] = ImageLearner(bands, self.shape, self.valid, survey, progress)
        learner: ImageLearner = self._kept["learner"]
        return learner

    def placed_in_focus(
        self, elements: Array, numbers: Array, classes: int, options: GraphOptions, progress: Progress
    ) -> PlacedSeeds | None:
        for box in boxes_round(elements, self.shape):
            placed = place(self._focus(box, options, progress), elements, numbers, classes)
            cells = cast(ImageCells, placed.cells)
            if is_closed(cells, image_evidence(cells, placed.seeds, classes).argmax(axis=1)):
                return placed
        return None

    def is_too_finely_painted(self, elements: Array, numbers: Array, classes: int) -> bool:
        return are_too_fine(elements, numbers, classes, self.shape)

    def _focus(self, box: Box, options: GraphOptions, progress: Progress) -> ImageCells:
        with self._lock:
            kept: dict[object, ImageCells] = self._kept.setdefault("foci", {})
            cells = kept.pop((box, options), None)
            if cells is None:
                bands = partial(_bands, self._stack, self.alpha)
                cells = group_pixels(
                    FocusGrid(bands, self.shape, self.valid, box, options.patch, progress), options, progress
                )
            kept[box, options] = cells
            if len(kept) > _KEPT_FOCI:
                del kept[next(iter(kept))]
        return cells

    def _make_cells(self, options: GraphOptions, progress: Progress) -> Cells:
        if not options.cells and self.size > MAX_SITES:
            raise InputError(f"{self.name} has {self.size:,} pixels; a graph without cells can have {MAX_SITES:,}")
        # Not `self.bands`: the cells would refer back to the scene, and outlive it until a full collection.
        bands = partial(_bands, self._stack, self.alpha)
        grid = PixelGrid(bands, self.shape, self.valid, options.patch, progress)
        return group_pixels(grid, options, progress)


def _bands(stack: Array, alpha: bool, where: Any) -> Array:
    values: Array = stack[where]
    if not alpha:
        return values.view(np.uint8) if values.dtype == bool else values
    white = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else 1
    opacity = values[..., -1:] / np.float32(white)
    blended = values[..., :-1] * opacity + white * (1 - opacity)
    return np.asarray(blended if white == 1 else np.rint(blended), values.dtype)


def check_image_size(height: int, width: int, bands: int = 1) -> None:
    if height * width > MAX_PIXELS:
        raise InputError(f"{width:,} x {height:,} pixels is more than the limit of {MAX_PIXELS // 10**6} megapixels")
    if bands > MAX_BANDS or height * width * bands > 8 * MAX_PIXELS:
        raise InputError(f"{bands:,} bands of {width:,} x {height:,} pixels is too many; are the bands the last axis?")
