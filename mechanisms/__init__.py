"""Clearbid's auctions as a Python library.

The names in `__all__` are the public interface; the modules beneath may change in any release. Requests are the
dicts that the HTTP service takes as JSON. A bad one raises `RequestError`, and an unknown name `LookupError`.
"""

from typing import Any

from mechanisms.auditing.report import Audit
from mechanisms.auditing.search import audit as _audit
from mechanisms.catalogue import find as _find
from mechanisms.core.errors import RequestError
from mechanisms.core.outcome import Design, Outcome
from mechanisms.core.version import VERSION as _VERSION

__all__ = ["Audit", "Design", "Outcome", "RequestError", "audit", "design", "run"]
__version__ = _VERSION


def run(name: str, request: object) -> Outcome[Any]:
    """Clears one auction."""
    mechanism = _find(name)
    return mechanism.clear(mechanism.read(request))


def design(name: str, request: object) -> Design:
    """Works out what the seller can before any bid: offers, menus, reserves or rank scores."""
    return _find(name, with_design=True).design(request)


def audit(name: str, request: object) -> Audit:
    """Checks an auction's outcome and searches for a lie that pays. Finding none is evidence, not proof."""
    return _audit(_find(name), request)
