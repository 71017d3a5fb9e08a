"""How kernels are compiled: cached on disk, and running without the GIL."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba's cache misses a change to a kernel that another file calls, so the cached names carry a
# checksum of every file that defines kernels or their arguments.
_SOURCES = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_CHECKSUM = zlib.crc32(b"".join(s for s in _SOURCES if b"kernel\n" in s or b"(NamedTuple)" in s))


def kernel(function: _Function) -> _Function:
    return _compile(function)


def lean_kernel(function: _Function) -> _Function:
    """For a kernel that makes and returns no array. It is spared the reference counting."""
    return _compile(function, _nrt=False)


def _compile(function: _Function, **options: Any) -> _Function:
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile in every process instead.
        compiled = numba.njit(**options)(function)
    return cast(_Function, compiled)
