"""How many cores one call may use. A process that shares the machine with others of its kind lowers it."""

import os
from contextvars import ContextVar

_ALLOWED = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

cores: ContextVar[int] = ContextVar("cores", default=_ALLOWED)
