"""Selects the object under some clicks.

Its size is unknown, so it is sought in windows of several sizes, and each outcome is judged by how much it
looks like an object. Their weighted mean then guides a cut in a window that just fits.
"""

import math
from functools import lru_cache, partial

import numpy as np
import scipy

from seglab.base.clicks import Clicks, Observer, cut, joined_to, log_odds, logit, probabilities
from seglab.base.refinement import SiteTerm, refine
from seglab.core.arrays import Array, as_int32, distinct
from seglab.core.cache import cached
from seglab.core.progress import Progress, silent
from seglab.graphs.graph import Graph
from seglab.raster import PROFILE
from seglab.raster.box import Box
from seglab.raster.features import colour_space_of
from seglab.raster.objects.click_cues import ClickedWindow
from seglab.raster.objects.click_weights import TABLES
from seglab.raster.objects.objectness import Guess
from seglab.raster.objects.windows import Window
from seglab.raster.sam.clicks import Answer, answer_to
from seglab.raster.upsampling import element_labels
from seglab.scenes.image import Image

# The windows that are searched: how many at most, the smallest side, and the largest as a share of the image's.
_WINDOWS = 6
_SMALLEST_SIDE = 40
_LARGEST_SIDE = 1.5
# Each is about so many times as wide as the next.
_WINDOW_RATIO = 2.7
_SEARCH_SITES = 60**2
_SEARCH_SUPERPIXELS = 280
# The window that is cut holds the superpixels of this probability, and is so many times as wide as they are.
_LIKELY = 0.3
_ROOM = 1.8
# Round a box, it is so many times as wide.
_ROOM_ROUND_BOX = 1.2
_FINAL_SITES = 150**2
_FINAL_SUPERPIXELS = 700
# A smaller image has no room for superpixels.
_FEWEST_PIXELS = 64
# Added to the log-odds of each superpixel.
_BIAS = 1.0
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
# Its log-odds where it is sure, on superpixels and in refinement; and the logit at which it nearly is.
_MASK_ON_SUPERPIXELS = 6.0
_MASK_ON_SITES = 4.0
_SURE_LOGIT = 2.0


