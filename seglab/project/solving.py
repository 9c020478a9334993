"""From a file's inputs to its labels and objects: the stored ones where they are kept, and otherwise new ones."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seglab.base.lesson import Lesson, combined, mismatch, narrowed
from seglab.base.marks import Marks
from seglab.base.task import ViewportPreview
from seglab.core.arrays import MAX_CLASS_ID, Array, as_float32, count_labels
from seglab.core.errors import InputError
from seglab.core.point_labels import PointLabels
from seglab.core.progress import Progress, silent
from seglab.core.run_lengths import RunLengths
from seglab.objects.finding import NO_OBJECT, Rule, find_ids, slivers
from seglab.objects.objects import FOUND, Objects
from seglab.pipeline.kinds import PRESETS, kind_of
from seglab.pipeline.result import Result
from seglab.pipeline.run import run
from seglab.pipeline.settings import Settings
from seglab.pipeline.tasks import no_seeds
from seglab.project.inputs import Inputs
from seglab.project.labels import SolveReport, StoredLabels, digest_of
from seglab.project.source import Data
from seglab.project.teaching import LessonCache
from seglab.scenes.scene import Scene

_NO_LESSONS = "as published, a solver has no unary term, so the strokes on other files do not count here"


class NoLabels(InputError):
    """There is nothing to label the file by. `reasons` say why nothing was predicted, if something might have been."""

    def __init__(self, scene: Scene, reasons: list[str]) -> None:
        super().__init__("; ".join(reasons) or no_seeds(scene))
        self.reasons = reasons


@dataclass(frozen=True, eq=False)
class RunArguments:
    """The marks, settings and lesson that the pipeline is given for a file."""

    marks: Marks
    settings: Settings
    lesson: Lesson | None
    notes: list[str]
    # Whether every file that should teach could be read.
    fully_taught: bool
    # The id for roles whose classes were deleted, so that they do not join another class. It becomes 0 afterwards.
    spare_id: int | None
    # The classes of the file's starting labels, and of those of its strokes that no locked class covers.
    marked: frozenset[int]

    @property
    def has_free_classes(self) -> bool:
        """True if any unlocked class is left for a solver to spread."""
        predicted = {*self.settings.role_ids().values(), *(self.lesson.classes if self.lesson else ())}
        return bool(self.settings.regions or (predicted | self.marked) - self.marks.locked)


@dataclass(frozen=True, eq=False)
class Labelling:
    """A file's labels, with the notes that a user should see."""

    stored: StoredLabels
    # The pipeline's result, if the labels have just been solved.
    result: Result | None = None
    # Whether the labels are new, and not the stored ones.
    renewed: bool = False
    notes: tuple[str, ...] = ()

    @cached_property
    def labels(self) -> Array:
        """The class ids, as a flat array."""
        return self.stored.runs.expanded()


def labelling_of(inputs: Inputs, data: Data, cache: LessonCache, progress: Progress = silent) -> Labelling:
    """Return the labels to export: the stored ones if they are kept, or else those of a new solve."""
    stored = inputs.standing(data.sha256)
    labelling = Labelling(stored, notes=stored.notes) if stored else solve(inputs, data, cache, progress)
    cautions = [*_cautions(inputs, data, labelling), *_labels_on_noise(inputs, data.scene, labelling)]
    return dataclasses.replace(labelling, notes=(*cautions, *labelling.notes))


