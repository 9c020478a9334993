"""Caches that live beside an object, so that scenes can stay plain data."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, cast
from weakref import WeakKeyDictionary


def cached[Function: Callable[..., Any]](keep: int = 1) -> Callable[[Function], Function]:
    """Keep a function's last `keep` results for each first argument, until that argument is freed.

    Callbacks among the other arguments are no part of the key. A second thread waits for a result that is
    being made. A result must not refer to the first argument, or neither would ever be freed.
    """

    def decorate(function: Function) -> Function:
        stores: WeakKeyDictionary[object, tuple[threading.RLock, dict[object, Any]]] = WeakKeyDictionary()

        @wraps(function)
        def look_up(owner: object, *arguments: object) -> Any:
            lock, results = stores.setdefault(owner, (threading.RLock(), {}))
            key = tuple(argument for argument in arguments if not callable(argument))
            with lock:
                result = results[key] = results.pop(key) if key in results else function(owner, *arguments)
                if len(results) > keep:
                    del results[next(iter(results))]
            return result

        return cast(Function, look_up)

    return decorate
