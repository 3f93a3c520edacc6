"""One known market, logged in many servers' styles. The suggested `columns` gives its figure, or names a doubt."""

import datetime
import json
import random
import re

import pandas
import pytest

import mechanisms
from app.jobs.inspecting.fitting import MODELS
from mechanisms import tables
from mechanisms.catalogue import CATALOGUE
from tests.tables.support import STREAM, file, refused

BUDGETS = {"acme": 6, "bolt": 9, "cora": 12, "dune": 300}
MIDNIGHT = 1_772_409_600


def known_log():
    """40 page views of two ad units each, not in order of time. Four shops have three ads each, and budgets bind."""
    rng, rows = random.Random(1), []
    for view in rng.sample(range(40), 40):
        word, country = rng.choice(["tea", "pots", "mugs"]), rng.choice(["de", "fr"])
        for imp, unit in enumerate(["top", "side"], 1):
            floor = rng.choice([0.5, 1, 1.5])
            ads = [(shop, k) for shop in BUDGETS for k in range(3) if rng.random() < 0.5]
            for place, (shop, k) in enumerate(rng.sample(ads, len(ads))):
                second = MIDNIGHT + 600 * view + imp
                rows.append(
                    {"view": f"v{view}", "unit": unit, "imp": imp, "auction": f"v{view}-{unit}", "floor": floor}
                    | {"second": second, "iso": f"{datetime.datetime.fromtimestamp(second, datetime.UTC):%F %T}"}
                    | {"shop": shop, "ad": f"{shop}-{k}", "sku": f"sku{k}", "budget": BUDGETS[shop]}
                    | {"bid": round(rng.uniform(0.4, 3), 4), "quality": round(rng.uniform(0.1, 0.9), 2)}
                    | {"word": word, "country": country, "row": f"r{len(rows)}", "latency": rng.randrange(20, 900)}
                    | {"won": place + 1 if place < 2 else 0, "paid": round(rng.random(), 2) if place == 0 else None}
                )
    return pandas.DataFrame(rows)


LOG = known_log()
SEATS = LOG.drop_duplicates(["auction", "shop"])
"""As on an exchange, where a buyer bids once in an auction."""
PLAIN = {"auction": "auction", "time": "second", "bidder": "ad", "campaign": "shop", "bid": "bid"}


def written(log, **columns):
    """Each column is one of the log's, an expression in them, or a list of one cell for all rows."""
    cells = {name: source[0] if isinstance(source, list) else log.eval(source) for name, source in columns.items()}
    return pandas.DataFrame(cells).to_csv(index=False)


def outcome(text, columns=None):
    return mechanisms.run(STREAM, {"bidders": file(text, columns=columns), "pacing": "none", "seed": 1})


def suggested(text, **options):
    message = refused(text, STREAM, **options)
    found = re.search(r"such as (\{.*\})\.", message)
    assert found, message
    return json.loads(found[1])


