"""The checks of one outcome, made from the request and the reply alone."""

import math
from collections.abc import Iterator
from typing import Any

from mechanisms.auditing.report import Check
from mechanisms.auditing.rules import TOLERANCE, Rules, exceeds, verdict
from mechanisms.core.errors import quoted
from mechanisms.core.guarantee import Guarantee
from mechanisms.core.reply.outcome import Outcome


def run_checks(rules: Rules, guarantee: Guarantee, outcome: Outcome[Any], replayed: Outcome[Any]) -> Iterator[Check]:
    yield verdict("supply", "Nothing is sold beyond its supply or a bidder's limit.", _supply(rules, outcome))
    if any(rules.budget(bidder) is not None for bidder in rules.bidders):
        yield verdict("budgets", "Nobody pays more than her budget.", _budgets(rules, outcome))
    on_average = guarantee.value.endswith("on-average")
    sense = "on average over the lottery" if on_average else "on this draw"
    figures = [
        rules.averages(i, {}, outcome) if on_average else (payment.value, payment.amount)
        for i, payment in enumerate(outcome.payments)
    ]
    rois = [rules.roi(bidder) for bidder in rules.bidders]
    if any(rois):
        yield verdict("roi", f"Every ROI is met, {sense}.", _overpaying(outcome, figures, [roi or 0.0 for roi in rois]))
    # An ROI below 1 is a bidder's own consent to pay more than her value.
    faults = _overpaying(outcome, figures, [min(roi or 1.0, 1.0) for roi in rois])
    consent = ", unless an ROI below 1 allows it" * any(roi and roi < 1 for roi in rois)
    yield verdict("value", f"Nobody pays more than her value, {sense}{consent}.", faults)
    yield verdict("accounts", "Values follow from the allocations, and the totals add up.", _accounts(rules, outcome))
    yield from rules.own_checks(outcome)
    differs = ["The same request and seed gave another reply."] * (outcome.to_json() != replayed.to_json())
    yield verdict("replay", "The seed gives the same bytes again.", differs)


def _supply(rules: Rules, outcome: Outcome[Any]) -> Iterator[str]:
    for row in outcome.allocations:
        if row.quantity <= 0 or (row.quantity % 1 and not rules.market.get("divisible")):
            yield f"{quoted(row.bidder)} gets {row.quantity:g} of {quoted(row.item)}, which is no valid quantity."
    yield from rules.infeasible(outcome.allocations)


def _budgets(rules: Rules, outcome: Outcome[Any]) -> Iterator[str]:
    for bidder, payment in zip(rules.bidders, outcome.payments, strict=True):
        if (budget := rules.budget(bidder)) is not None and payment.amount > budget:
            yield f"{quoted(payment.bidder)} pays {payment.amount} from a budget of {budget}."


def _overpaying(outcome: Outcome[Any], figures: list[tuple[float, float]], rois: list[float]) -> Iterator[str]:
    for payment, (value, amount), roi in zip(outcome.payments, figures, rois, strict=True):
        if exceeds(amount * roi, value):
            yield f"{quoted(payment.bidder)} pays {amount:g} for a value of {value:g}."


def _accounts(rules: Rules, outcome: Outcome[Any]) -> Iterator[str]:
    rows: dict[str, list[Any]] = {name: [] for name in rules.by_id}
    for row in outcome.allocations:
        rows[row.bidder].append(row)
    for bidder, payment in zip(rules.bidders, outcome.payments, strict=True):
        worth = rules.worth(bidder, rows[bidder["id"]])
        noise = 1e-12 * max(outcome.welfare, rules.magnitude(bidder))
        if worth is not None and not math.isclose(worth, payment.value, rel_tol=TOLERANCE, abs_tol=noise):
            yield f"What {quoted(payment.bidder)} gets is worth {worth:g}, and the reply says {payment.value:g}."
    for name, field in (("revenue", "amount"), ("welfare", "value")):
        total = math.fsum(getattr(payment, field) for payment in outcome.payments)
        if not math.isclose(total, getattr(outcome, name), rel_tol=TOLERANCE):
            yield f"The {name} is given as {getattr(outcome, name):g}, and the rows sum to {total:g}."
