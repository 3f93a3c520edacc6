"""An audit: the checks, and for each bidder a search for a lie that pays."""

import math
import random
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice, zip_longest
from statistics import fmean
from typing import Any, Self

import numpy as np
import orjson

from mechanisms.auditing import autobidding, clinching, from_priors, knapsack, position, rich_ads
from mechanisms.auditing.bid_to_win import bid_to_win
from mechanisms.auditing.checks import run_checks
from mechanisms.auditing.report import Audit, Finding
from mechanisms.auditing.request import AuditOptions, audit_request
from mechanisms.auditing.rules import TOLERANCE, Entry, Rules
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import RequestError, quoted, some_of
from mechanisms.core.guarantee import Guarantee
from mechanisms.core.numeric.decimals import tidy, tidy_beside
from mechanisms.core.numeric.draws import Draws
from mechanisms.core.progress import counted
from mechanisms.core.reply.outcome import Notice, Outcome, simulated
from mechanisms.core.request.market import Market, index_ids, look_up
from mechanisms.core.request.validation import validate
from mechanisms.core.serving.budgets import LiveMarket

RULES: dict[str, type[Rules]] = {
    "bid": Rules,
    "position": position.PositionRules,
    "position-stream": position.StreamRules,
    "rich-ads": rich_ads.RichAdRules,
    "video-pod": rich_ads.PodRules,
    "clinching": clinching.ClinchingRules,
    "interests": clinching.InterestRules,
    "knapsack": knapsack.KnapsackRules,
    "autobidding": autobidding.AutobiddingRules,
    "posted-prices": from_priors.PostedPriceRules,
    "unit-demand": from_priors.UnitDemandRules,
    "types": from_priors.TypeRules,
    "reach": from_priors.ReachRules,
}

_TRIALS, _FEWEST_TRIALS = 200, 20
_RIVALS = 50
_EFFORT = 6e9  # Nanoseconds, as estimated from the request's size: a clock would make audits differ between runs.
_SCREENING_SEEDS = 6


def audit(mechanism: Mechanism, request: object) -> Audit:
    asked = validate(audit_request(mechanism.request), request)
    options: AuditOptions = vars(asked)["audit"]
    search = Search.of(mechanism, asked)
    rules, given, guarantee, seed = search.rules, search.request, search.guarantee, search.seeds[0]
    market = mechanism.read(given)
    chosen, trials, warnings = _scope(options, rules, search.cost(market))
    checks = list(run_checks(rules, guarantee, search.honest[0], search.run(given["bidders"], seed)))
    findings = []
    for i in counted(chosen, "bidders"):
        findings.append(search.best_lie(i, trials))
        if isinstance(market, LiveMarket):
            findings[-1].bid_to_win = bid_to_win(mechanism, market, i)
    manipulable = any(finding.misreport for finding in findings)
    summary = _summary(findings, guarantee.public)
    return Audit(mechanism.name, asked.release, seed, manipulable, summary, checks, findings, warnings, guarantee)


def _summary(findings: list[Finding], public: list[str]) -> str:
    """What was found, what was forgiven, and what was never tried."""
    tried = sum(finding.trials for finding in findings)
    if not tried:
        return "No lie was tried, so this says nothing about truthfulness. Only the checks ran."
    if liars := [finding.bidder for finding in findings if finding.misreport]:
        found = f"A lie pays for {some_of(liars)}. Put her `misreport` in the request, with this seed, to see it."
    elif (most := max(findings, key=lambda finding: finding.forgiven)).forgiven:
        found = (
            f"Of {tried:,} lies, none gained more than the rounding of prices allows. Such gains were forgiven: "
            f"the largest is {most.forgiven:g}, for {quoted(most.bidder)}."
        )
    else:
        found = f"None of {tried:,} lies paid. That is evidence of truthfulness, not proof."
    if unsure := [finding.bidder for finding in findings if finding.standard_error and not finding.misreport]:
        found += f" A gain for {some_of(unsure)} was put down to luck: it is within four standard errors."
    return f"{found} Taken as public, so no lie about it was tried: {'; '.join(public)}." if public else found


