"""The pages of a multi-page image. A project lists only those that were visited, and an export has them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seglab.core.classes import LabelClass
from seglab.core.errors import InputError
from seglab.core.progress import Progress
from seglab.core.run_lengths import RunLengths
from seglab.io.request import Export, PageLabels
from seglab.io.writers import completed, export_of
from seglab.project.inputs import Inputs, ProjectInputs
from seglab.project.solving import Labelling, NoLabels, labelling_of
from seglab.project.source import Data, Source
from seglab.project.teaching import LessonCache

_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Page:
    inputs: Inputs
    # A page that is not wanted is written as 0, since a stack cannot lack a page.
    is_wanted: bool = True


def all_pages(path: Path, count: int, listed: Mapping[int, Inputs], shared: ProjectInputs) -> list[Inputs]:
    """Return the inputs of every page. A page that the project does not list gets a prediction."""
    return [listed.get(page) or Inputs(shared, Source(path, "image", page)) for page in range(count)]


def page_path(path: Path, page: int) -> Path:
    """Return the path after which the export of one page is named."""
    return path.with_stem(f"{path.stem}-page{page + 1}") if page else path


def stack_export(
    path: Path, pages: Sequence[Page], classes: Sequence[LabelClass], data: Data, cache: LessonCache, progress: Progress
) -> tuple[Export, dict[int, Labelling]]:
    """Label every page. Return the export to `path`, and the pages' labellings, with that of `data`'s page first."""
    scene = data.scene
    if scene.pages != len(pages):
        raise InputError(f"{pages[0].inputs.source.path}: it has changed, and now has {scene.pages} pages")
    labels, labellings = [], {}
    left_out, unlabelled = list[int](), list[int]()
    refusal = None
    for number, page in enumerate(pages):
        progress(f"Labelling page {number + 1} of {len(pages)}", number / len(pages))
        page_data = data if number == scene.page else page.inputs.source.read()
        runs = RunLengths.filled(page_data.scene.size, 0)
        if not page.is_wanted:
            left_out.append(number)
        else:
            try:
                found = labelling_of(page.inputs, page_data, cache, progress)
            except NoLabels as error:
                refusal = error
                unlabelled.append(number)
            else:
                # The result is dropped, as it holds the whole page in memory.
                labellings[number] = Labelling(found.stored, renewed=found.renewed, notes=found.notes)
                runs = found.stored.runs
        labels.append(PageLabels(page_data.scene.shape, runs))
    if refusal and not labellings:
        raise refusal
    notes = [note for labelling in labellings.values() for note in labelling.notes]
    if left_out:
        notes.append(f"{_named(left_out)} of {scene.name} not among the files chosen, and left as 0")
    if refusal:
        notes.append(f"{_named(unlabelled)} of {scene.name} left as 0: {refusal}")
    class_ids = np.array(sorted({class_id for page in labels for class_id in page.runs.ids}), np.uint16)
    own = labels[scene.page].runs.expanded().reshape(scene.shape)
    export = export_of(path, scene, own, completed(classes, class_ids), pages=labels, notes=notes)
    return export, dict(sorted(labellings.items(), key=lambda entry: entry[0] != scene.page))


def _named(pages: Sequence[int]) -> str:
    """Return a phrase such as "pages 2, 5"."""
    numbers = ", ".join(str(page + 1) for page in pages[:_MOST_NAMED])
    more = f" and {len(pages) - _MOST_NAMED} more" if len(pages) > _MOST_NAMED else ""
    return f"page{'s' * (len(pages) > 1)} {numbers}{more}"
