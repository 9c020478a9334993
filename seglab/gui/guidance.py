"""What is worked out from the labels in the background: shares, scores, confidence and uncertain places."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Signal

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.labels import class_shares
from seglab.corrections.doubts import doubtful_places
from seglab.gui.running import warmup_jobs
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.gui.widgets.messages import counted, sentence
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.scoring import Scores, scorable, score
from seglab.project.solving import Labelling, confidence_of


class Guidance(Service):
    changed = Signal()
    # The element to look at next.
    place_found = Signal(int)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.shares: dict[int, float] = {}
        self.scores: Scores | None = None
        self.confidence: Array | None = None
        self._wants_confidence = False
        # The places that Next Doubt has yet to show, each with the label that it had; or None until they are sought.
        self._doubts: list[tuple[int, int]] | None = None
        # Those that it has shown in this file.
        self._checked: list[int] = []
        # What the figures are of.
        self._measured: tuple[object, ...] | None = None
        session.opened.connect(self._forget)
        session.result_changed.connect(self._measure)

    def want_confidence(self, wanted: bool) -> None:
        self._wants_confidence = wanted
        self._measure()

    def next_doubt(self) -> None:
        """Go to the largest doubtful place that has not been shown yet."""
        session = self.session
        if session.labelling is None:
            session.say("There are no labels to be uncertain about yet. Paint two classes, or press Run.")
            return
        if self._doubts is not None:
            self._visit(self._doubts)
            return
        scene, options, labels = session.scene, session.settings.graph, session.labelling.labels
        # A solve is sure of any labels that it was given.
        is_imported = "start" in session.inputs.marks or session.inputs.label_file
        confidence, checked = None if is_imported else self._confidence(session.labelling), np.array(self._checked, int)

        def work(job: Job) -> None:
            session.warmup.wait_for(job.progress, warmup_jobs.fixes, warmup_jobs.objects)
            partition = kind_of(scene).partition(scene, options, job.progress)
            places = doubtful_places(partition, labels, confidence(job) if confidence else None, checked)
            job.deliver(self._visit, list(zip(places, labels[places].tolist())))

        self.worker.submit(work, queue=True)

    def _confidence(self, labelling: Labelling) -> Callable[[Job], Array]:
        """Return a job that works out the confidence of some labels."""
        session = self.session
        inputs, data, cache = session.inputs, session.data, session.lessons

        def work(job: Job) -> Array:
            session.warmup.wait_for_kind(job.progress, data.scene.kind)
            return confidence_of(labelling, inputs, data, cache, job.progress)

        return work

    def _visit(self, doubts: list[tuple[int, int]]) -> None:
        session, labels = self.session, self.session.labels
        # A fix may have mended several.
        self._doubts = [
            (element, label) for element, label in doubts if labels is not None and labels[element] == label
        ]
        if self._doubts:
            element, label = self._doubts.pop(0)
            self._checked.append(element)
            self.place_found.emit(element)
            entry = session.project.class_of(label)
            left = counted(len(self._doubts), "smaller doubt")
            session.say(f"Is this {entry.name if entry else 'right'}? If not, dab it. N goes on; {left} left.")
            return
        session.say("You have seen every doubtful place. N starts again." if self._checked else "No place is in doubt.")
        self._doubts, self._checked = None, []

    def _forget(self) -> None:
        self.worker.cancel()
        self._measured = self._doubts = None
        self._checked = []
        self._update({}, None)

    def _measure(self) -> None:
        session = self.session
        labelling, truth = session.labelling, session.file.runs("truth")
        subject = labelling and labelling.stored.runs, truth, self._wants_confidence
        if subject == self._measured:
            return
        self._measured = subject
        if labelling is None or labelling.renewed:
            self._doubts = None
        confidence = self._confidence(labelling) if labelling and self._wants_confidence else None

        valid = session.scene.valid
        painted = truth and session.file.painted_runs()

        def work(job: Job) -> None:
            shares = class_shares(labelling.labels) if labelling else {}
            seeds = painted.expanded() if painted else None
            scores = score(labelling.labels, scorable(truth.expanded(), valid), seeds) if labelling and truth else None
            job.deliver(self._update, shares, scores, self.confidence if confidence else None)
            if confidence:
                job.deliver(self._update, shares, scores, confidence(job))

        self.worker.submit(work)

    def _update(self, shares: dict[int, float], scores: Scores | None, confidence: Array | None = None) -> None:
        self.shares = shares
        self.scores = scores
        self.confidence = confidence
        self.changed.emit()

    def _failed(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            self.session.failed.emit(error)
            return
        self._update(self.shares, self.scores)
        self.session.say(sentence(f"the confidence of these labels is unknown: {error}"))
