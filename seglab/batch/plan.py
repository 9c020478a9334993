"""What a batch is to do: an export plan for its inputs, and what all of them share."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from seglab import __version__
from seglab.base.lesson import Lesson
from seglab.batch.image_tiles import is_beyond_limit
from seglab.core.errors import InputError
from seglab.core.progress import Progress, silent
from seglab.export.plan import Choices, ExportItem, ExportPlan, guard_of, items_in
from seglab.export.stacks import Page
from seglab.io.folders import Say, files_in
from seglab.io.readers import page_count
from seglab.io.writers import FORMATS
from seglab.project.importing import label_files_of
from seglab.project.inputs import Inputs, ProjectInputs, Renewal
from seglab.project.labels import digest_of
from seglab.project.project import Project
from seglab.project.source import Source
from seglab.project.teaching import LessonCache

SUMMARY = "summary.csv"
STATE_FOLDER = ".seglab-batch"
# Measured: the libraries and kernels, and the peak for each point of a cloud with colours.
_BASE_BYTES = 0.7 * 2**30
_BYTES_PER_POINT = 400


@dataclass(frozen=True)
class BatchOptions:
    confidence: bool = False
    kind: str | None = None
    # LAS and LAZ files with more points are labelled in tiles.
    tile_points: int = 5_000_000
    # The kinds of file whose painted labels the user has asked to have made again.
    renewed_kinds: tuple[str, ...] = ()
    # Files that this format does not suit, and by default all files, get the usual one for their kind.
    format: str | None = None
    object_ids: bool = False
    polygons: bool = False

    @property
    def memory(self) -> float:
        """The bytes that one file may take."""
        return self.tile_points * _BYTES_PER_POINT


@dataclass(frozen=True, eq=False)
class Batch:
    folder: Path
    plan: ExportPlan
    options: BatchOptions
    # Holds every lesson, so that workers need not read the project's files.
    cache: LessonCache
    # A hash of the settings, classes and lessons. It changes whenever the outputs would.
    digest: str
    # Notes on the files in the input folders that are skipped.
    notes: Sequence[str] = ()

    def digest_of(self, item: ExportItem) -> str:
        return digest_of(self.digest, *map(_own_part, item.all_inputs))

    def replacing(self, paths: Sequence[Path]) -> Batch:
        return dataclasses.replace(self, plan=self.plan.replacing(paths))


def _own_part(inputs: Inputs) -> object:
    marks = inputs.source.kind and inputs.fingerprint(inputs.source.kind).marks
    layers = inputs.stored and inputs.stored.runs, inputs.made_objects, inputs.settled_objects
    covered = [extras["under"] for extras in inputs.object_extras.values() if "under" in extras]
    return marks, inputs.done, [runs and runs.digest for runs in layers], *covered


def tile_points_for(gibibytes: float) -> int:
    if not 1 <= gibibytes < 1e6:
        raise InputError(f"a worker needs at least 1 GiB of memory, not {gibibytes:g}")
    return min(int((gibibytes * 2**30 - _BASE_BYTES) / _BYTES_PER_POINT), 50_000_000)


def plan_batch(
    project: Project,
    paths: Sequence[Path],
    folder: Path,
    options: BatchOptions,
    cache: LessonCache | None = None,
    progress: Progress = silent,
    other_inputs: Sequence[Path] = (),
) -> Batch:
    """Return the batch for these inputs: learn from the project's strokes, if any, and name every output."""
    folder = folder.resolve()
    cache = cache or LessonCache()
    project.settings.check()
    if folder.is_file():
        raise InputError(f"{folder}: this is a file, not a folder")
    _check_format(options)
    notes: list[str] = []
    sources = _sources(paths, folder, notes.append, {file.path.suffix.lower() for file in project.files})
    shared = ProjectInputs(project)
    stacks = _pages(project, shared, sources, options)
    items = items_in(
        folder, stacks, options.format, "predictions", folder / STATE_FOLDER / "parts", reserved=Path(SUMMARY).stem
    )
    items = [dataclasses.replace(item, needs_tiff=is_beyond_limit(item.inputs.source.path)) for item in items]
    lessons = _lessons(shared, items, cache, progress)
    guard = guard_of(project, *sources, *label_files_of(sources).values(), *other_inputs)
    choices = Choices(options.format, options.confidence, options.object_ids, options.polygons)
    plan = ExportPlan(items, project.classes, guard, choices, folder)
    digest = digest_of(
        __version__,
        repr((project.settings, project.classes, project.object_rules, options)),
        [lesson._digest().hex() for lesson in lessons],
    )
    return Batch(folder, plan, options, cache, digest, notes)


def _check_format(options: BatchOptions) -> None:
    if options.format is None:
        return
    if options.format not in FORMATS:
        raise InputError(f"the formats are {', '.join(FORMATS)}, not '{options.format}'")
    if options.confidence and not FORMATS[options.format].has_fields:
        raise InputError(f"the {options.format} format has no place for confidence")


def _sources(paths: Sequence[Path], folder: Path, say: Say, wanted: set[str]) -> list[Path]:
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.is_dir():
            found.setdefault(path.resolve(), Path(os.path.abspath(path)))  # noqa: PTH100  # Links keep their names.
            continue
        if path.resolve() == folder:
            raise InputError(f"{folder}: the outputs need a folder of their own, or a rerun would take them for inputs")
        inside = folder.is_relative_to(path.resolve())
        for file in files_in(path, folder if inside else None, say, wanted):
            found.setdefault(file.resolve(), file)
    if not found:
        raise InputError("there are no input files")
    # A wildcard takes in the outputs of an earlier run.
    outputs = [path for path in found if path.is_relative_to(folder)] if (folder / SUMMARY).exists() else []
    if 0 < len(outputs) < len(found):
        say(f"passed over {len(outputs):,} in {folder.name}, as that is where the outputs go")
        return [path for real, path in found.items() if not real.is_relative_to(folder)]
    return list(found.values())


def _pages(
    project: Project, shared: ProjectInputs, sources: list[Path], options: BatchOptions
) -> dict[Path, list[Page]]:
    """Return each source's pages. One that the project has work or labels for brings those; any other is predicted.

    So is a frame that only shows its label file: a copy of the truth must not pass for a prediction.
    """
    listed = {(file.path.resolve(), file.page): file for file in project.files}

    def inputs_of(path: Path, page: int) -> Inputs:
        file = listed.get((path.resolve(), page))
        if file is None or not (file.has_work or file.labels or file.sizes) or shared.of(file).label_file:
            return Inputs(shared, Source(path, (file and file.kind) or options.kind, page))
        return shared.of(file, Renewal.ASKED if file.kind in options.renewed_kinds else Renewal.PREDICTIONS)

    return {path: [Page(inputs_of(path, page)) for page in range(page_count(path))] for path in sources}


def _lessons(shared: ProjectInputs, items: list[ExportItem], cache: LessonCache, progress: Progress) -> list[Lesson]:
    settings = shared.settings
    if settings.regions:
        return []
    teaching = [file for file in shared.training.files() if not settings.for_kind(file.source.kind or "").preset]
    learned = cache.lessons(teaching, progress)
    taught = {class_id for lesson in learned.lessons for class_id in lesson.classes}
    all_inputs = (inputs for item in items for inputs in item.all_inputs)
    if len(taught) < 2 and not (settings.preset or any(inputs.marks or inputs.stored for inputs in all_inputs)):
        needed = "the project needs strokes of at least two classes, on images, clouds or tables, to learn from"
        raise InputError("; ".join([needed, *learned.notes[:1]]))
    return learned.lessons
