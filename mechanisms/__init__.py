"""Clearbid's auctions as a Python library.

The names in `__all__` are the public interface; the modules beneath may change in any release. Requests are the
dicts that the HTTP service takes as JSON, in which a frame or `read_table(path)` may stand for a list. A bad one
raises `RequestError`, and an unknown name `LookupError`.
"""

from typing import Any

from mechanisms.advising.comparison import compare as _compare
from mechanisms.advising.designers import design as _design
from mechanisms.auditing.report import Audit
from mechanisms.auditing.search import audit as _audit
from mechanisms.catalogue import find as _find
from mechanisms.comparing.report import Comparison
from mechanisms.core.errors import RequestError
from mechanisms.core.reply.outcome import Design, Outcome
from mechanisms.core.version import VERSION as _VERSION
from mechanisms.tables import read_table
from mechanisms.tables import run_with_tables as _run_with_tables

__all__ = [
    "Audit",
    "Comparison",
    "Design",
    "Outcome",
    "RequestError",
    "audit",
    "compare",
    "design",
    "read_table",
    "run",
]
__version__ = _VERSION


def run(name: str, request: object) -> Outcome[Any]:
    """Clears one auction."""
    mechanism = _find(name)
    return _run_with_tables(mechanism.request, request, lambda built: mechanism.clear(mechanism.read(built)))


def design(name: str, request: object) -> Design:
    """Works out what the seller can before any bid: floors, offers, menus, reserves or rank scores."""
    return _design(name, request)


def audit(name: str, request: object) -> Audit:
    """Checks an auction's outcome and searches for a lie that pays. Finding none is evidence, not proof."""
    mechanism = _find(name)
    return _run_with_tables(mechanism.request, request, lambda built: _audit(mechanism, built))


def compare(request: object) -> Comparison:
    """Clears the request's `market` once for each of its `runs`, on one seed, and gives each one's gain."""
    return _compare(request)
