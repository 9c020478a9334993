"""Makes the `Task` of one solve, and refuses what cannot be served."""

from typing import Any

from seglab.base.lesson import Lesson, mismatch
from seglab.base.marks import Marks
from seglab.base.task import Task, ViewportPreview
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.pipeline.kinds import PRESETS, kind_of
from seglab.pipeline.settings import MAX_CLASSES, Settings
from seglab.scenes.scene import Scene


def task_of(
    scene: Scene,
    marks: Marks,
    settings: Settings,
    lesson: Lesson | None,
    progress: Progress,
    viewport: ViewportPreview | None,
) -> Task[Any]:
    """Return what the recipes and terms are given, or refuse settings or a lesson that do not suit the scene."""
    settings.check_for(scene)
    if lesson is not None:
        if not isinstance(lesson, Lesson):
            raise InputError(f"a lesson comes from seglab.learn; this is a {type(lesson).__name__}")
        if reason := mismatch(lesson, scene):
            raise InputError(reason)
        if settings.preset:
            raise InputError("give a preset or a lesson, not both")
    return Task(
        scene=scene,
        marks=marks,
        graph=settings.graph,
        options=settings.model,
        switches=settings.switches,
        sizes=settings.sizes,
        regions=settings.regions,
        preset=PRESETS[settings.preset] if settings.preset else None,
        role_ids=settings.role_ids(),
        lesson=lesson,
        weights=kind_of(scene).profile["terms"],
        progress=progress,
        viewport=viewport,
    )


def checked(task: Task[Any], settings: Settings) -> Task[Any]:
    """Return the task, or refuse it if no recipe can serve it."""
    task.scene.require_data()
    if not len(task.ids) and not task.regions:
        raise InputError(no_seeds(task.scene))
    if len(task.ids) > MAX_CLASSES:
        raise InputError(f"the seeds hold {len(task.ids):,} classes, more than the limit of {MAX_CLASSES:,}")
    if not settings.switches.region_term:
        if task.lesson or len(task.start.ids):
            source = "a lesson" if task.lesson else "a starting labelling"
            raise InputError(f"{source} works through seglab's unary term, which a solver as published lacks")
        if settings.solver == "none" and not task.preset:
            raise InputError("with no solver there must be a unary term, and as published there is none")
    return task


def no_seeds(scene: Scene) -> str:
    """Return the refusal of a scene for which there is nothing to go by."""
    presets = [f"use the {preset.name} preset" for preset in kind_of(scene).presets]
    other_way = " or ".join(presets) or "let the potts solver find a number of regions"
    return f"there are no seeds: paint at least two classes, or {other_way}"
