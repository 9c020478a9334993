"""The record that lists the algorithms for one kind of scene. The pipeline knows a kind only through it."""

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from seglab.base.crop import Crop
from seglab.base.geometry import Geometry
from seglab.base.lesson import Features, Lesson
from seglab.base.options import ModelOptions, Switches
from seglab.base.partition import Partition
from seglab.base.preset import Preset
from seglab.base.seeding import PlacedSeeds
from seglab.base.surroundings import Surveyor
from seglab.base.task import Task
from seglab.base.terms import Part, Term
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.core.resources import Profile
from seglab.graphs.graph import Graph
from seglab.graphs.weights import GraphOptions
from seglab.scenes.scene import Scene
from seglab.solvers.papers import Paper


class ViewStyle(enum.Enum):
    RASTER = enum.auto()
    POINTS = enum.auto()
    # Points, placed by a layout of the graph.
    LAYOUT = enum.auto()


@dataclass(frozen=True)
class Partitioner:
    """Groups a scene's elements into the nodes of a graph."""

    # Returns the partition, which is cached for each scene and options.
    build: Callable[[Any, GraphOptions, Progress], Partition]
    # The settings that change the nodes.
    reads: tuple[str, ...] = ()
    # Those that change only their features and graph.
    graph_reads: tuple[str, ...] = ()
    # Of these, the ones that a fully connected graph has no use for.
    sparse_reads: tuple[str, ...] = ()


@dataclass(frozen=True)
class PaperGraphs:
    """The graphs that the solvers' papers cut, for running them as published."""

    build: Callable[[Any, Paper, Progress], Graph]
    # The papers whose graph has no use for the setting `neighbours`.
    fully_connected: tuple[Paper, ...] = ()
    # The solvers' parameters that the papers set otherwise for this kind.
    parameters: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Teacher:
    """Carries classes from one scene to another, by the features of their nodes."""

    # Returns the features that mean the same in another scene of the kind.
    features: Callable[[Any], Features]
    # Returns (nodes, classes) log-odds, from a partition, its features, and examples of each class.
    log_odds: Callable[[Any, Features, list[Features]], Array]
    # The field of a file that a feature comes from, for saying what a file lacks.
    field_of_feature: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Classifier:
    """Labels each element by its appearance alone, for look-alikes and lessons."""

    # Computes a scene's features ahead of the first stroke.
    prepare: Callable[[Any, Progress], object]
    learn: Callable[[Task[Any]], Lesson]
    # Returns nodes whose outlines follow its prediction.
    partition: Callable[[Task[Any]], PlacedSeeds[Any]]
    # Its prediction, on those nodes or on any others.
    term: Term
    # Whether a task's strokes are on things that the kind's usual nodes are too coarse for.
    is_needed: Callable[[Task[Any]], bool]


def describe_numbers(scene: Scene, parameters: Array) -> tuple[str | None, str]:
    """Return no colour, and the first few parameters of a region."""
    return None, ", ".join(f"{value:.3g}" for value in parameters[:8])


@dataclass(frozen=True)
class Kind:
    """The algorithms for one kind of scene. A kind does without whatever is None or empty."""

    scene: type[Scene]
    view: ViewStyle
    # The contents of its `profile.toml`. Boundaries are refined site by site if it has a section "refinement".
    profile: Profile
    partitioner: Partitioner
    # Summed in order by the recipe "strokes", and blended into a lesson by the recipe "correction".
    stroke_terms: tuple[Part, ...]
    # What stands for stronger edges at the seeds. A solver as published can have it too.
    seed_terms: tuple[Term, ...] = ()
    # Further ways in which strokes overrule a starting labelling.
    correction_terms: tuple[Term, ...] = ()
    paper_graphs: PaperGraphs | None = None
    # Lessons come from one of these two.
    teacher: Teacher | None = None
    classifier: Classifier | None = None
    presets: tuple[Preset, ...] = ()
    # Returns a small region of a large scene, if it holds everything that the strokes ask for.
    region_of_interest: Callable[[Task[Any]], Crop | None] | None = None
    geometry: Callable[[Any, GraphOptions], Geometry] | None = None
    # Finds the part of a scene that a fix looks at.
    surveyor: Surveyor | None = None
    # Returns the elements that are joined to one through its own label, more exactly than the partition can.
    flood: Callable[[Any, Array, int], Array] | None = None
    # Does ahead what the optional learned model needs for strokes and clicks.
    prepare_network: Callable[[Any, Progress], object] = lambda *_: None
    # Returns the colour of a region that `potts` found, if it has one, and its parameters in words.
    describe_region: Callable[[Any, Array], tuple[str | None, str]] = describe_numbers
    # Whether such scenes usually show things against a background.
    has_background: bool = False

    @property
    def has_objects(self) -> bool:
        return self.geometry is not None

    @property
    def has_classifier(self) -> bool:
        return self.classifier is not None

    @property
    def teaches(self) -> bool:
        return bool(self.teacher or self.classifier)

    @cached_property
    def unused_settings(self) -> frozenset[str]:
        """The settings that none of its parts reads."""
        partitioner = self.partitioner
        parts = [*self.stroke_terms, *self.seed_terms, *self.correction_terms]
        parts += [self.classifier.term] if self.classifier else []
        read = {"smoothness", "size_penalty", "published", "region_term", "tuned_solver"}
        read.update(partitioner.reads, partitioner.graph_reads)
        read.update(*((part.switch, *part.reads) for part in parts), *(preset.options for preset in self.presets))
        read.update(["refinement"] * ("refinement" in self.profile), ["tuned_graph"] * bool(self.paper_graphs))
        return frozenset({*GraphOptions.descriptions(), *ModelOptions.descriptions(), *Switches.descriptions()} - read)

    @cached_property
    def refused_settings(self) -> frozenset[str]:
        """The unused settings that are an error. Scripts may give the others to any kind, and get a note."""
        return self.unused_settings - {"cells", *Switches.descriptions()}

    @property
    def lesson_settings(self) -> frozenset[str]:
        """The settings that making a lesson reads."""
        return frozenset(["learned"] if self.classifier else self.partitioner.reads + self.partitioner.graph_reads)

    def partition(self, scene: Scene, options: GraphOptions, progress: Progress = silent) -> Partition:
        """Return a scene's usual nodes and their graph, which are cached."""
        scene.require_data()
        partition = self.partitioner.build(scene, options, progress)
        # Built here, so that no stroke waits for it.
        _ = partition.graph.adjacency
        return partition

    def geometry_of(self, scene: Scene, options: GraphOptions) -> Geometry:
        if self.geometry is None:
            raise InputError(f"objects are for images and clouds, and {scene.name} is {scene.description}")
        return self.geometry(scene, options)

    def connected_region(
        self, scene: Scene, labels: Array, element: int, options: GraphOptions, progress: Progress
    ) -> Array:
        """Return the elements that share the label of one, and are joined to it through that label."""
        if self.flood:
            return self.flood(scene, labels, element)
        return self.partition(scene, options, progress).connected_region(labels == labels[element], element)
