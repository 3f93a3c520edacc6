"""A request's JSON to its checked market."""

from functools import cache
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from app.jobs.decoding import has_too_many_parts, parse
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import RequestError
from mechanisms.core.request.market import MAX_BIDDERS, Market
from mechanisms.core.request.rows import Rows, nested_models, number_kinds
from mechanisms.core.request.scanning import scan_list

SCAN_FROM_BYTES = 800
"""Below this, scanning gains little or nothing."""


def read_market(mechanism: Mechanism, body: bytes) -> Market:
    """The parsed JSON is freed before the solve begins."""
    if len(body) >= SCAN_FROM_BYTES and (market := scanned_market(mechanism, body)) is not None:
        return market
    return mechanism.read(parse(body))


def scanned_market(mechanism: Mechanism, body: bytes) -> Market | None:
    """The quick way to read many bidders. None for any fault, so that errors have only one wording."""
    model = _scannable_bidder(mechanism.request)
    if model is None or has_too_many_parts(body):  # `parse` will not see the bidders to count them.
        return None
    if (found := scan_list(body, "bidders", model, MAX_BIDDERS)) is None:
        return None
    bidders, rest = found
    try:
        request: Any = parse(rest)
        return mechanism.read(request | {"bidders": bidders})
    except RequestError:
        return None


@cache
def _scannable_bidder(market: type[Market]) -> type[BaseModel] | None:
    """The model of a bidder, if an id, some numbers and a list of rows are all that she needs."""
    listed = market.model_fields["bidders"].annotation
    if get_origin(listed) is not Rows:
        return None
    (model,) = get_args(listed)
    required = {name for name, field in model.model_fields.items() if field.is_required()}
    return model if required <= {"id", *number_kinds(model), *nested_models(model)} else None
