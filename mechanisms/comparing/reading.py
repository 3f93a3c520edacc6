"""Fits a comparison's market to each run. Its long lists are read once for all the runs that take them alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import NoneType
from typing import Any

from pydantic import ValidationError

from mechanisms import tables
from mechanisms.comparing.request import MODELS
from mechanisms.core.entry import Mechanism
from mechanisms.core.request.market import Market
from mechanisms.core.request.pruning import pruned


@dataclass(frozen=True)
class RunMarket:
    """One run's market."""

    built: tables.Built
    market: Market
    options: Mapping[str, Any]


def fitted(mechanism: Mechanism, market: Mapping[str, Any], options: Mapping[str, Any]) -> tables.Built:
    """The request of one run: the market less what the mechanism does not have, and the options, which all count."""
    built = tables.build(mechanism.request, {**market, **options}, MODELS)
    from_market = {name: held for name, held in built.request.items() if name not in options}
    kept, ignored = pruned(mechanism.request, from_market)
    built.request = kept | {name: built.request.get(name, []) for name in options}
    built.ignored += ignored
    return built


class Reader:
    def __init__(self, market: Mapping[str, Any]) -> None:
        self.market = market
        self._first: dict[type[Market], RunMarket] = {}

    def read(self, mechanism: Mechanism, options: Mapping[str, Any]) -> RunMarket:
        """Raises `RequestError` as the mechanism's own route would."""
        earlier = self._first.get(mechanism.request)
        found = earlier and self._varied(earlier, options)
        return found or self.validated(mechanism, fitted(mechanism, self.market, options), options)

    def validated(self, mechanism: Mechanism, built: tables.Built, options: Mapping[str, Any]) -> RunMarket:
        with built.locating():
            found = RunMarket(built, mechanism.read(built.request), options)
        self._first.setdefault(mechanism.request, found)
        return found

    def _varied(self, earlier: RunMarket, options: Mapping[str, Any]) -> RunMarket | None:
        """An earlier run's market under other options. None if only a fresh reading can say what they mean."""
        changes = {}
        for name in {**earlier.options, **options}:
            before, after = (given.get(name, self.market.get(name)) for given in (earlier.options, options))
            if before is after and (name in options) == (name in earlier.options):
                continue
            if name not in type(earlier.market).model_fields or not _is_rule(name, before) or not _is_rule(name, after):
                return None
            changes[name] = after
        try:
            with earlier.built.locating():
                market = _with_fields(earlier.market, changes)
        except ValidationError:
            return None
        return RunMarket(replace(earlier.built, request=earlier.built.request | changes), market, options)


def _is_rule(name: str, value: object) -> bool:
    """Whether it can change without changing how the lists are read."""
    if name == "slots":
        return type(value) in (NoneType, int, list)
    return name not in tables.TABLE_FIELDS and type(value) in (NoneType, bool, int, float, str)


def _with_fields(market: Market, changes: Mapping[str, Any]) -> Market:
    """A checked copy, which keeps only what was worked out from the lists alone. A null is the field's default."""
    model = type(market)
    fields = {name: vars(market)[name] for name in model.model_fields}
    copy = model.model_construct(set(market.model_fields_set), **fields)
    for name, value in changes.items():
        field = model.model_fields[name]
        given = field.get_default(call_default_factory=True) if value is None and not field.is_required() else value
        model.__pydantic_validator__.validate_assignment(copy, name, given)
        if value is None:
            copy.model_fields_set.discard(name)
    vars(copy).update((name, vars(market)[name]) for name in vars(market).keys() & getattr(model, "FROM_THE_LISTS", ()))
    copy.check()
    return copy
