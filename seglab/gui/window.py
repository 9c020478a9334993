"""The main window: lays out the parts and connects the commands to them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QDockWidget,
    QLineEdit,
    QMainWindow,
    QMenu,
    QScrollArea,
    QStackedWidget,
    QTabWidget,
)

from seglab.gui.actions.exporting import Exporter
from seglab.gui.actions.importing import Importer
from seglab.gui.actions.navigation import Navigator
from seglab.gui.actions.opening import Opener
from seglab.gui.actions.saving import Saver
from seglab.gui.actions.updating import Updater
from seglab.gui.bars import add_menus, add_toolbars, show_shortcuts
from seglab.gui.canvas.appearance import Appearance
from seglab.gui.canvas.canvas import Canvas
from seglab.gui.canvas.editor import LARGEST_BRUSH, SMALLEST_BRUSH, Editor
from seglab.gui.canvas.fixing import Fixer
from seglab.gui.canvas.object_editor import ObjectEditor
from seglab.gui.canvas.reshaping import Reshaper
from seglab.gui.canvas.tools import OBJECT_TOOLS, TOOL_CLASSES, FixTool
from seglab.gui.commands import TOOLS, commands, make_actions
from seglab.gui.comparing.dialog import CompareDialog
from seglab.gui.dialogs.help import ManualDialog, show_about, show_log
from seglab.gui.guidance import Guidance
from seglab.gui.measuring import Measurer
from seglab.gui.panels.classes import ClassPanel
from seglab.gui.panels.editing import EditingBanner
from seglab.gui.panels.energy import EnergyPanel
from seglab.gui.panels.files import FilePanel
from seglab.gui.panels.objects import ObjectPanel, ObjectView
from seglab.gui.panels.pages import PageBar
from seglab.gui.panels.solver import SolverPanel
from seglab.gui.panels.status import Banner, StatusBar
from seglab.gui.panels.view import ViewPanel
from seglab.gui.panels.welcome import Welcome
from seglab.gui.running.warmup import Warmup
from seglab.gui.running.workers import Worker
from seglab.gui.session import Session
from seglab.gui.widgets import theme
from seglab.gui.widgets.controls import column, holder, set_quietly, slider
from seglab.gui.widgets.fields import ignore_wheel, share_keyboard
from seglab.gui.widgets.messages import ask, literal, report
from seglab.project.class_edits import add_class
from seglab.project.history import Step
from seglab.project.setting_edits import set_option
from seglab.render.camera import STANDARD_VIEWS
from seglab.study.experiments import Experiment

_AREA = Qt.DockWidgetArea
_FEATURE = QDockWidget.DockWidgetFeature
# Commands that may be given in mid-stroke.
_DURING_STROKE = ("smaller", "larger", "overlay", "outline", "uncertainty", "errors")
# Tools that paint, but not on the object that is being edited. To choose one ends the editing.
_NOT_FOR_EDITING = ("fix", "region", "draw_polygon", "draw_box")


class MainWindow(QMainWindow):
    def __init__(self, warmup: Warmup) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.session = session = Session(self, warmup)
        self.preferences = session.preferences
        dark = self.preferences.value("theme", "dark") != "light"
        theme.apply_theme("dark" if dark else "light")
        self.commands = make_actions(self)
        self.editor = Editor(session)
        self.guidance = Guidance(session)
        self.updater = Updater(session)
        self.measurer = Measurer(session)
        self.object_editor = ObjectEditor(self.editor, self.measurer)
        self.reshaper = Reshaper(self.object_editor)
        self.fixer = Fixer(self.editor)
        self.appearance = Appearance(session, self.guidance, self.object_editor, self.fixer)
        self.saver = Saver(session)
        self.navigator = Navigator(session, self.measurer)
        self.opener = Opener(session, self.saver, self.navigator)
        self.importer = Importer(session, self.editor)
        self.exporter = Exporter(session, self.saver)
        self._add_centre()
        self._add_docks()
        self.object_view = ObjectView(
            self.measurer, self.commands["objects"], self.docks["Objects"], self.docks["Energy"]
        )
        self._add_bars()
        self._connect()
        for name in ("live", "overlay", "brush", *["dark"] * dark):
            self.commands[name].setChecked(True)
        self._use_tool("brush")
        self._set_icons()
        self.resize(1280, 720)
        self.restoreGeometry(self.preferences.value("geometry", b""))  # type: ignore[arg-type]
        self.restoreState(self.preferences.value("layout", b""))  # type: ignore[arg-type]
        self._layout = self.saveState()
        self._working = True
        self._is_closing = False
        self._has_file_list: bool | None = None
        self._opened()

    @property
    def busy(self) -> bool:
        if self.editor.busy or self.page_bar.busy or self.session.viewport.busy or self.session.waiting.busy:
            return True
        return any(worker.busy for worker in self.findChildren(Worker))

    def report(self, error: BaseException) -> None:
        report(self, error)

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._is_closing:
            self.session.concluding.emit()
        self._is_closing = self.session.waiting.busy
        if self._is_closing:
            self.session.when_settled(self.close)
            event.ignore()
            return
        if not (self._may_stop_exporting() and self.saver.may_drop()):
            event.ignore()
            return
        self.object_view.show(False)
        self.preferences.setValue("geometry", self.saveGeometry())
        self.preferences.setValue("layout", self.saveState() if self._working else self._layout)
        self.preferences.sync()
        self.hide()
        self.status.clearMessage()
        self.session.close()
        for worker in (workers := self.findChildren(Worker)):
            worker.cancel()
        for worker in workers:
            worker.join()
        self.saver.shut_down()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.opener.take_drop([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def _may_stop_exporting(self) -> bool:
        answers = "Wait", "Quit", "Cancel"
        return not self.exporter.worker.busy or ask(self, "Quit?", "An export is still running.", answers) == "Quit"

    def _add_centre(self) -> None:
        self.canvas = Canvas(self.session.viewport, self.appearance.overlay)
        self.banner = Banner(self.canvas)
        self.editing_banner = EditingBanner(self.canvas, self.reshaper, self.commands["cut_object"])
        self.welcome = Welcome(self.opener, self.commands, self.compare)
        self.page_bar = PageBar(self.session, self.navigator, self.commands)
        self._workspace = holder(column(self.canvas, self.page_bar, grow=self.canvas, spacing=0))
        self._centre = QStackedWidget()
        self._centre.addWidget(self.welcome)
        self._centre.addWidget(self._workspace)
        self.setCentralWidget(self._centre)
        editors = self.editor, self.object_editor, self.reshaper, self.fixer
        watched = self.importer, self.exporter, self.updater, self.appearance, *editors
        workers = [self.session.loader.worker, self.session.solver, *(service.worker for service in watched)]
        self.status = StatusBar(self.session, self.guidance, workers, self.commands["cancel"])
        self.setStatusBar(self.status)

    def _add_docks(self) -> None:
        session = self.session
        self.class_panel = ClassPanel(
            self.editor, self.guidance, self.measurer, self.importer, self.commands["add_class"]
        )
        self.solver_panel = SolverPanel(session)
        self.view_panel = ViewPanel(session, self.appearance, self.commands)
        self.energy_panel = EnergyPanel(session)
        self.object_panel = ObjectPanel(self.editor, self.measurer, self.commands)
        self.file_panel = FilePanel(self.navigator, self.updater, self.commands)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.setMinimumWidth(310)
        for title, panel in (("Solver", self.solver_panel), ("View", self.view_panel)):
            scroller = QScrollArea(widgetResizable=True)
            scroller.setFrameShape(QScrollArea.Shape.NoFrame)
            scroller.setWidget(panel)
            ignore_wheel(panel)
            share_keyboard(panel, self.canvas)
            self.tabs.addTab(scroller, title)
        share_keyboard(self.object_panel, self.canvas)
        self.docks: dict[str, QDockWidget] = {}
        for title, widget, area in (
            ("Files", self.file_panel, _AREA.LeftDockWidgetArea),
            ("Classes", self.class_panel, _AREA.RightDockWidgetArea),
            ("Settings", self.tabs, _AREA.RightDockWidgetArea),
            ("Energy", self.energy_panel, _AREA.BottomDockWidgetArea),
            ("Objects", self.object_panel, _AREA.BottomDockWidgetArea),
        ):
            dock = self.docks[title] = QDockWidget(title, self)
            dock.setObjectName(title)
            dock.setFeatures(_FEATURE.DockWidgetMovable | _FEATURE.DockWidgetClosable)
            dock.setWidget(widget)
            self.addDockWidget(area, dock)
        self.docks["Objects"].setFeatures(_FEATURE.DockWidgetMovable)
        self.docks["Objects"].hide()
        self.setCorner(Qt.Corner.BottomRightCorner, _AREA.RightDockWidgetArea)
        self.setCorner(Qt.Corner.BottomLeftCorner, _AREA.LeftDockWidgetArea)
        self.resizeDocks([self.docks["Classes"], self.docks["Settings"]], [230, 400], Qt.Orientation.Vertical)

    def _add_bars(self) -> None:
        menus = add_menus(self, self.commands)
        menus["View"].addActions([dock.toggleViewAction() for title, dock in self.docks.items() if title != "Objects"])
        self.recent = QMenu("Open Recent", self)
        self.recent.aboutToShow.connect(self._list_recent)
        menus["File"].insertMenu(self.commands["open_folder"], self.recent)
        self.brush = slider(SMALLEST_BRUSH, LARGEST_BRUSH, self.editor.resize, "Brush size on the screen ([ and ])")
        self.brush.setValue(self.editor.width)
        self.brush.setMaximumWidth(120)
        self.bars = add_toolbars(self, self.commands, self.brush)

    def _connect(self) -> None:
        session, editor = self.session, self.editor
        for name, handler in self._handlers().items():
            self.commands[name].triggered.connect(partial(self._perform, name, handler))
        for place in range(10):
            QShortcut(QKeySequence(str((place + 1) % 10)), self, partial(self._choose_class, place))
        session.opened.connect(self._opened)
        session.edited.connect(self._list_files)
        session.entering.connect(self._enter_typing)
        session.failed.connect(self.report)
        session.said.connect(self.banner.present)
        session.overlay_changed.connect(self.canvas.refresh)
        for signal in (session.edited, self.saver.changed, self.appearance.changed):
            signal.connect(self._update_commands)
        session.announced.connect(self.status.announce)
        self.canvas.hovered.connect(self.status.describe)
        self.guidance.place_found.connect(self._show_place)
        self.importer.objects_imported.connect(partial(self.object_view.show, True))
        editor.changed.connect(self._editor_changed)

    def _handlers(self) -> dict[str, Callable[..., Any]]:
        """Return each command's handler. That of a checkable command is given its new state."""
        session, editor, appearance = self.session, self.editor, self.appearance
        navigator, exporter = self.navigator, self.exporter

        def settled(action: Callable[[], object]) -> Callable[[], None]:
            """For a command on the file on show, which may be about to change."""
            return partial(session.when_settled, action)

        return {
            "open": self.opener.choose_files,
            "open_folder": self.opener.choose_folder,
            "add_files": navigator.choose_files_to_add,
            "remove_files": lambda: navigator.remove(self.file_panel.selected()),
            "save": partial(session.before_saving, self.saver.save),
            "save_as": partial(session.before_saving, self.saver.save_as),
            "import_labels": settled(self.importer.import_labels),
            "export": partial(session.with_labels, exporter.export),
            "export_all": partial(session.conclude, exporter.export_all),
            "export_seeds": settled(exporter.export_seeds),
            "batch": settled(self._show_batch),
            "previous_file": partial(navigator.step, -1),
            "next_file": partial(navigator.step, 1),
            "previous_page": partial(navigator.turn_page, -1),
            "next_page": partial(navigator.turn_page, 1),
            "done": lambda on: navigator.toggle_done(),
            "close": partial(session.before_saving, self.opener.close),
            "quit": self.close,
            "undo": partial(self._step_through, session.undo),
            "redo": partial(self._step_through, session.redo),
            "clear_strokes": lambda: session.project.clear("Clear strokes", session.file, ("seeds", "touch_ups")),
            "clear_imports": lambda: session.project.clear("Remove imported labels", session.file, ("start", "truth")),
            "add_class": lambda: editor.choose(add_class(session.project).id),
            "import_classes": self.importer.import_classes,
            "export_classes": exporter.export_classes,
            **{tool.name: lambda on, name=tool.name: self._use_tool(name) for tool in TOOLS},
            "smaller": lambda: editor.resize(min(round(editor.width / 1.3), editor.width - 1)),
            "larger": lambda: editor.resize(max(round(editor.width * 1.3), editor.width + 1)),
            "one_object": lambda on: session.configure(set_option, "everywhere", False),
            "look_alikes": lambda on: session.configure(set_option, "everywhere", True),
            "touch_up": editor.set_touch_up,
            "through": editor.set_through,
            "objects": self.object_view.show,
            "other_guess": self.object_editor.guess_again,
            "cut_object": self.reshaper.set_cutting,
            "join_objects": self.object_editor.join,
            "delete_objects": self.object_editor.delete,
            "reclassify_objects": self.object_editor.reclassify,
            "live": session.set_live,
            "run": session.run,
            "update_all": settled(self.updater.update_all),
            "cancel": self._cancel,
            "next_doubt": settled(self.guidance.next_doubt),
            "compare": lambda: self.compare(None),
            "fit": session.viewport.fit,
            **{name: partial(appearance.show, name) for name in appearance.shows},
            **{side: partial(session.viewport.turn, **angles) for side, angles in STANDARD_VIEWS.items()},
            "perspective": lambda on: session.viewport.turn(perspective=on),
            "dark": self._set_dark,
            "manual": lambda: ManualDialog(self).show(),
            "shortcuts": partial(show_shortcuts, self),
            "log": partial(show_log, self),
            "about": partial(show_about, self),
        }

    def _perform(self, name: str, handler: Callable[..., Any], *_: object) -> None:
        action = self.commands[name]
        if name not in _DURING_STROKE:
            self.session.edit()
            self._enter_typing()
        arguments = [action.isChecked()] if action.isCheckable() else []
        self.session.attempt(handler, *arguments)
        self.commands["done"].setChecked(self.session.file.done)

    def _enter_typing(self) -> None:
        """Take the keyboard from any field, which makes it enter its text."""
        if isinstance(self.focusWidget(), QLineEdit | QAbstractSpinBox):
            self.canvas.setFocus()

    def _opened(self) -> None:
        session = self.session
        if session.is_open != self._working:
            self._working = session.is_open
            self._has_file_list = None
            if session.is_open:
                self.restoreState(self._layout)
            else:
                self.object_view.show(False)
                self._layout = self.saveState()
                for part in (*self.docks.values(), *self.bars):
                    part.hide()
        self._list_files()
        self._centre.setCurrentWidget(self._workspace if session.is_open else self.welcome)
        self.canvas.marked = None
        self.canvas.use(self.canvas.tool)
        self.object_view.follow_file()
        if any(self.commands[name].isChecked() for name in ("fix", *OBJECT_TOOLS)) and not session.kind.has_objects:
            self.commands["brush"].setChecked(True)
            self._use_tool("brush")
        self.canvas.setFocus()
        self._update_commands()

    def _list_files(self) -> None:
        """Show the list of files when there is a second one. The user may then close it."""
        has_several = len(self.session.project.files) > 1
        if has_several != self._has_file_list:
            self._has_file_list = has_several
            self.docks["Files"].setVisible(has_several)

    def _update_commands(self) -> None:
        session, actions, view = self.session, self.commands, self.session.viewport.view
        points = view is not None and view.can_orbit
        met = {
            "": True,
            "file": session.is_open,
            "objects": session.is_open and session.kind.has_objects,
            "look_alikes": session.is_open and session.kind.has_classifier,
            "points": points,
            "pages": session.scene.pages > 1,
        }
        for command in commands():
            actions[command.name].setEnabled(met[command.needs])
        history = session.project.history
        for name, steps in (("undo", history.undoable), ("redo", history.redoable)):
            actions[name].setEnabled(bool(steps) or (name == "undo" and history.is_open))
            actions[name].setText(f"{name.capitalize()} {steps[-1].title if steps else ''}".strip())
        actions["look_alikes" if session.settings.model.everywhere else "one_object"].setChecked(True)
        # The bar has no room for both, and no file needs both.
        for name in ("one_object", "look_alikes"):
            actions[name].setVisible(not points)
        actions["through"].setVisible(points)
        actions["done"].setChecked(session.file.done)
        actions["perspective"].setChecked(points and session.viewport.camera.perspective)
        path = session.project.path
        names = [session.file.title, *([path.name] if path else [])] if session.is_open else []
        self.setWindowTitle(" – ".join([*names, "seglab"]) + "[*]")
        self.setWindowModified(self.saver.is_modified)

    def _step_through(self, move: Callable[[], Step | None]) -> None:
        """Undo or redo, after any command that is still waiting, since the user means to undo that."""

        def step_and_show() -> None:
            if (step := move()) and step.file is not self.session.file:
                self.navigator.go_to(step.file)

        self.session.in_turn(step_and_show)

    def _use_tool(self, name: str) -> None:
        if name in _NOT_FOR_EDITING:
            self.measurer.choose(())
        if name == "fix":
            self.canvas.use(FixTool(self.editor, self.fixer))
            self.fixer.get_ready()
        elif name in OBJECT_TOOLS:
            self.canvas.use(OBJECT_TOOLS[name](self.object_editor, self.reshaper))
            self.object_view.show(True)
        else:
            self.canvas.use(TOOL_CLASSES[name](self.editor) if name in TOOL_CLASSES else None)
        if name == "object":
            self.object_editor.get_ready()

    def _choose_class(self, place: int) -> None:
        """Choose a class by its digit. The digit after the last class adds one."""
        project = self.session.edit()
        if self.session.is_open and place <= len(project.classes):
            self.editor.choose(project.classes[place].id if place < len(project.classes) else add_class(project).id)

    def _editor_changed(self) -> None:
        set_quietly(self.brush, self.editor.width)
        self.canvas.update()

    def _cancel(self) -> None:
        if not (self.canvas.tool and self.canvas.tool.cancel()):
            self._stop_work()
            self.measurer.choose(())
        self.canvas.marked = None
        self.canvas.setFocus()
        self.canvas.update()

    def _stop_work(self) -> None:
        """Stop the solve on show if there is one, and otherwise the work on other files."""
        session = self.session
        long_jobs = [] if session.is_solving else [self.exporter.worker, self.updater.worker]
        if session.waiting.busy or any(worker.busy for worker in long_jobs):
            session.announced.emit("Stopped")
        self.banner.present("")
        session.cancel()
        short_jobs = session.loader.worker, self.importer.worker, self.appearance.worker, self.editor.worker
        for worker in (*short_jobs, self.reshaper.worker, self.fixer.worker, *long_jobs):
            worker.cancel()

    def _show_place(self, element: int) -> None:
        viewport = self.session.viewport
        if viewport.view:
            self.canvas.marked = element
            viewport.move(viewport.view.centred_on(viewport.camera, viewport.size, element))

    def _show_batch(self) -> None:
        from seglab.gui.dialogs.batch import BatchDialog  # It brings in laspy, which would slow every start.

        BatchDialog(self.session).show()

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in self.preferences.recent():
            self.recent.addAction(literal(str(path)), partial(self.opener.open_paths, [path]))

    def _set_dark(self, dark: bool) -> None:
        self.preferences.setValue("theme", name := "dark" if dark else "light")
        theme.apply_theme(name)
        self._set_icons()
        self.class_panel.refresh()
        self.canvas.refresh()

    def compare(self, experiment: Experiment | None) -> None:
        CompareDialog(self.session, self.appearance, self.saver, experiment).show()

    def _set_icons(self) -> None:
        for command in commands():
            if command.icon:
                self.commands[command.name].setIcon(theme.icon(command.icon))
