"""Puts invented shoppers through the example ad server for two days, on a fast clock, and prints the second's log."""

import heapq
import random
import sys
from datetime import UTC, date, datetime, timedelta

from ad_server import AdServer, View, option_parser

SEGMENTS = ["kettle", "teapot", "mug"]


class Clock:
    time = datetime(2026, 3, 1, tzinfo=UTC)

    def now(self) -> datetime:
        return self.time


def shop_for_a_day(server: AdServer, clock: Clock, views: int, draws: random.Random) -> date:
    """Traffic peaks in the evening. Clicks come half an hour late on average, and one in ten is reported twice."""
    midnight = clock.time
    ctr = {slot["id"]: slot["ctr"] for slot in server.rules["slots"]}
    clicks: list[tuple[datetime, str]] = []
    for hour in sorted(draws.triangular(0, 24, 19) for _ in range(views)):
        clock.time = midnight + timedelta(hours=hour)
        while clicks and clicks[0][0] <= clock.time:
            server.click(heapq.heappop(clicks)[1])
        segment = draws.choice(SEGMENTS)
        suited = [ad for ad in server.ads if segment in ad and draws.random() < 0.6]
        view = View(segment=segment, candidates={ad: round(draws.uniform(0.1, 0.7), 2) for ad in suited})
        for shown in server.view(view):
            if draws.random() < ctr[shown.slot] * view.candidates[shown.ad]:
                for _ in range(1 + (draws.random() < 0.1)):
                    heapq.heappush(clicks, (clock.time + timedelta(hours=draws.expovariate(2)), shown.token))
    clock.time = midnight + timedelta(days=1)
    for _, token in sorted(clicks):
        server.click(token)
    return midnight.date()


if __name__ == "__main__":
    parser = option_parser(__doc__)
    parser.add_argument("--views", type=int, default=1000, help="in a day")
    parser.add_argument("--seed", type=int, default=1)
    parser.set_defaults(db=":memory:")
    options = parser.parse_args()
    clock, draws = Clock(), random.Random(options.seed)
    server = AdServer(options, clock.now)
    shop_for_a_day(server, clock, options.views, draws)  # It teaches the server when traffic comes.
    day = shop_for_a_day(server, clock, options.views, draws)
    sys.stdout.write(server.log(day))
    print(f"Billed {sum(row['spent'] for row in server.budgets(day).values()):.2f}", file=sys.stderr)
