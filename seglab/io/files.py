"""Safe ways to read and write any file."""

import hashlib
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from seglab.core.errors import InputError, one_line
from seglab.core.progress import Cancelled

PathLike = str | os.PathLike[str]
# A file's size, and when it was last written.
Stamp = tuple[int, int]

_DRAFT = re.compile(r"(\.[0-9a-f]{12}\.)[0-9a-f]{8}\.part")
# No writer is still at work on a draft that has been idle so long.
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def reading(path: Path, what: str, *, may_be_empty: bool = False) -> Iterator[None]:
    """Turn any failure inside the block into one `InputError` that names the file.

    Libraries raise every kind of exception on damaged files, so none is singled out.
    """
    try:
        if path.is_dir():
            raise InputError("this is a folder, not a file")
        if not (path.stat().st_size or may_be_empty):
            raise InputError("the file is empty")
        yield
    except FileNotFoundError as error:
        raise InputError(f"{path}: there is no such file") from error
    except (InputError, PermissionError) as error:
        text = one_line(error)
        kind = type(error) if isinstance(error, InputError) else InputError
        raise kind(text if text.startswith(str(path)) else f"{path}: {text}") from error
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read it") from error
    except Cancelled, KeyboardInterrupt, SystemExit, GeneratorExit:
        raise
    except BaseException as error:  # A panic in a Rust library is not an Exception.
        raise InputError(f"{path}: damaged, or not {what} ({one_line(error)[:200]})") from error


def require_bytes(promised: int, held: int, what: str) -> None:
    """Raise if a header promises more bytes than the file holds. Call it before allocating them."""
    if not 0 <= promised <= held:
        raise InputError(f"the file is truncated: {what} need {promised:,} bytes, but it holds {max(held, 0):,}")


@contextmanager
def atomic(path: Path, before_replacing: Callable[[Path], None] | None = None) -> Iterator[BinaryIO]:
    """Open a stream whose contents replace `path` only once they are all safely on disk.

    `before_replacing` is given the finished draft, and may refuse by raising.
    """
    target = path.resolve()
    check_folder(path)
    check_writable(path)
    draft = draft_of(target)
    try:
        with draft.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        if before_replacing:
            before_replacing(draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"{path}: could not be written: {one_line(error)}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def check_folder(path: Path) -> None:
    """Raise if the folder that a file would be written to does not exist."""
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")


def check_writable(path: Path) -> None:
    """Raise if the path is a folder or is read-only, which renaming a draft onto it would ignore."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, not a file")
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise InputError(f"{path}: the file is read-only, so it was not replaced")


def draft_of(path: Path) -> Path:
    """Return a fresh hidden name beside a file, under which to write its new contents."""
    return path.with_name(f"{_draft_prefix(path)}{secrets.token_hex(4)}.part")


def discard_drafts(paths: Iterable[Path]) -> None:
    """Delete what killed writers left: the drafts of these files, and any long-abandoned drafts beside them."""
    prefixes: dict[Path, set[str]] = {}
    for path in paths:
        prefixes.setdefault(path.parent, set()).add(_draft_prefix(path))
    for folder, own in prefixes.items():
        for draft in folder.glob(".*.part"):
            found = _DRAFT.fullmatch(draft.name)
            with suppress(OSError):
                if found and (found[1] in own or time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS):
                    shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def _draft_prefix(path: Path) -> str:
    # A hash, as the name itself may already be as long as names can be.
    return f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}."


def stamp_of(path: Path) -> Stamp | None:
    """Return a file's size and modification time, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def identity_of(path: Path) -> tuple[object, ...]:
    """Return a cache key that changes whenever the file does, even if a copying tool restores its time."""
    status = path.stat()
    return path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def located(path: Path) -> Path:
    """Resolve the links in a path's folder but not in its name, whose suffix may be all that tells the format."""
    return path.parent.resolve() / path.name


def relative_path(target: Path, folder: Path) -> str:
    """Return `target` relative to `folder`, with forward slashes; absolute if they are on different drives."""
    try:
        return Path(os.path.relpath(located(target), folder.resolve())).as_posix()
    except ValueError:
        return target.as_posix()


def content_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
