"""Valid, damaged and truncated bodies, on which scanning must agree with parsing.

For a long run: `NUMBA_BOUNDSCHECK=1 python -m tests.app.fuzzing 1000000`.
"""

import codecs
import collections
import json
import math
import random
import sys
from unittest import mock

import numpy as np

from app.jobs import reading
from app.jobs.answering import answer
from app.jobs.decoding import parse
from mechanisms.catalogue import CATALOGUE
from mechanisms.core.request.columns import Nested
from mechanisms.core.request.rows import Rows, number_kinds

ODD_CELLS = r"""
    -0 -0.0 0.0 00 01 0.50 .5 5. - +1 -1 1e 1e2 1E+2 1e-05 0e0 1.5.2 1e400 1e-400 1e-61 1e18 1e19 0x10 1_0 NaN Infinity
    -Infinity null nul nulll true false "" "1.5" "x" "NaN" "\u0000" "\ud800" "\x" "\" "\\" [] [1] {} {"bid":1} 1,2 [1 2]
    999999999999999 9007199254740993 0.30000000000000004 1.0000000000000002 2.9999999999999996 3.00000000000001
    ["a"] ["a",] [["a"]] [null] ["]"] [{}] [{"id":1,"id":2}] [{"id":1,"space":1,"ctr":1},] [{"id":1,"space":1,"ctr":1}]
    0.30000000000001 0.00000000000001 0.000000000000001 18446744073709551617 123456789012345678901234567890
""".split()  # noqa: SIM905
ODD_BYTES = b'{}[]",:\\ \n\t\r\f\v\0\x1f\x7f\x80\xc3\xed\xff0123456789.-+eEnu/'
NAMES = ["", "é", "日本", "😀", 'q"', "\\", "a/b", "<&>", " ", "\n", "\0", "},{", '"bidders":[', "]"]
MECHANISMS = ["position", "rich-ads-vcg", "video-pod"] * 3 + ["rich-ads-greedy", "clinching"]
SLOTS = ("slots", '[{"id":"a\\"]","ctr":0.5},{"id":"bidders","ctr":0.25}]')
GOODS = {"position": SLOTS, "clinching": SLOTS, "video-pod": ("duration", "45")}
GOODS |= dict.fromkeys(["rich-ads-vcg", "rich-ads-greedy"], ("space", "3"))
LIVE = ["spent", "pace", "elapsed", "reserve"]
EXTRAS = {
    "position": [*LIVE, "quality", "priority", "advertiser", "campaign", "category"],
    "rich-ads-vcg": [*LIVE, "category"],
    "rich-ads-greedy": LIVE,
    "video-pod": [*LIVE, "priority", "labels", "place"],
}
DECOYS = [
    ("bidders", "[]"),
    ("bidders", '[{"id":"z","bid":9}]'),
    ("other", '{"bidders":[{"id":"z","bid":9}]}'),
    ("other", '["bidders",[{"id":"z","bid":9}]]'),
    ("report", '"bidders"'),
]


