"""Reads files in the background, and prepares the next one before it is asked for."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject

from seglab.base.kind import ViewStyle
from seglab.gui.running import warmup_jobs
from seglab.gui.running.warmup import Warmup
from seglab.gui.running.warmup_jobs import warm_up_view
from seglab.gui.running.workers import Job, Worker
from seglab.io.files import stamp_of
from seglab.pipeline.kinds import kind_of
from seglab.pipeline.settings import Settings
from seglab.project.file import ProjectFile
from seglab.project.source import Data
from seglab.render.view import View
from seglab.render.views import view_of


@dataclass(frozen=True, eq=False)
class Loaded:
    file: ProjectFile
    data: Data
    view: View


def saved_camera(file: ProjectFile, view: View) -> Any:
    """Return the file's saved camera, or None if it has none that fits this view."""
    saved = file.view.get("camera") or {}
    if set(saved) != {field.name for field in dataclasses.fields(view.camera_type)}:
        return None
    values = {name: tuple(value) if isinstance(value, list) else value for name, value in saved.items()}
    return view.camera_type(**values)


class Loader(QObject):
    def __init__(self, parent: QObject, warmup: Warmup, failed: Callable[[BaseException], None]) -> None:
        super().__init__(parent)
        self._warmup = warmup
        self.worker = Worker(self, failed)
        # Its failures go unreported: they recur if the user goes on to that file.
        self.ahead = Worker(self, lambda error: None)
        self._ready: tuple[Loaded, object] | None = None

    def load(self, file: ProjectFile, done: Callable[[Loaded], None], failed: Callable[[BaseException], None]) -> None:
        ready, self._ready = self._ready, None
        if ready and ready[0].file is file and ready[1] == _state_of(file):
            self.worker.submit(lambda job: job.deliver(done, ready[0]), failed)
        else:
            self.ahead.cancel()
            read = self._reading(file)
            self.worker.submit(lambda job: job.deliver(done, read(job)), failed)

    def prefetch(self, file: ProjectFile, settings: Settings) -> None:
        state, read = _state_of(file), self._reading(file)

        def work(job: Job) -> None:
            loaded = read(job)
            job.deliver(keep, loaded)
            scene = loaded.data.scene
            self._warmup.wait_for_kind(job.progress, scene.kind)
            kind_of(scene).partition(scene, settings.for_kind(scene.kind).graph, job.progress)

        def keep(loaded: Loaded) -> None:
            self._ready = loaded, state

        self.ahead.submit(work)

    def forget(self) -> None:
        self.ahead.cancel()
        self._ready = None

    def _reading(self, file: ProjectFile) -> Callable[[Job], Loaded]:
        """Return a job that reads a file and makes its view."""
        source, display, dimensions = file.source, file.display, file.view.get("dimensions", 2)

        def read(job: Job) -> Loaded:
            job.progress(f"Opening {source.title}", 0.1)
            data = source.read()
            if kind_of(data.scene).view is ViewStyle.LAYOUT:
                self._warmup.wait_for_kind(job.progress, data.scene.kind)
            else:
                self._warmup.wait_for(job.progress, warmup_jobs.views)
            view = view_of(data.scene, display, dimensions, job.progress)
            warm_up_view(view)
            return Loaded(file, data, view)

        return read


def _state_of(file: ProjectFile) -> object:
    return file.path, stamp_of(file.path), file.display
