"""The one way in to OR-Tools' linear programming."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mechanisms.core.errors import refusal
from mechanisms.core.numeric.jit import Floats, Ints

Method = Literal["primal", "dual", "strict", "interior"]

_DUAL = "use_dual_simplex: true solve_dual_problem: NEVER_DO"
_SOLVERS = {
    "primal": ("glop", ""),
    "dual": ("glop", _DUAL),
    "strict": ("glop", f"{_DUAL} primal_feasibility_tolerance: 1e-12 dual_feasibility_tolerance: 1e-10"),
    "interior": ("highs", "solver=ipm\nthreads=1\noutput_flag=false"),
    # GLOP's presolve sometimes loses the precision that it then checks for.
    "careful": ("glop", "use_preprocessing: false"),
}


class TooMuchWork(Exception):
    """The simplex method did not finish within the work that it was allowed."""


@dataclass(frozen=True, slots=True)
class Solution:
    value: float
    x: Floats
    duals: Floats
    """What one more unit of each row would add to the value. All 0 from HiGHS, whose own are wrong."""


class Constraints:
    """The constraints `matrix @ x <= high`, gathered block by block."""

    def __init__(self) -> None:
        self.count = 0
        self._entries: list[list[Any]] = []
        self._high: list[Floats] = []

    def reserve(self, high: Floats) -> slice:
        """Adds a block of empty rows, one for each entry of `high`."""
        self.count += len(high)
        self._high.append(high)
        return slice(self.count - len(high), self.count)

    def add(self, row: Any, column: Any, coefficient: Any, high: Floats) -> slice:
        """`reserve`, and then `extend`."""
        block = self.reserve(high)
        self.extend(block, row, column, coefficient)
        return block

    def extend(self, block: slice, row: Any, column: Any, coefficient: Any) -> None:
        """Adds terms to a block. The arrays broadcast together, and `row` counts from the block's start."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(row + block.start, column, coefficient)])

    def matrix(self, columns: int) -> tuple[Any, Floats]:
        from scipy.sparse import csr_matrix

        row, column, coefficient = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = csr_matrix((coefficient.astype(np.float64), (row, column)), (self.count, columns))
        matrix.eliminate_zeros()
        return matrix, np.concatenate(self._high)


class Program(Constraints):
    """`Constraints` that also hand out the variables, for an LP that several functions build together."""

    def __init__(self) -> None:
        super().__init__()
        self.columns = 0
        self._most: list[Floats] = [np.zeros(0)]
        self._gains: list[tuple[Ints, Floats]] = []

    def variables(self, most: Floats) -> Ints:
        """The columns of new variables, from 0 to each entry of `most`, in its shape."""
        self.columns += most.size
        self._most.append(most.ravel())
        return np.arange(self.columns - most.size, self.columns).reshape(most.shape)

    def reward(self, column: Ints, gain: Floats) -> None:
        """Sets these variables' coefficients in the objective."""
        self._gains.append((column, gain))

    @property
    def objective(self) -> Floats:
        objective = np.zeros(self.columns)
        for column, gain in self._gains:
            objective[column] = gain
        return objective

    def solve(self, method: Method = "primal", unit: float = 1.0, max_work: float | None = None) -> Solution:
        """`maximize`. The solver sees the objective in this `unit`, and the solution's value is scaled back."""
        solution = maximize(self.objective / unit, self, np.concatenate(self._most), method, max_work)
        return replace(solution, value=solution.value * unit, duals=solution.duals * unit)


def maximize(
    objective: Floats,
    rows: Constraints,
    x_high: Floats | float = np.inf,
    method: Method = "primal",
    max_work: float | None = None,
) -> Solution:
    """Maximises `objective @ x` under `rows` and `0 <= x <= x_high`.

    If `method` finds no optimum, the others are tried. Scale money to about 1 first: the tolerances are absolute.
    There is no time limit, because an answer that depended on the clock would not replay. Past `max_work` the simplex
    method raises `TooMuchWork`. That is in GLOP's own count of its operations, whose unit takes about a second.
    """
    # Slow to import, and most auctions solve no LP.
    from ortools.linear_solver.python import model_builder_helper as helper

    columns = len(objective)
    if columns == 0:
        return Solution(0.0, np.zeros(0), np.zeros(rows.count))
    matrix, high = rows.matrix(columns)
    x_high = np.full(columns, x_high, np.float64)
    model: Any = helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(np.zeros(columns), x_high, objective, np.full(rows.count, -np.inf), high, matrix)
    model.set_maximize(True)
    for name, parameters in dict.fromkeys(_SOLVERS[key] for key in (method, "careful", "primal", "interior")):
        solver: Any = helper.ModelSolverHelper(name)
        limited = max_work is not None and name == "glop"
        solver.set_solver_specific_parameters(parameters + f" max_deterministic_time: {max_work}" * limited)
        solver.solve(model)
        if solver.status() == helper.SolveStatus.OPTIMAL:
            duals = np.maximum(solver.dual_values(), 0.0) if name == "glop" else np.zeros(rows.count)
            return Solution(solver.objective_value(), np.clip(solver.variable_values(), 0, x_high), duals)
        if limited and solver.status() in (helper.SolveStatus.NOT_SOLVED, helper.SolveStatus.FEASIBLE):
            raise TooMuchWork
    msg = (
        f"The linear program has no reliable optimum (the solver says {solver.status().name}). "
        "This happens when amounts differ by many orders of magnitude: remove the extreme ones."
    )
    raise refusal("unsolvable", [], msg)


def best_assignment(bidder: Ints, item: Ints, gain: Floats, cost: Floats, supply: Floats, budget: Floats) -> float:
    """The most `gain` from units of items, in any fractions, within each item's supply and each bidder's budget.

    The first four arrays have an entry per bid. A bid's supply is above 0, and so is its budget unless it is free.
    """
    if not len(gain):
        return 0.0
    # Each variable is a share of the most that its bid could take, so every coefficient lies in [0, 1].
    affordable = np.divide(budget[bidder], cost, out=np.full(len(cost), np.inf), where=cost > 0)
    most = np.minimum(supply[item], affordable)
    rows, column = Constraints(), np.arange(len(gain))
    rows.add(item, column, most / supply[item], np.ones(len(supply)))
    rows.add(bidder, column, most / affordable, np.ones(len(budget)))
    unit = float((gain * most).max())
    return unit * maximize(gain * most / unit, rows, 1.0).value
