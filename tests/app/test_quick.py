"""What the server clears in its own process. The benchmarks time it; these tests check only which way a body goes."""

import gzip

import orjson
import pytest

from app.jobs.answering import answer
from app.jobs.quick import may_be_quick, quick_answer
from benchmarks import rich_ads, video_pods
from benchmarks.small_bodies import known_worst, market
from mechanisms.catalogue import CATALOGUE
from tests.app.support import SMALL, fault

LONG = "x" * 990
CANDIDATES = [{"id": f"ad{k}", "bid": 1 + k % 50, "quality": 0.5, "budget": 100, "spent": 3} for k in range(900)]


@pytest.mark.parametrize("body", [body for body in known_worst() if not body.query], ids=lambda body: body.label)
def test_a_small_body_that_asks_for_much_is_left_to_a_solver(body):
    assert len(body.data) <= 64 * 1024
    assert quick_answer(body.mechanism, body.data, body.gzipped) is None


@pytest.mark.parametrize(
    ("name", "request_"),
    [
        ("position-stream", market("position-stream", 2, 2) | {"slots": 100_000}),
        ("clinching", market("clinching", 2, 2) | {"slots": 2_000_000}),
        ("position-stream", market("position-stream", 2, 1) | {"items": [{"id": "a", "supply": 10**6}]}),
        ("position-stream", market("position-stream", 20, 20, LONG)),
        ("autobid-first-price", market("autobid-first-price", 700, 1) | {"ties": None}),
        ("video-pod", video_pods.market(50) | {"duration": 600, "max_ads": 30}),
        ("position", SMALL | {f"reserve{k}": 1 for k in range(50)}),
    ],
    ids=["slots", "too many slots", "supply", "long ids", "a null", "a long search", "50 misspelt fields"],
)
def test_so_is_whatever_multiplies_the_work(name, request_):
    assert quick_answer(name, orjson.dumps(request_)) is None


@pytest.mark.parametrize(
    ("name", "request_", "status"),
    [
        *((name, CATALOGUE[name].example, 200) for name in CATALOGUE if may_be_quick(name) and "serial" not in name),
        ("rich-ads-vcg", rich_ads.market(), 200),
        ("rich-ads-greedy", rich_ads.market() | {"reserve": None}, 200),
        ("video-pod", video_pods.market(), 200),
        ("position", {"slots": 5, "bidders": CANDIDATES}, 200),
        ("position", SMALL | {"pricng": "vcg"}, 422),
        ("position", SMALL | {"bidders": [{"id": "a", "bid": -1}]}, 422),
    ],
)
def test_live_auctions_and_plain_mistakes_need_no_solver(name, request_, status):
    body = orjson.dumps(request_ | {"seed": 1})
    wanted = status, answer("auctions", name, body).body
    assert quick_answer(name, body)[:2] == quick_answer(name, gzip.compress(body), gzipped=True)[:2] == wanted


def test_a_solver_words_the_refusal_that_the_server_left(client):
    body = next(body for body in known_worst() if "last bad" in body.label)
    assert fault(client.post("/auctions/position", content=body.data), 422)["loc"] == ["body", "bidders", 2399, "bid"]
    assert fault(client.post("/auctions/position/batch", content=body.data), 200)["loc"][2] == 2399
