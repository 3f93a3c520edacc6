"""The rules of the knapsack auctions, whose bidders want value and care for money only as a constraint."""

from mechanisms.auditing.rules import FACTORS, Entry, Uniform, ValueRules, around, near, short


class KnapsackRules(ValueRules):
    """The model lets a bidder hide values and understate her budget, but never overstate."""

    def utility(self, bidder: Entry, value: float, amount: float) -> float:
        return value

    def aimed_lies(self, bidder: Entry, rivals: list[Entry]) -> list[Entry]:
        dearest = max((item["price"] for item in self.goods.values()), default=0.0)
        budgets = around([2 * dearest, dearest, *(rival["budget"] for rival in rivals)])
        budgets += [short(bidder["budget"] * factor) for factor in FACTORS]
        return self.hiding(bidder) + [{"budget": budget} for budget in budgets if budget < bidder["budget"]]

    def random_lie(self, bidder: Entry, uniform: Uniform) -> Entry:
        budget = min(near(2 * bidder["budget"], uniform), bidder["budget"])
        return self.scaled(bidder, lambda _: uniform() < 0.7) | {"budget": budget}
