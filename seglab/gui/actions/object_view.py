"""Switches the window between showing classes and showing objects."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QDockWidget, QMainWindow

from seglab.gui.measuring import Measurer
from seglab.gui.session import Session
from seglab.pipeline.kinds import kind_of


class ObjectView:
    """The mode that shows objects. While it is on, their table takes the place of the energy plot."""

    def __init__(
        self, session: Session, measurer: Measurer, switch: QAction, table: QDockWidget, energy: QDockWidget
    ) -> None:
        self._session = session
        self._measurer = measurer
        self._switch = switch
        self._table = table
        self._energy = energy
        self._energy_was_shown = False
        self._project = session.project

    def show(self, shown: bool) -> None:
        self._switch.setChecked(shown)
        is_appearing = shown and self._table.isHidden()
        # One goes before the other comes, or the window would grow to hold both.
        self._table.setVisible(shown and not is_appearing)
        if shown != self._measurer.is_shown:
            self._measurer.show(shown)
            if shown:
                self._energy_was_shown = self._energy.isVisible()
            self._energy.setVisible(self._energy_was_shown and not shown)
        self._table.setVisible(shown)
        if is_appearing and isinstance(window := self._table.parent(), QMainWindow):
            window.resizeDocks([self._table], [self._table.sizeHint().height()], Qt.Orientation.Vertical)

    def follow_file(self) -> None:
        """Keep the mode from file to file, and turn it on for a project that has objects."""
        session = self._session
        is_new_project = self._project is not session.project
        self._project = session.project
        has_objects = bool(session.file.made_objects or session.project.object_rules)
        is_wanted = self._measurer.is_shown or (is_new_project and has_objects)
        self.show(is_wanted and session.is_open and kind_of(session.scene).has_objects)

    def bring_into_view(self, object_id: int) -> None:
        viewport, objects = self._session.viewport, self._measurer.objects
        if viewport.view and objects and len(elements := objects.elements_of([object_id])):
            place = viewport.position_of(elements[len(elements) // 2])
            if ((place < 0) | (place > viewport.size)).any():
                viewport.move(viewport.camera.panned(*(np.divide(viewport.size, 2) - place).tolist()))
