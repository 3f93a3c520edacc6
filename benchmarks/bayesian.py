"""The Bayesian mechanisms: what each variant earns beside the best possible, and how long designs take."""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mechanisms
from benchmarks.measure import Figure, duration, in_turn, seconds
from mechanisms.bayesian.lottery.market import LotteryDesignRequest
from mechanisms.bayesian.lottery.plan import read_types
from mechanisms.bayesian.lottery.program import TypeProgram, Types
from mechanisms.bayesian.plans import forget_plans
from mechanisms.core.numeric.lp import Constraints, maximize
from mechanisms.core.request.validation import validate

Request = dict[str, Any]


def _odds(rng: np.random.Generator, count: int) -> list[float]:
    return rng.dirichlet(np.full(count, 5.0)).tolist()


def _items(count: int) -> list[Request]:
    return [{"id": f"i{j}"} for j in range(count)]


def lottery(bidders: int, items: int, types: int, seed: int = 0) -> Request:
    rng = np.random.default_rng(seed)
    entries = []
    for i in range(bidders):
        rows = zip(_odds(rng, types), rng.uniform(0, 10, (types, items)).round(2).tolist(), strict=True)
        kinds = [{"id": f"t{t}", "probability": odds, "values": values} for t, (odds, values) in enumerate(rows)]
        limits = {"budget": round(rng.uniform(3, 20), 2), "max_items": int(rng.integers(1, 4))}
        entries.append({"id": f"b{i}", "types": kinds, "type": "t0"} | limits)
    return {"items": _items(items), "bidders": entries, "seed": seed}


def posted(bidders: int, items: int, seed: int = 0, bins: int = 8) -> Request:
    """Uniform and exponential priors, which are regular."""
    rng = np.random.default_rng(seed)

    def prior() -> Request:
        low, high = np.sort(rng.uniform(0, 10, 2)).tolist()
        forms = [{"distribution": "uniform", "low": low, "high": high}, {"distribution": "exponential", "mean": high}]
        return forms[rng.integers(2)] | {"bins": bins}

    entries = [
        {
            "id": f"b{i}",
            "budget": round(rng.uniform(2, 12), 2),
            "priors": {f"i{j}": prior() for j in range(items)},
            "values": rng.uniform(0, 10, items).round(2).tolist(),
        }
        for i in range(bidders)
    ]
    return {"items": _items(items), "bidders": entries, "seed": seed}


def second_price(bidders: int, items: int, seed: int = 0) -> Request:
    rng = np.random.default_rng(seed)
    goods = [item | {"prior": {"samples": rng.lognormal(1, 0.7, 200).round(2).tolist()}} for item in _items(items)]
    entries = [{"id": f"b{i}", "values": rng.lognormal(1, 0.7, items).round(2).tolist()} for i in range(bidders)]
    return {"items": goods, "bidders": entries, "seed": seed}


def covering(bidders: int, items: int, segments: int, points: int, seed: int = 0) -> Request:
    rng = np.random.default_rng(seed)
    audience = [{"id": f"u{u}", "size": int(rng.integers(1, 10))} for u in range(segments)]
    goods = [
        item | {"reach": {f"u{u}": round(rng.uniform(0.1, 0.9), 2) for u in range(segments) if rng.random() < 0.6}}
        for item in _items(items)
    ]
    entries = []
    for i in range(bidders):
        values = rng.uniform(0.2, 3, points).round(2).tolist()
        prior = {"values": values, "probabilities": _odds(rng, points)}
        entries.append(
            {"id": f"b{i}", "budget": round(rng.uniform(1, 8) * segments, 2), "prior": prior, "bid": values[0]}
        )
    return {"audience": audience, "items": goods, "bidders": entries, "seed": seed}


def one_item(bidders: int) -> dict[str, Request]:
    """One market as each mechanism takes it: values are 1, 2, ... 10 with equal odds, and budgets are slack."""
    values = list(range(1, 11))
    prior = {"values": values, "probabilities": [0.1] * 10}
    types = [{"id": f"t{value}", "probability": 0.1, "values": [value]} for value in values]

    def market(item: Request, bidder: Request) -> Request:
        return {"items": [{"id": "x"} | item], "bidders": [{"id": f"b{i}"} | bidder for i in range(bidders)]}

    reaching = market({"reach": {"u": 1}}, {"budget": 100, "prior": prior})
    return {
        "posted-prices": market({"prior": prior}, {"budget": 100}),
        "sequential-second-price": market({"prior": prior}, {}),
        "sequential-lottery": market({}, {"budget": 100, "types": types}),
        "covering-lottery": reaching | {"audience": [{"id": "u"}]},
    }


def myerson(bidders: int) -> float:
    """The most that any auction earns on `one_item`: the mean of the highest virtual value, 2v - 10, if above 0."""
    return sum((2 * v - 10) * ((v / 10) ** bidders - ((v - 1) / 10) ** bidders) for v in range(6, 11))


