"""What a column's name says, in the words of OpenRTB, Prebid, Ad Manager, Xandr, ad platforms and marketplaces."""

import difflib
import re
from enum import Enum, auto
from typing import NamedTuple

from mechanisms.tables.table import folded


class Kind(Enum):
    AUCTION = auto()
    PLACEMENT = auto()
    """A place that is auctioned by itself."""
    POSITION = auto()
    """Either such a place, or the one that the ad won."""
    PAGE = auto()
    KEYWORD = auto()
    PERIOD = auto()
    TIME = auto()
    AD = auto()
    CAMPAIGN = auto()
    ADVERTISER = auto()
    BIDDER = auto()
    DEAL = auto()
    BID = auto()
    FLOOR = auto()
    BUDGET = auto()
    QUALITY = auto()
    ADJUSTMENT = auto()
    """It moved the ranking, in a way that only its ad server knows."""
    CURRENCY = auto()
    STATUS = auto()
    RESULT = auto()
    """What came of the auction, or how long that took."""
    OTHER = auto()


class Term(NamedTuple):
    kind: Kind
    rank: int = 0
    """Among columns of one kind, the lowest is the likeliest."""


# Each name may be followed by "id", "code" or the like. The likeliest come first.
_LABELS = {
    Kind.AUCTION: "auction request req bidrequest adrequest pv pageview opportunity keypart",
    Kind.PLACEMENT: "adunit placement tag zone adspot adzone div",
    Kind.POSITION: "slot adslot position pos",
    Kind.PAGE: "segment pagetype surface section",
    Kind.KEYWORD: "keyword searchterm searchquery query searchphrase search term kw",
    Kind.PERIOD: "deliveryperiod period episode",
    Kind.AD: "product sku asin listing ad creative cr candidate item offer banner adgroup rowlabels",
    Kind.CAMPAIGN: "campaign c lineitem flight adset insertionorder",
    Kind.ADVERTISER: "advertiser adv seller vendor merchant supplier shop store account brand adomain customer client",
    Kind.BIDDER: "bidder seat buyer buyerseat buyermember dsp ssp adapter partner demandsource network agent",
    Kind.DEAL: "deal",
}
# Without an "id" these are counts, flags or a search's words.
_AUCTIONS_WITH_ID = ("imp", "impression", "transaction", "search", "query", "view", "round", "serve", "decision")
_ID_ENDING = re.compile(r"(uuid|guid|id|code|key|name|number|num|no|index|idx|ref|text|hash|path)(64)?$")

# The names in one string are equally likely.
_BIDS = (
    "bid bidprice bidvalue maxbid maxcpc maxcpm cpcbid cpmbid bidcpc bidcpm maxcpcbid grossbid netbid bidpricecpm",
    "cpc cpm",
    "price offer offerprice",
)
_QUALITIES = (
    "quality pctr ectr pclick",
    "qualityscore qualityfactor relevance relevancescore",
    "ctr",
)
LEAST_LIKELY = 2
"""The rank of names that often mean something else: `price` among bids, `ctr` among qualities, or `soft_floor`."""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


FILLERS = _set("name text amount amt current default daily usd eur gbp dollars")
SMALL_UNITS = _set("micros micro cents cent nanos millicents")
_RESULTS = _set(
    "avg average est estimated suggested first top sum win wins winning winner won clearing cleared paid charged "
    "second highest original orig latency duration respond timeout ttl tmax took rtt load render dwell"
)
_FORECASTS = ("pred", "est", "exp", "prob", "likel", "model", "forecast", "score")
_FLOORS = _set("floor floors bidfloor reserve hardfloor softfloor floorprice reserveprice flr")
_LEAST = _set("min minimum lowest least")
_BUDGETS = _set("budget budgets cap limit funds allowance presupuesto orçamento")
_BUDGET_STATES = _set("remaining remain left balance spent used available")
_NO_MONEY = _set("frequency freq impression impressions click clicks rate time")
_NO_AMOUNT = _set(
    "id type source provider reason flag is has pct percent ratio utilization period below above under met hit skip "
    "skipped count version"
)
_ADJUSTMENTS = _set("multiplier modifier boost adjustment pacing priority")
_NO_INPUTS = _set(
    "spent spend cost revenue fee margin price rank count cvr pcvr conversion viewability viewable cpa roas rating "
    "lat lon latitude longitude hour width height w h size age version value ecpm"
)
_TIMES = _set("time timestamp ts datetime date dt day epoch when at")
_SCHEDULES = _set("end modified updated zone")


