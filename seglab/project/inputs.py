"""Snapshots of everything that a file's labels depend on, which later edits do not change."""

import dataclasses
import enum
from collections.abc import Mapping
from dataclasses import dataclass, field

from seglab.core.point_labels import PointLabels
from seglab.core.run_lengths import RunLengths
from seglab.learned.weights import hashes
from seglab.objects.finding import usual_rule
from seglab.objects.objects import Extras
from seglab.pipeline.settings import Settings
from seglab.project.file import MARK_LAYERS, ProjectContents, ProjectFile
from seglab.project.labels import Fingerprint, StoredLabels, digest_of
from seglab.project.source import CodeTable, Data, LabelFile, Source
from seglab.project.teaching import TrainingSet


class Status(enum.Enum):
    UNLABELLED = "no labels"
    FROM_LABEL_FILE = "has a label file"
    PREDICTED = "predicted"
    PAINTED = "painted"
    OUT_OF_DATE = "out of date"
    DONE = "done"


class Renewal(enum.Enum):
    """Which stored labels give way to new ones. Those of changed data always do, and those of a done file never."""

    # Keep them: the user sees them, or did when the project was saved.
    NONE = enum.auto()
    # Renew predictions that are out of date.
    PREDICTIONS = enum.auto()
    # Renew them all, as the user has asked.
    ASKED = enum.auto()


class ProjectInputs:
    """A snapshot of what all of a project's files share: its settings, classes and training set."""

    def __init__(self, project: ProjectContents) -> None:
        self.settings = project.settings
        self.training = TrainingSet(project.files, project.settings)
        self.locked = project.locked
        self.background = project.background_id
        self.codes = CodeTable(project.label_file_ids, project.classes)
        self.object_rules = {**{entry.id: usual_rule(entry) for entry in project.classes}, **project.object_rules}
        self.without_objects = frozenset(entry.id for entry in project.classes if entry.is_background)
        self._settings_digests: dict[tuple[str, bool], str] = {}

    def of(self, file: ProjectFile, renewal: Renewal = Renewal.PREDICTIONS) -> Inputs:
        marks = {name: runs for name in MARK_LAYERS if (runs := file.runs(name))}
        stands = file.shows_label_file and not (file.is_painted or "start" in marks)
        return Inputs(
            shared=self,
            source=file.source,
            marks=marks,
            sizes=file.sizes,
            follows=file.follows,
            invited=file.invited if file.is_painted else None,
            keeps_regions=file.keeps_regions,
            done=file.done,
            stored=file.labels,
            renewal=renewal,
            label_file=LabelFile(file.label_file, self.codes) if file.label_file and stands else None,
            instances=file.instances if "start" in marks else None,
            made_objects=file.made_objects,
            object_extras=file.object_extras,
            settled_objects=file.settled_objects,
        )

    def settings_digest(self, kind: str, keeps_regions: bool) -> str:
        key = kind, keeps_regions
        if key not in self._settings_digests:
            settings = self.settings_for(kind, keeps_regions)
            roles = {role.name: class_id for role, class_id in settings.role_ids().items()}
            regions = settings.regions and [int(settings.regions), *settings.region_ids]
            weights = [hashes()] if settings.model.learned else []
            options = settings.changed_options()
            self._settings_digests[key] = digest_of(settings.solver, options, roles, regions, *weights)
        return self._settings_digests[key]

    def settings_for(self, kind: str, keeps_regions: bool) -> Settings:
        settings = self.settings.for_kind(kind)
        return dataclasses.replace(settings, regions=None) if keeps_regions else settings


