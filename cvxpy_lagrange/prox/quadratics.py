"""Functions of degree two at most. A block solves their subproblem by one linear system."""

from __future__ import annotations

import threading
from functools import cached_property
from typing import Any

import numpy as np

from cvxpy_lagrange.linalg.convexity import is_semidefinite
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.operator import (
    DENSE_SIZE,
    compressed,
    extreme_eigenvalue,
    real_vector,
    to_scipy,
)
from cvxpy_lagrange.linalg.saddle import saddle_solver
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.function import Function, common_size, scalar

# P may miss symmetry and semidefiniteness by these relative amounts, which rounding can cause.
SYMMETRY_TOLERANCE, SEMIDEFINITE_TOLERANCE = 1e-10, 1e-9
# Or by these, as a Gram matrix made in single precision does, once scaled to a unit diagonal.
SINGLE_SYMMETRY_TOLERANCE, SINGLE_SEMIDEFINITE_TOLERANCE = 1e-5, 1e-6
# Above this share of nonzeros in P, a sparse factor saves little on a dense eigendecomposition.
EIGEN_DENSITY = 1 / 4
# Above this share of nonzeros in M, a dense product forms MᵀM faster than a sparse one.
GRAM_DENSITY = 1 / 10
# MMᵀ stands in for a large MᵀM that takes this many times as many products to form.
WIDE_RATIO = 2


class Linear(Function):
    """The linear function cᵀx.

    Parameters
    ----------
    c : float or vector
        A number stands for that value in every entry.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Linear([1, 2]).value([3, 4]))
    11.0
    """

    lipschitz = 0.0

    def __init__(self, c: Any) -> None:
        self._c = real_vector(c, "c")
        self.size = common_size(c=self._c)

    def value(self, x: Vector) -> float:
        return float(np.sum(self._c * x))

    def prox(self, v: Vector, step: float) -> Vector:
        return v - step * self._c


class Zero(Linear):
    """The function that is 0 everywhere, for a free variable.

    Examples
    --------
    >>> import numpy as np
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Zero().prox(np.array([1.0, 2.0]), 1.0))
    [1. 2.]
    """

    def __init__(self) -> None:
        super().__init__(0.0)


def _symmetric_semidefinite(P: Matrix) -> Matrix:
    """Return P's symmetric part. Raise unless P is symmetric and semidefinite up to rounding."""
    matrix, root = to_scipy(P), np.sqrt(np.maximum(P.diagonal(), 0))
    skew = (matrix - matrix.T).tocoo()
    allowed = SINGLE_SYMMETRY_TOLERANCE * root[skew.row] * root[skew.col]
    if (np.abs(skew.data) > allowed + SYMMETRY_TOLERANCE * np.abs(P.data).max(initial=0)).any():
        raise ValueError("P must be symmetric")
    P = compressed((matrix + matrix.T) / 2, "P")
    if is_semidefinite(P, SEMIDEFINITE_TOLERANCE, Deadline()):
        return P
    scale = 1 / np.where(root > 0, root, 1)
    if P.terms(np.ones(P.cols))[root == 0].any() or not is_semidefinite(
        P.scaled(scale, scale), SINGLE_SEMIDEFINITE_TOLERANCE, Deadline()
    ):
        raise ValueError("P must be positive semidefinite")
    return P


