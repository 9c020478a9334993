"""What the window remembers between runs."""

from pathlib import Path

from PySide6.QtCore import QSettings

from seglab.core.resources import state_folder

_RECENT = 8


class Preferences(QSettings):
    def __init__(self) -> None:
        super().__init__(str(state_folder() / "window.ini"), QSettings.Format.IniFormat)

    def recent(self) -> list[Path]:
        return [Path(line) for line in str(self.value("recent", "")).splitlines() if Path(line).exists()]

    def remember(self, path: Path) -> None:
        paths = dict.fromkeys([path.absolute(), *self.recent()])
        self.setValue("recent", "\n".join(map(str, list(paths)[:_RECENT])))

    def folder(self) -> Path:
        """Return where a file dialog should start."""
        return next((path if path.is_dir() else path.parent for path in self.recent()), Path.home())
