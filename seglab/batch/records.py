"""What a batch has written into its folder: for resuming, and for telling its outputs from other people's files."""

import dataclasses
import enum
import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path

from seglab.batch.plan import STATE_FOLDER, Batch
from seglab.export.plan import ExportItem
from seglab.io.files import Stamp, atomic, content_hash, stamp_of
from seglab.io.raster.gdal import sidecars_of
from seglab.io.readers import possible_kinds
from seglab.project.labels import digest_of


@dataclass(frozen=True)
class Outcome:
    """One file's result. `status` is "done", "skipped" (done in an earlier run), "kept" (edited since) or "failed"."""

    source: str
    status: str
    output: str = ""
    elements: int = 0
    seconds: float = 0.0
    confidence: float | None = None
    shares: dict[int, float] = field(default_factory=dict)
    note: str = ""
    # How many objects each class has, if they were written.
    objects: dict[int, int] | None = None


class Owner(enum.Enum):
    """Whose file lies at an output's path. The values say why it is not simply replaced."""

    NOBODY = ""
    THIS_INPUT = "is this input's own earlier output"
    EDITOR = "has been edited since a batch wrote it"
    OTHER_INPUT = "is the output of another input, from another run"
    STRANGER = "was not written by a batch"


@dataclass(frozen=True)
class OutputRecord:
    """What made an output. The first release's records have no hashes, so only the stamp shows an edit."""

    # The digest of what made the output. It is empty until the output is in place.
    recipe: str
    # The input's stamp and hash, and the output's stamp.
    input: Stamp | None
    sha256: str | None
    output: Stamp | None
    outcome: Outcome
    # The hash of what a batch wrote there; both the new and the old while the one is replacing the other.
    output_hashes: list[str] = field(default_factory=list)
    # Every file of its export, where there is one for each class.
    siblings: list[str] = field(default_factory=list)
    # See `placing_of`.
    placing: str = ""

    @classmethod
    def read(cls, folder: Path, output: Path) -> OutputRecord | None:
        name = output.relative_to(folder)
        # The first release named a record by the output's stem.
        for key in (name, name.with_suffix("")):
            record = _read_record(_record_path(folder, key))
            if record and record.outcome.output == name.as_posix():
                return record
        return None

    def write(self, folder: Path) -> None:
        path = _record_path(folder, Path(self.outcome.output))
        path.parent.mkdir(exist_ok=True)
        with atomic(path) as stream:
            stream.write(json.dumps(dataclasses.asdict(self)).encode())

    def wrote(self, output: Path) -> bool:
        return self.output == stamp_of(output) or content_hash(output) in self.output_hashes

    def has_contents_of(self, source: Path) -> bool:
        if (self.outcome.source, self.input) == (str(source), stamp_of(source)):
            return True
        return source.is_file() and self.sha256 == content_hash(source)


def placing_of(source: Path, output: Path) -> str:
    """Return a hash that changes with the sidecars that place the input or the output on the map."""
    if possible_kinds(source) != ("image",):
        return ""
    return digest_of(list(map(content_hash, sidecars_of(source))), [path.name for path in sidecars_of(output)])


def owner_of(output: Path, source: Path | None, folder: Path) -> Owner:
    """Return whose file lies at `output`. `source` is None for the file that joins the outputs of all the inputs."""
    if not output.is_file():
        return Owner.NOBODY
    record = OutputRecord.read(folder, output)
    if record is None:
        return Owner.STRANGER
    if source and Path(record.outcome.source).resolve() != source.resolve() and not record.has_contents_of(source):
        return Owner.OTHER_INPUT
    return Owner.THIS_INPUT if record.wrote(output) else Owner.EDITOR


def outputs_of(batch: Batch, item: ExportItem, kind: str | None = None) -> list[Path]:
    """Return the paths that an item may be written to, and those that a batch wrote for its earlier classes."""
    plan = batch.plan
    paths = plan.paths_of(item, kind)
    if plan.chosen and plan.chosen.per_class:
        path, _ = plan.destination(item, plan.chosen.kinds[0])
        for other in plan.class_files.perhaps_of(path):
            if owner_of(other, item.inputs.source.path, batch.folder) is Owner.THIS_INPUT:
                paths.append(other)
    return list(dict.fromkeys(paths))


def in_the_way(batch: Batch) -> dict[Path, Owner]:
    """Return the files that the batch may replace only if the user agrees. Inputs are not among them."""
    plan = batch.plan
    outputs = [(output, item.inputs.source.path) for item in plan.items for output in outputs_of(batch, item)]
    owners = {output: owner_of(output, source, batch.folder) for output, source in outputs}
    owners |= dict.fromkeys(plan.foreign_sidecars(), Owner.STRANGER)
    if plan.joined_path:
        owners[plan.joined_path] = owner_of(plan.joined_path, None, batch.folder)
    free = Owner.NOBODY, Owner.THIS_INPUT
    return {path: owner for path, owner in owners.items() if owner not in free and not plan.guard.is_input(path)}


def renamed_outputs(batch: Batch) -> list[str]:
    """Return a note on each earlier output of these inputs whose name has changed, as a namesake joined."""
    suffixes: dict[str, set[str]] = {}
    current = set()
    for item in batch.plan.items:
        for path in outputs_of(batch, item):
            suffixes.setdefault(str(item.inputs.source.path), set()).add(path.suffix)
            current.add(path)
    notes = []
    for record in filter(None, map(_read_record, sorted((batch.folder / STATE_FOLDER).glob("*.json")))):
        source, path = record.outcome.source, batch.folder / record.outcome.output
        if path.suffix in suffixes.get(source, ()) and path not in current and path.exists():
            notes.append(f"{record.outcome.output} is from an earlier run; {source} now has another output")
    return notes


def earlier_outcome(batch: Batch, item: ExportItem) -> Outcome | None:
    """Return the outcome of an earlier run, if it had the same input and settings and is untouched."""
    source = item.inputs.source.path
    recipe = batch.digest_of(item)

    def standing(output: Path) -> OutputRecord | None:
        record = OutputRecord.read(batch.folder, output) if output.is_file() else None
        if record is None or record.recipe != recipe or record.placing != placing_of(source, output):
            return None
        return record if record.wrote(output) and record.has_contents_of(source) else None

    for record in filter(None, map(standing, outputs_of(batch, item))):
        if all(standing(batch.folder / name) for name in record.siblings):
            output = "; ".join(record.siblings) or record.outcome.output
            return dataclasses.replace(record.outcome, source=str(source), status="skipped", output=output)
    return None


def _read_record(path: Path) -> OutputRecord | None:
    """Return the record in a file, or None if that is missing or damaged."""
    try:
        saved = json.loads(path.read_bytes())
        # JSON has made lists of the stamps, and strings of the class ids.
        for name in ("input", "output"):
            saved[name] = saved[name] and tuple(saved[name])
        for name in ("shares", "objects"):
            if by_class := saved["outcome"].get(name):
                saved["outcome"][name] = {int(class_id): value for class_id, value in by_class.items()}
        return OutputRecord(**saved | {"outcome": Outcome(**saved["outcome"])})
    except OSError, ValueError, KeyError, TypeError, AttributeError:
        return None


def _record_path(folder: Path, name: Path) -> Path:
    digest = hashlib.sha256(name.as_posix().encode(errors="replace")).hexdigest()
    return folder / STATE_FOLDER / f"{digest[:24]}.json"