def papers_lp(bidders: list[Types], welfare_weight: float = 0.0) -> float:
    """Section 3's LP as printed, with payments as variables, on GLOP's defaults."""
    rows, objective, high, columns = Constraints(), [], [], 0
    supply = rows.reserve(np.ones(bidders[0].value.shape[1]))
    for types in bidders:
        (count, items), value = types.value.shape, types.value
        kinds = np.arange(count)
        x, payment = columns + np.arange(value.size).reshape(value.shape), columns + value.size + kinds
        columns += value.size + count
        objective += [welfare_weight * (types.odds[:, None] * value).ravel(), (1 - welfare_weight) * types.odds]
        high += [np.ones(value.size), types.budget]
        rows.extend(supply, np.arange(items), x, types.odds[:, None])
        rows.add(kinds[:, None], x, 1.0, np.full(count, float(types.max_items)))
        rows.extend(rows.add(kinds[:, None], x, -value, np.zeros(count)), kinds, payment, 1.0)
        t, s = np.nonzero(kinds != kinds[:, None])
        row = np.arange(len(t))
        envy = rows.add(row[:, None], x[s], value[t], np.zeros(len(t)))
        rows.extend(envy, row[:, None], x[t], -value[t])
        rows.extend(envy, row, payment[t], 1.0)
        rows.extend(envy, row, payment[s], -1.0)
    return maximize(np.concatenate(objective), rows, np.concatenate(high)).value


def _share(name: str, request: Request) -> float:
    design = mechanisms.design(name, request)
    return 100 * design.expected_revenue / design.bound


def _fresh_design(name: str, request: Request) -> None:
    forget_plans()
    mechanisms.design(name, request)


def _first_auction(request: Request) -> None:
    forget_plans()
    mechanisms.run("sequential-lottery", request)


def figures() -> Iterator[Figure]:
    yield from _shares_of_bound()
    yield from _shares_of_myerson()
    yield from _steadiness()
    yield from _cost_of_tuning()
    yield from _whole_queues()
    yield from _lottery_speed()
    yield _many_types()


def _shares_of_bound() -> Iterator[Figure]:
    by_bidder = [posted(2 + s % 3, 2 + s % 2, s) for s in range(60)]
    small = [
        ("sequential-lottery", "", [lottery(2 + s % 2, 2 + s % 3, 3, s) for s in range(60)], 87),
        ("posted-prices", " by bidder", by_bidder, 75),
        ("posted-prices", " by item", [request | {"order": "by-item"} for request in by_bidder], 75),
        ("covering-lottery", "", [covering(2 + s % 2, 3 + s % 2, 4, 3, s) for s in range(60)], 75),
        ("sequential-second-price", "", [second_price(2 + s % 5, 2 + s % 3, s) for s in range(60)], 70),
    ]
    for name, how, requests, target in small:
        variants = ["full", "tuned", "improved"] + ["paper"] * (name != "sequential-second-price")
        share = {v: statistics.mean(_share(name, request | {"variant": v}) for request in requests) for v in variants}
        basis = ", ".join(f"`{variant}` earns {share[variant]:.1f}%" for variant in variants[1:])
        yield Figure(f"`{name}`{how}, `full`, 60 small markets", share["full"], "% of bound", basis, at_least=target)


def _shares_of_myerson() -> Iterator[Figure]:
    for count in (2, 5, 20):
        for name, request in one_item(count).items():
            tuned, improved = (
                100 * mechanisms.design(name, request | {"variant": variant}).expected_revenue / myerson(count)
                for variant in ("tuned", "improved")
            )
            label = f"`{name}`, `tuned`, one item and {count} bidders"
            yield Figure(label, tuned, "% of Myerson's revenue", f"`improved` earns {improved:.1f}%", at_least=88)


def alike(request: Request) -> Request:
    """Every bidder is like the first, which gives the LPs many optima."""
    return request | {"bidders": [request["bidders"][0] | {"id": bidder["id"]} for bidder in request["bidders"]]}


def nudged(request: Request, seed: int) -> Request:
    """The lottery with each probability of its priors changed in the twelfth digit."""
    rng = np.random.default_rng(seed)

    def nudge(odds: float) -> float:
        return odds * (1 + 1e-12 * rng.uniform(-1, 1))

    bidders = [
        bidder | {"types": [kind | {"probability": nudge(kind["probability"])} for kind in bidder["types"]]}
        if "types" in bidder
        else bidder | {"prior": bidder["prior"] | {"probabilities": list(map(nudge, bidder["prior"]["probabilities"]))}}
        for bidder in request["bidders"]
    ]
    return request | {"bidders": bidders}


