"""The files that make one table: a folder's, a pattern's or a list's. Arrow is imported only to open one."""

import errno
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

READ_AT_ONCE = 2**24
"""A lone file of up to this many bytes is read as soon as it is named."""
_WILDCARD = re.compile(r"[*?[]")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    name: str
    """For messages only."""
    content: bytes | Path = field(repr=False)
    keys: dict[str, str] = field(default_factory=dict)
    """The columns that its folders give, as `day=2026-03-02` does."""
    handle: Any = field(default=None, repr=False)
    """Holds a lone file open, so that its owner may delete it before it is read."""

    def __reduce__(self) -> tuple[Any, ...]:
        return File, (self.name, self.content, self.keys)

    def open(self) -> Any:
        """As an Arrow file, to be read at any offset. It closes when it is no longer used."""
        import pyarrow as pa

        if isinstance(self.content, bytes):
            return pa.BufferReader(self.content)
        return self.handle or pa.OSFile(os.fsencode(self.content))

    @property
    def size(self) -> int:
        if isinstance(self.content, bytes):
            return len(self.content)
        return self.handle.size() if self.handle else self.content.stat().st_size


class Files(tuple[File, ...]):
    """In the order in which they are read."""

    @property
    def title(self) -> str:
        return self[0].name if len(self) == 1 else f"{self[0].name} and {len(self) - 1:,} more"


def found_at(paths: Sequence[Path]) -> Files:
    """Each path is a file, a folder or a pattern. Raises `OSError` if one of them gives no file."""
    if len(paths) == 1 and paths[0].exists() and not paths[0].is_dir():
        return Files([_lone(paths[0])])
    below: dict[Path, Path] = {}
    for path in paths:
        if len(paths) > 1 and _is_hidden([path.name]) and path.name != ".." and not _WILDCARD.search(path.name):
            continue  # As a shell's `logs/*` brings a _SUCCESS.
        if not (found := dict(_below(path))):
            is_plain = not path.is_dir() and not _WILDCARD.search(str(path))
            cause = os.strerror(errno.ENOENT) if is_plain else "No file is there, or only such as start with _ or ."
            raise FileNotFoundError(errno.ENOENT, cause, str(path))
        below |= found
    if not below:
        raise FileNotFoundError(errno.ENOENT, "No file is given, or only such as start with _ or .", str(*paths[:1]))
    order = sorted(below, key=lambda path: path.parts)
    depth = len(Path(os.path.commonpath([path.parent for path in order])).parts)
    names = [_legible(path.parts[depth:]) for path in order]
    contents = (path if path.is_file() else path.read_bytes() for path in order)  # A pipe cannot be read twice.
    return Files(map(File, names, contents, (_keys(below[path].parts) for path in order)))


def sent_as(named: Iterable[tuple[str, bytes]]) -> Files:
    """A form's files. Their names may have folders, which are only text: nothing is opened."""
    paths = sorted(((PurePosixPath(name).parts, data) for name, data in named), key=lambda pair: pair[0])
    shown = [(parts, data) for parts, data in paths if not _is_hidden([part for part in parts if part != ".."])]
    return Files(File("/".join(parts), data, _keys(parts)) for parts, data in shown)


def _lone(path: Path) -> File:
    name = _legible([path.name])
    if not path.is_file() or path.stat().st_size <= READ_AT_ONCE:
        return File(name, path.read_bytes())
    return File(name, path.absolute(), handle=File(name, path).open())


def _below(path: Path) -> Iterator[tuple[Path, Path]]:
    """Each file's whole path, with the part of it that lies below what was given."""
    if path.exists() and not path.is_dir():
        yield Path(os.path.abspath(path)), Path(path.name)
        return
    root = next((folder for folder in (path, *path.parents) if folder.is_dir()), path)
    if root != path and not _WILDCARD.search(str(path.relative_to(root))):
        return
    # A `**` within a name, as in `part**`, means no more than `*`.
    pattern = [part if part == "**" else re.sub(r"\*+", "*", part) for part in path.relative_to(root).parts]
    for match in root.glob("/".join(pattern)) if pattern else [root]:
        if not _is_hidden([part for part in match.relative_to(root).parts if part != ".."]):
            for file in _walk(match, frozenset()):
                yield Path(os.path.abspath(file)), file.relative_to(root)


def _walk(path: Path, above: frozenset[Path]) -> Iterator[Path]:
    """`above` has the folders that lead here, so that a link back to one of them is not followed."""
    if not path.is_dir():
        yield path
    elif (real := path.resolve()) not in above:
        for inner in path.iterdir():
            if not _is_hidden([inner.name]):
                yield from _walk(inner, above | {real})


def _is_hidden(parts: Sequence[str]) -> bool:
    return any(part.startswith(("_", ".")) for part in parts)


def _keys(parts: Sequence[str]) -> dict[str, str]:
    pairs = (_legible([folder]).partition("=") for folder in parts[:-1])
    return {unquote(key): "" if cell == _NO_VALUE else unquote(cell) for key, is_pair, cell in pairs if key and is_pair}


def _legible(parts: Sequence[str]) -> str:
    """Bytes that are not UTF-8 reach Python as surrogates, which JSON cannot hold."""
    return os.fsencode("/".join(parts)).decode(errors="replace")