def words(header: str) -> list[str]:
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|\d+|[^\W_][^\W_A-Z\d]*", header[:80])]


def term_of(header: str) -> Term:
    said = words(header)
    if not said:
        return Term(Kind.OTHER)
    if re.search("currency|ccy|cur$", "".join(said)):
        return Term(Kind.CURRENCY if _RESULTS.isdisjoint(said) else Kind.RESULT)
    if said[-1] in ("status", "reason", "outcome", "result") or said[0] == "status":
        return Term(Kind.STATUS)
    if not {"ctr", "click"}.isdisjoint(said) and any(word.startswith(_FORECASTS) for word in said):
        return Term(Kind.QUALITY)
    if (rank := _rank(said, _QUALITIES)) is not None:
        return Term(Kind.QUALITY, rank)
    amount = _amount(said)
    if not _RESULTS.isdisjoint(said):
        is_limit = amount and amount.kind in (Kind.FLOOR, Kind.BUDGET) and not {*_FLOORS, "budget"}.isdisjoint(said)
        return Term(amount.kind, LEAST_LIKELY) if amount and is_limit else Term(Kind.RESULT)
    return amount or _label(said) or Term(Kind.TIME if is_named_as_time(header) else Kind.OTHER)


def is_plainly_no_input(header: str) -> bool:
    """Whether a column of numbers that is of no `Kind` still has a name that rules out a floor, budget or quality."""
    return not _NO_INPUTS.isdisjoint(words(header))


def is_named_as_id(header: str) -> bool:
    return bool(_ID_ENDING.search("".join(words(header))))


def is_named_as_time(header: str) -> bool:
    said = words(header)
    return not _TIMES.isdisjoint(said) and (_SCHEDULES | _RESULTS).isdisjoint(said)


def is_like_budget(header: str) -> bool:
    said = words(header)
    is_misspelt = bool(difflib.get_close_matches("budget", said, 1, 0.8))
    return is_misspelt or "budget" in folded(header) or not (_BUDGETS | {"balance"}).isdisjoint(said)


def _amount(said: list[str]) -> Term | None:
    if not _NO_AMOUNT.isdisjoint(said) or said[-1] == "rule":
        return None
    if not _ADJUSTMENTS.isdisjoint(said):
        return Term(Kind.ADJUSTMENT)
    is_price = not {"bid", "cpc", "cpm", "price"}.isdisjoint(said)
    if (is_price and said[0] in _LEAST) or not _FLOORS.isdisjoint(said):
        return Term(Kind.FLOOR, LEAST_LIKELY * any(word.startswith("soft") for word in said))
    if not _LEAST.isdisjoint(said) and (is_price or (_NO_INPUTS | _BUDGETS).isdisjoint(said)):
        return Term(Kind.FLOOR, LEAST_LIKELY)
    if (is_like_budget(" ".join(said)) or {"max", "spend"} <= set(said)) and _NO_MONEY.isdisjoint(said):
        return Term(Kind.BUDGET, LEAST_LIKELY * (not _BUDGET_STATES.isdisjoint(said)))
    return None if (rank := _rank(said, _BIDS)) is None else Term(Kind.BID, rank)


def _rank(said: list[str], ranked: tuple[str, ...]) -> int | None:
    """A name may have others in front, as `seatbid.bid.price` has. `product_price` is no bid, though."""
    core = [word for word in said if word not in FILLERS | SMALL_UNITS]
    for start in range(len(core) if _RESULTS.isdisjoint(core) else 1):
        for rank, names in enumerate(ranked):
            if "".join(core[start:]) in names.split() and (rank < LEAST_LIKELY or core[:start] in ([], ["bids"])):
                return rank
    return None


def _label(said: list[str]) -> Term | None:
    for start in range(len(said)):
        whole = "".join(said[start:])
        core = _ID_ENDING.sub("", whole)
        if core in _AUCTIONS_WITH_ID and whole.endswith("id"):
            return Term(Kind.AUCTION, 50)
        for kind, names in _LABELS.items():
            # OpenRTB's `cid` and `crid` are too short to count without their ending.
            if core in names.split() and (core not in ("c", "cr") or whole == f"{core}id"):
                return Term(kind, names.split().index(core) + 100 * (start > 0))
    return Term(Kind.AD, 50) if said == ["name"] else None
