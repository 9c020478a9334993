"""How an image is segmented."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from seglab.core.arrays import Array, as_float32, distinct
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.model.kind import PathCosts, RegionTerm, Segmenter, Traced
from seglab.model.options import ModelOptions
from seglab.model.refinement import RefinementWeights
from seglab.model.seeding import PlacedSeeds
from seglab.raster.classifier.partition import PieceCells
from seglab.raster.lines import traced_lines
from seglab.raster.published import colour_graph, patch_graph
from seglab.raster.sam.embeddings import Shots
from seglab.raster.sam.strokes import opinion_of
from seglab.raster.superpixels import ImageCells
from seglab.raster.terms import image_evidence
from seglab.raster.upsampling import sharpen
from seglab.solvers.papers import Paper


@dataclass(frozen=True)
class _Weights:
    # The log-odds against a class of lines taking whole cells.
    lines_only: float = 6.0


_WEIGHTS = _Weights()


@dataclass(frozen=True)
class ImageSegmenter(Segmenter[ImageCells]):
    # The values of the pixels at a NumPy index.
    bands: Callable[[object], Array]
    width: int
    shots: Shots

    refinement = RefinementWeights(smoothness=3.0, contrast=15.0, distance=0.08, own_cell=0.15, mutual=True)
    # Errors on photos lie where two classes look alike, so distance must do more to contain a stroke.
    path_costs = PathCosts(contrast=0.3, distance=0.08)
    published_parameters: ClassVar[dict[str, float]] = {"epsilon": 0.1, "fidelity": 1e5}

    def region_term(
        self, cells: ImageCells, placed: PlacedSeeds, options: ModelOptions, expected_shares: Array | None
    ) -> RegionTerm:
        evidence = image_evidence(cells, placed.seeds, placed.classes)
        traced = Traced(*traced_lines(placed)) if options.lines else Traced()
        evidence[:, distinct(traced.classes)] -= _WEIGHTS.lines_only
        # Lines are too thin for the network to see.
        if not options.learned or len(traced.sites):
            return RegionTerm(evidence, traced)
        opinion = opinion_of(self.shots, cells, placed)
        return RegionTerm(evidence + opinion.on_cells(cells), traced, opinion.at_sites)

    def published_graph(self, cells: ImageCells, paper: Paper, progress: Progress) -> Graph:
        if paper is Paper.FRANK_WOLFE:
            return colour_graph(cells, self.bands)
        return patch_graph(cells, self.bands, progress)

    def cost_scale(self, cells: ImageCells | PieceCells) -> Array:
        return cells.cost_scale

    def contrast_lengths(self, cells: ImageCells) -> Array:
        return self.path_costs.contrast * cells.contrasts

    def region_features(self, cells: ImageCells | PieceCells, regions: int) -> Array:
        return as_float32(cells.options.compared(cells.colours))

    def element_features(self, cells: ImageCells, elements: Array) -> Array:
        return self.bands(np.divmod(elements, self.width))

    def element_labels(self, cells: ImageCells | PieceCells, site_labels: Array) -> Array:
        labels = cells.sites.to_pixels(site_labels)
        if cells.sites.block > 1:
            sharpen(cells.sites, site_labels, labels, cells.scatter)
        return cells.sites.embedded(labels)
