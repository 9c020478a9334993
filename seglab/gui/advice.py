"""What the banner says of the file on show: its state, and what to do next."""

from collections.abc import Iterable, Iterator, Sequence

from seglab.base.kind import Kind
from seglab.core.options import setting_noted_in
from seglab.gui.widgets.messages import sentence
from seglab.pipeline.settings import Settings
from seglab.project.inputs import Inputs, Status
from seglab.project.project import Project
from seglab.project.scheduler import Scheduler

_PREDICTED = "These labels are predicted from the other files. Paint to correct them, or press D if they are right."
_FROM_LABEL_FILE = (
    "These labels are from {}. Paint to correct them, or use Remove Imported Labels to label the frame afresh."
)
_OUT_OF_DATE = "These labels are out of date, and stay as they are until you paint here or press Run."
_NOT_SOLVED = "These labels do not show the last edit. Press Run."


def advice(scheduler: Scheduler, notes: Sequence[str]) -> str:
    project, inputs, solving = scheduler.project, scheduler.inputs, scheduler.is_solving
    if inputs.done and scheduler.has_new_data:
        return "This file has changed since it was marked as done, so its labels may no longer fit."
    stored_notes = inputs.stored.notes if inputs.stored and not solving else ()
    notes = [*notes, *for_the_window(stored_notes, scheduler.kind)]
    parts = [*map(sentence, notes), _next_step(project, inputs, solving)]
    return " ".join(dict.fromkeys(filter(None, parts)))


def for_the_window(notes: Iterable[str], kind: Kind) -> Iterator[str]:
    """Yield a solve's notes, with each setting under its control's title.

    A project's settings serve all its files, so a note on a control that is hidden for this kind is left out.
    """
    for note in notes:
        name = setting_noted_in(note)
        if name is None:
            yield note
        elif name not in kind.unused_settings:
            about = Settings().descriptions().get(name)
            yield note.replace(f"'{name}'", f"“{about.label}”") if about else note


def _next_step(project: Project, inputs: Inputs, solving: bool) -> str:
    stored, status = inputs.stored, inputs.status
    if status is Status.DONE:
        return ""
    if inputs.label_file:
        return _FROM_LABEL_FILE.format(inputs.label_file.path.name) if stored else ""
    if status is Status.UNLABELLED or (stored is None and not (solving or inputs.is_painted)):
        return _first_step(project)
    if solving or stored is None:
        return ""
    if not inputs.is_current:
        return _NOT_SOLVED if inputs.is_edited or not inputs.is_painted else _OUT_OF_DATE
    if not inputs.is_painted:
        return _PREDICTED if stored.taught else ""
    painted = inputs.ids_in("seeds", "touch_ups", "start")
    if len(stored.runs.ids) == 1 and inputs.ids_in("seeds"):
        return f"All is {_names(project, stored.runs.ids)} so far. Choose another class and paint with it."
    if stored.taught and len(painted) > 1 and (others := stored.runs.ids - painted):
        return (
            f"Predicted from the other files: {_names(project, others)}. "
            "The class list's Edit menu can leave a class out of this file."
        )
    return ""


def _first_step(project: Project) -> str:
    if project.classes and project.classes[0].background:
        return "Paint a stroke on the background (key 1), then press 2 and paint one on the object."
    return "Paint a stroke on one thing (key 1), then press 2 and paint another."


def _names(project: Project, class_ids: frozenset[int]) -> str:
    return ", ".join(entry.name for entry in project.classes if entry.id in class_ids)
