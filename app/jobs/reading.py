"""A request's JSON to its checked market."""

from app.jobs.decoding import parse
from mechanisms.core.entry import Mechanism
from mechanisms.core.request.market import Market


def read_market(mechanism: Mechanism, body: bytes) -> Market:
    """The parsed JSON is freed before the solve begins."""
    return mechanism.read(parse(body))
