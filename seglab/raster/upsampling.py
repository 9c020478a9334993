"""Takes the labels of a large image from its blocks of pixels to the pixels themselves."""

import numpy as np

from seglab.core.arrays import Array, as_int32
from seglab.core.jit import kernel
from seglab.core.threads import in_chunks
from seglab.raster.blocks import Blocks

_BLOCKS_AT_ONCE = 5000


def element_labels(grid: Blocks, site_labels: Array, scatter: float) -> Array:
    """Return a flat label for each pixel. In both arrays 0 means no data.

    In each block on a boundary of an image, a pixel gets the label of the near blocks that it most resembles.
    """
    labels = grid.to_elements(site_labels)
    if grid.block == 1 or grid.steps != (grid.block, grid.block):
        return labels
    blocks = as_int32(np.flatnonzero(grid.near_boundaries(site_labels, 1) & (site_labels > 0)))
    height, width = grid.image_shape
    block_labels = site_labels.reshape(grid.shape)
    row_offsets, column_offsets = np.divmod(np.arange(grid.block**2), grid.block)

    def vote(start: int, stop: int) -> None:
        for first in range(start, stop, _BLOCKS_AT_ONCE):
            chunk = blocks[first : min(first + _BLOCKS_AT_ONCE, stop)]
            block_rows, block_columns = np.divmod(chunk, grid.shape[1])
            rows = block_rows[:, None] * grid.block + row_offsets
            columns = block_columns[:, None] * grid.block + column_offsets
            pixels = (np.minimum(rows, height - 1) * width + np.minimum(columns, width - 1)).ravel()
            pixels = pixels[labels[pixels] > 0]
            with np.errstate(invalid="ignore"):
                colours = grid.channels(pixels)
            _vote(pixels, colours, width, grid.block, grid.features, block_labels, 1 / scatter, labels)

    in_chunks(vote, len(blocks), grain=2000)
    return labels


@kernel
def _vote(
    pixels: Array,
    colours: Array,
    width: int,
    block: int,
    features: Array,
    site_labels: Array,
    scale: float,
    labels: Array,
) -> None:
    for number in range(len(pixels)):
        y = (pixels[number] // width + 0.5) / block
        x = (pixels[number] % width + 0.5) / block
        own = site_labels[int(y), int(x)]
        rival = 0
        for_own = for_rival = best_rival = 0.0
        for row in range(max(int(y) - 1, 0), min(int(y) + 2, site_labels.shape[0])):
            for column in range(max(int(x) - 1, 0), min(int(x) + 2, site_labels.shape[1])):
                site = row * site_labels.shape[1] + column
                colour_square = 0.0
                for channel in range(colours.shape[1]):
                    colour_square += (colours[number, channel] - features[site, channel]) ** 2
                position_square = (y - row - 0.5) ** 2 + (x - column - 0.5) ** 2
                match = 1 / ((1 + colour_square * scale) * (1 + position_square)) ** 2
                if site_labels[row, column] == own:
                    for_own += match
                elif site_labels[row, column]:
                    for_rival += match
                    if match > best_rival:
                        rival = site_labels[row, column]
                        best_rival = match
        labels[pixels[number]] = rival if for_rival > for_own else own
