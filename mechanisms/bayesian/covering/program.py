"""The LP of the covering lottery, and the menus that come of it."""

import math
from dataclasses import replace

import numpy as np

from mechanisms.bayesian.covering.advertisers import Advertiser, ReachMenu, ceilings, covered
from mechanisms.bayesian.covering.ladder import Ladder, straightened
from mechanisms.bayesian.envy import Envy, Solved
from mechanisms.bayesian.incentives import MenuVariables, forbid_envy, keep_within_budgets, pay_no_bidder
from mechanisms.bayesian.menus import expected_stake, stake, truthful_menu, without_dust
from mechanisms.bayesian.priors.base import Cells
from mechanisms.bayesian.repairs import Repairs
from mechanisms.bayesian.supply import Queue, supply_rows
from mechanisms.bayesian.units import median_above_0, plain_unit
from mechanisms.core.numeric.jit import Floats, FloatTable, Ints
from mechanisms.core.numeric.lp import Program


class _Bidder:
    """One bidder's variables and rows. Influence is counted in all the `people` whom she could reach.

    Her `money` variables are utilities, counted in the most that she could make of those people. She gets each item at
    most as often as it is `unsold`.
    """

    def __init__(self, lp: Program, bidder: Advertiser, reach: FloatTable, unsold: Floats, repairs: Repairs) -> None:
        self.lp, self.bidder, self.reach, self.repairs = lp, bidder, reach[bidder.items], repairs
        self.people = float(covered(np.ones((1, len(self.reach))), self.reach, bidder.size)[0]) or 1.0
        self.unit = self.people * (float(bidder.bid.max()) or 1.0)
        self.value = bidder.bid * (self.people / self.unit)
        self.crowded = (self.reach.sum(axis=0) > 1) & (bidder.size > 0)  # Elsewhere reach is linear: it cannot pass 1.
        items, self.rows = len(self.reach), np.arange(len(self.value))
        most = [unsold[bidder.items], ceilings(self.reach, unsold[bidder.items])[self.crowded], np.ones(2)]
        table = lp.variables(np.concatenate(most) * (self.value > 0)[:, None])
        self.share, self.reached = table[:, :items], table[:, items:-2]
        self.influence, self.money = table[:, -2], table[:, -1]

    def stake(self, i: int, welfare_weight: float) -> float:
        bidder, people = self.bidder, self.people * bool(len(self.reach))
        if bidder.cells:
            return expected_stake(bidder.cells.mean * people, bidder.odds, bidder.budget, welfare_weight)
        most = stake(i, bidder.bid.max() * people, bidder.budget, welfare_weight)
        expected = expected_stake(bidder.bid * people, bidder.odds, bidder.budget, welfare_weight)
        return expected if self.repairs.precise else most

    def reach_only_through_slots(self) -> None:
        """The union bound: a segment is reached at most as often as her slots reach it, all added up."""
        row_of, reach = np.arange(self.reached.size).reshape(self.reached.shape), self.reach[:, self.crowded]
        item, segment = np.nonzero(reach)
        rows = self.lp.add(row_of, self.reached, 1.0, np.zeros(row_of.size))
        self.lp.extend(rows, row_of[:, segment], self.share[:, item], -reach[item, segment])

    def count_influence(self) -> None:
        """Her influence is at most the people reached, over all segments."""
        lp, size = self.lp, self.bidder.size
        linear = (self.reach[:, ~self.crowded] * size[~self.crowded]).sum(axis=1)
        rows = lp.add(self.rows, self.influence, 1.0, np.zeros(len(self.rows)))
        lp.extend(rows, self.rows[:, None], self.reached, -size[self.crowded] / self.people)
        lp.extend(rows, self.rows[:, None], self.share, -linear / self.people)

    def keep_within_unsold(self, queue: Queue, i: int) -> None:
        """Also in a crowded segment, so that whichever slots are left, she is not promised more than all of it."""
        queue.keep_within_unsold(i, self.bidder.items, self.share)
        # Going through each segment's most saves a row for every bid and entry of `reach`.
        most, row_of = self.lp.variables(np.ones(self.reached.shape[1])), np.arange(self.reached.size)
        rows = self.lp.add(row_of, self.reached.ravel(), 1.0, np.zeros(len(row_of)))
        self.lp.extend(rows, row_of.reshape(self.reached.shape), most, -1.0)
        item, segment = np.nonzero(self.reach[:, self.crowded])
        queue.keep_within_unsold(i, self.bidder.items[item], most[segment])

    def reward(self, welfare_weight: float) -> None:
        self.lp.reward(self.influence, self.unit * self.bidder.odds * self.value)
        self.lp.reward(self.money, -(1 - welfare_weight) * self.unit * self.bidder.odds)

    def make_truthful(self, envy: Envy | None) -> None:
        """With one budget and rising bids, only neighbours need not envy each other."""
        menu = MenuVariables(self.value[:, None], self.rows, 0 * self.rows, self.influence, self.money)
        keep_within_budgets(self.lp, menu, self.bidder.budget / self.unit)
        pay_no_bidder(self.lp, menu, self.bidder.budget / self.unit, self.repairs.token)
        lower, higher = self.rows[:-1], self.rows[1:]
        forbid_envy(self.lp, menu, *(envy.pairs() if envy else (np.append(higher, lower), np.append(lower, higher))))

    def priced(self, reached: Floats, solution: Floats) -> tuple[Floats, Floats]:
        """Each row's influence, at most `reached`, and its payment."""
        return reached, self.bidder.bid * reached - solution[self.money] * self.unit

    def read(self, solution: Floats, queued: bool) -> ReachMenu:
        """In a queue, what is unsold can hold a crowded segment below its union bound."""
        ceiling = np.ones((len(self.rows), len(self.crowded)))
        if queued:
            ceiling[:, self.crowded] = solution[self.reached]
        share = without_dust(solution[self.share], self.bidder.budget / self.unit, self.repairs.precise)
        possible = covered(share, self.reach, self.bidder.size, ceiling)
        reached, payment = self.priced(np.minimum(solution[self.influence] * self.people, possible), solution)
        # What the LP gives beyond her influence would only be used up.
        share *= np.divide(reached, possible, out=np.zeros(len(reached)), where=possible > 0)[:, None]
        return ReachMenu(share, reached, payment)


