"""The part of a scene round a correction. Its size, and not the scene's, decides what the correction costs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from seglab.core.arrays import Array
from seglab.graphs.graph import Graph
from seglab.graphs.weights import GraphOptions


class Surroundings(ABC):
    """Some neighbouring sites of a scene, numbered from 0, and their superpixels or superpoints."""

    # For each site: one of its elements, its superpixel, its features and its position in site spacings.
    elements: Array
    group_of: Array
    features: Array
    positions: Array
    # Joins neighbouring sites, weighted by the length of their shared boundary.
    links: Graph
    # The sites beyond which the scene goes on.
    rim: Array

    @abstractmethod
    def locate(self, elements: Array) -> Array:
        """Return the site of each of some elements, or -1 if it is not here."""

    @abstractmethod
    def descriptors(self, features: Array) -> Array:
        """Return rows of features on the scale on which they are compared."""

    @abstractmethod
    def contrasts(self, node_of: Array, rag: Graph, descriptors: Array) -> Array:
        """Return the squared difference across each edge between some nodes. It is about 1 at a faint boundary."""

    def has_features(self, elements: Array) -> Array:
        """Return a mask of those of some elements whose features are at hand."""
        return self.locate(elements) >= 0

    def examples(self, elements: Array) -> tuple[Array, Array]:
        """Return the superpixels and the features of some such elements."""
        sites = self.locate(elements)
        return self.group_of[sites], self.features[sites]

    @abstractmethod
    def elements_of(self, sites: Array, is_wanted: Callable[[Array], Array], joined_to: Array | None) -> Array:
        """Return the wanted elements of the sites in a mask, in order. With `joined_to`, only those connected to it."""


@dataclass(frozen=True)
class Surveyor:
    """Finds the surroundings of an element, from a scene, its graph's settings, its flat labels and that element."""

    # Is also given a factor by which to enlarge them.
    near: Callable[[Any, GraphOptions, Array, int, float], Surroundings]
    # As much of the scene as like errors are sought in.
    wide: Callable[[Any, GraphOptions, int], Surroundings]
    # As `near`, but to suit an object that is being clicked on. Is last given its count of elements.
    near_object: Callable[[Any, GraphOptions, Array, int, float, int], Surroundings]
    # Returns no surroundings, but the element's distance from the nearest that has another label.
    depth: Callable[[Any, GraphOptions, Array, int], float]
