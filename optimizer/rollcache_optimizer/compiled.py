"""How kernels are compiled: cached on disk, and running without the GIL."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}

# Numba's cache misses a change to a kernel that another file calls, so the cached names carry a
# checksum of every file that defines kernels or their arguments, and of the constants.
_SOURCES = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_CHECKSUM = zlib.crc32(
    b"".join(s for s in _SOURCES if b"kernel\n" in s or b"(NamedTuple)" in s)
    + Path(__file__).with_name("constants.py").read_bytes()
)


def kernel(function: _Function) -> _Function:
    """A kernel for Python to call. It makes no array, which spares it reference counting."""
    return _entry_point(function, _nrt=False)


def allocating_kernel(function: _Function) -> _Function:
    """A kernel for Python to call that may make and return arrays."""
    return _entry_point(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel that is compiled only into its callers, to save time. From Python it runs as is."""
    return register_jitable(_nrt=False, **_OPTIONS)(function)


def inline_kernel(function: _Function) -> _Function:
    """An inner kernel for hot loops: a call would copy every array header of its arguments."""
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)


def _entry_point(function: _Function, **options: Any) -> _Function:
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # No folder is writable: compile in every process instead.
        compiled = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    return cast(_Function, compiled)
