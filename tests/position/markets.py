"""Seeded markets that are full of ties, with any mix of the seller's rules."""

BIDS = [0, 0.1, 0.2, 0.3, 0.5, 0.6, 1, 1.5, 3, 4.01]
BIDDER_RULES = {
    "quality": [0, 0.1, 0.3, 0.5, 2, 6],
    "pace": [0, 0.5, 0.9, 1],
    "reserve": [0.1, 0.3, 0.25, 1],
    "priority": [-1, 0, 1],
    "advertiser": ["x", "y"],
    "category": ["cars", "food"],
}
MARKET_RULES = {
    "reserve": [0.1, 0.3, 0.55],
    "price_unit": [0.01, 0.1, 0.25],
    "per": [10, 1000],
    "pricing": ["gsp", "vcg", "vcg", "first-price"],
    "pacing": ["none", "even", "balance"],
}
BUDGETS = [(0, 0), (0.3, 0), (0.3, 0.1), (1, 0.7), (1, 1.2), (2, 1), (10, 5), (500, 499.99), (500, 499.4)]


def some(rng, choices, odds):
    return {name: rng.choice(values) for name, values in choices.items() if rng.random() < odds}


def page(rng):
    slots = [{"id": f"s{k}", "ctr": rng.choice([0, 0.05, 0.1, 0.2, 0.3, 1])} for k in range(rng.randint(1, 4))]
    market = some(rng, MARKET_RULES, 0.5) | {"slots": slots}
    return market | ({"increment": 0.01} if market.get("pricing", "gsp") == "gsp" and rng.random() < 0.3 else {})


def live_market(rng, without=()):
    market = page(rng) | {"elapsed": rng.choice([0, 0.25, 0.5, 1]), "bidders": []}
    for i in range(rng.randint(1, 7)):
        bidder = {"id": f"b{i}", "bid": rng.choice(BIDS)} | some(rng, BIDDER_RULES | {"elapsed": [0, 0.5]}, 0.3)
        if rng.random() < 0.5:
            bidder["budget"], bidder["spent"] = rng.choice(BUDGETS)
        market["bidders"].append({name: value for name, value in bidder.items() if name not in without})
    return {name: value for name, value in market.items() if name not in without}


def stream_market(rng):
    items = ["p", "q", "r"]
    bidders = [
        {
            "id": f"b{i}",
            "budget": rng.choice([0, 0.3, 1, 2.5, 100]),
            "values": some(rng, dict.fromkeys(items, BIDS), 0.8),
        }
        | some(rng, BIDDER_RULES | {"roi": [0.5, 2]}, 0.2)
        for i in range(rng.randint(1, 5))
    ]
    queries = rng.choices(items, k=rng.randint(1, 25))
    return page(rng) | {"items": [{"id": name} for name in items], "queries": queries, "bidders": bidders}


def with_campaigns(rng, market):
    """Puts most bidders in two campaigns, one named as a bidder is. What a campaign shares stands on some entries."""
    shared, bidders = {}, []
    for bidder in market["bidders"]:
        if campaign := rng.choice(["shop", "shop", "b0", "b0", None]):
            own = {name: bidder.pop(name) for name in ("budget", "spent", "elapsed") if name in bidder}
            is_first = campaign not in shared
            own = shared.setdefault(campaign, own)
            bidder |= {"campaign": campaign} | (own if is_first or rng.random() < 0.5 else {})
        bidders.append(bidder)
    rng.shuffle(bidders)
    return market | some(rng, {"max_per_campaign": [1, 2]}, 0.4) | {"bidders": bidders}


def log_market(rng):
    """A stream with campaigns, qualities by item, and budgets left out."""
    market = stream_market(rng)
    market["bidders"] += [bidder | {"id": f"c{i}"} for i, bidder in enumerate(stream_market(rng)["bidders"])]
    for bidder in market["bidders"]:
        if rng.random() < 0.2:
            del bidder["budget"]
        if rng.random() < 0.6:
            bidder["qualities"] = some(rng, dict.fromkeys("pqr", (None, 0, 0.1, 0.5, 1, 6)), 0.7)
    return with_campaigns(rng, market)


def floors_market(rng):
    """A log with floors by item, segment and bid, and often with days, which interleave."""
    market, floors, has_days = log_market(rng), [0, 0.1, 0.25, 0.5, 1], rng.random() < 0.7
    for item in market["items"]:
        item |= some(rng, {"reserve": floors, "segment": ["app", "web"]}, 0.5)
        item |= {"day": rng.choice(["mon", "tue"])} if has_days else {}
    for bidder in market["bidders"]:
        if rng.random() < 0.4:
            bidder["reserves"] = some(rng, dict.fromkeys("pqr", (None, *floors)), 0.6)
    listed = some(rng, dict.fromkeys(["web", "*", "mail"], floors), 0.5)
    return market | {"segments": [{"id": name, "reserve": floor} for name, floor in listed.items()]}


def page_of(market, item):
    """The rules of a live call for one of a stream's items."""
    listed = {row["id"]: row["reserve"] for row in market.get("segments", [])}
    floors = market.get("reserve", 0), item.get("reserve", 0), listed.get(item.get("segment"), listed.get("*", 0))
    lists = ("items", "queries", "bidders", "segments")
    return {name: held for name, held in market.items() if name not in lists} | {"reserve": max(floors)}


def candidate(bidder, name):
    """A stream's bidder as she enters a live call for the item of that name."""
    own = {field: held for field, held in bidder.items() if field not in ("values", "qualities", "reserves", "roi")}
    for field, by_item in (("quality", "qualities"), ("reserve", "reserves")):
        if (number := bidder.get(by_item, {}).get(name)) is not None:
            own[field] = number
    return own | {"bid": bidder["values"][name] / bidder.get("roi", 1)}


def account_of(bidder):
    return ("campaign", bidder["campaign"]) if "campaign" in bidder else ("bidder", bidder["id"])


def spelt_out(bidders):
    """The bidders, with what each campaign shares on all its entries."""
    shared = {}
    for bidder in bidders:
        own = {name: bidder[name] for name in ("budget", "spent", "elapsed") if name in bidder}
        shared.setdefault(account_of(bidder), {}).update(own)
    return [bidder | shared[account_of(bidder)] for bidder in bidders]