SHOP = {"budget": "budget", "quality": "quality"}
MARKETPLACE = {"request_id": "auction", "ts": "second", "advertiser_id": "shop", "ad_id": "ad", "max_cpc": "bid"} | {
    "pctr": "quality",
    "daily_budget": "budget",
}
PREBID = {"auctionId": "view", "adUnitCode": "unit", "bidder": "shop", "cpm": "bid", "floor": "floor"}
STYLES = {
    "marketplace": (LOG, SHOP, MARKETPLACE),
    "marketplace, with results": (
        LOG,
        SHOP | {"reserve": "floor"},
        {"latency_ms": "latency", "response_time": "latency", "position": "won", "price": "bid * 20"}
        | MARKETPLACE
        | {"min_bid": "floor", "clearing_price": "paid", "remaining_budget": "latency", "country": "country"},
    ),
    "retail search": (
        LOG,
        SHOP,
        {"id": "row", "search_id": "auction", "query": "word", "created_at": "iso", "seller_id": "shop"}
        | {"item_id": "ad", "CPC bid": "bid", "predicted_ctr": "quality", "Budget": "budget"},
    ),
    "known names, with one more": (
        LOG,
        SHOP,
        {"auction": "auction", "time": "iso", "advertiser": "shop", "bidder": "ad", "bid": "bid", "notes": ["x"]}
        | SHOP,
    ),
    "a keyword twice, beside the auction": (LOG, SHOP, MARKETPLACE | {"keyword": "word", "query": "word"}),
    "names that say nothing": (
        LOG,
        SHOP,
        {"xid": "auction", "t": "second", "org": "shop", "sku": "ad", "bid": "bid"} | SHOP,
    ),
    "a campaign for each ad, and the advertiser's budget": (
        LOG,
        {"budget": "budget"},
        {"req_id": "auction", "event_time": "iso", "campaign_id": "ad", "advertiser_id": "shop", "bid_amount": "bid"}
        | {"advertiser_budget": "budget"},
    ),
    "sellers of the same products": (
        SEATS,
        {"budget": "budget"},
        {"pageview_id": "view", "placement": "unit", "timestamp": "second * 1000", "merchant": "shop", "sku": "sku"}
        | {"max_bid": "bid", "spend_cap": "budget"},
    ),
    "Prebid": (SEATS, {"reserve": "floor"}, PREBID | {"timeToRespond": "latency"}),
    "Prebid's whole bid": (
        SEATS,
        {"reserve": "floor"},
        {"requestId": "row", "adId": "row", "auctionId": "view", "transactionId": "auction", "adUnitCode": "unit"}
        | {"bidderCode": "shop", "creativeId": "sku", "originalCpm": "bid * 150", "originalCurrency": ["JPY"]}
        | {"cpm": "bid", "currency": ["USD"], "floorData.floorValue": "floor", "floorData.floorRule": "unit"}
        | {"responseTimestamp": "second * 1000 + latency", "ttl": [300], "size": ["300x250"]},
    ),
    "OpenRTB": (
        SEATS,
        {"reserve": "floor"},
        {"id": "view", "impid": "imp", "tagid": "unit", "bidfloor": "floor", "bidfloorcur": ["USD"], "tmax": [120]}
        | {"seat": "shop", "price": "bid", "crid": "sku", "cid": "ad", "at": [2]},
    ),
    "OpenRTB, by paths": (
        SEATS,
        {"reserve": "floor"},
        {"request.id": "view", "imp.id": "imp", "imp.bidfloor": "floor", "seatbid.seat": "shop"}
        | {"seatbid.bid.id": "row", "seatbid.bid.price": "bid"},
    ),
    "Ad Manager": (
        SEATS,
        {"reserve": "floor"},
        {"Time": "iso", "TimeUsec2": "second * 1000000", "KeyPart": "word", "AdUnitId": "unit", "BidBidder": "shop"}
        | {"BidPrice": "bid", "BidSellerReservePrice": "floor", "BidRejectionReason": ["Outbid"], "Country": "country"},
    ),
    "Xandr": (
        SEATS,
        {"reserve": "floor"},
        {"date_time": "second", "auction_id_64": "auction", "user_id_64": "view", "seller_member_id": [7]}
        | {"tag_id": "imp", "buyer_member_id": "shop", "creative_id": "ad", "buyer_bid": "bid"}
        | {"reserve_price": "floor", "buyer_spend": "paid"},
    ),
    "AuctionNet": (
        SEATS.sort_values("second", kind="stable"),
        {"budget": "budget"},
        {"deliveryPeriodIndex": [7], "advertiserNumber": "shop", "advertiserCategoryIndex": [1], "budget": "budget"}
        | {"CPAConstraint": [8], "timeStepIndex": f"second - {MIDNIGHT}", "remainingBudget": "latency"}
        | {"pvIndex": "auction", "pValue": "quality", "bid": "bid", "adSlot": "won", "leastWinningCost": "floor"},
    ),
}


@pytest.mark.parametrize("style", STYLES)
def test_the_suggestion_gives_the_known_figure(style):
    log, fields, columns = STYLES[style]
    known = outcome(written(log, **PLAIN, **fields))
    for names in (list(columns), list(columns)[::-1]):
        text = written(log, **{name: columns[name] for name in names})
        assert outcome(text, suggested(text)).revenue == pytest.approx(known.revenue, rel=1e-9), suggested(text)


