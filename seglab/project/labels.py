"""A file's stored labels, with a fingerprint of what made them."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seglab.core.run_lengths import RunLengths
from seglab.pipeline.result import Record, Result


def digest_of(*parts: object) -> str:
    """Return a hash of JSON values. It is saved, so it must not depend on the process or the release."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Fingerprint:
    """Digests of the three things that labels come from, besides the data. An empty one matches nothing."""

    marks: str = ""
    settings: str = ""
    teaching: str = ""

    def carried(self, before: Fingerprint, after: Fingerprint) -> Fingerprint:
        """Return the fingerprint after an edit that updated the labels itself: each part that matched still does."""
        parts = zip(*map(dataclasses.astuple, (self, before, after)))
        return Fingerprint(*(new if own == old else own for own, old, new in parts))


@dataclass(frozen=True)
class SolveReport:
    """How the solver ended."""

    solver: str
    record: Record
    converged: bool
    # From `potts`: each region's mean colour or features.
    parameters: Mapping[int, list[float]]

    @classmethod
    def of(cls, result: Result, solver: str) -> SolveReport:
        parameters = {int(class_id): values.tolist() for class_id, values in result.parameters.items()}
        return cls(solver, result.history[-1], bool(result.converged), parameters)


@dataclass(frozen=True, eq=False)
class Erased:
    """Touch-ups that were erased since the labels were made. What lay under them must come from a solve."""

    # Nonzero where the touch-ups were.
    where: RunLengths
    # The digest of the marks just afterwards. Any further edit needs a whole solve.
    marks: str


@dataclass(frozen=True, eq=False)
class StoredLabels:
    """The labels that a project keeps for a file, with a record of what made them."""

    runs: RunLengths
    # The hash of the data that was labelled.
    sha256: str | None
    fingerprint: Fingerprint = dataclasses.field(default_factory=Fingerprint)
    # Whether the strokes on other files were used.
    taught: bool = False
    # The mean confidence, if it is known.
    confidence: float | None = None
    report: SolveReport | None = None
    notes: tuple[str, ...] = ()
    # Whether solving the same inputs would give just these again. It is not saved, as releases differ.
    reproducible: bool = False
    erased: Erased | None = None

    def with_runs(self, runs: RunLengths) -> StoredLabels:
        return self if runs is self.runs else dataclasses.replace(self, runs=runs, reproducible=False)

    def mended_from(self, fresh: StoredLabels) -> StoredLabels:
        """Return `fresh`; or, if only touch-ups were erased since these labels, these with `fresh` in those places."""
        if self.erased is None or (self.erased.marks, self.sha256) != (fresh.fingerprint.marks, fresh.sha256):
            return fresh
        runs = RunLengths.of(np.where(self.erased.where.expanded() > 0, fresh.runs.expanded(), self.runs.expanded()))
        fingerprint = dataclasses.replace(self.fingerprint, marks=self.erased.marks)
        return dataclasses.replace(self.with_runs(runs), fingerprint=fingerprint, erased=None)

    def renumbered(self, new_ids: Mapping[int, int]) -> StoredLabels:
        labels = self.with_runs(self.runs.renumbered(new_ids))
        if labels is self or self.report is None:
            return labels
        changed = {*new_ids, *new_ids.values()}
        kept = {class_id: values for class_id, values in self.report.parameters.items() if class_id not in changed}
        return dataclasses.replace(labels, report=dataclasses.replace(self.report, parameters=kept))
