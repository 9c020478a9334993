"""The one pipeline behind the window, the command line and the library."""

from collections.abc import Generator, Iterator
from functools import partial

import numpy as np

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.labels import ids_by_appearance
from seglab.core.progress import Progress, silent
from seglab.pipeline import finishing, regions
from seglab.pipeline.confidence import confidence, mean_confidence
from seglab.pipeline.learning import ViewportPreview
from seglab.pipeline.lesson import Lesson, examples_of, learned_from
from seglab.pipeline.marks import Marks, Painted
from seglab.pipeline.model import Model, build_model, no_seeds
from seglab.pipeline.result import Origin, Recorder, Result
from seglab.pipeline.settings import Settings
from seglab.scenes.scene import Scene


def run(
    scene: Scene,
    marks: Marks,
    settings: Settings,
    lesson: Lesson | None = None,
    progress: Progress = silent,
    watcher: ViewportPreview | None = None,
) -> Iterator[Result]:
    """A preview for each iterate that the solver reports, then the finished result."""
    history = Recorder()
    yield from solve_model(build_model(scene, marks, settings, lesson, progress, watcher), history, progress)


def solve_model(model: Model, history: Recorder, progress: Progress = silent) -> Iterator[Result]:
    settings = model.settings
    ids = model.ids
    evidence = model.evidence
    if settings.regions and settings.regions != len(ids):
        ids, evidence = yield from _find_regions(model, settings.regions, history, progress)
    elif settings.method.finds_regions:
        evidence = _with_tied_parameters(model)
    constraints = finishing.SizeConstraints(model, ids) if settings.sizes else None
    problem = model.problem(evidence, constraints.on_cells if constraints else None, progress, settings.regions)
    for step in settings.method.run(problem, settings.parameters_for(model.scene)):
        # The largest memberships can miss the sizes by far. Rounding under them is slow, so it is for those who watch.
        shown = finishing.rounded(problem, step) if problem.published else step.labels
        history.add(problem, step, shown)
        undecided = None if settings.switches.region_term else step.is_undecided
        yield _preview(model, ids, evidence, shown, history, undecided)
        history.resume()
    progress("Refining", 1)
    cell_labels = finishing.rounded(problem, step)
    labels, refined = finishing.finish(model, ids, problem, step, cell_labels, constraints)
    history.add(problem, step, cell_labels)
    labels = labels.reshape(model.scene.shape)
    parameters = {}
    if settings.method.finds_regions:
        parameters = regions.region_parameters(model.scene, model.cells, labels.ravel(), ids)
    yield Result(
        lambda: labels,
        partial(confidence, model, evidence, cell_labels, refined),
        history.records,
        done=True,
        converged=step.converged,
        parameters=parameters,
        notes=model.notes,
        _origin=_origin(model, ids[cell_labels]),
        _mean_confidence=partial(mean_confidence, model, evidence, cell_labels, refined),
    )


def teach(scene: Scene, marks: Marks, settings: Settings, progress: Progress = silent, *, whole: bool = True) -> Lesson:
    """What one scene's strokes say about its classes.

    If they label the `whole` scene, and do not just correct a proposal, the cells that surely
    follow them are examples too. Not so for a learner, which would take unpainted look-alikes for background.
    """
    standard = Settings(options=settings.graph.changes())
    if scene.has_learner:
        settings.check_for(scene)
        scene.check(standard.graph)
        painted = Painted.of(marks.seeds, scene)
        if not len(painted.ids):
            raise InputError(no_seeds(scene))
        return learned_from(scene, painted, progress, learned=settings.model.learned)
    model = build_model(scene, Marks(marks.seeds), standard, None, progress)
    taught = [model.placed.seeds]
    if whole and len(model.ids) > 1:
        problem = model.problem(model.evidence, None, progress)
        *_, last = standard.method.run(problem, standard.parameters_for(scene))
        taught.append(np.where(model.evidence.argmax(axis=1) == last.labels, last.labels, -1))
    return examples_of(scene, model.cells, model.ids, taught)


def _preview(
    model: Model, ids: Array, evidence: Array, cell_labels: Array, history: Recorder, undecided: Array | None = None
) -> Result:
    cell_labels = cell_labels.astype(np.int16)
    shown = cell_labels if undecided is None else np.where(undecided, np.int16(len(ids)), cell_labels)
    return Result(
        partial(finishing.preview, model, np.append(ids, np.uint16(0)), shown),
        partial(confidence, model, evidence, cell_labels, None),
        history.records,
        done=False,
        converged=False,
        _origin=_origin(model, ids[cell_labels]),
    )


def _origin(model: Model, cell_labels: Array) -> Origin:
    return Origin(model.settings, model.seeds, model.is_borrowed, cell_labels)


def _with_tied_parameters(model: Model) -> Array:
    if model.settings.switches.region_term or model.settings.preset:
        return regions.with_tied_parameters(model.scene, model.cells, model.evidence)
    return model.evidence + regions.fit_to_seeds(model.scene, model.cells, model.placed.seeds, len(model.ids))


def _find_regions(
    model: Model, count: int, history: Recorder, progress: Progress
) -> Generator[Result, None, tuple[Array, Array]]:
    """Let `potts` choose among candidate parameters. Returns the regions' ids and log-odds.

    Seeded classes come first and keep their ids. New regions take the free ids in turn, largest first.
    """
    cells = model.cells
    known = len(model.ids)
    if count < known:
        raise InputError(f"{count} regions were asked for, but {known} classes are already in use")
    taken = np.concatenate([model.ids, np.array(list(model.marks.locked), np.uint16)])
    offered = np.array([*model.settings.region_ids, *range(1, count + len(taken) + 1)], np.uint16)
    free_ids = ids_by_appearance(offered[~np.isin(offered, taken)])
    ids = np.concatenate([model.ids, free_ids[: count - known]])
    values = regions.region_features(model.scene, cells, count)
    tied = regions.class_means(values, cells.mass, model.placed.seeds, known)

    def evidence_for(parameters: Array) -> Array:
        evidence = regions.parameter_evidence(values, np.vstack([tied, parameters]), count)
        return regions.with_painted_evidence(evidence, model.evidence)

    evidence = evidence_for(regions.candidates(values, cells.mass, count))
    problem = model.problem(evidence, None, progress, count)
    for step in model.settings.method.run(problem, model.settings.parameters_for(model.scene)):
        # The paper keeps the candidates as they are, so one cut among those chosen is enough.
        if problem.published and step.bound is not None and history.records:
            break
        held = np.bincount(step.labels, model.mass, problem.classes)
        largest_first = known + np.argsort(-held[known:], kind="stable")
        chosen = np.concatenate([np.arange(known), largest_first[: count - known]])
        labels = step.memberships[:, chosen].argmax(axis=1)
        history.add(problem, step)
        yield _preview(model, ids, evidence[:, chosen], labels, history)
        history.resume()
    if problem.published:
        history.start_another_solve("cutting among those chosen")
        return ids, evidence[:, chosen]
    history.start_another_solve("cutting with the regions' own means")
    return ids, evidence_for(regions.class_means(values, cells.mass, labels, count)[known:])
