"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, cast

import numba

from seglab.core.kernel_cache import cache_on_disk

# Everything in LLVM's fast-math set except the assumptions that NaN and infinity never occur.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a loop that releases the GIL and is cached on disk.

    A kernel allocates nothing, so Numba's reference counting is off: it compiles and runs
    faster. Never `parallel=True`: without OpenMP or TBB it aborts when two threads enter at
    once. `seglab.core.threads` spreads kernels over the cores instead.
    """
    compiler = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", _nrt=False)
    dispatcher = compiler(function)
    if dispatcher is not function:  # As it is with NUMBA_DISABLE_JIT.
        cache_on_disk(dispatcher)
    return cast(Function, dispatcher)


def inline[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    compiler = numba.njit(
        fastmath=_FAST_MATH, error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True
    )
    return cast(Function, compiler(function))
