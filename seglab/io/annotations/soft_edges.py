"""Recovers the few intended values of a mask that was smoothed, resized or saved as JPEG."""

import itertools

import numpy as np
import scipy

from seglab.core.arrays import Array

# Colours within this of each other in every band, out of 255, differ only by noise.
NOISE = 24
# A class's colour fills 2 x 2 blocks with this share of its pixels, or else has so many pixels and is no blend.
_SOLID, _FEWEST_PIXELS = 0.15, 8
# So many of the commonest colours are considered, and at most so many can be classes.
_CANDIDATES, _MOST_MEANT, _MOST_MEANT_IN_LOSSY = 2000, 64, 12
# Edges are soft if there are so many stray colours, which fill blocks with less than this share of their pixels...
_FEWEST_STRAYS, _SOLID_STRAYS = 3, 0.4
# ...and if this share of the stray pixels lie within so many pixels of a boundary.
_AT_BOUNDARY, _REACH = 0.8, 10
# A lossy file is a mask, and no photo, if this share of its pixels is near a class's colour, and this fills blocks.
_CLEAN, _SOLID_LOSSY = 0.8, 0.4


def snapped(places: Array, colours: Array, counts: Array, *, lossy: bool) -> Array | None:
    """Return each pixel's index in `colours` once snapped to an intended one, or None if the mask is not soft.

    places: (H, W) indices into `colours` and `counts`. colours: (K, bands), from 0 to 255.
    """
    if len(colours) < 2 + _FEWEST_STRAYS * (not lossy) or min(places.shape) < 2:
        return None
    blocks = np.bincount(places[:-1, :-1][_fills_block(places)], minlength=len(colours))
    meant = _meant_colours(colours, counts, blocks, lossy=lossy)
    if lossy and meant:
        _add_small_regions(meant, places, colours)
    if not 2 - lossy <= len(meant) <= _MOST_MEANT:
        return None
    distances = np.stack([np.abs(colours - colours[one]).max(axis=1) for one in meant], axis=1)
    is_noise = distances.min(axis=1) <= NOISE
    nearest = distances.argmin(axis=1).astype(np.uint8)
    is_stray = ~np.isin(np.arange(len(colours)), meant)
    if lossy:
        if counts[is_noise].sum() < _CLEAN * places.size or blocks.sum() < _SOLID_LOSSY * places.size:
            return None
    elif not _are_edges(places, nearest, is_stray, blocks[is_stray].sum() / max(counts[is_stray].sum(), 1)):
        return None
    chosen = nearest[places]
    if len(meant) > 2:
        is_thin = blocks[meant] < _SOLID * counts[meant]
        _prefer_neighbours(chosen, places, distances, is_stray, is_thin)
    return np.asarray(np.array(meant)[chosen])


def _fills_block(values: Array) -> Array:
    """Return where a 2 x 2 block has one value."""
    corner = values[:-1, :-1]
    return np.asarray((corner == values[1:, :-1]) & (corner == values[:-1, 1:]) & (corner == values[1:, 1:]))


def _meant_colours(colours: Array, counts: Array, blocks: Array, *, lossy: bool) -> list[int]:
    """Return the indices of the intended colours: those that fill regions, or are common and no blend of others."""
    is_solid = (blocks >= _SOLID * counts) & (blocks >= (_FEWEST_PIXELS if lossy else 1))
    commonest = np.argsort(-counts, kind="stable")[:_CANDIDATES]
    meant: list[int] = []
    for one in (*commonest[is_solid[commonest]], *commonest[~is_solid[commonest]]):
        if len(meant) > _MOST_MEANT:
            break
        if not (is_solid[one] or (counts[one] >= _FEWEST_PIXELS and not lossy)):
            continue
        is_new = not meant or np.abs(colours[meant] - colours[one]).max(axis=1).min() > NOISE
        if is_new and (is_solid[one] or not _is_blend(colours[one], colours[meant])):
            meant.append(int(one))
    # The edge of a thin line can be commoner than its middle.
    return [
        one
        for one in meant
        if is_solid[one] or not _is_blend(colours[one], colours[[other for other in meant if other != one]])
    ]


def _is_blend(colour: Array, others: Array) -> bool:
    return len(others) > 1 and bool(_blend_gaps(colour[None], others)[0] <= 2 * NOISE)


def _blend_gaps(colours: Array, others: Array) -> Array:
    """Return each colour's distance from the nearest blend of two of `others`."""
    gaps = np.abs(colours - others[0]).max(axis=1).astype(float)
    for first, second in itertools.combinations(others.astype(float), 2):
        along = second - first
        shares = np.clip((colours - first) @ along / (along @ along), 0, 1)
        np.minimum(gaps, np.abs(first + shares[:, None] * along - colours).max(axis=1), out=gaps)
    return np.asarray(gaps)


def _add_small_regions(meant: list[int], places: Array, colours: Array) -> None:
    """Add to `meant` the colours of small regions, which compression leaves uneven but thicker than a fringe."""
    while len(meant) <= _MOST_MEANT_IN_LOSSY:
        gaps = _blend_gaps(colours, colours[meant])
        cores = places[scipy.ndimage.minimum_filter((gaps > 3 * NOISE)[places], 3)]
        if not len(cores):
            return
        meant.append(int(cores[np.argsort(gaps[cores])[len(cores) * 3 // 4]]))


def _are_edges(places: Array, nearest: Array, is_stray: Array, solid_share: float) -> bool:
    """True if the stray colours are soft edges. Small class ids are near 0 too, but do not hug boundaries."""
    if is_stray.sum() < _FEWEST_STRAYS or solid_share > _SOLID_STRAYS:
        return False
    strays = is_stray[places]
    if len(np.unique(nearest[is_stray])) < 2 or strays.mean() > 0.5:
        return False
    boundary = np.pad(~_fills_block(nearest[places]), ((0, 1), (0, 1)))
    near = scipy.ndimage.maximum_filter(boundary, 2 * _REACH + 1)
    return bool(near[strays].mean() >= _AT_BOUNDARY)


def _prefer_neighbours(chosen: Array, places: Array, distances: Array, is_stray: Array, is_thin: Array) -> None:
    """Give stray pixels the nearest colour that occurs nearby, so a black and white edge does not become grey."""
    strays = is_stray[places]
    stray_places = places[strays]
    best = np.full(len(stray_places), np.inf)
    picked = chosen[strays]
    for number in range(distances.shape[1]):
        core = (distances[:, number] <= NOISE // 3)[places]
        if not is_thin[number]:
            core = scipy.ndimage.minimum_filter(core, 2)
        is_near = scipy.ndimage.maximum_filter(core, _REACH + 1)[strays]
        distance = np.where(is_near, distances[stray_places, number], np.inf)
        picked[distance < best] = number
        best = np.minimum(best, distance)
    chosen[strays] = picked