class _LadderBidder(_Bidder):
    """A bidder with one budget, whose `money` variables are the payments of a `Ladder`."""

    def __init__(self, lp: Program, bidder: Advertiser, reach: FloatTable, unsold: Floats, repairs: Repairs) -> None:
        super().__init__(lp, bidder, reach, unsold, repairs)
        self.order: Ints = np.argsort(bidder.bid, kind="stable")
        bid, budget = bidder.bid[self.order], float(bidder.budget[0])
        bids = bidder.cells or Cells(bid, bid, bid, bidder.odds[self.order])
        worth = replace(bids, low=bids.low * self.people, mean=bids.mean * self.people, high=bids.high * self.people)
        self.ladder = Ladder(worth, budget, self.influence[self.order], self.money[self.order])

    def reward(self, welfare_weight: float) -> None:
        self.ladder.reward(self.lp, welfare_weight)

    def make_truthful(self, envy: Envy | None) -> None:
        self.ladder.keep_influence_rising(self.lp)
        self.ladder.forbid_stepping_down(self.lp)
        self.ladder.forbid_stepping_up(self.lp)

    def priced(self, reached: Floats, solution: Floats) -> tuple[Floats, Floats]:
        order, payment = self.order, solution[self.ladder.payment] * self.ladder.unit
        influence, payment = straightened(self.bidder.bid[order], reached[order], payment, self.bidder.budget[0])
        return influence[np.argsort(order)], payment[np.argsort(order)]


class ReachProgram:
    """`reach` is items x audience. The LP's unit is `money`, and its results are in the request's own."""

    def __init__(
        self, bidders: list[Advertiser], reach: FloatTable, welfare_weight: float, version: str | None, repairs: Repairs
    ) -> None:
        self.reach, self.welfare_weight = reach, welfare_weight
        self.money = plain_unit(median_above_0(bidder.bid for bidder in bidders), version)
        self.bidders = bidders = [bidder.restated(self.money) for bidder in bidders]
        self.repairs = [replace(repairs, precise=repairs.precise or bidder.by_type) for bidder in bidders]
        self.envy = {i: Envy(b.bid[:, None], b.budget) for i, b in enumerate(bidders) if np.ptp(b.budget)}

    def solve(self, unsold: FloatTable | None = None, queue: bool = False) -> Solved[ReachMenu]:
        """`unsold` has the least odds with which each bidder must find each item. A `queue` lets the LP choose them."""
        values = []
        while True:
            value, parts, solution = self.solve_once(unsold, queue)
            values.append(value)
            menus = [part.read(solution, queued=queue or unsold is not None) for part in parts]
            added = [
                envy.add_broken(np.outer(self.bidders[i].bid, menus[i].influence), menus[i].payment)
                for i, envy in self.envy.items()
            ]
            if not any(added):
                return Solved.after(values, self.envy.values(), list(map(self._made_truthful, parts, menus)))

    def solve_once(self, unsold: FloatTable | None = None, queue: bool = False) -> tuple[float, list[_Bidder], Floats]:
        """The value under the envy rows so far, which is at least the final one."""
        lp, found = Program(), np.ones((len(self.bidders), len(self.reach))) if unsold is None else unsold
        parts = []
        for i, (bidder, repairs) in enumerate(zip(self.bidders, self.repairs, strict=True)):
            kind = _LadderBidder if repairs.precise and i not in self.envy else _Bidder
            parts.append(kind(lp, bidder, self.reach, found[i], repairs))
        supply = supply_rows(lp, found.shape, unsold, queue)
        stakes = [part.stake(i, self.welfare_weight) for i, part in enumerate(parts)]
        for i, part in enumerate(parts):
            if stakes[i]:
                part.reward(self.welfare_weight)
            supply.sell(i, part.bidder.items, part.share, part.bidder.odds[:, None])
            part.reach_only_through_slots()
            part.count_influence()
            part.make_truthful(self.envy.get(i))
            if queue and isinstance(supply, Queue):
                part.keep_within_unsold(supply, i)
        solution = lp.solve("interior", max(stakes, default=0.0) or 1.0).x
        return math.fsum(lp.objective * solution) * self.money, parts, solution

    def _made_truthful(self, entry: _Bidder, menu: ReachMenu) -> ReachMenu:
        worth = np.outer(entry.bidder.bid, menu.influence)
        row, part, payment = truthful_menu(worth, menu.payment, entry.bidder.budget, entry.repairs.precise)
        return ReachMenu(menu.share[row] * part[:, None], menu.influence[row] * part, payment * self.money)
