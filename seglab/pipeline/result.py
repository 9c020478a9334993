"""What a run reports."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from seglab.base.marks import Painted
from seglab.core.arrays import Array
from seglab.core.point_labels import PointLabels
from seglab.pipeline.settings import Settings
from seglab.solvers.problem import Iterate, Problem


@dataclass(frozen=True)
class Record:
    """The figures of one reported iterate, as listed in `Result.history`.

    Attributes
    ----------
    iteration : int
        How many steps the solver had taken.
    seconds : float
        Since the run began, without the time that its consumer took.
    energy : float
        The solver's own.
    bound : float or None
        A proven lower bound on that energy, if the solver has one.
    gap : float or None
        The duality gap or the Frank-Wolfe gap, if the solver has one.
    label_energy : float
        E of the rounded labels.
    binary_difference : float
        The mean distance of the memberships from those labels: (63) of Bae and Merkurjev.
    stage : str
        What the solver was doing, if it works in stages. Energies compare only within one.
    label_gap : float or None
        The most by which `label_energy` can be above that of the best labelling, if there is a bound.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> weights = np.diag([3.0, 1.0, 3.0, 3.0], 1)
    >>> record = seglab.solve(weights + weights.T, [1, 0, 0, 0, 2]).history[-1]
    >>> round(record.bound, 2), round(record.label_energy, 2)
    (2.0, 2.0)
    """

    iteration: int
    seconds: float
    energy: float
    bound: float | None
    gap: float | None
    label_energy: float
    binary_difference: float
    stage: str = ""

    @property
    def label_gap(self) -> float | None:
        # Only labels that break a size bound can lie below it.
        if self.bound is None or self.label_energy < self.bound - 1e-4 * abs(self.bound):
            return None
        return max(self.label_energy - self.bound, 0.0)


def stage_starts(records: Sequence[Record]) -> list[int]:
    """Return the places at which the solver begins another stage."""
    return [place for place, (old, new) in enumerate(pairwise(records), 1) if old.stage != new.stage]


class Recorder:
    """Collects records, timing the run but not whoever consumes it."""

    def __init__(self) -> None:
        self.records: tuple[Record, ...] = ()
        self._seconds = 0.0
        self._resumed = time.perf_counter()
        self._earlier_iterations = 0
        self._stage = ""

    def add(self, problem: Problem, step: Iterate, labels: Array | None = None) -> None:
        self._seconds += time.perf_counter() - self._resumed
        self.resume()
        label_energy = problem.label_energy(step.labels if labels is None else labels)
        record = Record(
            iteration=self._earlier_iterations + step.iteration,
            seconds=self._seconds,
            energy=step.energy,
            bound=step.bound,
            gap=step.gap,
            label_energy=label_energy,
            binary_difference=step.binary_difference,
            stage=step.stage or self._stage,
        )
        self.records += (record,)

    def resume(self) -> None:
        self._resumed = time.perf_counter()

    def start_another_solve(self, stage: str) -> None:
        self._stage = stage
        self._earlier_iterations = self.records[-1].iteration


# Returns, for some elements, the log-odds of one class against each one's label; or None if it has no such class.
type Margins = Callable[[Array, int, Array], Array | None]


@dataclass(frozen=True, eq=False)
class Fixes:
    """The strokes that corrections were given, and the elements that they changed."""

    dabs: Painted
    patches: Painted


@dataclass(frozen=True, eq=False)
class Origin:
    """What a result came from, so that it can be saved as a project or compared with others."""

    settings: Settings
    seeds: Painted
    # Whether a lesson or a starting labelling had a say.
    borrowed: bool
    node_labels: Array
    fixes: Fixes | None = None

    def marks(self) -> dict[str, Painted]:
        """Return the seeds and fixes, by the name of the layer that a project keeps them in."""
        if self.fixes is None:
            return {"seeds": self.seeds}
        dabs, patches = self.fixes.dabs, self.fixes.patches.without(self.fixes.dabs.elements)
        return {"seeds": self.seeds, "touch_ups": dabs.over(patches), "dabs": dabs, "patches": patches}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A labelling, from `segment`, `iterate`, `correct` or `solve`. Its arrays are worked out when first asked for.

    Attributes
    ----------
    labels : uint16 array of the scene's shape
        Class ids. Seeds keep their class, and what cannot be labelled gets 0.
    confidence : float32 array of the scene's shape
        From 0 to 1.
    energy : float
        The solver's own, at its last iterate.
    history : tuple of Record
        One for each reported iterate.
    done : bool
        False for the previews that `iterate` yields before its last result.
    converged : bool
        Whether the solver met its tolerance.
    parameters : mapping of int to array
        From `potts`: for each class id, its region's mean colour or features.
    notes : tuple of str
        Anything that had to be left out, and any setting that this solve had no use for.
    recipe : str
        Which made it: "strokes", "look-alikes", "thin strokes", "correction" or "as published".
        It is "fix here" or "fix alike" for `correct`, and empty for `solve`.

    Examples
    --------
    >>> import numpy as np
    >>> import seglab
    >>> pixels = np.full((20, 30), 40, np.uint8)
    >>> pixels[:, 20:] = 200
    >>> result = seglab.segment(seglab.Image(pixels), solver="potts", regions=2)
    >>> result.labels.shape, result.done
    ((20, 30), True)
    >>> {class_id: mean.tolist() for class_id, mean in result.parameters.items()}
    {1: [40.0], 2: [200.0]}
    """

    _labels: Callable[[], Array]
    _confidence: Callable[[], Array]
    history: tuple[Record, ...]
    done: bool
    converged: bool
    parameters: Mapping[int, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    recipe: str = ""
    _origin: Origin | None = None
    _mean_confidence: Callable[[], float] | None = None
    # The label file that it started from, for its instance ids.
    _started_from: PointLabels | None = None
    # For corrections: what the solve thought of each class, and its confidence before any of them.
    _margins: Margins | None = None
    _solved_confidence: Callable[[], Array] | None = None

    @cached_property
    def labels(self) -> Array:
        """The class id of each element, as uint16; 0 where none can be given."""
        return self._labels()

    @cached_property
    def confidence(self) -> Array:
        """How well the unary term bears out each element's label: from 0 to 1, as float32."""
        return self._confidence()

    @property
    def energy(self) -> float:
        return self.history[-1].energy

    @property
    def mean_confidence(self) -> float:
        if self._mean_confidence is not None:
            return self._mean_confidence()
        return float(self.confidence.sum(dtype=np.float64)) / max(int(np.count_nonzero(self.labels)), 1)

    def passing_labels(self) -> Array:
        """Return `labels` without keeping them: a replay holds hundreds of results."""
        labels: Array | None = self.__dict__.get("labels")
        return self._labels() if labels is None else labels

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the result with its arrays worked out, so that it can come back from another process."""
        labels = partial(np.asarray, self.labels)
        confidence = partial(np.asarray, self.confidence)
        rest = (self.history, self.done, self.converged, self.parameters, self.notes, self.recipe, self._origin)
        return Result, (labels, confidence, *rest)

    def __repr__(self) -> str:
        last = self.history[-1]
        state = "" if self.done else ", running"
        return f"<seglab.Result at iteration {last.iteration}: energy {last.energy:.6g}{state}>"
