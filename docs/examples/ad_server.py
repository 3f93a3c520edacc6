"""An ad server to copy. Clearbid prices each page view, and SQLite keeps the budgets, the bills and the log.

Start `clearbid serve`, and then `python ad_server.py`. docs/ad-server.md explains it.
"""

import argparse
import csv
import io
import json
import secrets
import sqlite3
import threading
import urllib.error
import urllib.request
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from fastapi import FastAPI, HTTPException, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

HERE = Path(__file__).parent
DAY = 86_400

# Money that is added up is in whole cents. Days are in UTC.
SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;  -- A click is on disk before it is acknowledged.
CREATE TABLE IF NOT EXISTS budgets (day, campaign, budget, spent, PRIMARY KEY (day, campaign), CHECK (spent <= budget));
CREATE TABLE IF NOT EXISTS auctions (auction INTEGER PRIMARY KEY, day, time, segment, reserve);
CREATE TABLE IF NOT EXISTS bids (auction, campaign, ad, bid, quality, PRIMARY KEY (auction, ad));
CREATE TABLE IF NOT EXISTS impressions (token PRIMARY KEY, day, campaign, price, charged);
CREATE INDEX IF NOT EXISTS auctions_by_day ON auctions (day, time);
"""
LOG = """
SELECT auction, time, segment, reserve, campaign, ad AS bidder, bid, quality, budget / 100.0 AS budget
FROM auctions JOIN bids USING (auction) JOIN budgets USING (day, campaign) WHERE day = ? ORDER BY auction, bids.rowid
"""


class Ad(BaseModel):
    ad: str
    campaign: str
    bid: float = Field(ge=0)
    budget: Decimal = Field(ge=0, decimal_places=2)
    """The campaign's, for a day."""


class View(BaseModel):
    # A spreadsheet that opens the log must find no formula, and Clearbid would trim a space at the end.
    segment: str = Field(pattern=r"^\w(\P{C}*\S)?$", max_length=100)
    candidates: dict[str, Annotated[float, Field(ge=0, le=1)]]
    """The ads that suit the page, each with the `quality` that your model of clicks gives it."""


@dataclass
class Impression:
    slot: str
    ad: str
    price: float
    token: str
    """Report it when the ad is clicked."""


