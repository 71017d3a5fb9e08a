"""How kernels are compiled: cached on disk, and running without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # No folder is writable: compile in every process instead.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(_Function, compiled)
