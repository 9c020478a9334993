"""What is worked out from the labels in the background: shares, scores, confidence and uncertain places."""

from collections.abc import Callable

from PySide6.QtCore import Signal

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.core.labels import class_shares
from seglab.gui.running.workers import Job
from seglab.gui.session import Service, Session
from seglab.gui.widgets.messages import sentence
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.scoring import Scores, scorable, score, uncertain_places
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
        self._uncertain_places: list[int] = []
        # What the figures are of.
        self._measured: tuple[object, ...] | None = None
        session.opened.connect(self._forget)
        session.result_changed.connect(self._measure)

    def want_confidence(self, wanted: bool) -> None:
        self._wants_confidence = wanted
        self._measure()

    def next_doubt(self) -> None:
        """Go to the most uncertain place. Each call moves on to the next, until the labels change."""
        session = self.session
        if session.labelling is None:
            session.say("There are no labels to be uncertain about yet. Paint two classes, or press Run.")
            return
        if self._uncertain_places:
            self._visit(self._uncertain_places)
            return
        scene, options, confidence = session.scene, session.settings.graph, self._confidence(session.labelling)

        def work(job: Job) -> None:
            confidences = confidence(job)
            job.deliver(self._visit, uncertain_places(kind_of(scene).partition(scene, options), confidences))

        self.worker.submit(work, queue=True)

    def _confidence(self, labelling: Labelling) -> Callable[[Job], Array]:
        """Return a job that works out the confidence of some labels."""
        session = self.session
        inputs, data, cache = session.inputs, session.data, session.lessons

        def work(job: Job) -> Array:
            session.warmup.wait_for_kind(job.progress, data.scene.kind)
            return confidence_of(labelling, inputs, data, cache, job.progress)

        return work

    def _visit(self, elements: list[int]) -> None:
        self._uncertain_places = elements[1:] + elements[:1]
        if elements:
            self.place_found.emit(elements[0])
        else:
            self.session.say("No place is uncertain.")

    def _forget(self) -> None:
        self.worker.cancel()
        self._measured = None
        self._update({}, None)

    def _measure(self) -> None:
        session = self.session
        labelling, truth = session.labelling, session.file.runs("truth")
        subject = labelling and labelling.stored.runs, truth, self._wants_confidence
        if subject == self._measured:
            return
        self._measured = subject
        self._uncertain_places = []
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
