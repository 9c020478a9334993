"""Selects the object under some clicks on an image.

Its size is unknown, so it is sought in windows of several sizes, and each guess is scored for objectness. Their
weighted mean then guides a graph cut in a window that just fits.
"""

import math
from functools import lru_cache, partial

import numpy as np
import scipy

from seglab.base.clicks import Clicks, cut, joined_to, logit
from seglab.base.refinement import SiteTerm, refine
from seglab.core.arrays import Array, as_int32, distinct
from seglab.core.cache import cached
from seglab.core.progress import Progress, silent
from seglab.graphs.graph import Graph
from seglab.raster import PROFILE
from seglab.raster.box import Box
from seglab.raster.features import colour_space_of
from seglab.raster.objects.click_cues import ClickedWindow, Guess
from seglab.raster.objects.parts import connected_parts
from seglab.raster.objects.windows import Window
from seglab.raster.sam.clicks import Answer, answer_to
from seglab.raster.upsampling import element_labels
from seglab.scenes.image import Image

# The windows that are searched: how many at most, the smallest side, and the largest as a share of the image's.
_WINDOWS = 6
_SMALLEST_SIDE = 40
_LARGEST_SIDE = 1.5
# Each is about this many times as wide as the next.
_WINDOW_RATIO = 2.7
_SEARCH_SITES = 60**2
_SEARCH_SUPERPIXELS = 280
# The window that is cut holds the superpixels of this probability, and is this many times as wide as they are.
_LIKELY = 0.3
_ROOM = 1.8
# Round a box, it is this many times as wide.
_ROOM_ROUND_BOX = 1.2
_FINAL_SITES = 150**2
_FINAL_SUPERPIXELS = 700
# A smaller image has no room for superpixels.
_FEWEST_PIXELS = 64
# A click outside with more than this share of its superpixel's outline in the object has only made a hole. It then
# takes away all the superpixels that its heat reaches better than that of the clicks inside.
_MOST_ENCLOSED = 0.6
# An object that spans less than this share of a box was not what the box was drawn to fit.
_LEAST_SPAN = 0.3
# The learned model's mask counts for nothing if it obeys no more than this share of the clicks.
_LEAST_OBEDIENCE = 0.5
# The window round it, as above.
_ROOM_ROUND_MASK = 1.3
_GUIDED_SITES = 220**2
_GUIDED_SUPERPIXELS = 1000
# The logit at which it is nearly sure.
_SURE_LOGIT = 2.0


