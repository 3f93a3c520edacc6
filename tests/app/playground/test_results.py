"""What the playground shows of one auction, design or audit."""

import json

import pytest
from playwright.sync_api import expect

import mechanisms
from mechanisms.catalogue import CATALOGUE
from tests.app.browsing import (
    MARKUP,
    SLOTS,
    answer_to,
    assert_sound,
    card,
    copied,
    drop,
    enter,
    figure,
    fill,
    press,
    reply_of,
    rows_of,
    settled,
    visiting,
)
from tests.app.support import DAY


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_mechanism_runs_and_ids_stay_text(page, name):
    first, second, *others = CATALOGUE[name].example["bidders"]
    request = CATALOGUE[name].example | {"bidders": [first | {"id": MARKUP}, second | {"id": "__proto__"}, *others]}
    enter(page, name, request | {"seed": 1})
    outcome = mechanisms.run(name, request | {"seed": 1})
    assert float(figure(page, "Revenue")) == pytest.approx(outcome.revenue, rel=1e-3)
    assert {row[0] for row in rows_of(page, "The bill")} == {row.bidder for row in outcome.payments}
    assert "of the bound" in page.inner_text("#optimum")
    assert page.inner_text(".billing").startswith("Bill ")
    assert_sound(page)
    if CATALOGUE[name].designer:
        page.dispatch_event("#design", "click")
        settled(page)
        assert "on average" in card(page, "Design of").inner_text() and page.locator("#result tbody tr").count()
        assert_sound(page)


def test_a_page_is_billed_by_the_click_and_a_loser_learns_her_bid(page):
    example = CATALOGUE["position"].example
    enter(page, "position", example)
    assert rows_of(page, "The bill")[0][:3] == ["acme", "4.4", "won"]
    price = card(page, "The bill").locator("td").nth(1).bounding_box()
    assert price["x"] + price["width"] < page.viewport_size["width"]
    press(page, "What would she have had to bid?")
    least = mechanisms.audit("position", example | {"audit": {"bidders": ["dune"], "trials": 0}}).bidders[0].bid_to_win
    assert f"A bid of {least:g} would get her shown" in rows_of(page, "The bill")[3][2]
    fill(page, "per", "1000")
    assert "per click" not in card(page, "The bill").inner_text()
    assert "for every 1,000 clicks" in page.inner_text(".billing")


def test_a_break_is_pictured_in_its_order_and_billed_by_the_showing(page):
    example = CATALOGUE["video-pod"].example
    enter(page, "video-pod", example)
    outcome = mechanisms.run("video-pod", example)
    order = [row.bidder for row in sorted(outcome.allocations, key=lambda row: int(row.item))]
    lengths = [next(bidder["duration"] for bidder in example["bidders"] if bidder["id"] == name) for name in order]
    prices = {row.bidder: row.price for row in outcome.details.bidders}
    wanted = [[sum(lengths[:k]), name, lengths[k], prices[name]] for k, name in enumerate(order)]
    assert [[float(a), name, float(b), float(c)] for a, name, b, c, _ in rows_of(page, "The break")] == wanted
    widths = page.locator(".reel > *").evaluate_all("parts => parts.map((part) => parseFloat(part.style.width))")
    assert widths == pytest.approx([100 * length / example["duration"] for length in lengths], abs=0.01)
    assert "for every 1,000 showings" in page.inner_text(".billing")


def test_a_price_keeps_its_digits_and_the_least_bid_is_put_in_words(page):
    enter(page, "position", {"slots": 1, "price_unit": 1e-6, "reserve": 1.234567, "bidders": [{"id": "a", "bid": 2}]})
    assert rows_of(page, "The bill")[0][1] == "1.234567"
    enter(page, "position", {"slots": 1, "bidders": [{"id": "a", "bid": 0}]})
    press(page, "What would she have had to bid?")
    assert "Any bid above 0 would" in rows_of(page, "The bill")[0][2]


