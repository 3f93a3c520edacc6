"""Fits a comparison's market to each run. Its long lists are read once for all the runs that take them alike."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import NoneType
from typing import Any, TypeVar

from pydantic import ValidationError

from mechanisms import tables
from mechanisms.catalogue import CATALOGUE
from mechanisms.comparing import merging
from mechanisms.comparing.request import MODELS
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import RequestError
from mechanisms.core.request.market import Market
from mechanisms.core.request.pruning import pruned

TRAFFIC_LISTS = ("bidders", "items", "queries")
"""The fields that say who bids on what. All others are the seller's rules."""

_Market = TypeVar("_Market", bound=Market)


@dataclass(frozen=True)
class RunMarket:
    """One run's market: the request that was built for it, and what validation made of that."""

    built: tables.Built
    market: Market
    options: Mapping[str, Any]
    stream: Any = None
    """For an auction that sells like a stream, the market as one, if it has campaigns, qualities or segments."""

    @property
    def has_reserve_per_auction(self) -> bool:
        """Whether its `reserve` is held against bid x quality, where the stream's is held against the bid."""
        is_merged = self.stream and merging.MERGED_FIELDS.isdisjoint(self.built.ignored)
        return bool(is_merged and getattr(self.market, "reserve", 0) and (self.stream.bid_qualities != 1).any())

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """A cluster's workers get no sheets. Those only say where a fault is, which the sender can do."""
        return RunMarket, (replace(self.built, parts={}), self.market, self.options, self.stream)


class Reader:
    def __init__(self, market: Mapping[str, Any], logged: bool = False) -> None:
        self.market, self._logged = market, logged
        self._first: dict[type[Market], RunMarket] = {}

    def read(self, mechanism: Mechanism, options: Mapping[str, Any]) -> RunMarket:
        """Raises `RequestError` as the mechanism's own route would."""
        earlier = self._first.get(mechanism.request)
        found = earlier and self._varied(mechanism, earlier, options)
        return found or self.validate(mechanism, self.build(mechanism, options), options)

    def build(self, mechanism: Mechanism, options: Mapping[str, Any]) -> tables.Built:
        """One run's request: the market less what the mechanism does not have, and the options, which all count."""
        built = tables.build(mechanism.request, {**self._market_for(mechanism), **options}, MODELS)
        from_market = {name: held for name, held in built.request.items() if name not in options}
        kept, ignored = pruned(mechanism.request, from_market)
        built.request = kept | {name: built.request.get(name, []) for name in options}
        built.ignored += ignored
        return built

    def validate(self, mechanism: Mechanism, built: tables.Built, options: Mapping[str, Any]) -> RunMarket:
        stream = self._as_stream(mechanism, built, options)
        has_more = not merging.MERGED_FIELDS.isdisjoint(built.ignored)
        if stream and has_more and (self._logged or merging.applies_to(stream.market)):
            with stream.built.locating():
                built = merging.with_merged_bidders(built, stream.built, stream.market)
        with built.locating():
            found = RunMarket(built, mechanism.read(built.request), options, stream and stream.market)
        self._first.setdefault(mechanism.request, found)
        return found

    def _as_stream(self, mechanism: Mechanism, built: tables.Built, options: Mapping[str, Any]) -> RunMarket | None:
        if mechanism.sells_like is None or {*merging.MERGED_FIELDS, "items.segment"}.isdisjoint(built.ignored):
            return None
        try:
            return self.read(CATALOGUE[mechanism.sells_like], own_lists(options))
        except RequestError:  # The run then says what it ignores.
            return None

    def _market_for(self, mechanism: Mechanism) -> Mapping[str, Any]:
        """Logged bids were paced when they were made, and so by default are not paced again."""
        if self._logged and self.market.get("pacing") is None and "pacing" in mechanism.request.model_fields:
            return {**self.market, "pacing": "none"}
        return self.market

    def _varied(self, mechanism: Mechanism, earlier: RunMarket, options: Mapping[str, Any]) -> RunMarket | None:
        """An earlier run's market under other options. None if only a fresh reading can say what they mean."""
        changes, given = {}, self._market_for(mechanism)
        for name in {**earlier.options, **options}:
            before, after = (own.get(name, given.get(name)) for own in (earlier.options, options))
            if before is after and (name in options) == (name in earlier.options):
                continue
            if name not in type(earlier.market).model_fields or not _is_rule(name, before) or not _is_rule(name, after):
                return None
            changes[name] = after
        try:
            with earlier.built.locating():
                market = with_fields(earlier.market, changes)
        except ValidationError:
            return None
        built = replace(earlier.built, request=earlier.built.request | changes)
        return replace(earlier, built=built, market=market, options=options)


def own_lists(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a run's options that give it other traffic than the market's."""
    return {name: options[name] for name in TRAFFIC_LISTS if name in options}


def on_traffic(mechanism: Mechanism, read: RunMarket, stream: Market, changes: Mapping[str, Any]) -> RunMarket:
    """A run's rules, with valid `changes`, on the bids and arrivals of a stream that was made from the run's own."""
    if mechanism.sells_like is None:
        rules = {name: held for name, held in _fields(read.market).items() if name not in TRAFFIC_LISTS}
        return replace(read, market=_copy(stream, rules | dict(changes), read.market.model_fields_set))
    request = read.built.request | merging.lists_of(stream, read.built.request, read.market) | dict(changes)
    return replace(read, built=replace(read.built, request=request), market=mechanism.read(request))


def with_fields(market: _Market, changes: Mapping[str, Any]) -> _Market:
    """A checked copy under other rules. A null is the field's default."""
    model, copy = type(market), _copy(market, {}, market.model_fields_set)
    for name, value in changes.items():
        field = model.model_fields[name]
        given = field.get_default(call_default_factory=True) if value is None and not field.is_required() else value
        model.__pydantic_validator__.validate_assignment(copy, name, given)
        if value is None:
            copy.model_fields_set.discard(name)
    copy = _copy(market, _fields(copy), copy.model_fields_set)
    copy.check()
    return copy


def _copy(market: _Market, fields: Mapping[str, Any], fields_set: set[str]) -> _Market:
    """Of all that the market has worked out, the copy keeps only what came from the lists alone."""
    model = type(market)
    copy: Any = model.model_construct(set(fields_set), **{**_fields(market), **fields})
    cached = vars(market)
    vars(copy).update((name, cached[name]) for name in getattr(model, "FROM_THE_LISTS", ()) if name in cached)
    return copy


def _fields(market: Market) -> dict[str, Any]:
    return {name: vars(market)[name] for name in type(market).model_fields}


def _is_rule(name: str, value: object) -> bool:
    """Whether it can change without changing how the lists are read."""
    if name in ("slots", "segments"):
        return type(value) in (NoneType, int, list)
    return name not in tables.TABLE_FIELDS and type(value) in (NoneType, bool, int, float, str)
