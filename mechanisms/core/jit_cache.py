"""A cache of compiled code that may be read-only or damaged.

Numba's own passes over a complete cache that it cannot write to, and fails on every start for one truncated file.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import caching, config


def _cache_class(locator: Any) -> Any:
    """Numba's cache, tied to one of its usual places whether or not that can be written to."""
    always = type(locator.__name__, (locator,), {"from_function": classmethod(lambda cls, *where: cls(*where))})
    storage = type("Storage", (caching.CompileResultCacheImpl,), {"_locator_classes": [always]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": storage})


_CHOSEN = _cache_class(caching.UserProvidedCacheLocator)
_USUAL = [_cache_class(caching.InTreeCacheLocator), _cache_class(caching.UserWideCacheLocator)]


class TolerantCache(caching.NullCache):  # type: ignore[misc]
    """Looks in NUMBA_CACHE_DIR, beside the code and in the user's cache folder, up to the first that is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        for place in self._places():
            try:
                if (found := place.load_overload(signature, context)) is not None:
                    return found
            except Exception:  # Unpickling a damaged file can raise anything.
                with contextlib.suppress(OSError):
                    place.flush()
            with contextlib.suppress(OSError):
                place._impl.locator.ensure_cache_path()
                break
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """With no place to write to, every process compiles for itself."""
        for place in self._places():
            with contextlib.suppress(OSError):
                place.save_overload(signature, compiled)
                return

    def _places(self) -> Iterator[Any]:
        for cache in [_CHOSEN, *_USUAL] if config.CACHE_DIR else _USUAL:
            try:
                place = cache(self._function)
            except OSError:  # The function has no source file.
                return
            yield place