def test_a_budget_is_told_from_what_is_left_of_it(page):
    enter(page, "position", {"slots": 1, "bidders": [{"id": "a", "bid": 2, "budget": 10, "spent": 4}]})
    headings = [text.split("\n")[0] for text in card(page, "The bill").locator("th").all_inner_texts()]
    row = dict(zip(headings, rows_of(page, "The bill")[0], strict=True))
    assert (row["Budget"], row["Left"]) == ("10", "6")


def test_a_log_is_billed_by_campaign_and_goes_live(page):
    enter(page, "position", {"slots": [{"id": f"{k}", "ctr": 0.5**k} for k in range(3)], "price_unit": 0.01})
    drop(page, log_csv=(DAY["bidders"].parent / "log.csv").read_bytes())
    press(page, "Run")
    campaigns = sorted(reply_of(page)["details"]["campaigns"], key=lambda row: -row["amount"])
    shown = rows_of(page, "The bill by campaign")
    assert [row[0] for row in shown] == [row["campaign"] for row in campaigns[:10]]
    assert [float(row[1]) for row in shown] == pytest.approx([row["amount"] for row in campaigns[:10]], rel=1e-3)
    ran_out = sum(row["ran_out_at"] is not None for row in campaigns)
    assert figure(page, "Ran out") == str(ran_out) and len(rows_of(page, "Who ran out when")) == ran_out
    assert card(page, "Outcome of").locator(".warning").count() == 0
    assert_sound(page)
    fill(page, "reserve", "0.3")
    command = copied(page, "Copy the live call")
    assert '"reserve": 0.3' in command and "seed" not in command
    assert answer_to(command)["mechanism"] == "position"


def test_charts_load_when_seen_keep_ids_as_text_and_follow_the_scheme(browser, server):
    with visiting(browser, server) as page:
        settled(page)
        enter(
            page,
            "position-stream",
            {"queries": ["k"] * 4, "reserve": 1, "bidders": [{"id": MARKUP, "values": {"k": 2}}]},
        )
        assert page.evaluate("typeof Plotly") == "undefined"
        chart = card(page, "The largest spenders").locator(".chart")
        chart.scroll_into_view_if_needed()
        expect(chart).to_contain_text("100%")
        chart.evaluate("frame => Plotly.Fx.hover(frame, [{ curveNumber: 0, pointNumber: 2 }])")
        expect(chart.locator(".hovertext")).to_contain_text(f"{MARKUP}: 2")
        assert_sound(page)
        colours = "text => [getComputedStyle(text).fill, getComputedStyle(document.querySelector('.note')).color]"
        light = chart.locator(".xtick text").first.evaluate(colours)
        page.emulate_media(color_scheme="dark")
        dark = chart.locator(".xtick text").first.evaluate(colours)
        assert light[0] == light[1] != dark[0] == dark[1]


def test_a_large_bill_leads_with_the_largest_and_sums_the_rest(page):
    bidders = [{"id": f"b{k}", "bid": k + 1} for k in range(5000)]
    enter(page, "position", {"slots": 100, "pricing": "first-price", "bidders": bidders})
    assert rows_of(page, "The bill")[0][:2] == ["b4999", "5,000"]
    assert [[row[0], row[3]] for row in rows_of(page, "The bill", "tfoot")] == [
        ["4,990 others", "445,095"],
        ["In all", "495,050"],
    ]
    assert page.locator("#result *").count() < 1500
    press(page, "Next")
    assert rows_of(page, "The bill")[0][0] == "b4989"
    press(page, "Bidder")
    assert rows_of(page, "The bill")[0][0] == "b0"
    page.click("summary:text-is('The reply as JSON')")
    expect(page.locator("#takeaway")).to_contain_text("The first 100,000 of")
    assert len(reply_of(page)["payments"]) == 5000


def test_the_outcome_stands_when_its_optimum_fails(page):
    def too_slow(route):
        if '"benchmark"' in route.request.post_data:
            return route.fulfill(status=504, json={"detail": [{"type": "time_limit", "loc": [], "msg": "Too slow."}]})
        return route.fallback()

    with page.route("**/auctions/position", too_slow):
        enter(page, "position", CATALOGUE["position"].example | {"seed": 504})
    assert "Too slow." in page.inner_text("#optimum") and len(rows_of(page, "The bill")) == 4