def swing(name: str, request: Request) -> float:
    """By what percentage the lowest revenue falls short of the highest, over four nudges."""
    revenues = [mechanisms.design(name, nudged(request, seed)).expected_revenue for seed in range(4)]
    return 100 * (1 - min(revenues) / max(revenues))


def _steadiness() -> Iterator[Figure]:
    for name, requests in (
        ("sequential-lottery", [alike(lottery(2 + s % 4, 2 + s % 3, 3, s)) for s in range(40)]),
        ("covering-lottery", [alike(covering(2 + s % 4, 3 + s % 3, 3, 3, s)) for s in range(40)]),
    ):
        most = {v: max(swing(name, r | {"variant": v}) for r in requests) for v in ("full", "tuned", "improved")}
        label = f"`{name}`, `full`, 40 small markets of like bidders: the most that a prior's twelfth digit costs"
        yield Figure(
            label, most["full"], "% of revenue", f"`tuned` {most['tuned']:.1f}%, `improved` {most['improved']:.1f}%"
        )


def _whole_queues() -> Iterator[Figure]:
    """Markets near the limits of `full`, on which `tuned` guesses."""
    for name, size, request in (
        ("sequential-lottery", "30 bidders, 20 items, 20 types", lottery(30, 20, 20)),
        ("covering-lottery", "10 bidders, 90 items, 15 segments, 10 bids", covering(10, 90, 15, 10)),
    ):
        full, tuned = request | {"variant": "full"}, request | {"variant": "tuned"}
        taken = duration(seconds(partial(mechanisms.design, name, full), 0))
        basis = f"designed in {taken}; `tuned` earns {_share(name, tuned):.1f}%"
        yield Figure(f"`{name}`, `full`, {size}", _share(name, full), "% of bound", basis)


def _cost_of_tuning() -> Iterator[Figure]:
    """The lotteries' smaller markets are about the largest that get a queue LP, where `tuned` costs the most."""
    markets = [
        ("sequential-lottery", "10 bidders, 15 items, 10 types", lottery(10, 15, 10)),
        ("sequential-lottery", "50 bidders, 20 items, 20 types", lottery(50, 20, 20)),
        ("covering-lottery", "6 bidders, 25 items, 30 segments, 20 bids", covering(6, 25, 30, 20)),
        ("covering-lottery", "10 bidders, 50 items, 10 segments, 10 bids", covering(10, 50, 10, 10)),
        ("posted-prices", "20 bidders, 10 items", posted(20, 10)),
        ("sequential-second-price", "20 bidders, 10 items", second_price(20, 10)),
    ]
    for name, size, request in markets:
        designs = (partial(_fresh_design, name, request | {"variant": variant}) for variant in ("tuned", "improved"))
        tuned, improved = in_turn(next(designs), next(designs), 3)
        basis = f"{duration(tuned)} against {duration(improved)}"
        yield Figure(f"`{name}`, {size}: `tuned` against `improved`", tuned / improved, "x the time", basis, at_most=10)


def _lottery_speed() -> Iterator[Figure]:
    request = lottery(20, 20, 20)
    market = validate(LotteryDesignRequest, request)
    plain = seconds(partial(papers_lp, read_types(market)))

    def build() -> None:
        program = TypeProgram(read_types(market), 20, 0.0, market.version)
        for unsold in (None, np.full((20, 20), 0.75)):
            lp, _ = program.model(unsold)
            lp.matrix(len(lp.objective))

    label, building, first = (
        "Lottery of 20 bidders, items and types",
        seconds(build),
        seconds(partial(_first_auction, request)),
    )
    basis = f"{duration(building)} against {duration(plain)}"
    yield Figure(f"{label}: building both LPs, against plain GLOP", plain / building, "x faster", basis, at_least=20)
    basis = f"{plain / first:.0f} x faster than that one solve; {_share('sequential-lottery', request):.0f}% of bound"
    yield Figure(f"{label}: the design", first, "s", basis, at_most=30)
    second = seconds(partial(mechanisms.run, "sequential-lottery", request))
    yield Figure(f"{label}: a second auction", first / second, "x faster", duration(second), at_least=20)
    times = {n: seconds(partial(_first_auction, lottery(n, 20, 20)), 0) for n in (50, 100, 200)}
    basis = ", ".join(f"{n}: {duration(taken)}" for n, taken in times.items())
    yield Figure("The same design for 200 bidders", times[200] / first, "x the time", basis)


def _many_types() -> Figure:
    """Past 100 types, envy rows are added round by round. With the rules of 0.3.0 that goes on to the end."""
    request = lottery(2, 5, 110)
    now, before = (
        seconds(partial(_fresh_design, "sequential-lottery", request | {"version": version}), 0)
        for version in (None, "0.3.0")
    )
    label = "Lottery of 2 bidders, 5 items and 110 types: the design, against `version` 0.3.0"
    return Figure(label, before / now, "x faster", f"{duration(now)} against {duration(before)}", at_least=4)