def test_the_known_figure_turns_on_every_column():
    full = PLAIN | SHOP | {"reserve": "floor"}
    fewer = [{name: full[name] for name in full if name != lost} for lost in ("time", "campaign", *SHOP, "reserve")]
    assert len({round(outcome(written(LOG, **columns)).revenue, 6) for columns in (full, *fewer)}) == 6


def test_an_advertisers_ads_share_her_budget_even_in_two_rows():
    text = "request_id,ts,advertiser_id,ad_id,max_cpc,pctr,daily_budget\n1,1,shop,p1,2,1,3\n2,2,shop,p2,2,1,3\n"
    assert list(suggested(text).values()) == ["auction", "time", "campaign", "id", "bid", "quality", "budget"]


SHOP_LOG = {name: MARKETPLACE[name] for name in MARKETPLACE if name != "daily_budget"}
UNCLEAR = {
    "soft_floor": (SEATS, PREBID | {"soft_floor": "floor * 2"}),
    "deal_floor": (SEATS, PREBID | {"deal_floor": "floor * 2"}),
    "floor_micros": (LOG, MARKETPLACE | {"floor_micros": "floor * 1000000"}),
    "lifetime_budget": (LOG, MARKETPLACE | {"lifetime_budget": "budget * 30"}),
    "budget_left": (LOG, SHOP_LOG | {"budget_left": "latency"}),
    "currency": (SEATS.assign(cur=SEATS.country.map({"de": "EUR", "fr": "USD"})), PREBID | {"currency": "cur"}),
    "status": (SEATS.assign(late=(SEATS.latency > 800).map({True: "timeout"})), PREBID | {"status": "late"}),
    "bid_multiplier": (LOG, MARKETPLACE | {"bid_multiplier": "quality"}),
    "spot": (SEATS, {"auctionId": "view", "spot": "unit", "bidder": "shop", "cpm": "bid"}),
    "requestId": (SEATS, {"requestId": "row", "bidder": "shop", "cpm": "bid"}),
    "price": (SEATS, {"auction_id": "auction", "seat": "shop", "price": "floor"}),
    "advertiser_id": (LOG, MARKETPLACE | {"ad_id": "sku"}),
    "plan": (LOG, {"auction": "auction", "plan": "shop", "sku": "ad", "bid": "bid", "budget": "budget"}),
    "threshold": (LOG, MARKETPLACE | {"threshold": "floor"}),
    "wallet": (LOG, SHOP_LOG | {"wallet": "budget"}),
    "affinity": (LOG, PLAIN | {"affinity": "quality"}),
    "who": (SEATS, {"auction_id": "auction", "who": "shop", "cpc": "bid"}),
    "id": (SEATS, {"id": "row", "auction_id": "view", "spot": "unit", "who": "shop", "cpc": "bid"}),
    "original_floor": (LOG, MARKETPLACE | {"original_floor": "floor"}),
    "pub_min_price": (LOG, MARKETPLACE | {"pub_min_price": [1]}),
    "avg_daily_budget": (LOG, SHOP_LOG | {"avg_daily_budget": "budget"}),
    "order_id": (LOG, {"auction": "auction", "order_id": "shop", "line_item": "ad", "bid": "bid", "budget": "budget"}),
    "auc": (SEATS, {"auc": "view", "pos": "unit", "dsp": "shop", "bid": "bid"}),
    "period": (LOG, MARKETPLACE | {"period": "second // 10000"}),
}


@pytest.mark.parametrize("column", UNCLEAR)
def test_what_cannot_be_told_is_named_and_not_guessed(column):
    log, columns = UNCLEAR[column]
    message = refused(written(log, **columns), STREAM)
    assert "{" not in message and re.search(f'cannot tell what to do with ("\\w+" and )*"{column}"', message), message


def test_once_the_doubt_is_settled_the_rest_is_suggested():
    text = written(SEATS, **UNCLEAR["spot"][1])
    columns = suggested(text, columns={"spot": "auction"})
    assert columns == {"spot": "auction", "auctionId": "auction", "cpm": "bid"}
    assert outcome(text, columns).revenue == pytest.approx(outcome(written(SEATS, **PLAIN)).revenue)


