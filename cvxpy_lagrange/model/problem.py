"""The conic problem: minimise ½xᵀPx + qᵀx + offset subject to Ax + s = b, s in the cone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from cvxpy_lagrange.linalg.arrays import extremes, full, zeros
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import Cones, describe


class Units(NamedTuple):
    """What the stopping test must know of the user's units, through the reductions.

    The first four are the user's 1, and `origin` is what a shift has taken off the variables.
    `eps_abs` is a share of that 1, or of the `typical` size of b or q if that is less.
    """

    rows: Vector
    columns: Vector
    cost: float
    variables: Vector
    origin: Vector | None = None
    typical: tuple[float, float] = (1.0, 1.0)

    def of_columns(self, kept: Indices) -> Units:
        """Return the units of those variables alone."""
        origin = None if self.origin is None else self.origin[kept]
        return Units(self.rows, self.columns[kept], self.cost, self.variables[kept], origin)


class Point(NamedTuple):
    """The variables, the slacks and the multipliers."""

    x: Vector
    s: Vector
    y: Vector


class Guess(NamedTuple):
    """The variables and the multipliers, in the terms of the user's form."""

    x: Vector
    y: Vector


@dataclass(slots=True)
class ConicProblem:
    """The data. P is whole and symmetric."""

    P: Matrix
    q: Vector
    A: Matrix
    b: Vector
    cones: Cones
    units: Units
    offset: float = 0.0
    constant: float = 0.0  # the user's, which only the stopping test sees

    @classmethod
    def in_plain_units(
        cls, P: Matrix, q: Vector, A: Matrix, b: Vector, cones: Cones
    ) -> ConicProblem:
        each = full(q.size, 1)
        return cls(P, q, A, b, cones, Units(full(b.size, 1), each, 1.0, each))

    @property
    def At(self) -> Matrix:
        """A by columns. For products alone, `adjoint(A)` may save its memory."""
        return self.A.T

    @property
    def has_objective(self) -> bool:
        return bool(self.P.nnz or any(extremes(self.q)))

    def origin(self) -> Point:
        return Point(zeros(self.q.size), zeros(self.b.size), zeros(self.b.size))

    def objective(self, x: Vector) -> float:
        return float(x @ (self.P @ x / 2 + self.q)) + self.offset

    def __str__(self) -> str:
        nonzeros = self.A.nnz + self.P.nnz
        return f"{self.q.size:,} variables, {describe(self.cones)}; {nonzeros:,} nonzeros"
