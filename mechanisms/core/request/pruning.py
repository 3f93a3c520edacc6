"""Fits a request to a model that lacks some of its fields."""

from collections.abc import Mapping
from typing import Any, get_args, get_origin

from mechanisms.core.errors import Location, did_you_mean, quoted, refusal
from mechanisms.core.request.introspection import fields_of, inside
from mechanisms.core.request.rows import Rows


def pruned(model: type, request: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """A copy without the fields that `model` lacks, and their paths, such as `bidders.budget`."""
    dropped: list[str] = []
    return _pruned([model], [request], "", dropped)[0], dropped


def refuse_unknown(models: list[Any], request: Any, loc: Location) -> None:
    """Refuses a field that none of `models` has."""
    rows = _rows(request)
    if not (known := _names(models)) or not rows:
        return
    for name in dict.fromkeys(key for row in rows for key in row):
        if name in known and not _holds_objects(models, name):
            continue
        entries = _entries(models, name)
        for k, row in enumerate(rows):
            if name not in row:
                continue
            here = [*loc, str(name)] if row is request else [*loc, k, str(name)]
            if name not in known:
                msg = f"{quoted(name)} is not a field of any mechanism.{did_you_mean(str(name), known)}"
                raise refusal("extra_forbidden", here, msg)
            refuse_unknown(entries, row[name], here)


def belongs_to_other_mechanism(model: Any, option: str, choice: object, models: list[Any]) -> bool:
    """Whether `choice` is a value of this option in one of `models`, but not in `model`. A misspelt one is nobody's."""

    def offers(taker: Any) -> bool:
        return option in taker.model_fields and choice in get_args(taker.model_fields[option].annotation)

    return isinstance(choice, str) and not offers(model) and any(map(offers, models))


def _pruned(kinds: list[Any], rows: list[Any], path: str, dropped: list[str]) -> list[Any]:
    known, given = _names(kinds), dict.fromkeys(key for row in rows for key in row)
    unknown = [name for name in given if name not in known]
    nested = [name for name in given if name in known and _holds_objects(kinds, name)]
    said = [f"{path}{name}" for name in unknown if any(row.get(name) is not None for row in rows)]
    dropped += [name for name in said if name not in dropped]
    copies = [{name: held for name, held in row.items() if name in known} for row in rows]
    for name in nested:
        entries = _entries(kinds, name)
        for row in copies:
            if isinstance(row.get(name), list | tuple) and _rows(row[name]):
                row[name] = _pruned(entries, row[name], f"{path}{name}.", dropped)
    return copies


def _rows(data: Any) -> list[Any]:
    """The objects that `data` is or lists. Validation says what is wrong with anything else."""
    rows = list(data) if isinstance(data, list | tuple) else [data]
    return rows if all(issubclass(kind, Mapping) for kind in set(map(type, rows))) else []


def _names(kinds: list[Any]) -> dict[str, None]:
    return dict.fromkeys(name for kind in kinds for name in fields_of(kind))


def _entries(kinds: list[Any], name: str) -> list[Any]:
    """The models of the entries, if `name` is a list."""
    return [entry for kind in inside(kinds, name) if get_origin(kind) in (list, Rows) for entry in inside([kind], 0)]


def _holds_objects(kinds: list[Any], name: str) -> bool:
    return bool(_names(_entries(kinds, name)))
