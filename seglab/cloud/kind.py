"""How a cloud is segmented."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from seglab.cloud.lessons import portable_features, taught_evidence
from seglab.cloud.published import point_graph
from seglab.cloud.superpoints import CloudCells
from seglab.cloud.terms import cloud_evidence
from seglab.core.arrays import Array, as_float32
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.model.kind import Features, RegionTerm, Segmenter
from seglab.model.options import ModelOptions
from seglab.model.refinement import RefinementWeights
from seglab.model.seeding import PlacedSeeds
from seglab.solvers.papers import Paper


@dataclass(frozen=True)
class _Weights:
    # One unit of log-odds costs this much at a cell of one point, and grows with this power of its points.
    cost_scale: float = 0.08
    mass_power: float = 0.6
    # What a correction's path gains at each step on the ground, which is all one surface and has no edge to stop it.
    ground_step: float = 0.15


_WEIGHTS = _Weights()


class CloudSegmenter(Segmenter[CloudCells]):
    refinement = RefinementWeights(smoothness=0.5, contrast=4.0, distance=0.1, own_cell=1.0, mutual=False)
    field_of_feature: ClassVar[dict[str, str]] = {
        "intensity": "intensity",
        "passed through": "return counts",
        "red": "colour",
    }

    def region_term(
        self, cells: CloudCells, placed: PlacedSeeds, options: ModelOptions, expected_shares: Array | None
    ) -> RegionTerm:
        return RegionTerm(cloud_evidence(cells, placed))

    def published_graph(self, cells: CloudCells, paper: Paper, progress: Progress) -> Graph:
        return point_graph(cells, progress)

    def cost_scale(self, cells: CloudCells) -> Array:
        return np.asarray(_WEIGHTS.cost_scale * cells.mass**_WEIGHTS.mass_power)

    def contrast_lengths(self, cells: CloudCells) -> Array:
        is_ground = cells.feature("off ground") < 0.5
        on_ground = is_ground[cells.contacts.heads] & is_ground[cells.contacts.tails]
        return as_float32(super().contrast_lengths(cells) + _WEIGHTS.ground_step * on_ground)

    def portable_features(self, cells: CloudCells) -> Features:
        return portable_features(cells)

    def lesson_evidence(self, cells: CloudCells, features: Features, examples: list[Features]) -> Array:
        return taught_evidence(cells, features, examples)

    def element_features(self, cells: CloudCells, elements: Array) -> Array:
        sites = cells.sites
        weights = [sites.weight(name) for name in sites.names]
        return np.asarray(sites.features_of(sites.locate(elements)) / weights)