class ImageSelector:
    """Selects objects in one image. It caches its last windows, since further clicks need the same ones."""

    def __init__(self, image: Image) -> None:
        self._shape = image.shape
        space = colour_space_of(image.bands, image.shape, image.valid)
        self._window = lru_cache(3 * _WINDOWS)(partial(Window, image.bands, image.shape, space))

    def select(self, image: Image, clicks: Clicks, progress: Progress = silent) -> Array:
        """Return the sorted flat indices of the object's pixels."""
        if min(self._shape) < 2 or math.prod(self._shape) < _FEWEST_PIXELS:
            return np.unique(clicks.inside)
        inside, outside = self._places(clicks.inside), self._places(clicks.outside)
        if clicks.learned:
            box = None if clicks.within is None else self._box_of(clicks.within)
            answer = answer_to(image, inside, outside, box, clicks.guess, progress)
            if answer.obedience > _LEAST_OBEDIENCE and len(answer.places):
                return self._guided(answer, inside, outside)
        if clicks.within is not None:
            clicked, prior, excluded = self._in_box(inside, outside, clicks.within)
            pixels = self._cut("click-cut-in-box", clicked, prior, excluded)
            if (self._extent(pixels) >= _LEAST_SPAN * self._extent(clicks.within)).all():
                return pixels
            inside = clicked.inside
        clicked, prior = self._by_search(inside, outside)
        return self._cut("click-cut", clicked, prior, clicked.outside_nodes)

    def _guided(self, answer: Answer, inside: Array, outside: Array) -> Array:
        """Return the object's pixels, with the learned model's mask in place of the search."""
        places = np.vstack([answer.places, inside])
        if not len(inside):
            inside = places[[answer.at(places).argmax()]]
        low, high = places.min(axis=0), places.max(axis=0)
        sides = _ROOM_ROUND_MASK * (high - low) + 0.1 * (high - low).max() + 16
        box = Box.round((low + high) / 2, sides, self._shape)
        window = self._window(box, sites=_GUIDED_SITES, superpixels=_GUIDED_SUPERPIXELS)
        clicked = ClickedWindow(window, float(np.sqrt(sides.prod())), inside, outside)
        trust = float(np.interp(answer.obedience, [_LEAST_OBEDIENCE, 1], [0, 1]))

        def votes_at(places: Array) -> Array:
            return np.asarray(trust * np.tanh(answer.at(places) / _SURE_LOGIT))

        def site_term(sites: Array) -> Array:
            places = (window.grid.positions(sites) + 0.5) * window.grid.block + box.corner
            return np.outer(PROFILE["clicks"]["mask on pixels"] * votes_at(places), [0, 1])

        votes = votes_at(window.places)
        prior = clicked.probabilities(logit((1 + votes) / 2))
        extra_odds = PROFILE["clicks"]["mask on superpixels"] * votes
        return self._cut("click-cut", clicked, prior, clicked.outside_nodes, extra_odds, site_term)

    def _box_of(self, pixels: Array) -> Box:
        columns = pixels % self._shape[1]
        top, bottom = (pixels[[0, -1]] // self._shape[1]).tolist()
        return Box(top, int(columns.min()), bottom + 1, int(columns.max()) + 1)

    def _extent(self, pixels: Array) -> Array:
        return np.asarray(np.ptp(self._places(pixels), axis=0) if len(pixels) else np.zeros(2))

    def _cut(
        self,
        model: str,
        clicked: ClickedWindow,
        prior: Array,
        excluded: Array,
        extra_odds: Array | float = 0,
        site_term: SiteTerm | None = None,
    ) -> Array:
        """Return the object's pixels by a minimum cut, given a `prior` probability for each superpixel."""
        odds = clicked.log_odds(model, prior) + PROFILE["clicks"]["bias"] + extra_odds
        window = clicked.window
        gains = odds * np.sqrt(window.shares * len(odds))
        chosen = cut(window.graph, gains, clicked.inside_nodes, excluded)
        if (_share_around(window.rag, chosen)[clicked.outside_nodes] > _MOST_ENCLOSED).any():
            refused = np.flatnonzero(clicked.cues["heat against outside clicks"] < math.log(0.5))
            excluded = np.setdiff1d(np.union1d(excluded, refused), clicked.inside_nodes)
            chosen = cut(window.graph, gains, clicked.inside_nodes, excluded)
        # The learned model can tell that the pieces of an occluded object belong together.
        if site_term is None:
            chosen = joined_to(window.rag, chosen, clicked.inside_nodes)
        return self._pixels(clicked, chosen, site_term)

    def guesses(self, inside: Array, outside: Array) -> list[Guess]:
        """Return a guess from each size of window that holds the clicks."""
        largest = _LARGEST_SIDE * max(self._shape)
        ratio = largest / min(_SMALLEST_SIDE, largest)
        sides = largest / np.geomspace(1, ratio, min(1 + round(math.log(ratio, _WINDOW_RATIO)), _WINDOWS))
        extent = np.ptp(inside, axis=0).max()
        return [self._guess(inside, outside, side) for side in sides if side > 1.3 * extent]

    def _guess(self, inside: Array, outside: Array, side: float) -> Guess:
        # On a coarse grid, so that the next click finds the same window.
        step = side / 8
        centre = np.round((inside.min(axis=0) + inside.max(axis=0)) / 2 / step) * step
        box = Box.round(centre, side, self._shape)
        window = self._window(box, sites=_SEARCH_SITES, superpixels=_SEARCH_SUPERPIXELS)
        clicked = ClickedWindow(window, side, inside, outside)
        first = clicked.probabilities(clicked.log_odds("click-search"))
        return Guess(clicked, clicked.probabilities(clicked.log_odds("click-search-again", first)))

    def _by_search(self, inside: Array, outside: Array) -> tuple[ClickedWindow, Array]:
        """Return a window that fits the object, and the probabilities that the search gives its superpixels."""
        guesses = self.guesses(inside, outside)
        weights = PROFILE["click-objectness"]
        scores = [sum(weights[name] * cue for name, cue in one.objectness_cues(guesses).items()) for one in guesses]
        shares = scipy.special.softmax(scores)

        def probabilities_at(places: Array) -> Array:
            return np.asarray(shares @ [one.clicked.window.values_at(one.probabilities, places) for one in guesses])

        places = np.vstack([guess.clicked.window.places for guess in guesses])
        likely = np.vstack([places[probabilities_at(places) > _LIKELY], inside])
        low, high = likely.min(axis=0), likely.max(axis=0)
        sides = _ROOM * (high - low) + 0.2 * (high - low).max() + 16
        box = Box.round((low + high) / 2, sides, self._shape)
        window = self._window(box, sites=_FINAL_SITES, superpixels=_FINAL_SUPERPIXELS)
        clicked = ClickedWindow(window, float(np.sqrt(sides.prod())), inside, outside)
        return clicked, clicked.probabilities(logit(probabilities_at(window.places)))

    def _in_box(self, inside: Array, outside: Array, within: Array) -> tuple[ClickedWindow, Array, Array]:
        """Return a window round a box, its superpixels' prior probabilities, and those outside the object.

        With no click inside, one is put where the box is most unlike its surroundings.
        """
        width = self._shape[1]
        bounds = self._box_of(within)
        low, sides = bounds.corner, np.array(bounds.shape)
        box = Box.round(low + sides / 2, _ROOM_ROUND_BOX * sides + 8, self._shape)
        window = self._window(box, sites=_FINAL_SITES, superpixels=_FINAL_SUPERPIXELS)
        rows, columns = np.minimum(window.places, np.subtract(self._shape, 1)).astype(np.int64).T
        found = np.minimum(np.searchsorted(within, rows * width + columns), len(within) - 1)
        is_within = within[found] == rows * width + columns
        central = np.exp(-np.square((window.places - low) / sides * 2 - 1).sum(axis=1)) * is_within
        side = float(np.sqrt(sides.prod()) * _ROOM)
        surround = (window.shares * ~is_within) + 1e-3 * np.bincount(window.rims[1], minlength=len(central))
        novelty = ClickedWindow(window, side, inside, outside).colour_odds(central * window.shares + 1e-9, surround)
        prior = scipy.special.expit(0.7 * novelty + 5 * central - 2) * is_within
        if not len(inside):
            best = np.argmax(window.blurred(prior, 0.1 * side) * prior * central + 1e-9 * is_within)
            inside = window.site_within(int(best))[None]
        clicked = ClickedWindow(window, side, inside, outside)
        excluded = np.setdiff1d(np.union1d(clicked.outside_nodes, np.flatnonzero(~is_within)), clicked.inside_nodes)
        prior = clicked.probabilities(logit(prior))
        prior[excluded] = 0
        return clicked, prior, excluded

    def _pixels(self, clicked: ClickedWindow, chosen: Array, site_term: SiteTerm | None) -> Array:
        """Return the pixels of the `chosen` superpixels, with their boundary refined."""
        window = clicked.window
        grid = window.grid
        outside, inside = window.sites_at(clicked.outside), window.sites_at(clicked.inside)
        classes = np.repeat(as_int32([0, 1]), [len(outside), len(inside)])
        seeds = np.append(outside, inside)
        refined = refine(window.partition, as_int32(chosen), 2, seeds, classes, PROFILE["refinement"], 1, site_term)
        is_object = refined.labels == 1
        if site_term is None:
            parts = connected_parts(is_object.reshape(grid.shape)).ravel()
            is_object = np.isin(parts, distinct(parts[inside]))
        labels = element_labels(grid, 1 + is_object.astype(np.uint16), window.partition.scatter)
        return window.box.in_image(labels == 2, self._shape[1])

    def _places(self, pixels: Array) -> Array:
        return np.asarray(np.column_stack(np.divmod(pixels, self._shape[1])) + 0.5)


@cached()
def selector_of(image: Image) -> ImageSelector:
    """Return an image's selector, which is cached."""
    return ImageSelector(image)


def _share_around(rag: Graph, marked: Array) -> Array:
    """Return the share of each superpixel's outline that borders marked superpixels."""
    return np.asarray(rag.matrix() @ marked / np.maximum(rag.degrees, 1))