class Quadratic(Function):
    """The convex quadratic ½xᵀPx + qᵀx.

    Parameters
    ----------
    P : matrix of shape (n, n)
        Symmetric positive semidefinite; dense or sparse.
    q : vector of length n, optional

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.Quadratic([[2, 0], [0, 4]], [1, 0]).value([1, 1]))
    4.0
    """

    _constant = 0.0  # set by pickles of LeastSquares from release 0.1.0
    _is_wide = False  # whether P is the MMᵀ of a LeastSquares, and so not the Hessian

    def __init__(self, P: Any, q: Any = None) -> None:
        given = P if isinstance(P, Matrix) else compressed(P, "P")
        if given.rows != given.cols:
            raise ValueError(f"P must be square, got shape {(given.rows, given.cols)}")
        if given is not P:
            given = _symmetric_semidefinite(given)
        self._P, self.size = given, given.rows
        self._q = np.zeros(given.rows) if q is None else real_vector(q, "q")
        if self._q.shape != (given.rows,):
            raise ValueError(f"q must have shape {(given.rows,)}, got {self._q.shape}")
        self._diagonal = given.diagonal()
        self._is_diagonal = given.nnz == np.count_nonzero(self._diagonal)
        self._lock, self._factored_for = threading.Lock(), 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return Quadratic, (to_scipy(self._P), self._q), {"_constant": self._constant}

    def _extreme_eigenvalue(self, largest: bool) -> float:
        if self._is_diagonal:
            return float(self._diagonal.max() if largest else self._diagonal.min())
        return extreme_eigenvalue(self._P.rows, self._P.__matmul__, largest)

    @cached_property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return self._extreme_eigenvalue(largest=False)

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self._extreme_eigenvalue(largest=True)

    @cached_property
    def _spectrum(self) -> tuple[Vector, Vector]:
        values, vectors = np.linalg.eigh(to_scipy(self._P).toarray())
        return np.maximum(values, 0), vectors

    @cached_property
    def _solver(self) -> LinearSolver:
        none = Matrix.zeros(0, self._P.rows)
        return saddle_solver(self._P, none, none.transposed(), "direct", Deadline())

    def value(self, x: Vector) -> float:
        x = np.ascontiguousarray(x, np.float64)
        return float(x @ (self._P @ x / 2 + self._q)) + self._constant

    def prox(self, v: Vector, step: float) -> Vector:
        rhs = v / step - self._q
        if self._is_diagonal:
            return rhs / (self._diagonal + 1 / step)
        # The step changes at every iteration, and one eigendecomposition serves them all.
        if self._P.rows <= DENSE_SIZE or self._P.nnz > EIGEN_DENSITY * self._P.rows**2:
            values, vectors = self._spectrum
            return vectors @ (rhs @ vectors / (values + 1 / step))
        with self._lock:
            if self._factored_for != step:
                self._factored_for = 0.0
                self._solver.set_diagonal(self._diagonal + 1 / step)
                self._factored_for = step
            return self._solver.solution(rhs)


class LeastSquares(Quadratic):
    """The squared error, weight/2·‖Mx - y‖².

    Parameters
    ----------
    M : matrix of shape (m, n), or None for the identity
        Dense or sparse. MᵀM is formed, or MMᵀ if M is large and wide.
    y : vector of length m
    weight : float, default 1
        Nonnegative.

    Examples
    --------
    >>> from cvxpy_lagrange import prox
    >>> print(prox.LeastSquares([[1, 1], [0, 1]], [1, 1]).value([1, 2]))
    2.5
    """

    def __init__(self, M: Any, y: Any, weight: float = 1.0) -> None:
        y, weight = real_vector(y, "y"), scalar(weight, "weight")
        if y.ndim != 1:
            raise ValueError(f"y must be a vector, got shape {y.shape}")
        matrix = to_scipy(Matrix.identity(y.size) if M is None else compressed(M, "M"))
        if matrix.shape[0] != y.size:
            raise ValueError(f"M has {matrix.shape[0]} rows, but y has {y.size} entries")
        in_rows, in_columns = np.diff(matrix.indptr), np.bincount(matrix.indices)
        by_rows, by_columns = (np.square(n, dtype=float).sum() for n in (in_rows, in_columns))
        columns = matrix.shape[1]
        self._is_wide = columns > max(y.size, DENSE_SIZE) and by_rows > WIDE_RATIO * by_columns
        if matrix.nnz / max(matrix.shape[0] * matrix.shape[1], 1) > GRAM_DENSITY:
            matrix = matrix.toarray()
        self._M, self._y, self._weight = matrix, y, weight
        if self._is_wide:
            super().__init__(compressed(weight * (matrix @ matrix.T), "M"))
            self.size, self.strong_convexity = columns, 0.0
        else:
            super().__init__(compressed(weight * (matrix.T @ matrix), "M"), -weight * (y @ matrix))

    def __reduce__(self) -> tuple[Any, ...]:
        return LeastSquares, (self._M, self._y, self._weight)

    def value(self, x: Vector) -> float:
        residual = self._M @ np.asarray(x, np.float64) - self._y
        return self._weight * float(residual @ residual) / 2

    def prox(self, v: Vector, step: float) -> Vector:
        if not self._is_wide:
            return super().prox(v, step)
        # By Woodbury's identity, in which the small side's prox solves the linear system.
        return v - self._weight * (super().prox(step * (self._M @ v - self._y), step) @ self._M)


def coefficients(function: Any, size: int) -> tuple[Matrix, Vector] | None:
    """Return P and q of one of this module's functions, and None for any other.

    A subclass gets None too, since it may have changed `value` or `prox`. So does a wide
    `LeastSquares`, whose P is too large to form.
    """
    if type(function) in (Quadratic, LeastSquares) and not function._is_wide:
        return function._P, function._q
    if type(function) in (Linear, Zero):
        return Matrix.zeros(size, size), function._c + np.zeros(size)
    return None
