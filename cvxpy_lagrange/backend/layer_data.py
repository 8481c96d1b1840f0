"""The arrays that cvxpylayers gives a solver, as the arguments of `Solver`, and gradients back.

It lists the stored entries of P and of [-A, b] down their columns, and q with the objective's
constant. Each array here has a row for each problem of a batch.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from cvxpy_lagrange.backend.data import cone_sizes, symmetrised
from cvxpy_lagrange.backend.interface import LAGRANGE_NE, NAME
from cvxpy_lagrange.derivatives.sensitivity import random_vector
from cvxpy_lagrange.linalg.convexity import require_convex
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import Cones
from cvxpy_lagrange.solver.batch import naming_problem


class LayerFormat(LAGRANGE_NE):
    """Has CVXPY put the program's own rows in the cones' layout, since cvxpylayers reads those."""

    def name(self) -> str:
        return f"{NAME}_LAYER"

    def apply(self, problem: Any) -> tuple[Any, Any]:
        return ConicSolver.apply(self, problem)


class Entries:
    """The stored entries of one of CVXPY's reduced matrices. Parameters reach those that `vary`."""

    def __init__(self, reduced: Any, height: int, width: int) -> None:
        self._shape, none = (width, height), np.zeros(0, np.int32)
        self.rows, starts, self.vary = none, np.zeros(width + 1, np.int32), none
        self._random = np.zeros(0)
        if reduced.problem_data_index is not None:
            self.rows, starts, _ = reduced.problem_data_index
            slopes = reduced.reduced_mat.tocsr()[:, :-1]
            self.vary = np.unique(slopes.tocoo().row)
            self._random = (slopes @ random_vector(slopes.shape[1]))[self.vary]
        self.columns = np.repeat(np.arange(starts.size - 1), np.diff(starts))
        self.count = starts[width]  # of those in the matrix, which b's follow
        self._pattern = (
            starts[: width + 1].astype(np.int32),
            self.rows[: self.count].astype(np.int32),
        )

    def are_alike(self, table: Any) -> bool:
        own = table[:, self.vary[self.vary < self.count]]
        return bool((own == own[:1]).all())

    def matrix(self, values: Any, sign: float) -> Matrix:
        return Matrix(*self._shape, *self._pattern, sign * values[: self.count]).as_columns()

    def random_change(self) -> Any:
        """Return the matrix's change, with any last column, for a random one of the Parameters."""
        places = self.rows[self.vary], self.columns[self.vary]
        return sp.csr_array((self._random, places), (self._shape[1], self._shape[0] + 1))

    def gradient(self, *factors: tuple[Any, Any]) -> Any:
        """Return the entries of Σ left·rightᵀ, with zeros for those that do not vary."""
        rows, columns = self.rows[self.vary], self.columns[self.vary]
        # cvxpylayers wants the transpose, and contiguous.
        table = np.zeros((self.rows.size, len(factors[0][0])))
        table[self.vary] = sum(left.T[rows] * right.T[columns] for left, right in factors)
        return table.T


class LayerData:
    """The layout of one layer's arrays."""

    def __init__(self, context: Any) -> None:
        self.cones = Cones(*cone_sizes({"dims": context.cone_dims}))
        n = context.q.shape[0] - 1
        self._P = Entries(context.reduced_P, n, n)
        self._A = Entries(context.reduced_A, self.cones.rows, n)
        slopes, P = context.q.tocsr()[:n, :-1], self._P.random_change()[:, :n]
        self._random = (
            (P + P.T) / 2,
            slopes @ random_vector(slopes.shape[1]),
            self._A.random_change(),
        )

    def random_change(self, x: Vector, y: Vector) -> Vector:
        """Return the change of (-q, b) that moves a solution as a random one of the Parameters."""
        P, q, A = self._random
        return np.append((y @ A)[:-1] - P @ x - q, A @ np.append(x, 1))

    def tables(self, P: Any, q: Any, A: Any) -> dict[str, Any]:
        """Return the arguments of `solve_batch`. A matrix that all share is listed once."""
        b = np.zeros((len(q), self.cones.rows))
        b[:, self._A.rows[self._A.count :]] = A[:, self._A.count :]
        tables = {"q": q[:, :-1], "b": b}
        tables["A"] = [self._A.matrix(row, -1) for row in (A[:1] if self._A.are_alike(A) else A)]
        if P is not None:
            P = P[:1] if self._P.are_alike(P) else P
            tables["P"] = [symmetrised(self._P.matrix(row, 1)) for row in P]
            for index, each in enumerate(tables["P"] if self._P.vary.size else ()):
                with naming_problem(index, ValueError):
                    _require_convex(each)
        return tables

    def gradients(self, x: Any, y: Any, adjoint: Any, has_P: bool) -> tuple[Any, Any, Any]:
        """Return the gradients for cvxpylayers' arrays, given those for (-q, b)."""
        q, b = -adjoint[:, : x.shape[1]], adjoint[:, x.shape[1] :]
        P = self._P.gradient((q / 2, x), (x, q / 2)) if has_P else None
        q, x = np.pad(q, ((0, 0), (0, 1))), np.pad(x, ((0, 0), (0, 1)), constant_values=1)
        return P, q, self._A.gradient((b, x), (-y, q))


def _require_convex(P: Matrix) -> None:
    """Test what CVXPY takes on trust from a Parameter's attributes. `Solver` reports a NaN."""
    if np.isfinite(P.data).all():
        require_convex(P, True, Deadline())
