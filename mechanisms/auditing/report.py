"""An audit's reply."""

from dataclasses import dataclass
from typing import Any

from mechanisms.core.outcome import Notice, Reply


@dataclass
class Check:
    name: str
    passed: bool
    detail: str


@dataclass
class Finding:
    """The best of `trials` lies. `misreport` is her whole entry, and null if no lie paid.

    `gain` is in her true utility. It is exact unless it has a `standard_error`, which comes of averaging over seeds.
    """

    bidder: str
    trials: int
    gain: float
    misreport: dict[str, Any] | None
    standard_error: float | None = None


@dataclass
class Audit(Reply):
    """`manipulable` says that a lie paid. That none did is evidence of truthfulness, not proof."""

    mechanism: str
    version: str
    seed: int
    manipulable: bool
    summary: str
    checks: list[Check]
    bidders: list[Finding]
    warnings: list[Notice]