def solve(
    inputs: Inputs,
    data: Data,
    cache: LessonCache,
    progress: Progress = silent,
    preview: Callable[[Result], None] | None = None,
    viewport: ViewportPreview | None = None,
) -> Labelling:
    """Return new labels from the pipeline, whatever is stored."""
    scene = data.scene
    if inputs.label_file:
        runs = RunLengths.of(inputs.label_file.read(scene.size).classes)
        return Labelling(StoredLabels(runs, data.sha256, inputs.fingerprint(scene.kind)), renewed=True)
    arguments = run_arguments(inputs, scene, cache, progress)
    fingerprint = inputs.fingerprint(scene.kind)
    if not arguments.fully_taught:
        fingerprint = dataclasses.replace(fingerprint, teaching="")
    if not arguments.has_free_classes:
        if approved := _approved_prediction(inputs, data):
            return Labelling(dataclasses.replace(approved, fingerprint=fingerprint), notes=approved.notes)
        if not inputs.marks:
            raise NoLabels(scene, arguments.notes)
        drawn = StoredLabels(_drawn_by_hand(inputs, scene), data.sha256, fingerprint, confidence=1.0, reproducible=True)
        return Labelling(drawn, renewed=True)

    for result in run(scene, arguments.marks, arguments.settings, arguments.lesson, progress, viewport):
        progress("Solving", -1)
        if preview and not result.done:
            preview(result)
    runs = RunLengths.of(_without_fringes(result.labels, inputs, scene))
    stored = StoredLabels(
        runs=runs.renumbered({arguments.spare_id: 0}) if arguments.spare_id else runs,
        sha256=data.sha256,
        fingerprint=fingerprint,
        taught=arguments.lesson is not None,
        confidence=result.mean_confidence,
        report=SolveReport.of(result, arguments.settings.solver),
        notes=(*arguments.notes, *result.notes),
        reproducible=True,
    )
    if inputs.stored and inputs.stored.erased and inputs.is_painted:
        stored = inputs.stored.mended_from(stored)
    return Labelling(stored, result, renewed=True, notes=stored.notes)


def confidence_of(
    labelling: Labelling, inputs: Inputs, data: Data, cache: LessonCache, progress: Progress = silent
) -> Array:
    """Return each element's confidence, flat. It is not stored, so stored labels are solved again for it.

    Where the solver would now choose another class, they get at most what it leaves over.
    """
    fresh = labelling if labelling.renewed else solve(inputs, data, cache, progress)
    confidence = fresh.result.confidence.ravel() if fresh.result else np.ones(data.scene.size, np.float32)
    if fresh is not labelling:
        confidence = np.where(fresh.labels == labelling.labels, confidence, np.clip(1 - confidence, 0.01, 0.5))
    return as_float32(confidence * (labelling.labels > 0))


def run_arguments(inputs: Inputs, scene: Scene, cache: LessonCache, progress: Progress = silent) -> RunArguments:
    settings, spare_id = settings_for(inputs, scene.kind)
    settings.check_for(scene)
    layers = {name: runs.expanded() for name, runs in inputs.marks.items()}
    marks = Marks(locked=inputs.locked, keeps_gaps=inputs.instances is not None, **layers)
    marked = inputs.ids_in("seeds", "start")
    if marks.locked and marks.seeds is not None:
        uncovered = inputs.marks["frozen"].over(inputs.marks["seeds"]).ids - inputs.ids_in("frozen")
        marked = uncovered | inputs.ids_in("start")
    training = inputs.shared.training
    if not inputs.is_taught(scene.kind):
        marks = _among_made_objects(marks, inputs, scene)
        is_cut_off = inputs.follows and not (settings.switches.region_term or settings.preset or settings.regions)
        notes = [_NO_LESSONS] if is_cut_off and training.files(scene.kind, but=inputs.source) else []
        return RunArguments(marks, settings, None, notes, True, spare_id, marked)
    learned = cache.lessons(training.files(scene.kind, but=inputs.source), progress)
    lesson, problem = _lesson_for(inputs, scene, learned.lessons)
    if not (inputs.is_painted or training.files(scene.kind)):
        problem = _meant_for_other_kinds(inputs, scene)
    notes = [*learned.notes, *filter(None, [problem])]
    marks = marks if lesson else _among_made_objects(marks, inputs, scene)
    return RunArguments(marks, settings, lesson, notes, learned.complete, spare_id, marked)


def settings_for(inputs: Inputs, kind: str) -> tuple[Settings, int | None]:
    """Return the settings with a class for every role, and the spare id given to roles whose class is gone."""
    settings = inputs.settings(kind)
    if 0 not in settings.role_ids().values():
        return settings, None
    taken = inputs.ids_in(*inputs.marks) | set(settings.roles.values())
    spare_id = next(class_id for class_id in range(MAX_CLASS_ID, 0, -1) if class_id not in taken)
    roles = {name: class_id or spare_id for name, class_id in settings.roles.items()}
    return dataclasses.replace(settings, roles=roles), spare_id


