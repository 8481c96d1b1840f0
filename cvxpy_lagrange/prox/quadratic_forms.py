"""Convex quadratics on real vectors, in the three ways that their Hessian can be known."""

from __future__ import annotations

import threading
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from cvxpy_lagrange.linalg.deadline import Deadline, check_in_force
from cvxpy_lagrange.linalg.operator import (
    DENSE_SIZE,
    Operator,
    compressed,
    extreme_eigenvalue,
    to_scipy,
)
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector

# Above this share of nonzeros in P, a sparse factor saves little on a dense eigendecomposition.
EIGEN_DENSITY = 1 / 4
# Above this share of nonzeros in M, a dense product forms MᵀM faster than a sparse one.
GRAM_DENSITY = 1 / 10
# MMᵀ stands in for a large MᵀM that takes this many times as many products to form.
WIDE_RATIO = 2
# Of a prox by conjugate gradients, from which the stopping test takes a gradient on trust.
PROX_ACCURACY = 1e-12


class QuadraticForm:
    """Abstract: ½xᵀPx + qᵀx. `P` is None unless its entries are known."""

    P: Matrix | None = None
    q: Vector

    def hessian_times(self, v: Vector) -> Vector:
        raise NotImplementedError

    def extreme_eigenvalue(self, largest: bool) -> float:
        raise NotImplementedError

    def prox(self, v: Vector, step: float) -> Vector:
        raise NotImplementedError


class ExplicitForm(QuadraticForm):
    P: Matrix

    def __init__(self, P: Matrix, q: Vector) -> None:
        self.P, self.q, self._diagonal = P, q, P.diagonal()
        self._is_diagonal = P.nnz == np.count_nonzero(self._diagonal)
        self._lock, self._factored_for = threading.Lock(), 0.0

    def hessian_times(self, v: Vector) -> Vector:
        return self.P @ v

    def extreme_eigenvalue(self, largest: bool) -> float:
        if self._is_diagonal:
            return float(self._diagonal.max() if largest else self._diagonal.min())
        return extreme_eigenvalue(self.P.rows, self.hessian_times, largest)

    @cached_property
    def _spectrum(self) -> tuple[Vector, Vector]:
        values, vectors = np.linalg.eigh(to_scipy(self.P).toarray())
        return np.maximum(values, 0), vectors

    @cached_property
    def _solver(self) -> LinearSolver:
        none = Matrix.zeros(0, self.P.rows)
        return saddle_solver(self.P, none, none.transposed(), "direct", Deadline())

    def prox(self, v: Vector, step: float) -> Vector:
        rhs = v / step - self.q
        if self._is_diagonal:
            return rhs / (self._diagonal + 1 / step)
        # The step changes at every iteration, and one eigendecomposition serves them all.
        if self.P.rows <= DENSE_SIZE or self.P.nnz > EIGEN_DENSITY * self.P.rows**2:
            values, vectors = self._spectrum
            return vectors @ (rhs @ vectors / (values + 1 / step))
        with self._lock:
            if self._factored_for != step:
                self._factored_for = 0.0
                self._solver.set_diagonal(self._diagonal + 1 / step)
                self._factored_for = step
            return self._solver.solution(rhs)


class WideForm(QuadraticForm):
    """weight/2·‖Mx - y‖², through MMᵀ."""

    def __init__(self, M: Any, y: Vector, weight: float) -> None:
        self._M, self._y, self._weight, self.q = M, y, weight, -weight * (y @ M)
        self._small = ExplicitForm(compressed(weight * (M @ M.T), "M"), np.zeros(y.size))

    def hessian_times(self, v: Vector) -> Vector:
        return self._weight * (self._M @ v @ self._M)

    def extreme_eigenvalue(self, largest: bool) -> float:
        return self._small.extreme_eigenvalue(True) if largest else 0.0

    def prox(self, v: Vector, step: float) -> Vector:
        # By Woodbury's identity, in which the small side's prox solves the linear system.
        return v - self._weight * (self._small.prox(step * (self._M @ v - self._y), step) @ self._M)


class OperatorForm(QuadraticForm):
    """weight/2·‖Mx - y‖², through products with M."""

    def __init__(self, M: Operator, y: Vector, weight: float) -> None:
        self._M, self._weight, self.q = M, weight, -weight * M.adjoint(y)

    def hessian_times(self, v: Vector) -> Vector:
        return self._weight * self._M.gram(v)

    def extreme_eigenvalue(self, largest: bool) -> float:
        M = self._M
        return self._weight * (M.norm_squared if largest else M.transposed.least_squared)

    def prox(self, v: Vector, step: float) -> Vector:
        def product(u: Vector) -> Vector:
            check_in_force()
            return u + step * self.hessian_times(u)

        system = LinearOperator((v.size, v.size), product, dtype=np.float64)
        move, failure = cg(system, -step * (self.hessian_times(v) + self.q), rtol=PROX_ACCURACY)
        if failure:
            raise ValueError(
                "conjugate gradients did not find the prox of LeastSquares: check that M's rmatvec "
                "is the adjoint of its matvec, and that both are in double precision"
            )
        return v + move


def least_squares_form(M: sp.csr_array, y: Vector, weight: float) -> QuadraticForm:
    """Return weight/2·‖Mx - y‖² without its constant, by whichever Gram matrix is less work."""
    in_rows, in_columns = np.diff(M.indptr), np.bincount(M.indices)
    by_rows, by_columns = (np.square(n, dtype=float).sum() for n in (in_rows, in_columns))
    is_wide = M.shape[1] > max(y.size, DENSE_SIZE) and by_rows > WIDE_RATIO * by_columns
    matrix = M.toarray() if M.nnz > GRAM_DENSITY * M.shape[0] * M.shape[1] else M
    if is_wide:
        return WideForm(matrix, y, weight)
    return ExplicitForm(compressed(weight * (matrix.T @ matrix), "M"), -weight * (y @ matrix))
