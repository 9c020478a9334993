"""What the pipeline asks of a kind of scene. Each kind's package answers with a subclass."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.graphs.weights import edge_squares
from seglab.model.appearance import appearance_evidence
from seglab.model.options import ModelOptions
from seglab.model.partition import Cells
from seglab.model.refinement import RefinementWeights, SiteEvidence
from seglab.model.seeding import PlacedSeeds
from seglab.solvers.papers import Paper

KindCells = TypeVar("KindCells", bound=Cells)


def _no_sites() -> Array:
    return np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Traced:
    """Sites that are labelled one by one, such as those on thin lines, and their class numbers."""

    sites: Array = field(default_factory=_no_sites)
    classes: Array = field(default_factory=_no_sites)


@dataclass(frozen=True, eq=False)
class RegionTerm:
    # (cells, classes) log-odds.
    evidence: Array
    traced: Traced = field(default_factory=Traced)
    site_evidence: SiteEvidence | None = None


@dataclass(frozen=True, eq=False)
class Features:
    """A row for each cell, and a column for each name."""

    names: tuple[str, ...]
    values: Array

    @classmethod
    def numbered(cls, values: Array) -> "Features":
        return cls(tuple(f"feature {number}" for number in range(values.shape[1])), values)

    def renamed(self, names: tuple[str, ...]) -> "Features":
        return Features(names, self.values)

    def columns(self, names: list[str]) -> Array:
        return as_float32(self.values[:, [self.names.index(name) for name in names]])

    def narrowed(self, names: list[str]) -> "Features":
        return Features(tuple(names), self.columns(names))


@dataclass(frozen=True)
class PathCosts:
    """The length of a step between touching cells, along which a correction spreads."""

    # For each unit of contrast, which is 1 on average.
    contrast: float
    # For each cell's width.
    distance: float


class Segmenter(ABC, Generic[KindCells]):
    # How boundaries are cut again site by site, if sites are finer than cells.
    refinement: ClassVar[RefinementWeights | None] = None
    path_costs: ClassVar[PathCosts] = PathCosts(contrast=0.8, distance=0.012)
    # The field of a file that a portable feature comes from, for saying what a file lacks.
    field_of_feature: ClassVar[dict[str, str]] = {}
    # The solvers' parameters that the papers set otherwise for this kind.
    published_parameters: ClassVar[dict[str, float]] = {}

    @abstractmethod
    def region_term(
        self, cells: KindCells, placed: PlacedSeeds, options: ModelOptions, expected_shares: Array | None
    ) -> RegionTerm:
        """From the scene's own strokes alone."""

    def seed_boost(self, cells: KindCells, placed: PlacedSeeds) -> Array | float:
        """The log-odds that stand for stronger edges at the seeds."""
        return 0.0

    @abstractmethod
    def published_graph(self, cells: KindCells, paper: Paper, progress: Progress) -> Graph:
        """That of a paper, or if it has none for this kind, that of the paper that does."""

    @abstractmethod
    def cost_scale(self, cells: KindCells) -> Array:
        """What one unit of log-odds costs at each cell, against the weights of its edges."""

    def portable_features(self, cells: KindCells) -> Features:
        """Those that mean the same in another scene of this kind. A kind that has a `Learner` needs none."""
        raise NotImplementedError

    def lesson_evidence(self, cells: KindCells, features: Features, examples: list[Features]) -> Array:
        """Log-odds of each class, from examples of its portable features."""
        return appearance_evidence(features.values, [taught.values for taught in examples])

    def contrast_lengths(self, cells: KindCells) -> Array:
        """What the squared difference across each contact adds to the length of a path."""
        squares = edge_squares(cells.contacts, cells.descriptors)
        mean = squares.sum() / max(len(squares), 1)
        return as_float32(self.path_costs.contrast * squares / (mean + 1e-12))

    def region_features(self, cells: KindCells, regions: int) -> Array:
        """For `potts`: what a region's parameter is a mean of, for each cell."""
        return cells.descriptors

    @abstractmethod
    def element_features(self, cells: KindCells, elements: Array) -> Array:
        """For reporting a region's parameter: a row for each element, in the user's own terms."""

    def element_labels(self, cells: KindCells, site_labels: Array) -> Array:
        """The final flat labels, from a class id for each site."""
        return cells.sites.to_elements(site_labels)
