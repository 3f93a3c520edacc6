"""The one way in to OR-Tools' linear programming."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mechanisms.core.errors import refusal
from mechanisms.core.jit import Floats


@dataclass(frozen=True, slots=True)
class Solution:
    value: float
    x: Floats
    duals: Floats


def maximize(
    objective: Floats,
    matrix: Any,
    row_high: Floats,
    x_high: Floats | float = np.inf,
    row_low: Floats | float = -np.inf,
    parameters: str = "",
) -> Solution:
    """Maximises `objective @ x` under `row_low <= matrix @ x <= row_high` and `0 <= x <= x_high`, with GLOP.

    `matrix` is SciPy sparse. Scale money to about 1 first: the solver's tolerances are absolute.
    There is no time limit, because an answer that depended on the clock would not replay.
    """
    # Slow to import, and most auctions solve no LP.
    from ortools.linear_solver.python import model_builder_helper as helper
    from scipy.sparse import csr_matrix

    rows, columns = matrix.shape
    if columns == 0:
        return Solution(0.0, np.zeros(0), np.zeros(rows))
    x_high = np.full(columns, x_high, np.float64)
    model: Any = helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros(columns), x_high, objective, np.full(rows, row_low, np.float64), row_high, csr_matrix(matrix)
    )
    model.set_maximize(True)
    solver: Any = helper.ModelSolverHelper("glop")
    solver.set_solver_specific_parameters(parameters)
    solver.solve(model)
    if solver.status() != helper.SolveStatus.OPTIMAL:
        msg = (
            f"The linear program has no reliable optimum (the solver says {solver.status().name}). "
            "This happens when amounts differ by many orders of magnitude: remove the extreme ones."
        )
        raise refusal("unsolvable", [], msg)
    return Solution(solver.objective_value(), np.clip(solver.variable_values(), 0, x_high), solver.dual_values())