class ImageSelector:
    """Keeps its last windows, since further clicks are on the same object."""

    def __init__(self, image: Image) -> None:
        self._shape = image.shape
        space = colour_space_of(image.bands, image.shape, image.valid)
        self._window = lru_cache(3 * _WINDOWS)(partial(Window, image.bands, image.shape, space))
        self.observer: Observer[ClickedWindow] = lambda *_: None

    def select(self, image: Image, clicks: Clicks, progress: Progress = silent) -> Array:
        """The flat indices of its pixels, in order."""
        if min(self._shape) < 2 or math.prod(self._shape) < _FEWEST_PIXELS:
            return np.unique(clicks.inside)
        inside, outside = self._places(clicks.inside), self._places(clicks.outside)
        if clicks.learned:
            box = None if clicks.within is None else self._box_of(clicks.within)
            answer = answer_to(image, inside, outside, box, clicks.guess, progress)
            if answer.obedience > _LEAST_OBEDIENCE and len(answer.places):
                return self._guided(answer, inside, outside)
        if clicks.within is not None:
            clicked, prior, barred = self._in_box(inside, outside, clicks.within)
            pixels = self._cut("boxed", clicked, prior, barred)
            if (self._extent(pixels) >= _LEAST_SPAN * self._extent(clicks.within)).all():
                return pixels
            inside = clicked.inside
        clicked, prior = self._by_search(inside, outside)
        return self._cut("final", clicked, prior, clicked.outside_nodes)

    def _guided(self, answer: Answer, inside: Array, outside: Array) -> Array:
        """The network's mask stands in for the search, and adds to the cues of the cut."""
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
            return np.outer(_MASK_ON_SITES * votes_at(places), [0, 1])

        votes = votes_at(window.places)
        prior = probabilities(logit((1 + votes) / 2), clicked.inside_nodes, clicked.outside_nodes)
        return self._cut("final", clicked, prior, clicked.outside_nodes, _MASK_ON_SUPERPIXELS * votes, site_term)

    def _box_of(self, pixels: Array) -> Box:
        columns = pixels % self._shape[1]
        top, bottom = (pixels[[0, -1]] // self._shape[1]).tolist()
        return Box(top, int(columns.min()), bottom + 1, int(columns.max()) + 1)

    def _extent(self, pixels: Array) -> Array:
        return np.asarray(np.ptp(self._places(pixels), axis=0) if len(pixels) else np.zeros(2))

    def _cut(
        self,
        table: str,
        clicked: ClickedWindow,
        prior: Array,
        barred: Array,
        extra_odds: Array | float = 0,
        site_term: SiteTerm | None = None,
    ) -> Array:
        cues = clicked.cues | clicked.cues_after(prior)
        self.observer(table, cues, clicked)
        odds = log_odds(cues, TABLES[table]) + _BIAS + extra_odds
        window = clicked.window
        gains = odds * np.sqrt(window.shares * len(odds))
        chosen = cut(window.graph, gains, clicked.inside_nodes, barred)
        if (_share_around(window.rag, chosen)[clicked.outside_nodes] > _MOST_ENCLOSED).any():
            refused = np.flatnonzero(cues["heat against outside clicks"] < math.log(0.5))
            barred = np.setdiff1d(np.union1d(barred, refused), clicked.inside_nodes)
            chosen = cut(window.graph, gains, clicked.inside_nodes, barred)
        # The network knows the parts of a thing that something in front of it divides.
        if site_term is None:
            chosen = joined_to(window.rag, chosen, clicked.inside_nodes)
        return self._pixels(clicked, chosen, site_term)

    def guesses(self, inside: Array, outside: Array) -> list[Guess]:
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
        cues = clicked.cues
        for table in ("first", "second"):
            self.observer(table, cues, clicked)
            odds = log_odds(cues, TABLES[table])
            chances = probabilities(odds, clicked.inside_nodes, clicked.outside_nodes)
            if table == "first":
                cues = cues | clicked.cues_after(chances)
        return Guess(clicked, chances)

    def _by_search(self, inside: Array, outside: Array) -> tuple[ClickedWindow, Array]:
        guesses = self.guesses(inside, outside)
        judged = [guess.objectness_cues(guesses) for guess in guesses]
        scores = [sum(weight * cues[name] for name, weight in TABLES["objectness"].items()) for cues in judged]
        shares = scipy.special.softmax(scores)

        def chances_at(places: Array) -> Array:
            return np.asarray(shares @ [one.clicked.window.values_at(one.chances, places) for one in guesses])

        places = np.vstack([guess.clicked.window.places for guess in guesses])
        likely = np.vstack([places[chances_at(places) > _LIKELY], inside])
        low, high = likely.min(axis=0), likely.max(axis=0)
        sides = _ROOM * (high - low) + 0.2 * (high - low).max() + 16
        box = Box.round((low + high) / 2, sides, self._shape)
        window = self._window(box, sites=_FINAL_SITES, superpixels=_FINAL_SUPERPIXELS)
        clicked = ClickedWindow(window, float(np.sqrt(sides.prod())), inside, outside)
        prior = probabilities(logit(chances_at(window.places)), clicked.inside_nodes, clicked.outside_nodes)
        return clicked, prior

    def _in_box(self, inside: Array, outside: Array, within: Array) -> tuple[ClickedWindow, Array, Array]:
        """With no click inside, it is taken to be where the box is most unlike its surroundings."""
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
        barred = np.setdiff1d(np.union1d(clicked.outside_nodes, np.flatnonzero(~is_within)), clicked.inside_nodes)
        return clicked, probabilities(logit(prior), clicked.inside_nodes, barred), barred

    def _pixels(self, clicked: ClickedWindow, chosen: Array, site_term: SiteTerm | None) -> Array:
        window = clicked.window
        grid = window.grid
        outside, inside = window.sites_at(clicked.outside), window.sites_at(clicked.inside)
        classes = np.repeat(as_int32([0, 1]), [len(outside), len(inside)])
        refined = refine(
            window.partition,
            as_int32(chosen),
            2,
            np.append(outside, inside),
            classes,
            PROFILE["refinement"],
            1,
            site_term,
        )
        is_object = refined.labels == 1
        if site_term is None:
            parts = scipy.ndimage.label(refined.labels.reshape(grid.shape), np.ones((3, 3)))[0].ravel()
            is_object = np.isin(parts, distinct(parts[inside]))
        labels = element_labels(grid, 1 + is_object.astype(np.uint16), window.partition.scatter)
        return window.box.in_image(labels == 2, self._shape[1])

    def _places(self, pixels: Array) -> Array:
        return np.asarray(np.column_stack(np.divmod(pixels, self._shape[1])) + 0.5)


@cached()
def selector_of(image: Image) -> ImageSelector:
    return ImageSelector(image)


def _share_around(rag: Graph, marked: Array) -> Array:
    """Of each superpixel's outline: that along which its neighbour is marked."""
    ends, others = np.append(rag.heads, rag.tails), np.append(rag.tails, rag.heads)
    lengths = np.tile(rag.weights, 2)
    outlines = np.bincount(ends, lengths, rag.size)
    return np.asarray(np.bincount(ends, lengths * marked[others], rag.size) / np.maximum(outlines, 1))
