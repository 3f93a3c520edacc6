"""Numba kernels that are compiled once, for the one signature that their annotations give.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through every kernel.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from mechanisms.core.numeric.jit_cache import KernelCache, is_cached
from mechanisms.core.numeric.jit_linking import SubkernelCompiler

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
_kernels: list[Any] = []


def kernel(function: _Function) -> _Function:
    """Marks a function that is compiled for Python to call. It takes the types above, and named tuples of them."""
    if numba.config.DISABLE_JIT:
        return _interpreted(function)
    # The last two options would else be taken from whichever caller is compiled first.
    options = _options(function, nogil=True, forceinline=False, _nrt=True)
    compiled: Any = numba.njit(function, no_cfunc_wrapper=True, **options)
    compiled._cache = KernelCache(function)  # What `cache=True` sets.
    compiled.signature = tuple(_numba_type(p.annotation) for p in inspect.signature(function).parameters.values())
    _kernels.append(compiled)
    return compiled


def subkernel(function: _Function) -> _Function:
    """Marks an ordinary function that kernels can also call. It is compiled and cached as part of them."""
    return _for_kernels(function)


def borrowing_subkernel(function: _Function) -> _Function:
    """A subkernel that makes and returns no array, nor do those that it calls. So it counts no references, which
    for tuples of many arrays is most of the code.
    """
    return _for_kernels(function, _nrt=False)


def inlined_subkernel(function: _Function) -> _Function:
    """A borrowing subkernel for inner loops."""
    return _for_kernels(function, forceinline=True, _nrt=False)


def compile_kernels(on_compile: Callable[[], None] = lambda: None) -> None:
    """Loads every kernel from the cache, or compiles it, and rules out compiling later.

    `on_compile` is called first, if the cache does not have them all.
    """
    pending = [compiled for compiled in _kernels if compiled.signature not in compiled.signatures]
    if not all(map(is_cached, pending)):
        on_compile()
        # Not imported above, as an assistant runs that module as its main one.
        from mechanisms.core.numeric.jit_parallel import compile_in_parallel

        with contextlib.suppress(OSError):  # This process then compiles alone.
            compile_in_parallel(pending)
    for compiled in pending:
        compiled.compile(compiled.signature)
    for compiled in _kernels:
        compiled.disable_compile()


def before_each_compile(action: Callable[[], None]) -> None:
    """Has `action` called whenever a kernel is not in the cache, and is about to be compiled."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            action()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Listener())


def _for_kernels(function: _Function, **options: bool) -> _Function:
    options = _options(function, no_cfunc_wrapper=True, **options)
    return register_jitable(pipeline_class=SubkernelCompiler, **options)(function)


def _options(function: Any, **options: bool) -> dict[str, Any]:
    """Numba's options, which are noted on the function for its fingerprint."""
    function.jit_options = {"error_model": "numpy", **options}
    return function.jit_options


def _numba_type(annotation: Any) -> Any:
    if annotation in _NUMBA_TYPES:
        return _NUMBA_TYPES[annotation]
    members = [_numba_type(member) for member in inspect.get_annotations(annotation).values()]
    return numba.types.BaseTuple.from_types(members, annotation)


def _interpreted(function: Any) -> Any:
    """Runs as machine code would: silent about overflow, and returning Python's own numbers."""

    def unwrapped(result: Any) -> Any:
        if type(result) is tuple:
            return tuple(map(unwrapped, result))
        return result.item() if isinstance(result, np.generic) else result

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return unwrapped(function(*arguments))

    return call
