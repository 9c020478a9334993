"""The region term of a labelling that comes from elsewhere: a preset, a lesson or a file."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from seglab.core.arrays import Array, as_float32, one_hot, row_min
from seglab.core.labels import class_numbers
from seglab.model.seeding import PlacedSeeds
from seglab.pipeline.kinds import PRESETS
from seglab.pipeline.lesson import Lesson, combined, examples_of, lesson_evidence
from seglab.pipeline.marks import Painted
from seglab.pipeline.region_term import from_strokes
from seglab.pipeline.settings import Settings
from seglab.scenes.scene import Scene


@dataclass(frozen=True)
class _Weights:
    # The log-odds of a class that a proposal knows nothing of.
    unproposed: float = -8.0
    # The log-odds by which a starting labelling's class leads the others.
    start: float = 6.0
    # Strokes on no more cells than this are corrections, not a labelling of their own.
    correcting_cells: int = 30
    # Beyond that, each painted cell adds one part in so many to their share of the evidence, up to a limit.
    takeover_cells: int = 60
    most_own_share: float = 0.9


_WEIGHTS = _Weights()


def own_share(placed: PlacedSeeds) -> float:
    """The more a scene is painted, the more its own strokes decide among the classes that they use."""
    seeds = placed.seeds
    painted = int(np.count_nonzero(seeds >= 0))
    share = min((painted - _WEIGHTS.correcting_cells) / _WEIGHTS.takeover_cells, _WEIGHTS.most_own_share)
    return max(share, 0.0) if seeds.max() > 0 else 0.0


def _blend_in_own_strokes(evidence: Array, scene: Scene, placed: PlacedSeeds, settings: Settings) -> None:
    used = int(placed.seeds.max()) + 1  # Painted classes are numbered first.
    if share := own_share(placed):
        own = from_strokes(scene, dataclasses.replace(placed, classes=used), np.arange(used), settings).evidence
        proposed = evidence[:, :used]
        proposed += share * (own + row_min(-own) - proposed - row_min(-proposed))


def proposal(
    scene: Scene,
    placed: PlacedSeeds,
    ids: Array,
    settings: Settings,
    lesson: Lesson | None,
    start: Painted,
    learned: Array | None,
) -> tuple[Array, list[str]]:
    """The log-odds of each class before this scene's strokes have their local say. `learned` is a learner's."""
    cells = placed.cells
    numbers = class_numbers(ids)
    notes: list[str] = []
    # The extra column takes the classes that are locked.
    evidence = np.full((cells.count, len(ids) + 1), _WEIGHTS.unproposed if settings.preset or lesson else 0, np.float32)
    if settings.preset:
        role_ids = settings.role_ids()
        painted = {role: placed.sites[placed.site_classes == numbers[class_id]] for role, class_id in role_ids.items()}
        preset = PRESETS[settings.preset]
        terms = preset.evidence if settings.switches.region_term else preset.published_evidence
        by_role, notes = terms(cells, painted)
        by_role = by_role if settings.switches.region_term else by_role + row_min(-by_role)
        # Roles that were merged into one class vie for it.
        for number, column in zip(numbers[list(role_ids.values())], by_role.T):
            np.maximum(evidence[:, number], column, out=evidence[:, number])
    elif learned is not None:
        evidence[:, :-1] = learned
        if not settings.model.everywhere:
            _blend_in_own_strokes(evidence, scene, placed, settings)
    elif lesson:
        own = examples_of(scene, cells, ids, [placed.seeds])
        taught = combined([lesson, own]) if set(own.classes) - set(lesson.classes) else lesson
        evidence[:, numbers[taught.classes]], notes = lesson_evidence(taught, scene, cells)
    if len(start.ids):
        columns = len(ids) + 1
        counts = cells.counts(start.elements, numbers[start.ids] % columns, columns).reshape(-1, columns)
        covered = counts.any(axis=1)
        evidence[covered] = _WEIGHTS.start * (one_hot(counts[covered].argmax(axis=1), columns) - 1)
    return as_float32(evidence[:, :-1]), notes
