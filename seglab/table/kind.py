"""The algorithms for tables and networks."""

import dataclasses

import numpy as np

from seglab.base.appearance import fisher_log_odds
from seglab.base.kind import Kind, PaperGraphs, Partitioner, Teacher, ViewStyle
from seglab.base.lesson import Features
from seglab.core.arrays import Array, as_float32
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.graphs.weights import gaussian_graph, neighbour_graph
from seglab.scenes.table import Network, Table
from seglab.solvers.papers import Paper
from seglab.table import PROFILE
from seglab.table.nodes import Nodes, nodes_of
from seglab.table.terms import POISSON, SEED_EDGES


def _paper_graph(nodes: Nodes, paper: Paper, progress: Progress) -> Graph:
    if paper is Paper.DUALITY:
        return gaussian_graph(nodes.features, nodes.options.neighbours or 15, progress)
    return neighbour_graph(nodes.features, nodes.options.neighbours or 10, 1, local=True, progress=progress)


def _columns(nodes: Nodes) -> Features:
    return Features.numbered(as_float32(nodes.rows[nodes.sites.elements_in(np.arange(nodes.count))]))


def _lesson_log_odds(nodes: Nodes, features: Features, examples: list[Features]) -> Array:
    rows = [taught.values for taught in examples]
    return PROFILE["lesson"]["appearance"] * fisher_log_odds(features.values, rows, np.vstack(rows))


NETWORK = Kind(
    scene=Network,
    view=ViewStyle.LAYOUT,
    profile=PROFILE,
    partitioner=Partitioner(nodes_of),
    stroke_terms=(POISSON,),
    seed_terms=(SEED_EDGES,),
)
TABLE = dataclasses.replace(
    NETWORK,
    scene=Table,
    partitioner=Partitioner(
        nodes_of,
        reads=("scaling", "distance"),
        graph_reads=("weights", "neighbours", "full"),
        sparse_reads=("weights", "neighbours"),
    ),
    paper_graphs=PaperGraphs(_paper_graph),
    teacher=Teacher(_columns, _lesson_log_odds),
)
