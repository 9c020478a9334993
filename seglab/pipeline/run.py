"""The one pipeline behind the window, the command line and the library.

A task gets a recipe, the recipe a model, and the solver's labels go through the recipe's finishing steps.
"""

import dataclasses
from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from seglab.base.crop import Crop
from seglab.base.lesson import Lesson
from seglab.base.marks import Marks
from seglab.base.task import ViewportPreview
from seglab.base.terms import unary_of
from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.labels import ids_by_appearance
from seglab.core.options import unused_note
from seglab.core.progress import Progress, silent
from seglab.pipeline import regions
from seglab.pipeline.confidence import confidence, mean_confidence
from seglab.pipeline.finishing import Draft, rounded
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.model import Model
from seglab.pipeline.recipes import RECIPES, choose
from seglab.pipeline.result import Origin, Recorder, Result
from seglab.pipeline.settings import Settings
from seglab.pipeline.sizes import SizeConstraints
from seglab.pipeline.tasks import checked, task_of
from seglab.pipeline.teaching import lesson_from_nodes
from seglab.scenes.scene import Region, Scene

# Below this familiarity, a note says that the lesson may not fit.
_STRANGE = 0.5


def run(
    scene: Scene,
    marks: Marks,
    settings: Settings,
    lesson: Lesson | None = None,
    progress: Progress = silent,
    viewport: ViewportPreview | None = None,
    region: Region | None = None,
) -> Iterator[Result]:
    """Yield a preview for each iterate that the solver reports, and then the finished result.

    A `region` is labelled as a scene of its own. Outside it, only the marks and any starting labels stand.
    """
    history = Recorder()
    yield from solve_model(build_model(scene, marks, settings, lesson, progress, viewport, region), history)


def build_model(
    scene: Scene,
    marks: Marks,
    settings: Settings,
    lesson: Lesson | None = None,
    progress: Progress = silent,
    viewport: ViewportPreview | None = None,
    region: Region | None = None,
) -> Model:
    """Choose a recipe, and sum its terms on its partition."""
    whole = task_of(scene, marks, settings, lesson, progress, viewport)
    crop = None if region is None else Crop.of(scene, region)
    task = checked(whole.within(crop) if crop else whole, settings)
    recipe, region_of_interest = choose(task, may_crop=crop is None)
    if region_of_interest:
        crop, task = region_of_interest, whole.within(region_of_interest)
    # One painted class, or none, leaves nothing to weigh.
    parts = recipe.terms(kind_of(scene)) if len(task.ids) > 1 or task.predicted_ids else ()
    return Model(recipe.name, settings, unary_of(task, recipe.partition(task), parts), whole, crop)


def solve_model(model: Model, history: Recorder) -> Iterator[Result]:
    task, settings = model.task, model.settings
    ids, log_odds = task.ids, model.unary.total
    if task.regions and task.regions != len(ids):
        ids, log_odds = yield from _find_regions(model, task.regions, history)
    elif settings.method.finds_regions and (task.switches.region_term or task.preset):
        log_odds = regions.with_tied_parameters(model.partition, log_odds)
    elif settings.method.finds_regions:
        log_odds = log_odds + regions.fit_to_seeds(model.partition, model.placed.seeds, len(ids))
    constraints = SizeConstraints(model, ids) if task.sizes else None
    problem = model.problem(log_odds, constraints.on_nodes if constraints else None, task.regions)
    for step in settings.method.run(problem, settings.parameters_for(task.scene)):
        # The largest memberships can miss the sizes by far. Rounding under them is slow, so it is for those who watch.
        shown = rounded(problem, step) if problem.published else step.labels
        history.add(problem, step, shown)
        undecided = None if task.switches.region_term else step.is_undecided
        yield _preview(Draft(model, ids, log_odds, shown.astype(np.int16)), history, undecided)
        history.resume()
    task.progress("Refining", 1)
    draft = Draft(model, ids, log_odds, rounded(problem, step), (problem, step), constraints)
    labels = _finished(draft)
    history.add(problem, step, draft.node_labels)
    parameters = regions.region_parameters(model.partition, draft.labels, ids) if settings.method.finds_regions else {}
    # A result keeps its draft, for the confidence, but not these large parts of it.
    draft = dataclasses.replace(draft, solution=None, constraints=None)
    yield Result(
        lambda: labels,
        partial(confidence, draft),
        history.records,
        done=True,
        converged=step.converged,
        parameters=parameters,
        notes=_notes(model),
        recipe=model.recipe,
        _origin=_origin(draft),
        _mean_confidence=partial(mean_confidence, draft),
        _margins=model.margins,
    )


