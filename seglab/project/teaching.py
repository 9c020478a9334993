"""The training set that a project's painted files form, and the cache of what is learned from each."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from seglab.base.lesson import Lesson
from seglab.base.marks import Marks
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.core.run_lengths import RunLengths
from seglab.pipeline.kinds import KINDS
from seglab.pipeline.run import teach
from seglab.pipeline.settings import Settings
from seglab.project.file import ProjectFile
from seglab.project.labels import digest_of
from seglab.project.source import Source


@dataclass(frozen=True, eq=False)
class TrainingFile:
    """A snapshot of a file's strokes and dabs, or of all the labels of an image that is done."""

    source: Source
    seeds: RunLengths
    # Whether they label the whole file, and do not just correct a prediction.
    whole: bool
    # Only the settings that change its features.
    settings: Settings

    @cached_property
    def key(self) -> str:
        """A hash that changes whenever the file's lesson would."""
        source = self.source
        return digest_of(source.sha256, source.kind, source.page, self.seeds.digest, self.whole, self.settings.options)


class _Keys:
    """A sum of training files' keys, so that a digest can cheaply leave one file out."""

    def __init__(self) -> None:
        self._sum = 0
        self._own: dict[Source, int] = {}

    def add(self, file: TrainingFile) -> None:
        self._own[file.source] = int(file.key, 16)
        self._sum += self._own[file.source]

    def digest(self, but: Source) -> str:
        return digest_of(self._sum - self._own.get(but, 0))


class TrainingSet:
    """The files whose strokes or approved labels are learned from, by kind."""

    def __init__(self, files: Iterable[ProjectFile], settings: Settings) -> None:
        self._by_kind: dict[str, list[TrainingFile]] = defaultdict(list)
        # The keys of strokes and approved labels together, and of the strokes alone.
        self._keys: dict[str, _Keys] = defaultdict(_Keys)
        self._stroke_keys: dict[str, _Keys] = defaultdict(_Keys)
        self._can_teach: dict[str | None, bool] = {}
        feature_names = (*settings.graph.descriptions(), "everywhere", "learned")
        changed = settings.changed_options()
        feature_settings = Settings(options={name: value for name, value in changed.items() if name in feature_names})
        for file in files:
            if file.kind is None or not KINDS[file.kind].teaches:
                continue
            corrects = file.follows or settings.for_kind(file.kind).preset or file.runs("start")
            own_settings = feature_settings.for_kind(file.kind)
            training = None
            if strokes := file.teaching_runs():
                training = TrainingFile(file.source, strokes, not corrects, own_settings)
                self._stroke_keys[file.kind].add(training)
            if file.done and KINDS[file.kind].has_classifier and file.labels and file.labels.runs.ids:
                training = TrainingFile(file.source, file.labels.runs, not corrects, own_settings)
            if training:
                self._by_kind[file.kind].append(training)
                self._keys[file.kind].add(training)

    def files(self, kind: str | None = None, but: Source | None = None) -> list[TrainingFile]:
        """Return the training files of one kind, or of all kinds, other than `but`."""
        kinds = list(self._by_kind) if kind is None else [kind]
        return [file for one in kinds for file in self._by_kind.get(one, ()) if file.source != but]

    def class_ids(self, kind: str | None, but: Source | None = None) -> frozenset[int]:
        return frozenset(class_id for file in self.files(kind, but) for class_id in file.seeds.ids)

    def can_teach(self, kind: str | None) -> bool:
        """True if there are at least two classes to tell apart."""
        if kind not in self._can_teach:
            self._can_teach[kind] = len(self.class_ids(kind)) > 1
        return self._can_teach[kind]

    def digest(self, kind: str, but: Source, *, of_strokes: bool) -> str:
        return (self._stroke_keys if of_strokes else self._keys)[kind].digest(but)


@dataclass(frozen=True, eq=False)
class Lessons:
    lessons: list[Lesson]
    # Notes on files that have changed since they were painted, or that could not be read.
    notes: list[str]
    complete: bool


class LessonCache:
    """Keeps each file's lesson until its strokes change, so that the file need not stay open."""

    def __init__(self) -> None:
        self._learned: dict[Source, tuple[str, Lesson, bool]] = {}

    def lessons(self, files: Iterable[TrainingFile], progress: Progress = silent) -> Lessons:
        lessons, notes, complete = [], [], True
        for file in files:
            try:
                lesson, changed = self._lesson(file, progress)
            except InputError as error:
                notes.append(f"the strokes on {file.source.title} were not learned from: {error}")
                complete = False
                continue
            lessons.append(lesson)
            if changed:
                notes.append(f"{file.source.title} has changed since it was painted, so its strokes may mislead")
        return Lessons(lessons, notes, complete)

    def _lesson(self, file: TrainingFile, progress: Progress) -> tuple[Lesson, bool]:
        known = self._learned.get(file.source)
        if known is None or known[0] != file.key:
            progress(f"Learning from {file.source.title}", 0)
            data = file.source.read()
            lesson = teach(data.scene, Marks(file.seeds.expanded()), file.settings, progress, whole=file.whole)
            known = self._learned[file.source] = file.key, lesson, data.sha256 != file.source.sha256
        return known[1:]
