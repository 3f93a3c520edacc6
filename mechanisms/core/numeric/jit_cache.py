"""Compiled kernels on disk, each in a file named for everything that went into it.

Numba's own cache notices edits to a kernel's file only, loads damaged machine code, and passes over a complete cache
that it cannot write to.
"""

import contextlib
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, config, serialize
from numba.core.runtime import rtsys

from mechanisms.core.numeric.jit_fingerprint import fingerprint

SUFFIX = ".kernel"
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_VERSIONS_KEPT = 8  # Of one kernel, so that going back to a branch or another Python does not compile again.


class KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._stem = f"{function.__module__}.{function.__name__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (payload := self.stored(signature, context)) is None:
            return None
        rtsys.initialize(context)  # Numba's own cache loads the whole compiler here, which takes 0.3 s.
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def stored(self, signature: Any, context: Any) -> bytes | None:
        """Looks in each folder, up to the first that is writable."""
        name = self._file_name(signature, context.codegen())
        for folder in _folders(self._function):
            if (payload := _read(folder / name)) is not None:
                return payload
            if _writable(folder):
                break
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """With no place to write to, every process compiles for itself."""
        folder = writable_folder(self._function)
        if folder is None or compiled.library.has_dynamic_globals:  # Addresses hold for this process only.
            return
        *result, environments = compiled._reduce()
        # Each function that it calls has one, which is of use only if it holds constants. Loading one imports that
        # function's module, and Numba's for `sum` brings in SciPy's linear algebra, which takes 0.4 s.
        payload = serialize.dumps((*result, [environment for environment in environments if environment.consts]))
        with contextlib.suppress(OSError):
            _write(folder / self._file_name(signature, compiled.codegen), payload)
            versions = sorted(folder.glob(f"{self._stem}-*{SUFFIX}"), key=os.path.getmtime)
            for outdated in versions[:-_VERSIONS_KEPT]:
                outdated.unlink()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        compiler_used = (sys.implementation.cache_tag, numba.__version__, codegen.magic_tuple())
        settings = (config.BOUNDSCHECK, config.OPT, config.DEBUGINFO_DEFAULT)
        ingredients = repr((fingerprint(self._function), str(signature), compiler_used, settings))
        return f"{self._stem}-{hashlib.sha256(ingredients.encode()).hexdigest()[:20]}{SUFFIX}"


def is_cached(kernel: Any) -> bool:
    return kernel._cache.stored(kernel.signature, kernel.targetctx) is not None


def writable_folder(function: Callable[..., Any]) -> Path | None:
    return next(filter(_writable, _folders(function)), None)


def _folders(function: Callable[..., Any]) -> Iterator[Path]:
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR)
    yield Path(inspect.getfile(function)).parent / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "clearbid")


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _read(path: Path) -> bytes | None:
    """None if the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def _write(path: Path, payload: bytes) -> None:
    """Another process sees the whole file or none."""
    draft = path.with_suffix(f".{os.urandom(8).hex()}.draft")
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
