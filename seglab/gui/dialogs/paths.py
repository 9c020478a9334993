"""Asking for files and folders."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QLineEdit, QWidget

from seglab.gui.widgets.controls import NO_MARGINS, push_button, row
from seglab.gui.widgets.messages import ask


def _filter(title: str, suffixes: Iterable[str]) -> str:
    return f"{title} ({' '.join(f'*{suffix} *{suffix.upper()}' for suffix in suffixes)});;All files (*)"


def ask_open_paths(parent: QWidget, title: str, folder: Path, what: str, suffixes: Iterable[str]) -> list[Path]:
    hidden = QFileDialog.Option.HideNameFilterDetails
    names, _ = QFileDialog.getOpenFileNames(parent, title, str(folder), _filter(what, suffixes), options=hidden)
    return [Path(name) for name in names]


def ask_folder(parent: QWidget, title: str, start: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(start))
    return Path(name) if name else None


def ask_save_path(parent: QWidget, title: str, start: Path, what: str, suffixes: Sequence[str]) -> Path | None:
    """Return the chosen path, or None. A name typed without one of the suffixes gets the first."""
    name = QFileDialog.getSaveFileName(parent, title, str(start), _filter(what, suffixes))[0]
    return _with_suffix(parent, name, suffixes)


def ask_save_path_of_type(parent: QWidget, title: str, start: Path, types: Mapping[str, str]) -> Path | None:
    """`types` has a title for each suffix. A name typed without one of them gets that of the chosen type."""
    filters = {f"{what} (*{suffix})": suffix for suffix, what in types.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(filters))
    return _with_suffix(parent, name, [filters.get(chosen, next(iter(types))), *types])


def _with_suffix(parent: QWidget, name: str, suffixes: Sequence[str]) -> Path | None:
    if not name:
        return None
    if Path(name).suffix.lower() in suffixes:
        return Path(name)
    path = Path(name + suffixes[0])
    return path if not path.exists() or may_replace(parent, f"{path.name} already exists.") else None


def may_replace(parent: QWidget, text: str) -> bool:
    return ask(parent, "Replace?", text, ("Replace", "Cancel")) == "Replace"


class PathField(QWidget):
    """A path that can be typed, or chosen by `browse`, which is given the present one."""

    def __init__(self, start: Path | None, browse: Callable[[Path], Path | None]) -> None:
        super().__init__()
        self.line = QLineEdit(str(start or ""))
        self.line.setMinimumWidth(320)

        def choose() -> None:
            self.line.setText(str(browse(self.path() or Path.home()) or self.line.text()))

        self.setLayout(row(self.line, push_button("Browse…", choose), margins=NO_MARGINS))

    def path(self) -> Path | None:
        text = self.line.text().strip()
        return Path(text).expanduser().absolute() if text else None