class Writer:
    """Writes JSON in one client's style. Each part is made odd with the chance `oddness`."""

    def __init__(self, rng, oddness):
        self.rng, self.oddness = rng, oddness
        self.spaces = rng.choice([[""], [""], [" "], ["", " ", "\n  ", "\r\n\t"]])
        self.ascii, self.shuffled = rng.random() < 0.5, rng.random() < 0.5

    def odd(self):
        return self.rng.random() < self.oddness

    def cell(self, text):
        return self.rng.choice(ODD_CELLS) if self.odd() else text

    def number(self, most):
        rng, x = self.rng, self.rng.uniform(0, most)
        forms = [
            f"{x:.2f}",
            f"{x:.2f}",
            f"{x:.0f}",
            repr(x),
            f"{x:.{rng.randrange(20)}f}",
            f"{x:.{rng.randrange(18)}e}",
        ]
        return self.cell(rng.choice(forms))

    def name(self, number):
        text = json.dumps(f"{self.rng.choice(NAMES)}{number}{self.rng.choice(NAMES)}", ensure_ascii=self.ascii)
        return self.cell(self.rng.choice([text, text, f'"b{number}"', str(number)]))

    def joined(self, parts):
        return ",".join(f"{self.rng.choice(self.spaces)}{part}{self.rng.choice(self.spaces)}" for part in parts)

    def key(self, name):
        odd = [f"\\u{ord(name[0]):04x}{name[1:]}", name[:-1], f"{name}s", name.upper()]
        return self.rng.choice(odd) if self.odd() else name

    def object(self, entries):
        entries = [entry for entry in entries if not self.odd()] + [entry for entry in entries if self.odd()]
        if self.shuffled:
            self.rng.shuffle(entries)
        space = self.rng.choice(self.spaces)
        return "{" + self.joined(f'"{self.key(name)}"{space}:{space}{cell}' for name, cell in entries) + "}"

    def list(self, cells):
        return self.cell(f"[{self.joined(cells) or self.rng.choice(self.spaces)}]")

    def ad(self, number, extras):
        space = self.cell(self.rng.choice(["1", "2", "0.5", "1e0", "1.2345678901234567"]))
        entries = [("id", self.name(number)), ("space", space), ("ctr", self.number(1))]
        return self.object(entries + [("reserve", self.number(1))] * ("category" in extras and number % 2))

    def bidder(self, mechanism, number, extras):
        rng = self.rng
        entries = [("id", self.name(number)), ("bid", self.number(5))]
        if mechanism.startswith("rich-ads"):
            entries += [("ads", self.list(self.ad(k, extras) for k in range(rng.randint(number == 0, 3))))]
        if mechanism == "video-pod":
            entries += [("duration", self.cell(rng.choice(["6", "15", "29.97", "3e1"])))]
        if not extras or rng.random() < 0.7:
            entries += [("budget", self.number(100))] + [("spent", self.number(50))] * ("spent" in extras)
        optional = {
            "quality": lambda: self.number(2),
            "pace": lambda: self.number(1),
            "elapsed": lambda: self.number(1),
            "reserve": lambda: self.number(1),
            "priority": lambda: self.cell(rng.choice(["0", "1", "-1", "2.0"])),
            "advertiser": lambda: self.name(rng.randrange(3)),
            "campaign": lambda: self.name(number),
            "category": lambda: self.cell(rng.choice(['"a"', '"\\u0061"', "7", '"7"'])),
            "labels": lambda: self.list(self.name(k % 2) for k in range(rng.randrange(4))),
            "place": lambda: self.cell(rng.choice(['"any"', '"first"', '"l\\u0061st"'])),
        }
        entries += [(name, rng.choice([optional[name]()] * 4 + ["null"])) for name in extras if name in optional]
        return self.object(entries)

    def request(self):
        rng, name = self.rng, self.rng.choice(MECHANISMS)
        entries, extras = [("seed", "1"), GOODS[name]], []
        if name in EXTRAS:
            extras = rng.sample(EXTRAS[name], 3)
            entries += [("pacing", '"even"'), ("elapsed", "0.5")]
        bidders = self.list(self.bidder(name, number, extras) for number in range(rng.randint(1, 4)))
        entries += [("bidders", bidders), *(decoy for decoy in DECOYS if self.odd())]
        return name, self.joined([self.object(entries)]).encode()


def damaged(body, rng):
    body = bytearray(body)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at, other = rng.randrange(len(body)), rng.randrange(len(body))
        new = rng.choice([b"", bytes([rng.choice(ODD_BYTES)]), rng.randbytes(1), body[other : other + 12]])
        body[at : at + rng.choice([0, 1, 1, 5])] = new
    return bytes(body)


def bodies(count, seed):
    """Each with its kind and its mechanism."""
    rng = random.Random(seed)
    for _ in range(count):
        kind = rng.choice(["valid"] * 2 + ["odd"] * 3 + ["damaged"] * 4 + ["truncated", "recoded"])
        name, body = Writer(rng, 0.01 if kind == "odd" else 0).request()
        if kind == "damaged":
            body = damaged(body, rng)
        elif kind == "truncated":
            body = body[: rng.randrange(len(body))]
        elif kind == "recoded":
            encoding = rng.choice(["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
            body = rng.choice([b"", b"", codecs.BOM_UTF8]) + body.decode().encode(encoding)
        yield kind, name, body


def spelt(column):
    if isinstance(column, Nested):
        return column.start.tolist(), spelt(column.inner)
    if isinstance(column, Rows):
        return {name: (spelt(column.column(name)), seen(column, name)) for name in column.names}
    return repr(column.tolist() if isinstance(column, np.ndarray) else column)


def seen(rows, name):
    """Numbers as a solver gets them, without their noise."""
    return spelt(rows.floats(name)) if name in number_kinds(rows.model) else None


def contents(market):
    """All that a solver can see, to the last bit: a reply would round a misread digit away."""
    return spelt(market.bidders), market.model_dump(exclude={"bidders"}, warnings=False)


def reply(name, body, scan_from):
    with mock.patch.object(reading, "SCAN_FROM_BYTES", scan_from):
        answered = answer("auctions", name, body)
    assert answered.status in (200, 422), (body, answered.crash)
    return answered.status, answered.body


@mock.patch("secrets.randbits", lambda _: 1)  # Damage may take the seed away.
def compare(count, seed, replies=True):
    """Raises at the first difference. Counts the bodies by their kind and by whether they were scanned."""
    tally = collections.Counter()
    for kind, name, body in bodies(count, seed):
        market = reading.scanned_market(CATALOGUE[name], body)
        tally[kind, market is not None] += 1
        if market is not None:
            assert contents(market) == contents(CATALOGUE[name].read(parse(body))), body
        if replies:
            assert reply(name, body, 0) == reply(name, body, math.inf), body
    return tally


if __name__ == "__main__":
    for (kind, scanned), count in sorted(compare(int(sys.argv[1]), seed=int(sys.argv[1])).items()):
        print(f"{count:>9,} {kind}, {'scanned' if scanned else 'left to the parser'}")