def _among_made_objects(marks: Marks, inputs: Inputs, scene: Scene) -> Marks:
    """Return the marks, with the made objects as starting labels if the strokes would otherwise flood the rest."""
    settings, background, painted = inputs.settings(scene.kind), inputs.shared.background, inputs.ids_in("seeds")
    has_other_guide = "start" in inputs.marks or settings.preset or settings.regions
    if not (inputs.made_objects and painted and settings.switches.region_term) or has_other_guide:
        return marks
    shown = inputs.stored.runs.where_empty(inputs.marks.get("touch_ups")).ids if inputs.stored else frozenset()
    if background in painted or (len(painted) > 1 and background not in shown):
        return marks
    return dataclasses.replace(marks, start=_drawn_by_hand(inputs, scene).expanded(), keeps_gaps=True)


def _meant_for_other_kinds(inputs: Inputs, scene: Scene) -> str:
    """Return why the project predicts no labels for this kind of scene, though it does for another."""
    if preset := inputs.shared.settings.preset:
        return f"the {preset} preset labels {PRESETS[preset].labels}, and {scene.name} is not one"
    if inputs.shared.training.files():
        return f"{scene.name} is {scene.description}, and no file of that kind has strokes to learn from"
    return ""


def _lesson_for(inputs: Inputs, scene: Scene, lessons: list[Lesson]) -> tuple[Lesson | None, str]:
    """Return the combined lesson of the invited classes that fits the scene, or else None and the reason."""
    fitting = [lesson for lesson in lessons if not mismatch(lesson, scene)]
    if not fitting:
        return None, mismatch(lessons[0], scene) if lessons else ""
    lesson = combined(fitting)
    if inputs.invited is None:
        return (lesson, "") if len(lesson.classes) > 1 else (None, "the other files have strokes of only one class")
    lesson = narrowed(lesson, inputs.invited | inputs.ids_in("seeds"))
    takes_part = set(lesson.classes) - inputs.locked
    return lesson if takes_part else None, ""


def _approved_prediction(inputs: Inputs, data: Data) -> StoredLabels | None:
    """Return the stored labels if they are an approved prediction, which outlives its training strokes."""
    stored = inputs.stored
    if stored is None or stored.erased or stored.sha256 != data.sha256:
        return None
    return stored if inputs.is_painted and not inputs.ids_in("seeds", "touch_ups", "start") else None


def _drawn_by_hand(inputs: Inputs, scene: Scene) -> RunLengths:
    """Return the touch-ups and locks as labels, on the background class if there is one."""
    background = inputs.shared.background
    runs = RunLengths.filled(scene.size, 0 if background in inputs.locked else background)
    for name in ("touch_ups", "frozen"):
        if name in inputs.marks:
            runs = inputs.marks[name].over(runs)
    return runs if scene.valid is None else RunLengths.of(runs.expanded() * scene.valid)


def out_of_date_note(inputs: Inputs) -> str:
    return f"the labels of {inputs.source.title} are out of date, and were kept as they stand"


def _labels_on_noise(inputs: Inputs, scene: Scene, labelling: Labelling) -> list[str]:
    """Return a warning if stored labels, as from an earlier release, cover points that are ignored."""
    if scene.ignored is None or not (count := np.count_nonzero(labelling.labels[scene.ignored])):
        return []
    title = inputs.source.title
    return [f"the stored labels of {title} cover {count:,} of its withheld or noise points, and replace their class"]


def _cautions(inputs: Inputs, data: Data, labelling: Labelling) -> list[str]:
    title = inputs.source.title
    if inputs.has_changed(data):
        if labelling.renewed:
            return [f"{title} has changed since it was painted, so it was solved again; check that its strokes fit"]
        return [f"{title} has changed since it was marked as done; its labels were kept, and may no longer fit"]
    if labelling.renewed:
        return []
    if inputs.done:
        return [f"{title} is marked as done, so its labels were kept"] if inputs.is_asked else []
    return [] if inputs.is_current else [out_of_date_note(inputs)]


