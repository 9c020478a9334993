"""How tables and networks are segmented."""

from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.graphs.spectrum import eigenbasis
from seglab.graphs.weights import gaussian_graph, neighbour_graph
from seglab.model.kind import Features, RegionTerm, Segmenter
from seglab.model.options import ModelOptions
from seglab.model.partition import Cells
from seglab.model.seeding import PlacedSeeds
from seglab.solvers.papers import Paper
from seglab.table.terms import node_cost_scale, node_evidence, seed_edges


class _NodeSegmenter(Segmenter[Cells]):
    def region_term(
        self, cells: Cells, placed: PlacedSeeds, options: ModelOptions, expected_shares: Array | None
    ) -> RegionTerm:
        return RegionTerm(node_evidence(cells, placed.seeds, placed.classes, expected_shares))

    def seed_boost(self, cells: Cells, placed: PlacedSeeds) -> Array:
        return seed_edges(cells.graph, placed.seeds, placed.classes)

    def cost_scale(self, cells: Cells) -> Array:
        return node_cost_scale(cells)


@dataclass(frozen=True, eq=False)
class TableSegmenter(_NodeSegmenter):
    rows: Array
    valid: Array | None

    def published_graph(self, cells: Cells, paper: Paper, progress: Progress) -> Graph:
        if paper is Paper.DUALITY:
            return gaussian_graph(cells.features, cells.options.neighbours or 15, progress)
        return neighbour_graph(cells.features, cells.options.neighbours or 10, 1, local=True, progress=progress)

    def portable_features(self, cells: Cells) -> Features:
        usable = np.arange(len(self.rows)) if self.valid is None else np.flatnonzero(self.valid)
        values = np.empty((cells.count, self.rows.shape[1]), np.float32)
        values[cells.sites.locate(usable)] = self.rows[usable]
        return Features.numbered(values)

    def element_features(self, cells: Cells, elements: Array) -> Array:
        return np.asarray(self.rows[elements])


class NetworkSegmenter(_NodeSegmenter):
    def published_graph(self, cells: Cells, paper: Paper, progress: Progress) -> Graph:
        return cells.graph

    def portable_features(self, cells: Cells) -> Features:
        raise InputError("a network's nodes have no features, so strokes cannot be carried from one to another")

    def region_features(self, cells: Cells, regions: int) -> Array:
        _, vectors = eigenbasis(cells.graph, regions)
        return as_float32(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12))

    def element_features(self, cells: Cells, elements: Array) -> Array:
        return np.empty((len(elements), 0), np.float32)
