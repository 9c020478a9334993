"""The list of a project's files, with their thumbnails, states and done marks."""

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QAction, QColor, QIcon, QPalette, QPixmap
from PySide6.QtWidgets import (
    QApplication,
    QListWidget,
    QListWidgetItem,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from seglab.core.arrays import Array
from seglab.core.errors import InputError
from seglab.gui.actions.navigation import Navigator
from seglab.gui.actions.updating import Updater
from seglab.gui.running import warmup_jobs
from seglab.gui.running.workers import Job, Worker
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import (
    column,
    image_of,
    narrow_combo,
    plain_label,
    row,
    timer,
    tool_button,
    tooltip,
    triggering,
)
from seglab.gui.widgets.fields import ignore_wheel
from seglab.io.files import Stamp, stamp_of
from seglab.io.folders import telling_folders
from seglab.project.file import ProjectFile
from seglab.project.inputs import Status
from seglab.render.thumbnail import thumbnail

_SIZE = (56, 42)
# Twice that, for dense screens.
_THUMBNAIL_SIZE = (112, 84)
_ORDERS = {False: "In order", True: "Least confident first"}
_ORDER_TIP = "Sorting by confidence first predicts labels for each file that has none."
_SELECTING_KEYS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier


class _Rows(QStyledItemDelegate):
    def initStyleOption(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> None:
        """Fusion outlines a check box with a shade of the window, which a dark window hides."""
        super().initStyleOption(option, index)
        palette = option.palette
        palette.setColor(QPalette.ColorRole.Base, QColor(theme.current().box))
        option.palette = palette


class FilePanel(QWidget):
    """The list of files. Only the visible rows get thumbnails, as a survey has thousands."""

    def __init__(self, navigator: Navigator, updater: Updater, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._session = session = navigator.session
        self._navigator = navigator
        self._updater = updater
        self._files: list[ProjectFile] = []
        self._prefixes: dict[Path, str] = {}
        self._icons: dict[ProjectFile, QIcon | None] = {}
        # Those that could not be opened, each with its stamp at the time.
        self._unreadable: dict[ProjectFile, Stamp | None] = {}
        self._marked_current: ProjectFile | None = None
        self._just_ticked = False
        self.worker = Worker(self, session.failed.emit)
        self.order = narrow_combo(_ORDERS, self._choose_order, _ORDER_TIP)
        self.list = QListWidget()
        self.list.setIconSize(QSize(*_SIZE))
        self.list.setUniformItemSizes(True)
        self.list.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setItemDelegate(_Rows(self.list))
        self.list.itemClicked.connect(self._clicked)
        self.list.itemChanged.connect(self._ticked)
        self.tally = plain_label()
        add = triggering(actions["add_files"], tool_button("Add…"))
        remove = triggering(actions["remove_files"], tool_button("Remove"))
        foot = row(self.tally, add, remove, grow=self.tally)
        self.setLayout(column(self.order, self.list, foot, margins=(2, 2, 2, 2)))
        ignore_wheel(self)
        self._thumbnail_timer = timer(self, 100, self._picture_visible)
        self.list.verticalScrollBar().valueChanged.connect(self._scrolled)
        self.list.verticalScrollBar().rangeChanged.connect(self._scrolled)
        for signal in (session.opened, session.edited, navigator.reordered):
            signal.connect(self.refresh)
        # Predictions can come faster than a long list is gone through.
        self._refresh_timer = timer(self, 300, self.refresh)
        updater.changed.connect(lambda: self._refresh_timer.isActive() or self._refresh_timer.start())
        updater.finished.connect(self._sort)
        navigator.broken.connect(self._mark_unreadable)

    def sizeHint(self) -> QSize:
        return QSize(215, 300)

    def selected(self) -> list[ProjectFile]:
        return [self._files[self.list.row(item)] for item in self.list.selectedItems()] or [self._session.file]

    def refresh(self) -> None:
        session, files = self._session, self._navigator.files()
        self._unreadable = {file: stamp for file, stamp in self._unreadable.items() if stamp == stamp_of(file.path)}
        self._unreadable.pop(session.file, None)
        with QSignalBlocker(self.list):
            if self._files != files or any(file.path not in self._prefixes for file in files):
                self._fill(files)
            for place, file in enumerate(files):
                item = self.list.item(place)
                item.setText(f"{self._prefixes[file.path]}{file.title}\n{self._state_of(file)}")
                item.setCheckState(Qt.CheckState.Checked if file.done else Qt.CheckState.Unchecked)
            if session.file in files and session.file is not self._marked_current:
                self._marked_current = session.file
                self.list.clearSelection()
                self.list.setCurrentRow(files.index(session.file))
        self.tally.setText(f"{sum(file.done for file in files)} of {len(files)} done")

    def _state_of(self, file: ProjectFile) -> str:
        if file in self._unreadable:
            return "cannot be read" if file.path.exists() else "missing"
        inputs = self._session.shared_inputs.of(file)
        status = inputs.status
        if status is Status.OUT_OF_DATE and file is self._session.file and self._session.is_solving:
            return Status.PAINTED.value
        confidence = file.labels.confidence if file.labels else None
        if status in (Status.PREDICTED, Status.PAINTED) and confidence is not None and inputs.is_current:
            return f"{status.value}, {confidence:.0%}"
        return status.value

    def _fill(self, files: list[ProjectFile]) -> None:
        if set(self._files).isdisjoint(files):
            self.order.setCurrentIndex(0)
        self.worker.cancel()
        self.list.clear()
        self._files = files
        self._prefixes = telling_folders({file.path for file in files})
        self._icons = {file: self._icons[file] for file in files if file in self._icons}
        self._marked_current = None
        blank = QPixmap(*_SIZE)
        blank.fill(theme.current().line)
        for file in files:
            item = QListWidgetItem(self._icons.get(file) or blank, "", self.list)
            item.setToolTip(tooltip(f"{file.path}. The percentage is its confidence. Tick it when it is done."))
        self._thumbnail_timer.start()

    def _choose_order(self, by_confidence: bool) -> None:
        self._sort()
        if by_confidence:
            self._session.when_settled(self._updater.predict)

    def _sort(self) -> None:
        self._navigator.sort(by_confidence=self.order.currentData())

    def _clicked(self, item: QListWidgetItem) -> None:
        ticked, self._just_ticked = self._just_ticked, False
        if not (ticked or QApplication.keyboardModifiers() & _SELECTING_KEYS):
            self._navigator.go_to(self._files[self.list.row(item)])

    def _ticked(self, item: QListWidgetItem) -> None:
        self._just_ticked = True
        self._navigator.set_done(self._files[self.list.row(item)], item.checkState() == Qt.CheckState.Checked)
        # Should it be refused, the tick goes again.
        self._session.when_settled(self._refresh_timer.start)

    def _scrolled(self) -> None:
        self._thumbnail_timer.start()

    def _mark_unreadable(self, file: ProjectFile) -> None:
        self._unreadable[file] = stamp_of(file.path)
        self._set_icon(file, theme.icon("broken"))
        self.refresh()

    def _set_icon(self, file: ProjectFile, icon: QIcon | None) -> None:
        self._icons[file] = icon
        if icon and file in self._files:
            with QSignalBlocker(self.list):
                self.list.item(self._files.index(file)).setIcon(icon)

    def _picture_visible(self) -> None:
        first = max(self.list.indexAt(self.list.rect().topLeft()).row(), 0)
        visible = self._files[first : first + self.list.height() // _SIZE[1] + 2]
        wanted = {file: file.source for file in visible if file not in self._icons}

        def work(job: Job) -> None:
            self._session.warmup.wait_for(job.progress, warmup_jobs.views)
            for file, source in wanted.items():
                job.check()
                try:
                    job.deliver(apply, file, thumbnail(source.path, source.kind, source.page, _THUMBNAIL_SIZE))
                except InputError:
                    if not source.path.exists():
                        job.deliver(self._mark_unreadable, file)

        def apply(file: ProjectFile, picture: Array | None) -> None:
            self._set_icon(file, None if picture is None else theme.untinted(QPixmap(image_of(picture).copy())))

        if len(self._files) > 1 and wanted:
            self.worker.submit(work)