def test_no_claim_outlives_its_conditions_and_each_loss_has_its_own_cause(page):
    market = {"slots": SLOTS, "pricing": "vcg", "bidders": [{"id": "a", "bid": 2}]}
    enter(page, "position", market)
    assert "Proven optimal" in card(page, "What is promised").inner_text()
    enter(page, "position", market | {"reserve": 3})
    promised = card(page, "What is promised").inner_text()
    assert "Proven" not in promised and "It is promised only where there is no reserve." in promised
    enter(page, "position", market | {"bidders": [{"id": "a", "bid": 2, "pace": 0.5, "budget": 9}]})
    truthfulness, optimum = card(page, "What is promised").locator(".warning").all_inner_texts()
    assert "pace" in truthfulness and "budget" not in truthfulness and "budget" in optimum
    assert "No other bid pays" not in card(page, "What is promised").inner_text()


def test_a_design_points_sellers_to_the_full_variant(page):
    enter(page, "sequential-lottery", CATALOGUE["sequential-lottery"].example)
    press(page, "Design")
    press(page, "Use full")
    assert "variant full" in card(page, "Design of").inner_text() and page.locator("#result .tip").count() == 0


def test_an_audit_shows_truth_beside_lie_and_leaves_the_request(page):
    request = {"slots": SLOTS, "pricing": "first-price", "audit": {"trials": 40}}
    request["bidders"] = [{"id": MARKUP, "bid": 5}, {"id": "b", "bid": 2}]
    enter(page, "position", request)
    press(page, "Audit")
    _, _, value, pays, utility = (row[1:] for row in rows_of(page, "Truth beside lie"))
    assert (value, pays, utility) == (["5", "5"], ["5", "2"], ["0", "3"])
    assert json.loads(page.input_value("#request")) == request
    assert "quality" in card(page, "Taken as public").inner_text()
    assert_sound(page)


def test_an_audit_says_what_it_forgave(page):
    bidders = [{"id": "a", "bid": 0.010, "budget": 100}, {"id": "b", "bid": 0.019, "budget": 100}]
    enter(page, "clinching", {"slots": SLOTS, "keywords": [{"id": "k", "searches": 1000}], "bidders": bidders})
    press(page, "Audit")
    assert figure(page, "Verdict") == "Gains were forgiven"
    assert "The largest is 9, for b" in card(page, "Forgiven").inner_text()


def test_tuned_scores_run_on_a_copy_of_the_market(page):
    example = CATALOGUE["autobid-rank-score"].example
    enter(page, "autobid-rank-score", example)
    press(page, "Tune")
    weights = [row["weight"] for row in reply_of(page)["bidders"]]
    press(page, "Run with these scores")
    assert [row["weight"] for row in json.loads(page.input_value("#request"))["bidders"]] == weights
    assert_sound(page)
    press(page, "Back to your market")
    assert json.loads(page.input_value("#request")) == example


@pytest.mark.parametrize("field", ["tier", "curve"])
def test_tune_refuses_what_the_api_refuses(page, field):
    example = CATALOGUE["autobid-rank-score"].example
    first, *others = example["bidders"]
    held = {"tier": 1, "curve": [{"roi": 1, "score": 2}, {"roi": 2, "score": 1}]}[field]
    enter(page, "autobid-rank-score", example | {"bidders": [first | {field: held}, *others]})
    assert_sound(page)
    press(page, "Tune")
    assert f"Remove the {field}s" in page.inner_text("#errors") and page.inner_text("#result") == ""


def test_tune_blames_only_the_mistake(page):
    example = CATALOGUE["autobid-rank-score"].example
    first, *others = example["bidders"]
    enter(page, "autobid-rank-score", example | {"bidders": [first | {"budget": -1}, *others]})
    press(page, "Tune")
    assert page.locator("#errors .bad button").all_inner_texts() == ["bidders.0.budget"]
