"""Numba kernels that are compiled once, for the one signature that their annotations give."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from mechanisms.core.jit_cache import KernelCache

Floats = np.ndarray[tuple[int, ...], np.dtype[np.float64]]
Ints = np.ndarray[tuple[int, ...], np.dtype[np.int64]]
Bools = np.ndarray[tuple[int, ...], np.dtype[np.bool_]]
Bytes = np.ndarray[tuple[int, ...], np.dtype[np.uint8]]
FloatTable = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]
IntTable = np.ndarray[tuple[Any, ...], np.dtype[np.int64]]

# Arrays are C-contiguous and writable; a table has two dimensions.
_NUMBA_TYPES: dict[Any, Any] = {
    float: numba.float64,
    int: numba.int64,
    bool: numba.boolean,
    Floats: numba.float64[::1],
    Ints: numba.int64[::1],
    Bools: numba.boolean[::1],
    Bytes: numba.uint8[::1],
    FloatTable: numba.float64[:, ::1],
    IntTable: numba.int64[:, ::1],
}

_Function = TypeVar("_Function", bound=Callable[..., Any])
_kernels: list[tuple[Any, tuple[Any, ...]]] = []


def kernel(function: _Function) -> _Function:
    """Marks a compiled function that Python calls. Its arguments take the types named above."""
    signature = tuple(_NUMBA_TYPES[p.annotation] for p in inspect.signature(function).parameters.values())
    # The last two options would else be taken from whichever caller is compiled first.
    compiled = _compiled(function, nogil=True, forceinline=False, _nrt=True)
    compiled._cache = KernelCache(function)  # What `cache=True` sets.
    _kernels.append((compiled, signature))
    return compiled


def subkernel(function: _Function) -> _Function:
    """Marks a compiled function that only kernels call. It is cached as part of them."""
    return _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inlined_subkernel(function: _Function) -> _Function:
    """A subkernel for inner loops, which must make no array: it is inlined, and counts no references."""
    return _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, _nrt=False)


def _compiled(function: Any, **options: bool) -> Any:
    function.jit_options = {"error_model": "numpy", **options}  # They are part of its fingerprint.
    return numba.njit(function, **function.jit_options)


def compile_kernels(on_compile: Callable[[], None] = lambda: None) -> None:
    """Loads every kernel from the cache, or compiles it, and rules out compiling later.

    `on_compile` is called once, if the cache does not have them all.
    """
    pending = [(compiled, signature) for compiled, signature in _kernels if signature not in compiled.signatures]
    announced = False
    for compiled, signature in pending:
        compiled.compile(signature)
        if compiled.stats.cache_misses and not announced:
            announced = True
            on_compile()
    for compiled, _ in _kernels:
        compiled.disable_compile()
