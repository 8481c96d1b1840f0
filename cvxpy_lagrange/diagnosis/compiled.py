"""A compiled copy of a Problem, which maps conic vectors back to the model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from cvxpy_lagrange.backend.interface import NAME
from cvxpy_lagrange.introspection.internals import Compilation
from cvxpy_lagrange.introspection.leaves import Leaves
from cvxpy_lagrange.linalg.types import Vector


class Compiled:
    """The options are those of `get_problem_data`. No leaf or constraint is changed."""

    def __init__(self, objective: Any, constraints: Sequence[Any], **options: Any) -> None:
        self._problem = cp.Problem(objective, list(constraints))
        self.data, self._chain, self._inverse = self._problem.get_problem_data(NAME, **options)

    def leaves(self) -> Leaves:
        compilation = Compilation(self.data["param_prob"], self._chain.reductions, self._inverse)
        return Leaves(self._problem, compilation)

    def duals(self, y: Vector) -> dict[int, Any]:
        """Return each constraint's share of y, by its id."""
        return self._inverted(np.zeros(self.data["c"].size), y, 0.0).dual_vars

    def primals(self, x: Vector, value: float) -> tuple[dict[int, Any], float]:
        """Return each Variable's value by its id, and the user's objective."""
        solution = self._inverted(x, np.zeros(self.data["b"].size), value)
        return solution.primal_vars, float(solution.opt_val)

    def _inverted(self, x: Vector, y: Vector, value: float) -> Any:
        answer = {"status": cp.OPTIMAL, "value": value, "x": x, "y": y}
        return self._chain.invert(answer, self._inverse)
