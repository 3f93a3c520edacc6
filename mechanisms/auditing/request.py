"""An audit's request: the auction's, taken as the truth, and what to search."""

import functools
from typing import Annotated

from pydantic import Field, create_model

from mechanisms.core.request.fields import Id, Unordered, Whole
from mechanisms.core.request.market import Market, Model


class AuditOptions(Model):
    bidders: Unordered[Id] | None = Field(
        None, description="Whose lies to search. By default all, or as many as is quick."
    )
    trials: Annotated[int, Whole(0, 10_000)] | None = Field(None, description="The most lies for each; 200 by default.")


@functools.cache
def audit_request(market: type[Market]) -> type[Market]:
    name = f"{market.__name__.removesuffix('Market')}AuditRequest"
    return create_model(
        name,
        __base__=market,
        audit=(AuditOptions, Field(default_factory=AuditOptions, description="How far to search.")),
    )
