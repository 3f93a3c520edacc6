"""A comparison's request: a market, and the ways to clear it."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from mechanisms.catalogue import CATALOGUE
from mechanisms.core.errors import did_you_mean, quoted, refusal
from mechanisms.core.request.fields import Flag, Real, Whole
from mechanisms.core.request.introspection import fields_of, inside
from mechanisms.core.request.market import Model, Request
from mechanisms.core.request.pruning import refuse_unknown
from mechanisms.core.response import Goal

MAX_RUNS = 100
USUAL_MARGIN = 0.1
"""The `tune` that is suggested, and tried where no `runs` are listed."""
MODELS = [mechanism.request for mechanism in CATALOGUE.values()]
EXAMPLE = {
    "market": CATALOGUE["position-stream"].example | {"seed": 1},
    "runs": [
        {"mechanism": "position-stream", "pacing": "none", "label": "today"},
        {"mechanism": "position-stream", "pacing": "even"},
        {"mechanism": "autobid-rank-score"},
    ],
}

Margin = Annotated[float, Real("a margin from 0 to 0.99, such as 0.1", high=0.99)]
Splits = Annotated[
    int,
    Whole(0, 20),
    Field(description="2 to 20: how often the traffic is cut in halves, to measure each gain's `margin`. 0 is never."),
]


class RunRequest(Model):
    """One way to clear the market. Any other field replaces the market's field of that name."""

    model_config = ConfigDict(extra="allow")

    mechanism: str = Field(description="Its name in the catalogue.", json_schema_extra={"enum": list(CATALOGUE)})
    label: str | None = Field(None, max_length=1_000, description="By default, the mechanism and the run's options.")
    respond: Goal | None = Field(None, description="In place of the comparison's, for this run.")
    tune: Margin | None = Field(
        None,
        description="For `autobid-rank-score`: first tune the scores on guesses of each budget and ROI that are up to "
        "this share off.",
    )

    @property
    def options(self) -> dict[str, Any]:
        own = {"tune": self.tune, "respond": self.respond}
        return (self.model_extra or {}) | {name: choice for name, choice in own.items() if choice is not None}


class ComparisonRequest(Request):
    market: dict[str, Any] = Field(description="A request for any mechanism. Each run leaves out what it has not got.")
    runs: list[RunRequest] | None = Field(
        None,
        min_length=1,
        max_length=MAX_RUNS,
        description="By default, every mechanism that can take the market, with each `pricing`, `pacing`, `rule` and "
        "`variant` in turn.",
    )
    respond: Goal | None = Field(
        None,
        description="Bidders adapt their bids to each run's rules, wanting the most `value` that they can pay for, "
        "the most `profit`, or to `spend` their budgets with no bid above its worth. By default bids stay fixed, "
        "unless the market is `logged`: then it is `profit`.",
    )
    logged: Flag = Field(
        False,
        description="The market's bids were made under its own rules, on `position-stream`. Values are inferred from "
        "them, `pacing` defaults to `none`, and those rules run first, as `today`.",
    )
    splits: Splits = 0
    sweep: dict[str, Annotated[list[Any], Field(min_length=1, max_length=MAX_RUNS)]] | None = Field(
        None,
        description='One field of the market and its values, as in `{"reserve": [0, 0.2]}`. Each run is made once for '
        f"each, up to {MAX_RUNS} runs in all.",
    )

    @property
    def swept(self) -> str | None:
        return next(iter(self.sweep or ()), None)

    @property
    def goal(self) -> Goal | None:
        return self.respond or ("profit" if self.logged else None)

    def check(self) -> None:
        check_splits(self.splits)
        refuse_unknown(MODELS, self.market, ["market"])
        if self.sweep is not None:
            if len(self.sweep) != 1:
                msg = f'A sweep has one field, as in {{"reserve": [0, 0.2]}}, and this has {len(self.sweep)}.'
                raise refusal("sweep", ["sweep"], msg)
            _check_swept(str(self.swept))
        for k, run in enumerate(self.runs or []):
            if run.mechanism not in CATALOGUE:
                msg = f"There is no mechanism {quoted(run.mechanism)}.{did_you_mean(run.mechanism, CATALOGUE, 0)}"
                raise refusal("unknown_mechanism", ["runs", k, "mechanism"], msg)
            refuse_unknown(MODELS, run.model_extra, ["runs", k])
            if self.swept in run.options:
                msg = f"{quoted(self.swept)} is swept, so a run cannot also set it. Leave one out."
                raise refusal("conflict", ["runs", k, self.swept], msg)


def check_splits(splits: int) -> None:
    if splits == 1:
        raise refusal(
            "splits", ["splits"], "One split is too few for a margin. Give 2 to 20, such as 5, or 0 for none."
        )


def _check_swept(name: str) -> None:
    known = {field: None for model in MODELS for field in model.model_fields}
    if name in known:
        return
    lists = [kind for field in ("bidders", "items", "slots") for kind in inside(MODELS, field)]
    if name.rpartition(".")[2] in {field for entry in inside(lists, 0) for field in fields_of(entry)}:
        hint = " It belongs to the entries of a list. List `runs` that each give that list."
    elif name in RunRequest.model_fields:
        hint = " List `runs` that each have their own."
    else:
        hint = "" if name in ComparisonRequest.model_fields else did_you_mean(name, known)
    msg = f"Only the market's own fields can be swept, such as `reserve`, and {quoted(name)} is not one.{hint}"
    raise refusal("extra_forbidden", ["sweep", name], msg)
