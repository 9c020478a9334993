"""Numba's cache of compiled kernels, made to survive damage, read-only folders and changes to inlined helpers."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache

from seglab.core.resources import private_temporary_folder

# Each is called, once, when a kernel has to be compiled.
before_compiling: list[Callable[[], object]] = []


class _Cache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            compiled = None
            with suppress(OSError):
                self.flush()
        while compiled is None and before_compiling:
            before_compiling.pop()()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # The kernel works all the same if the disk is full, or the damage could not be cleared.
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Return a key that covers the kernel's helpers too. Numba watches only its own file."""
        used = sorted(set(_dependencies(self._py_func, set())))
        return *super()._index_key(signature, codegen), hashlib.sha256(repr(used).encode()).hexdigest()


def cache_on_disk(dispatcher: Any) -> None:
    """Cache a kernel beside its source, or else in the user's cache folder, or else among temporary files."""
    with suppress(RuntimeError):
        dispatcher._cache = _Cache(dispatcher.py_func)
        return
    with suppress(RuntimeError, OSError):
        numba.config.CACHE_DIR = str(private_temporary_folder() / "kernels")
        dispatcher._cache = _Cache(dispatcher.py_func)


def _dependencies(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """Yield a digest of each helper that a function calls, at any depth, and each constant that it reads."""
    seen.add(function)
    for name in _names_in(function.__code__):
        value = function.__globals__.get(name)
        # That of a Numba function, or of an intrinsic.
        helper = getattr(value, "__wrapped__", value) if not isinstance(value, ModuleType) else None
        if isinstance(value, int | float):
            yield f"{name}={value!r}"
        elif isinstance(helper, FunctionType) and helper not in seen:
            yield _digest_of(inspect.getfile(helper))
            if not helper.__module__.startswith(("numba", "numpy", "llvmlite")):
                yield from _dependencies(helper, seen)
        elif isinstance(value, ModuleType) and value.__name__.startswith("seglab."):
            yield _digest_of(inspect.getfile(value))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@cache
def _digest_of(source: str) -> str:
    path = Path(source)
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