def teach(scene: Scene, marks: Marks, settings: Settings, progress: Progress = silent, *, whole: bool = True) -> Lesson:
    """Return what one scene's strokes say about its classes.

    If they label the `whole` scene, and do not just correct a prediction, the nodes that surely follow them
    are examples too. Not so for a pixel classifier, which would take unpainted look-alikes for background.
    """
    marks, standard = Marks(marks.seeds), Settings(options=settings.graph.changes())
    if classifier := kind_of(scene).classifier:
        task = task_of(scene, marks, settings, None, progress, None)
        return classifier.learn(checked(dataclasses.replace(task, regions=None), standard))
    model = build_model(scene, marks, standard, progress=progress)
    taught, log_odds = [model.placed.seeds], model.unary.total
    if whole and len(model.task.ids) > 1:
        *_, last = standard.method.run(model.problem(log_odds), standard.parameters_for(scene))
        taught.append(np.where(log_odds.argmax(axis=1) == last.labels, last.labels, -1))
    return lesson_from_nodes(model.task, model.partition, taught)


def _finished(draft: Draft) -> Array:
    """Return the labels of the whole scene, in its shape."""
    model = draft.model
    for step in RECIPES[model.recipe].finishing:
        step(draft)
    labels = draft.labels
    if model.crop:
        labels = model.whole.overlaid(model.crop.embedded(labels, model.whole.marks.start))
    return labels.reshape(model.whole.scene.shape)


def _preview(draft: Draft, history: Recorder, undecided: Array | None = None) -> Result:
    """Return a result whose labels are worked out only if they are asked for. Undecided nodes have label 0."""
    shown = draft.node_labels if undecided is None else np.where(undecided, np.int16(-1), draft.node_labels)
    return Result(
        lambda: _finished(dataclasses.replace(draft, node_labels=shown)),
        partial(confidence, draft),
        history.records,
        done=False,
        converged=False,
        recipe=draft.model.recipe,
        _origin=_origin(draft),
    )


def _origin(draft: Draft) -> Origin:
    task = draft.model.whole
    is_borrowed = bool(task.predicted_ids) and not task.preset
    return Origin(draft.model.settings, task.seeds, is_borrowed, draft.ids[draft.node_labels])


def _notes(model: Model) -> tuple[str, ...]:
    task, notes = model.task, list(model.unary.notes)
    if model.unary.familiarity < _STRANGE:
        name = model.whole.scene.name
        notes.append(f"{name} looks unlike the files that taught, so its labels are a poor guess; paint on it too")
    started = len(task.start.ids)
    if started and task.regions:
        notes.append("regions were sought anew, so the starting labels were only a guide, and do not stand")
    elif 0 < started < task.scene.valid_count and len(task.ids) == 1 and not task.marks.keeps_gaps:
        notes.append("the starting labels have only one class, which therefore fills all that they leave at 0")
    # With one class, nothing is read, and nothing could change.
    if len(task.ids) > 1 or task.regions:
        notes += [unused_note(name, f"here ({model.recipe})") for name in model.unread_settings()]
    return tuple(notes)


def _find_regions(model: Model, count: int, history: Recorder) -> Generator[Result, None, tuple[Array, Array]]:
    """Let `potts` choose among candidate parameters, and return the regions' ids and log-odds.

    Seeded classes come first and keep their ids. New regions take the free ids in turn, largest first.
    """
    task, settings, partition, known = model.task, model.settings, model.partition, len(model.task.ids)
    if count < known:
        raise InputError(f"{count} regions were asked for, but {known} classes are already in use")
    taken = np.concatenate([task.ids, np.array(list(task.marks.locked), np.uint16)])
    offered = np.array([*settings.region_ids, *range(1, count + len(taken) + 1)], np.uint16)
    free_ids = ids_by_appearance(offered[~np.isin(offered, taken)])
    ids = np.concatenate([task.ids, free_ids[: count - known]])
    values = regions.region_features(partition, count)
    tied, seeds = regions.tied_parameters(values, partition.node_sizes, model.placed.seeds, model.unary.total)

    def log_odds_for(parameters: Array) -> Array:
        log_odds = regions.parameter_log_odds(values, np.vstack([tied, parameters]), count)
        return regions.with_painted_classes(log_odds, model.unary.total)

    log_odds = log_odds_for(regions.candidates(values, partition.node_sizes, count))
    problem = dataclasses.replace(model.problem(log_odds, regions=count), seeds=seeds)
    for step in settings.method.run(problem, settings.parameters_for(task.scene)):
        # The paper keeps the candidates as they are, so one cut among those chosen is enough.
        if problem.published and step.bound is not None and history.records:
            break
        held = np.bincount(step.labels, model.node_sizes, problem.classes)
        largest_first = known + np.argsort(-held[known:], kind="stable")
        chosen = np.concatenate([np.arange(known), largest_first[: count - known]])
        labels = step.memberships[:, chosen].argmax(axis=1)
        history.add(problem, step)
        yield _preview(Draft(model, ids, log_odds[:, chosen], labels.astype(np.int16)), history)
        history.resume()
    if problem.published:
        history.start_another_solve("cutting among those chosen")
        return ids, log_odds[:, chosen]
    history.start_another_solve("cutting with the regions' own means")
    return ids, log_odds_for(regions.class_means(values, partition.node_sizes, labels, count)[known:])
