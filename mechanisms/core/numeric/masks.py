"""Arrays of flags, one for each row."""

from mechanisms.core.numeric.jit import Bools


def first(flags: Bools) -> int | None:
    """The first row that is flagged, if any is."""
    return int(flags.argmax()) if flags.any() else None
