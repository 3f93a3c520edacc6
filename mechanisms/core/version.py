"""The releases whose rules a request can ask for."""

VERSION = "0.4.0"
RELEASES = ("0.1.0", "0.2.0", "0.3.0", VERSION)


def is_up_to(version: object, release: str) -> bool:
    """Whether a request's `version` is `release` or an earlier one."""
    return version in RELEASES[: RELEASES.index(release) + 1]