def _scope(options: AuditOptions, rules: Rules, cost: float) -> tuple[list[int], int, list[Notice]]:
    """Whom to search, and how far. What the caller leaves open is cut to what is quick."""
    count, affordable = len(rules.bidders), int(_EFFORT / cost)
    if options.bidders is not None:
        chosen = look_up(options.bidders, index_ids(list(rules.by_id), []), ["audit", "bidders"], "bidders")
    else:
        few = min(count, max(affordable // max(options.trials or _FEWEST_TRIALS, 1), 1))
        chosen = [k * count // few for k in range(few)]
    trials = options.trials
    if trials is None:
        trials = min(max(affordable // max(len(chosen), 1), 2), _TRIALS)
    if (options.bidders is None and len(chosen) < count) or (options.trials is None and trials < _FEWEST_TRIALS):
        msg = f"To be quick, {len(chosen):,} of {count:,} bidders were searched, {trials} lies each. `audit` sets both."
        return chosen, trials, [Notice("partial_audit", msg)]
    return chosen, trials, []


class Search:
    def __init__(self, rules: Rules, request: Entry, guarantee: Guarantee) -> None:
        self.rules, self.request, self.guarantee = rules, request, guarantee
        # A lie may owe its gain on one seed to luck, so it is judged over others too. But a mechanism that claims to
        # be truthful whatever is drawn is held to that on this very seed.
        self.averaged = averaged = guarantee.truthful == "no" and rules.lucky
        others = Draws(request["seed"]).uniforms("audit seeds", _SCREENING_SEEDS + rules.confirming_seeds) * 2**53
        self.seeds = [request["seed"], *map(int, others)]
        self.honest = [self.run(request["bidders"], seed) for seed in self.seeds[: _SCREENING_SEEDS if averaged else 1]]

    @classmethod
    def of(cls, mechanism: Mechanism, asked: Market) -> Self:
        """`asked` is a validated audit request."""
        fixed: Entry = {"seed": asked.seed_or_fresh(), "benchmark": False}
        if "report" in mechanism.request.model_fields:
            fixed["report"] = "all"
        given: Entry = asked.model_dump(exclude={"audit"}, exclude_unset=True) | fixed
        rules = RULES[mechanism.audit](mechanism, asked.model_dump(exclude={"audit"}) | fixed)
        return cls(rules, given, mechanism.guarantee(asked))

    def cost(self, market: Market) -> float:
        work = self.rules.work(market)
        once = 2e5 + 60 * len(orjson.dumps(self.request)) + (work if work < self.rules.most_work else 0)
        return once * (len(self.honest) + self.averaged * 2 * self.rules.confirming_seeds / _FEWEST_TRIALS)

    def run(self, bidders: list[Entry], seed: int) -> Outcome[Any]:
        mechanism = self.rules.mechanism
        return mechanism.clear(mechanism.read(self.request | {"bidders": bidders, "seed": seed}))

    @cached_property
    def confirming(self) -> list[Outcome[Any]]:
        return [self.run(self.request["bidders"], seed) for seed in self.seeds[-self.rules.confirming_seeds :]]

    def best_lie(self, i: int, trials: int) -> Finding:
        best, best_gain, forgiven, tried = None, 0.0, 0.0, 0
        for lie in islice(self._lies(i, trials), trials):
            try:
                gain, allowed = map(fmean, zip(*(self._gain(i, lie, outcome) for outcome in self.honest), strict=True))
            except RequestError:  # The lie is past a limit, so nobody could tell it.
                continue
            tried += 1
            if gain <= allowed:
                forgiven = max(forgiven, gain)
            elif gain > best_gain * (1 + TOLERANCE):
                best, best_gain = lie, gain
        entry, error = self.request["bidders"][i], 0.0
        if best and self.averaged:
            gains = [self._gain(i, best, outcome)[0] for outcome in self.confirming]
            best_gain, error = simulated(np.array(gains)) if min(gains) > -math.inf else (0.0, 0.0)
        if best is None or best_gain <= 4 * error:
            return Finding(entry["id"], tried, 0.0, None, error if best_gain > 0 else None, tidy(forgiven))
        return Finding(entry["id"], tried, best_gain, entry | best, error or None, tidy(forgiven))

    def _gain(self, i: int, lie: Entry, honest: Outcome[Any]) -> tuple[float, float]:
        """What the lie gains her on the seed of `honest`, and the gain that the guarantee admits."""
        rules, bidder, bidders = self.rules, self.rules.bidders[i], list(self.request["bidders"])
        bidders[i] = bidders[i] | lie
        before, after = rules.averages(i, {}, honest), rules.averages(i, lie, self.run(bidders, honest.seed))
        # A truthful outcome that breaks her constraints is for the checks to report.
        gain = rules.utility(bidder, *after) - max(rules.utility(bidder, *before), -before[1])
        if gain == -math.inf:
            return gain, 0.0
        size = max(*before, *after)
        noise = TOLERANCE * size + 1e-12 * max(honest.welfare, rules.magnitude(bidder))
        allowed = noise + rules.allowance(bidder, max(before[0], after[0]))
        return (0.0, 0.0) if abs(gain) <= noise else (tidy_beside(gain, 100 * size), allowed)

    def _lies(self, i: int, trials: int) -> Iterator[Entry]:
        """Distinct lies, two that are aimed for each that is random. Of too many aimed ones, a sample comes first."""
        bidders, uniform = self.rules.bidders, random.Random(self.request["seed"] + i).random
        nearby = bidders[max(i - _RIVALS, 0) : i] + bidders[i + 1 : i + 1 + _RIVALS]
        aimed = self.rules.aimed_lies(bidders[i], nearby)
        if 3 * len(aimed) > 2 * trials:
            aimed.sort(key=lambda _: uniform())
        drawn = (self.rules.random_lie(bidders[i], uniform) for _ in range(2 * trials))
        seen = {b"{}"}
        for lie in chain.from_iterable(zip_longest(aimed[::2], aimed[1::2], drawn, fillvalue={})):
            changes = {key: value for key, value in lie.items() if value != bidders[i][key]}
            if (text := orjson.dumps(changes)) not in seen:
                seen.add(text)
                yield changes