class AdServer:
    def __init__(self, options: argparse.Namespace, now: Callable[[], datetime] = lambda: datetime.now(UTC)) -> None:
        self.now, self.url = now, f"{options.clearbid}/auctions/position"
        self.rules = json.loads(options.rules.read_text())
        unit = self.rules.get("price_unit")
        if not unit or cents(unit) / 100 != unit or self.rules.get("per", 1) != 1:
            raise SystemExit("The ledger bills whole cents for a click: the rules need such a price_unit, and no per.")
        self.ads = read_ads(options.ads)
        self.floors = {row["id"]: float(row["reserve"]) for row in read_csv(options.floors)} if options.floors else {}
        self.lock = threading.Lock()
        self.db = sqlite3.connect(options.db, check_same_thread=False, isolation_level=None)
        self.db.executescript(SCHEMA)
        self.arrivals_on = lru_cache(1)(self._arrivals_on)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """One at a time, among threads and processes. It is saved whole or not at all."""
        with self.lock, self.db:
            self.db.execute("BEGIN IMMEDIATE")
            yield self.db

    def view(self, view: View) -> list[Impression]:
        """Holds the auction for one page, and bills nothing yet."""
        if unknown := view.candidates.keys() - self.ads.keys():
            raise HTTPException(422, f"There is no ad {min(unknown)!r}.")
        now = self.now()
        day, ads = str(now.date()), [self.ads[name] for name in view.candidates]
        floor = max(self.rules.get("reserve", 0), self.floors.get(view.segment, self.floors.get("*", 0)))
        with self.transaction() as db:  # A campaign's first auction of the day renews its budget.
            fresh = [(day, ad.campaign, cents(ad.budget)) for ad in ads]
            db.executemany("INSERT OR IGNORE INTO budgets VALUES (?, ?, ?, 0)", fresh)
        budgets = self.budgets(now.date())
        bidders = [
            {"id": ad.ad, "campaign": ad.campaign, "bid": ad.bid, "quality": view.candidates[ad.ad]}
            | budgets[ad.campaign]
            for ad in ads
        ]
        # No lock is held during the call, so `spent` may be stale. `click` makes that safe.
        page = {"bidders": bidders, "reserve": floor, "elapsed": self.elapsed(now), "report": "winners"}
        reply = self.clear(self.rules | page)
        price = {row["bidder"]: row["price_per_click"] for row in reply["details"]["bidders"]}
        shown = [
            Impression(won["item"], won["bidder"], price[won["bidder"]], secrets.token_urlsafe(16))
            for won in reply["allocations"]
        ]
        with self.transaction() as db:
            row = day, now.isoformat(timespec="milliseconds"), view.segment, floor
            auction = db.execute("INSERT INTO auctions VALUES (NULL, ?, ?, ?, ?)", row).lastrowid
            bids = [(auction, ad.campaign, ad.ad, ad.bid, view.candidates[ad.ad]) for ad in ads]
            db.executemany("INSERT INTO bids VALUES (?, ?, ?, ?, ?)", bids)
            prices = [(each.token, day, self.ads[each.ad].campaign, cents(each.price)) for each in shown]
            db.executemany("INSERT INTO impressions VALUES (?, ?, ?, ?, NULL)", prices)
        return shown

    def click(self, token: str) -> dict[str, float]:
        """Bills a click once, however often it is reported, to the day of its impression and within that budget."""
        with self.transaction() as db:
            query = "SELECT day, campaign, min(price, budget - spent), charged FROM impressions JOIN budgets"
            if not (found := db.execute(f"{query} USING (day, campaign) WHERE token = ?", [token]).fetchone()):
                raise HTTPException(404, "No impression has this token.")
            day, campaign, due, charged = found
            if charged is None:
                charged = due
                db.execute("UPDATE impressions SET charged = ? WHERE token = ?", [due, token])
                db.execute("UPDATE budgets SET spent = spent + ? WHERE day = ? AND campaign = ?", [due, day, campaign])
        return {"charged": charged / 100}

    def budgets(self, day: date) -> dict[str, dict[str, float]]:
        """Each campaign's budget on that day, and what it has spent."""
        with self.transaction() as db:
            rows = db.execute("SELECT campaign, budget, spent FROM budgets WHERE day = ?", [str(day)]).fetchall()
        return {campaign: {"budget": budget / 100, "spent": spent / 100} for campaign, budget, spent in rows}

    def log(self, day: date) -> str:
        """Every bid of that day, won or lost, as `clearbid compare` and `clearbid design` read it."""
        with self.transaction() as db:
            rows, text = db.execute(LOG, [str(day)]), io.StringIO()
            csv.writer(text, lineterminator="\n").writerows([[column[0] for column in rows.description], *rows])
        return text.getvalue()

    def elapsed(self, now: datetime) -> float:
        """The share of yesterday's views that had come by this time. A made-up view each hour covers a first day."""
        arrivals, second = self.arrivals_on(now.date() - timedelta(days=1)), now.timestamp() % DAY
        return (bisect(arrivals, second) + 24 * second / DAY) / (len(arrivals) + 24)

    def _arrivals_on(self, day: date) -> list[float]:
        with self.transaction() as db:
            times = db.execute("SELECT time FROM auctions WHERE day = ? ORDER BY time", [str(day)]).fetchall()
        return [datetime.fromisoformat(time).timestamp() % DAY for (time,) in times]

    def clear(self, market: dict[str, Any]) -> Any:
        request = urllib.request.Request(self.url, json.dumps(market).encode(), {"Content-Type": "application/json"})
        try:
            with urllib.request.urlopen(request, timeout=30) as reply:
                return json.load(reply)
        except OSError as error:
            cause = error.read().decode() if isinstance(error, urllib.error.HTTPError) else error
            raise HTTPException(502, f"Clearbid did not clear the auction: {cause}") from error


def cents(money: float | Decimal) -> int:
    return round(money * 100)


def read_csv(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def read_ads(path: Path) -> dict[str, Ad]:
    ads: dict[str, Ad] = {}
    budgets: dict[str, Decimal] = {}
    for ad in map(Ad.model_validate, read_csv(path)):
        if ads.setdefault(ad.ad, ad) != ad or budgets.setdefault(ad.campaign, ad.budget) != ad.budget:
            raise SystemExit(f"{path}: {ad.ad!r} is listed twice, or gives its campaign a second budget.")
    return ads


def create_app(server: AdServer) -> FastAPI:
    app = FastAPI(title="An example ad server")
    app.post("/views")(server.view)
    app.post("/clicks/{token}")(server.click)
    app.get("/days/{day}/budgets")(server.budgets)

    @app.get("/days/{day}/log.csv")
    def log(day: date) -> Response:
        return Response(server.log(day), media_type="text/csv")

    @app.exception_handler(RequestValidationError)
    def refuse(_: object, error: RequestValidationError) -> Response:
        """FastAPI's own reply quotes the input, and fails on a NaN."""
        return JSONResponse({"detail": [{"loc": fault["loc"], "msg": fault["msg"]} for fault in error.errors()]}, 422)

    return app


def option_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--clearbid", default="http://127.0.0.1:8000", help="where Clearbid listens")
    parser.add_argument("--ads", type=Path, default=HERE / "ads.csv", help="each ad's campaign, bid and budget")
    parser.add_argument("--rules", type=Path, default=HERE / "rules.json", help="slots, pricing and so on")
    parser.add_argument("--floors", type=Path, help="floors by segment, as `clearbid design` writes them")
    return parser


if __name__ == "__main__":
    parser = option_parser(__doc__)
    parser.add_argument("--db", default="ads.sqlite", help="the database, which is made if need be")
    parser.add_argument("--port", type=int, default=8001)
    options = parser.parse_args()
    uvicorn.run(create_app(AdServer(options)), host="127.0.0.1", port=options.port)