@pytest.mark.parametrize(
    ("more", "segment"),
    [
        ({"placement": "unit", "keyword": "word", "country": "country"}, ["placement"]),
        ({"search_term": "word"}, ["search_term"]),
        ({"country": "country"}, []),
        ({"page_type": "word", "ad_unit": "unit"}, []),
        ({"keyword_text": "sku"}, []),
        ({"segment": "sku"}, []),
    ],
)
def test_a_segment_is_suggested_only_where_one_column_says_what_was_for_sale(more, segment):
    columns = suggested(written(LOG, **MARKETPLACE, **more))
    assert [name for name in columns if columns[name] == "segment"] == segment


@pytest.mark.parametrize("name", ["timeToRespond", "response_time", "time_ms", "elapsed_time", "Load time"])
def test_a_duration_is_no_time(name):
    columns = {name: "latency"} | {other: MARKETPLACE[other] for other in MARKETPLACE if other != "ts"}
    assert "time" not in suggested(written(LOG, **columns)).values()


def test_bids_per_thousand_beside_budgets_get_a_note_and_no_quality():
    text = written(SEATS, **PREBID, budget="budget", pctr="quality")
    assert "set `per` to 1000" in refused(text, STREAM) and suggested(text)["pctr"] is None


def test_a_mechanism_of_one_auction_does_not_merge_a_logs():
    assert "clears one" in refused("request_id,ad_id,max_cpc\n1,a,2\n2,b,3\n")


@pytest.mark.parametrize("style", ["marketplace", "OpenRTB"])
def test_the_playground_and_a_comparison_get_the_refusals_suggestion(style):
    log, _, columns = STYLES[style]
    text, model = written(log, **columns), CATALOGUE[STREAM].request
    assert tables.suggest(model, {"bidders": file(text)}).columns == suggested(text)
    among_all = tables.suggest(model, {"bidders": file(text)}, MODELS).columns
    assert {name: field for name, field in among_all.items() if field} == {
        name: field for name, field in suggested(text).items() if field
    }


def test_a_bid_that_lacks_only_its_auction_is_not_called_unknown():
    log, _, columns = STYLES["AuctionNet"]
    assert '("bid")' not in refused(written(log, **columns), STREAM).partition("No column gives")[0]


def test_a_log_is_not_taken_for_a_sheet_with_a_column_for_each_item():
    assert "`values." not in refused(written(SEATS, id="row", when="second", lot="auction", Gebot="bid"), STREAM)


def test_a_floor_is_told_from_what_is_said_of_it():
    text = written(LOG, **MARKETPLACE, floorRuleValue="floor", original_floor="floor", below_floor="won", floorRule=[7])
    assert [name for name, field in suggested(text).items() if field == "reserve"] == ["floorRuleValue"]


def test_a_constant_is_no_time():
    assert suggested(written(LOG, **{name: PLAIN[name] for name in PLAIN if name != "time"}, at=[2])) == {"at": None}


@pytest.mark.parametrize(
    ("column", "more"),
    [
        ("imp", {"imp": {"bidfloor": 3}, "bids": [{"bidder": "a", "bid": 2}]}),
        ("ext", {"bids": [{"bidder": "a", "bid": 2, "ext": {"floorData": {"floorValue": 0.5}}}]}),
        ("bidsReceived", {"noBids": [{"bidder": "b"}], "bidsReceived": [{"bidder": "a", "cpm": 2}]}),
    ],
)
def test_objects_that_hold_a_floor_or_the_bids_are_not_dropped(column, more):
    assert f'cannot tell what to do with "{column}"' in refused(json.dumps({"auction": "x"} | more), STREAM)


def test_a_short_log_cannot_show_that_a_named_slot_is_the_place_won():
    text = "request_id,slot,bidder,cpm\n1,foot,a,1\n1,side,b,2\n1,side,c,3\n"
    assert 'cannot tell what to do with "slot"' in refused(text, STREAM)
