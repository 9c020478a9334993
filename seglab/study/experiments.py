"""The papers' experiments, on data that seglab ships or makes."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from seglab.core.arrays import Array
from seglab.core.classes import LabelClass, default_colour
from seglab.core.errors import InputError
from seglab.core.resources import state_folder
from seglab.core.run_lengths import RunLengths
from seglab.io.files import atomic
from seglab.pipeline.settings import Settings
from seglab.project.file import ProjectFile
from seglab.project.project import Project
from seglab.project.samples import samples
from seglab.study.runs import Run, run_of

_PUBLISHED = Settings(options={"published": True})
# Half circles: the centre, and the radius, which is negative for a lower half.
_TWO_MOONS = ((0, 0, 1), (1, 0.5, -1))
_THREE_MOONS = ((0, 0, 1), (3, 0, 1), (1.5, 0.4, -1.5))
_POINTS_PER_MOON, _DIMENSIONS, _NOISE = 1000, 100, 0.14


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    look_for: str
    project: Callable[[], Project]
    # From the project's settings.
    runs: Callable[[Settings], list[Run]]


def experiment_named(name: str) -> Experiment:
    if name not in EXPERIMENTS:
        raise InputError(f"there is no experiment {name!r}; choose from {', '.join(EXPERIMENTS)}")
    return EXPERIMENTS[name]


def _moons(name: str, arcs: tuple[tuple[float, float, float], ...], seeds_each: int) -> Project:
    random = np.random.default_rng(0)
    truth = np.repeat(np.arange(1, len(arcs) + 1, dtype=np.uint16), _POINTS_PER_MOON)
    x, y, radius = np.array(arcs)[truth - 1].T
    angles = random.uniform(0, np.pi, len(truth))
    rows = random.normal(0, _NOISE, (len(truth), _DIMENSIONS))
    rows[:, 0] += x + radius * np.cos(angles)
    rows[:, 1] += y + radius * np.sin(angles)
    file = _table_file(name, rows)
    is_seed = np.arange(len(truth)) % _POINTS_PER_MOON < seeds_each
    file.layers["seeds"].replace(RunLengths.of(truth * is_seed))
    file.layers["truth"].replace(RunLengths.of(truth))
    classes = tuple(LabelClass(number, f"Moon {number}", default_colour(number)) for number in range(1, len(arcs) + 1))
    return Project([file], classes, _PUBLISHED)


def _table_file(name: str, rows: Array) -> ProjectFile:
    """Write the rows as a table in the user's folder, so that a project which is saved on it opens again."""
    path = state_folder() / "experiments" / f"{name}.csv"
    path.parent.mkdir(exist_ok=True)
    header = ",".join(["x", "y", *(f"noise {number}" for number in range(1, rows.shape[1] - 1))])
    with atomic(path) as stream:
        np.savetxt(stream, rows, "%.3f", ",", header=header, comments="")
    file = ProjectFile(path, "table", follows=False)
    file.adopt(file.source.read())
    return file


def _sample(name: str, settings: Settings = _PUBLISHED) -> Project:
    project = next(sample for sample in samples() if sample.file.name == name).project()
    project.settings = settings
    return project


def _unpainted_coffee() -> Project:
    project = _sample("coffee.png", dataclasses.replace(_PUBLISHED, solver="potts", regions=4))
    project.current.layers["seeds"].replace(None)
    project.classes = tuple(LabelClass(number, f"Region {number}", default_colour(number)) for number in range(1, 5))
    return project


def _unpainted_street() -> Project:
    """Return the street with the paper's three classes, in which vehicles are human-made, like buildings."""
    roles = {"ground": 1, "vegetation": 2, "building": 3}
    project = _sample("street-simulated.laz", dataclasses.replace(_PUBLISHED, preset="ladar", roles=roles))
    layers = project.current.layers
    layers["seeds"].replace(None)
    truth = project.current.runs("truth")
    layers["truth"].replace(truth and truth.renumbered({4: 3}))
    ground, vegetation, building, _ = project.classes
    project.classes = ground, vegetation, dataclasses.replace(building, name="Human-made")
    return project


def _each(*solvers: str) -> Callable[[Settings], list[Run]]:
    return lambda base: [run_of(base, solver) for solver in solvers]


def _beside_seglab(*solvers: str) -> Callable[[Settings], list[Run]]:
    return lambda base: [*_each(*solvers)(base), run_of(base, solvers[-1], published=False)]


def _with_and_without_sizes(base: Settings) -> list[Run]:
    plain = run_of(base, "maxflow")
    bounded = dataclasses.replace(plain.settings, sizes={1: (0.48, 0.52)})
    sized = Run(f"{plain.name} sizes", f"{plain.title}, with class sizes", bounded)
    return [plain, sized, run_of(base, "maxflow", published=False)]


def _greedy_and_classic(base: Settings) -> list[Run]:
    return [run_of(base, solver, epsilon=epsilon) for solver, epsilon in (("gfw", 3), ("fw", 3), ("gfw", 50))]


_ALL = (
    Experiment(
        "two-moons",
        "Two moons",
        "Play the steps: labels spread along each moon from 100 seeds, through 98 dimensions of noise. Max-flow and "
        "split Bregman take different roads to the same least energy.",
        partial(_moons, "two-moons", _TWO_MOONS, 100),
        _each("maxflow", "primal", "mbo", "harmonic"),
    ),
    Experiment(
        "three-moons",
        "Three moons",
        "Max-flow reaches the lowest common energy, and its gap proves it. Yet convexity splitting is a little more "
        "accurate: the best minimum need not be the best labels.",
        partial(_moons, "three-moons", _THREE_MOONS, 50),
        _each("maxflow", "dual", "mbo", "cs"),
    ),
    Experiment(
        "collapse",
        "Few seeds, and class sizes",
        "With 20 seeds the cheapest cut just rings those of one moon, and the other takes all the rest. Class sizes "
        "forbid that cut, and so does seglab's unary term.",
        partial(_moons, "two-moons", _TWO_MOONS, 10),
        _with_and_without_sizes,
    ),
    Experiment(
        "frank-wolfe",
        "Greedy Frank-Wolfe",
        "At epsilon 3 both decide every point in their first step, the far ones on a tie. The greedy method ends "
        "there, and the classic one goes on to mend them. At the authors' 50 the greedy steps are short, "
        "and it does well.",
        partial(_moons, "three-moons", _THREE_MOONS, 50),
        _greedy_and_classic,
    ),
    Experiment(
        "potts",
        "Potts finds regions",
        "With no strokes, Potts starts from many candidate colours and makes each one dearer until four remain. "
        "In seglab's run the energy rises tenfold as they drop out, and falls when it cuts among the four.",
        _unpainted_coffee,
        _beside_seglab("potts"),
    ),
    Experiment(
        "ladar",
        "LaDAR unary terms",
        "With no strokes, roughness finds the trees and normals tell walls from ground. Alone these terms leave "
        "specks, which the cut removes.",
        _unpainted_street,
        _beside_seglab("none", "maxflow"),
    ),
)
EXPERIMENTS = {experiment.name: experiment for experiment in _ALL}