def objects_of(
    labelling: Labelling, inputs: Inputs, scene: Scene, progress: Progress = silent, *, only_made: bool = False
) -> Objects:
    """Return a file's objects: those made, imported or marked as done, and others found by each class's rule."""
    labels, options = labelling.labels, inputs.settings(scene.kind).graph
    source = inputs.point_labels(len(labels))
    made = _made_ids(labels, inputs, source)
    rules = _object_rules(labelling.stored, inputs)
    record = inputs.object_extras.get(FOUND, {})
    is_settled = inputs.done or (not only_made and record.get("digest") == finding_digest(labelling.stored, inputs))
    settled = inputs.settled_objects if is_settled else None
    if only_made or settled:
        rules = dict.fromkeys(rules, Rule(is_counted=False))
    elif inputs.done and not record.get("without_specks"):
        rules = {class_id: dataclasses.replace(rule, min_size=rule.min_size or 0) for class_id, rule in rules.items()}
    # A found object must not come by the extras of one that has been erased.
    reserved = np.array(list(inputs.object_extras), np.uint32)
    ids = find_ids(
        kind_of(scene).geometry_of(scene, options),
        labels,
        rules,
        settled.expanded() if settled else made,
        progress,
        reserved=np.append(reserved, source.instances) if source else reserved,
        touched_up=inputs.marks["touch_ups"].expanded() > 0
        if inputs.made_objects and "touch_ups" in inputs.marks
        else None,
    )
    objects = Objects(scene, ids, labels, options, extras=inputs.object_extras)
    if made is not None:
        objects.made_ids = frozenset(RunLengths.of(made).values.tolist()) - {0}
    if source and (classless := source.instances_for(labels) * (labels == 0)).any():
        objects.classless_ids = classless
    return objects


def finding_digest(stored: StoredLabels, inputs: Inputs) -> str:
    """Return a digest of what a file's objects are found from. While it holds, its settled objects stand."""
    layers = stored.runs, inputs.made_objects, inputs.settled_objects, inputs.instances
    rules = {class_id: dataclasses.astuple(rule) for class_id, rule in _object_rules(stored, inputs).items()}
    return digest_of([runs and runs.digest for runs in layers], rules, inputs.shared.settings.graph.up)


def _object_rules(stored: StoredLabels, inputs: Inputs) -> dict[int, Rule]:
    """Return the rule of each class in the labels that can have objects."""
    shared = inputs.shared
    return {one: shared.object_rules.get(one, Rule()) for one in stored.runs.ids - shared.without_objects}


def has_imported_objects(inputs: Inputs) -> bool:
    return bool(inputs.label_file or inputs.instances or (inputs.made_objects and 0 in inputs.object_extras))


def _without_fringes(labels: Array, inputs: Inputs, scene: Scene) -> Array:
    """Return the labels with slivers round the user's edited objects given to the background."""
    background = inputs.shared.background
    if not (background and inputs.made_objects and "touch_ups" in inputs.marks):
        return labels
    touched_up = inputs.marks["touch_ups"].expanded() > 0
    fixed = inputs.made_objects.expanded() * touched_up
    fixed[fixed == NO_OBJECT] = 0
    is_free = ~touched_up
    for name in inputs.marks.keys() - {"touch_ups"}:
        marks = inputs.marks[name].expanded()
        is_free &= (marks == 0) if name != "start" else (marks != labels.ravel())
    geometry, labels = kind_of(scene).geometry_of(scene, inputs.settings(scene.kind).graph), labels.flatten()
    for class_id in set(np.flatnonzero(count_labels(labels)).tolist()) - {0, background}:
        fringe, _ = slivers(geometry, (labels == class_id) | (fixed > 0), fixed)
        labels[fringe[is_free[fringe]]] = background
    return labels


def _made_ids(labels: Array, inputs: Inputs, source: PointLabels | None) -> Array | None:
    """Return the ids of the objects that were made or imported, over those of a data set's label file."""
    made = inputs.made_objects.expanded() if inputs.made_objects else None
    if source is None:
        return made
    imported = source.object_ids(labels)
    return imported if made is None else np.where(made > 0, made, imported)
