"""The energy that a solver minimises: a graph, and the unary term on its nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from seglab.base.crop import Crop
from seglab.base.partition import Partition
from seglab.base.seeding import PlacedSeeds
from seglab.base.task import Task
from seglab.base.terms import Unary
from seglab.core.arrays import Array, as_float32, row_min, softmax
from seglab.core.cache import cached
from seglab.core.labels import class_numbers
from seglab.core.progress import Progress
from seglab.graphs.graph import Graph
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.settings import Settings
from seglab.solvers.papers import Paper
from seglab.solvers.problem import Problem, Sizes

# A node counts as locked when more than this share of its elements are. It then keeps this size.
_LOCKED_SHARE = 0.5
_LOCKED_SIZE = 1e-3


@dataclass(frozen=True, eq=False)
class Model:
    """A recipe's unary term, ready to be solved. Classes are numbered by their place in `task.ids`."""

    recipe: str
    settings: Settings
    unary: Unary[Any]
    # The task on the whole scene, and the part of it that is solved, if it is not all.
    whole: Task[Any]
    crop: Crop | None

    @property
    def task(self) -> Task[Any]:
        return self.unary.task

    @property
    def placed(self) -> PlacedSeeds[Any]:
        return self.unary.placed

    @property
    def partition(self) -> Partition:
        partition: Partition = self.unary.partition
        return partition

    @cached_property
    def graph(self) -> Graph:
        """The graph to cut. A locked node is cut off, so that it does not pull its neighbours."""
        return self._full_graph if self._locked is None else self._full_graph.without(self._locked)

    @cached_property
    def node_sizes(self) -> Array:
        """Each node's count of sites. A locked one counts towards no size bound."""
        sizes = self.partition.node_sizes
        return sizes if self._locked is None else as_float32(np.where(self._locked, _LOCKED_SIZE, sizes))

    @cached_property
    def cost_scale(self) -> Array:
        """What one unit of log-odds costs at each node. On a paper's graph it keeps in proportion to the weights."""
        gain = (float(self._full_graph.weights.sum()) + 1e-9) / (float(self._tuned_graph.weights.sum()) + 1e-9)
        return self.partition.cost_scale / np.float32(self.task.options.smoothness / gain)

    def problem(self, log_odds: Array, sizes: Sizes | None = None, regions: int | None = None) -> Problem:
        """Return what a solver is given, for the unary term or for one made from it."""
        task, costs = self.task, -log_odds
        costs = as_float32((costs - row_min(costs)) * self.cost_scale[:, None])
        start = softmax(log_odds) if task.switches.region_term or task.preset else None
        published = not task.switches.tuned_solver
        seeds = self.placed.seeds
        return Problem(self.graph, costs, seeds, self.node_sizes, sizes, start, regions, task.progress, published)

    def margins(self, elements: Array, class_id: int, labels: Array) -> Array | None:
        """Return the unary term's log-odds for a class against the labels of some elements, if it has an opinion."""
        numbers, total = class_numbers(self.task.ids), self.unary.total
        # Starting labels are put in the unary term as they are, right or wrong.
        if numbers[class_id] < 0 or len(self.task.start.ids) or not self.task.switches.region_term:
            return None
        sites = self.partition.sites.locate(self.crop.nearest(elements) if self.crop else elements)
        nodes, others = self.partition.node_of[sites], numbers[labels]
        return as_float32((total[nodes, numbers[class_id]] - total[nodes, others]) * (others >= 0))

    @cached_property
    def _tuned_graph(self) -> Graph:
        return self.task.preset.graph(self.partition) if self.task.preset else self.partition.graph

    @cached_property
    def _full_graph(self) -> Graph:
        task, papers = self.task, kind_of(self.task.scene).paper_graphs
        if task.switches.tuned_graph or papers is None:
            return self._tuned_graph
        return _paper_graph(self.partition, self.settings.method.paper, papers.build, task.progress)

    @cached_property
    def _locked(self) -> Array | None:
        partition, frozen = self.partition, self.task.frozen.elements
        if not len(frozen):
            return None
        share = partition.counts(frozen) / (partition.node_sizes * partition.sites.elements_per_site)
        return np.asarray((share > _LOCKED_SHARE) & (self.placed.seeds < 0))

    def unread_settings(self) -> list[str]:
        """Return the settings that were changed, but that no part of this solve reads."""
        task, method, kind = self.task, self.settings.method, kind_of(self.task.scene)
        switches, partition, partitioner, papers = task.switches, self.partition, kind.partitioner, kind.paper_graphs
        read = {"published", "region_term", *self.unary.read, *partitioner.reads}
        has_costs = self.unary.total.any() or method.finds_regions
        if switches.tuned_graph or has_costs:
            read |= set(partitioner.graph_reads) - set(partitioner.sparse_reads if task.graph.full else ())
        if papers:
            read.add("tuned_graph")
        if papers and not switches.tuned_graph and method.paper not in papers.fully_connected:
            read.add("neighbours")
        if partition.is_coarse or partition.sites.elements_per_site > 1:
            read.add("refinement")
        if has_costs or (switches.refinement and partition.is_coarse):
            read.add("smoothness")
        if task.sizes:
            read.add("size_penalty")
        if method.parameters.descriptions():
            read.add("tuned_solver")
        return [name for name in task.graph.changes() | task.options.changes() | switches.changes() if name not in read]


@cached(keep=len(Paper))
def _paper_graph(partition: Partition, paper: Paper, build: Callable[..., Graph], progress: Progress) -> Graph:
    progress("Building the paper's graph", -1)
    return build(partition, paper, progress)
