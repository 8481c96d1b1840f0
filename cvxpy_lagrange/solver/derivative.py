"""`Derivative`: the derivative of a solution, in the terms in which its problem was stated."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cvxpy_lagrange.derivatives.sensitivity import Sensitivity
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import BadData, Vector
from cvxpy_lagrange.solver.forms import ConicForm, Form
from cvxpy_lagrange.solver.solved import warn_of
from cvxpy_lagrange.solver.validation import direction, matrix_direction


class Change(NamedTuple):
    """The first-order change of a result's fields."""

    x: Vector
    y: Vector
    s: Vector
    bound_duals: Vector


@dataclass(frozen=True)
class Gradient:
    """The gradient of a loss with respect to a problem's data.

    Attributes
    ----------
    q, b, lower, upper, l, u : ndarray or None
        None for those of the other form, as `update` refuses them.
    """

    q: Vector
    b: Vector | None
    lower: Vector | None
    upper: Vector | None
    l: Vector | None
    u: Vector | None
    # The solution, and the gradient for Ax. Those of P and A have rank two in these and q's.
    _x: Vector = field(repr=False)
    _y: Vector = field(repr=False)
    _image: Vector = field(repr=False)

    def P(self, pattern: Any = None) -> Any:
        """Return the gradient for the whole symmetric P.

        Parameters
        ----------
        pattern : sparse matrix, optional
            If given, the result is a sparse array with its stored entries alone; otherwise dense.
        """
        return _rank_two(self.q / 2, self._x, self._x, self.q / 2, pattern)

    def A(self, pattern: Any = None) -> Any:
        """Return the gradient for A, as `P` does."""
        return _rank_two(self._y, self.q, self._image, self._x, pattern)


def _rank_two(a: Vector, b: Vector, c: Vector, d: Vector, pattern: Any) -> Any:
    """Return abᵀ + cdᵀ."""
    if pattern is None:
        return np.outer(a, b) + np.outer(c, d)
    out = sp.csr_array(pattern, dtype=float, copy=True)
    if out.shape != (a.size, b.size):
        raise BadData(f"pattern must have shape {(a.size, b.size)}, got {out.shape}")
    out.sum_duplicates()
    rows = np.repeat(np.arange(a.size), np.diff(out.indptr))
    out.data = a[rows] * b[out.indices] + c[rows] * d[out.indices]
    return out


class Derivative:
    """The derivative of one solution with respect to its data, which `Solver.derivative` returns.

    Its directions share one factorisation, and later changes to the solver leave it as it is.
    """

    def __init__(self, form: Form, sensitivity: Sensitivity, index: int | None, sign: int) -> None:
        self._form, self._sensitivity, self._sign = form, sensitivity, sign
        self._indices = () if index is None else (index,)
        self._A, self._is_conic = form.data["A"], isinstance(form, ConicForm)
        self._rows, self._signs, fixed = form.sources()
        # Where two limits meet, the one that holds the solution is the one that moves it.
        self._is_upper = self._signs > 0
        self._is_upper[:fixed] = sensitivity.y[:fixed] > 0
        self._x, self._y = sensitivity.x, self._gathered(sensitivity.y)[0]

    @cached_property
    def _At(self) -> Matrix:
        return self._A.transposed()

    def _gathered(self, values: Vector) -> list[Vector]:
        """Add up the conic rows' values for each of the user's rows, and for each variable."""
        size = self._A.rows + self._A.cols
        total = np.bincount(self._rows, self._signs * values, size).astype(float, copy=False)
        return np.split(total, [self._A.rows])

    def _vector(self, value: Any, name: str) -> Vector:
        size = self._A.cols if name in ("q", "lower", "upper", "x", "bound_duals") else self._A.rows
        return direction(0 if value is None else value, name, size)

    def forward(
        self,
        *,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        b: Any = None,
        lower: Any = None,
        upper: Any = None,
        l: Any = None,
        u: Any = None,
    ) -> Change:
        """Return how the solution changes, to first order, when the data changes by so much.

        Parameters
        ----------
        P, q, A, b, lower, upper, l, u : optional
            As for `Solver.update`, with None for no change. A matrix may have any pattern.

        Returns
        -------
        tuple
            With the fields `x`, `y`, `s` and `bound_duals`.

        Warns
        -----
        UserWarning
            If the solution is degenerate. The answer is then one of least squares.
        """
        given = {"q": q, "b": b, "lower": lower, "upper": upper, "l": l, "u": u}
        self._form.require_own(given)
        d = {name: self._vector(value, name) for name, value in given.items()}
        cost, image = self._sign * d["q"], np.zeros(self._A.rows)
        if P is not None:
            cost = cost + self._sign * (matrix_direction(P, "P", self._form.data["P"]) @ self._x)
        if A is not None:
            A = matrix_direction(A, "A", self._A)
            cost, image = cost + A.transposed() @ self._y, A @ self._x
        above = np.append(d["b"] + d["u"] - image, d["upper"])[self._rows]
        below = np.append(d["l"] - image, d["lower"])[self._rows]
        rhs = np.append(-cost, self._signs * np.where(self._is_upper, above, below))
        change, doubt = self._sensitivity.forward(rhs, np.arange(rhs.size) < cost.size)
        warn_of(doubt, self._indices)
        dx, (dy, dz) = change[: cost.size], self._gathered(change[cost.size :])
        image = image + self._A @ dx
        return Change(dx, dy, d["b"] - image if self._is_conic else image, dz)

    def backward(
        self, *, x: Any = None, y: Any = None, s: Any = None, bound_duals: Any = None
    ) -> Gradient:
        """Return a loss's gradient for the data, given its gradient for the solution.

        Parameters
        ----------
        x, y, s, bound_duals : vector or number, optional
            The gradient for that field of the result, with None for zero.

        Returns
        -------
        Gradient
            With the vectors `q`, `b`, `lower` and `upper`, or `q`, `l` and `u`; and the methods
            `P(pattern=None)` and `A(pattern=None)`.

        Warns
        -----
        UserWarning
            As `forward` does.
        """
        given = {"x": x, "y": y, "s": s, "bound_duals": bound_duals}
        x, y, s, z = (self._vector(value, name) for name, value in given.items())
        image = -s if self._is_conic else s
        rhs = np.append(x + self._At @ image, self._signs * np.append(y, z)[self._rows])
        found, doubt = self._sensitivity.adjoint(rhs)
        warn_of(doubt, self._indices)
        q, limits = -self._sign * found[: x.size], found[x.size :]
        u, upper = self._gathered(limits * self._is_upper)
        l, lower = self._gathered(limits * ~self._is_upper)
        factors = self._x, self._sign * self._y, image - u - l
        if self._is_conic:
            return Gradient(q, u + s, lower, upper, None, None, *factors)
        return Gradient(q, None, None, None, l, u, *factors)