@dataclass(frozen=True, eq=False)
class Inputs:
    """A snapshot of one file's marks and stored labels. The defaults are those of a file outside the project."""

    shared: ProjectInputs
    source: Source
    marks: Mapping[str, RunLengths] = field(default_factory=dict)
    sizes: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    follows: bool = True
    # None if the file is not painted, and so takes any class that is predicted.
    invited: frozenset[int] | None = None
    keeps_regions: bool = False
    done: bool = False
    stored: StoredLabels | None = None
    renewal: Renewal = Renewal.PREDICTIONS
    # Where the labels of a frame with no marks come from, in place of a solve.
    label_file: LabelFile | None = None
    instances: RunLengths | None = None
    made_objects: RunLengths | None = None
    object_extras: Extras = field(default_factory=dict)
    settled_objects: RunLengths | None = None

    @property
    def is_painted(self) -> bool:
        return self.invited is not None

    @property
    def is_asked(self) -> bool:
        return self.renewal is Renewal.ASKED

    @property
    def locked(self) -> frozenset[int]:
        """The locked classes that have a frozen extent in this file."""
        return self.shared.locked & self.ids_in("frozen")

    def ids_in(self, *layers: str) -> frozenset[int]:
        return frozenset(class_id for name in layers if name in self.marks for class_id in self.marks[name].ids)

    def point_labels(self, size: int) -> PointLabels | None:
        """Return the classes and instances of the data set's label file that its labels began as, if any."""
        if self.label_file:
            return self.label_file.read(size)
        return PointLabels(self.marks["start"].expanded(), self.instances.expanded()) if self.instances else None

    def settings(self, kind: str) -> Settings:
        return dataclasses.replace(self.shared.settings_for(kind, self.keeps_regions), sizes=self.sizes)

    def is_taught(self, kind: str) -> bool:
        """True if the strokes on other files are used to predict this one's labels."""
        settings = self.shared.settings_for(kind, self.keeps_regions)
        has_other_guide = settings.preset or settings.regions or "start" in self.marks or self.label_file
        return self.follows and settings.switches.region_term and not has_other_guide

    def fingerprint(self, kind: str) -> Fingerprint:
        """Return the digests that stored labels must have to be up to date. Projects save them."""
        drawn_by_hand = self.marks.keys() & {"seeds", "touch_ups", "start"} == {"touch_ups"}
        marks = digest_of(
            {name: runs.digest for name, runs in self.marks.items()},
            sorted([class_id, *shares] for class_id, shares in self.sizes.items()),
            self.follows,
            sorted(self.invited or ()) if self.follows else None,
            self.shared.background if drawn_by_hand else None,
        )
        if self.label_file:
            marks = digest_of(marks, self.label_file.digest)
        teaching = "none"
        if self.is_taught(kind):
            # Approving one file must not put every painted one out of date.
            teaching = self.shared.training.digest(kind, but=self.source, of_strokes=self.is_painted)
        return Fingerprint(marks, self.shared.settings_digest(kind, self.keeps_regions), teaching)

    @property
    def is_current(self) -> bool:
        """True if the stored labels come from exactly these inputs, and from the data as it was last seen."""
        stored, source = self.stored, self.source
        if stored is None or source.kind is None:
            return False
        return stored.sha256 == source.sha256 and stored.fingerprint == self.fingerprint(source.kind)

    @property
    def is_edited(self) -> bool:
        """True if the file's own marks are newer than its labels."""
        stored, kind = self.stored, self.source.kind
        return stored is None or kind is None or stored.fingerprint.marks != self.fingerprint(kind).marks

    @property
    def lacks_only_erased_touch_ups(self) -> bool:
        """True if the stored labels reflect every edit to the marks, except any erased touch-ups."""
        stored, kind = self.stored, self.source.kind
        if stored is None or kind is None:
            return False
        return self.fingerprint(kind).marks in (stored.fingerprint.marks, stored.erased and stored.erased.marks)

    @property
    def status(self) -> Status:
        if self.done:
            return Status.DONE
        if self.is_painted:
            return Status.PAINTED if self.is_current else Status.OUT_OF_DATE
        if self.label_file:
            return Status.FROM_LABEL_FILE
        return Status.PREDICTED if self.stored or self._can_be_predicted() else Status.UNLABELLED

    def standing(self, sha256: str | None) -> StoredLabels | None:
        """Return the stored labels if they are kept for data with this hash, or None if a solve is needed."""
        stored = self.stored
        if stored is None or self.done:
            return stored
        if self.is_asked or stored.sha256 != sha256:
            return None
        if self.renewal is Renewal.PREDICTIONS and not self.is_painted and not self.is_current:
            return None
        return stored

    def has_changed(self, data: Data) -> bool:
        """True if the data has changed since the user worked on it."""
        if self.done and self.stored:
            return self.stored.sha256 != data.sha256
        return (self.is_painted or bool(self.marks)) and self.source.sha256 not in (None, data.sha256)

    def _can_be_predicted(self) -> bool:
        kind = self.source.kind
        settings = self.shared.settings if kind is None else self.settings(kind)
        if settings.preset or settings.regions:
            return True
        return self.follows and settings.switches.region_term and self.shared.training.can_teach(kind)
