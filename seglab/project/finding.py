"""Finding a project's data that has moved, and the projects that belong to a folder."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from seglab.core.errors import InputError
from seglab.io.files import content_hash
from seglab.project.file import ProjectFile
from seglab.project.project import Project
from seglab.project.storage import SUFFIX, listed_paths


def relink(project: Project, file: ProjectFile, found: Path) -> None:
    """Point a file at where it has moved to, and other missing files at those that moved with it."""
    moves = list(zip(file.path.parents, found.absolute().parents))
    old_path = file.path
    for other in project.files:
        if other.label_file and not other.label_file.exists():
            other.label_file = _moved(other.label_file, moves)
        if other is file or other.path == old_path:
            other.path = found.absolute()
        elif not other.path.exists():
            other.path = _moved(other.path, moves)
    project.history.revision += 1


def _moved(path: Path, moves: list[tuple[Path, Path]]) -> Path:
    guesses = [new / path.relative_to(old) for old, new in moves if path.is_relative_to(old)]
    return next((guess for guess in guesses if guess.is_file()), path)


def find_beside(project: Project, file: ProjectFile) -> Path | None:
    """The missing file, if it lies beside the project under its old name and with its old contents."""
    guess = project.path and project.path.parent / file.path.name
    return guess if guess and guess.is_file() and content_hash(guess) == file.sha256 else None


def projects_of(folder: Path, known: Iterable[Path] = ()) -> list[Path]:
    """The saved projects that label files of a folder, newest first: those in it, beside it, or among `known`."""
    folder = folder.resolve()
    candidates = {*folder.rglob(f"*{SUFFIX}"), *folder.parent.glob(f"*{SUFFIX}")}
    candidates |= {path.resolve() for path in known if path.suffix.lower() == SUFFIX}
    found = []
    for path in candidates:
        with suppress(InputError):
            if any(listed.is_relative_to(folder) for listed in listed_paths(path)):
                found.append(path)
    return sorted(found, key=lambda path: -path.stat().st_mtime)
