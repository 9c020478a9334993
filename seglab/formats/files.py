"""Safe ways to read and write any file."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from seglab.core.errors import InputError, one_line
from seglab.core.progress import Cancelled

PathLike = str | os.PathLike[str]


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Whatever goes wrong inside becomes one `InputError` that names the file.

    Libraries meet damaged files with every kind of exception, so none is singled out.
    """
    try:
        if path.is_dir():
            raise InputError("this is a folder, not a file")
        if not path.stat().st_size:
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
    except (Cancelled, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in a Rust library is not an Exception.
        raise InputError(f"{path}: damaged, or not {what} ({one_line(error)[:200]})") from error


def require_bytes(promised: int, held: int, what: str) -> None:
    """Check a header's word before allocating on it."""
    if not 0 <= promised <= held:
        raise InputError(f"the file is truncated: {what} need {promised:,} bytes, but it holds {max(held, 0):,}")


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents replace `path` only once they are all safely on disk."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if target.is_dir():
        raise InputError(f"{path}: this is a folder, not a file")
    draft = draft_of(target)
    try:
        with draft.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"{path}: could not be written: {one_line(error)}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def draft_of(path: Path) -> Path:
    """A fresh hidden name beside a file, for what is on its way to becoming that file."""
    return path.with_name(f"{_draft_prefix(path)}{secrets.token_hex(4)}.part")


def discard_drafts(path: Path) -> None:
    """Clear up after a writer that was killed."""
    for draft in path.parent.glob(f"{_draft_prefix(path)}*.part"):
        shutil.rmtree(draft, ignore_errors=True) if draft.is_dir() else draft.unlink(missing_ok=True)


def _draft_prefix(path: Path) -> str:
    # A hash, as the name itself may already be as long as names can be.
    return f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}."


def same_file(first: Path, second: Path | None) -> bool:
    return second is not None and first.exists() and second.exists() and first.samefile(second)


def content_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
