"""The conic problem: minimise ½xᵀPx + qᵀx + offset subject to Ax + s = b, s in the cone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.linalg.arrays import ones
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.cones.cone import Cone, Zero
from cvxpy_lagrange.prox.cones.exponential import Exponential
from cvxpy_lagrange.prox.cones.nonnegative import Nonnegative
from cvxpy_lagrange.prox.cones.power import Power
from cvxpy_lagrange.prox.cones.product import Product
from cvxpy_lagrange.prox.cones.second_order import SecondOrder
from cvxpy_lagrange.prox.cones.semidefinite import Semidefinite


class ConeShape:
    """The cones in the order of their rows. The first `flat_rows` are polyhedral."""

    def __init__(
        self,
        zero: int = 0,
        nonneg: int = 0,
        soc: Sequence[int] = (),
        psd: Sequence[int] = (),
        exp: int = 0,
        power: Sequence[float] = (),
    ) -> None:
        self.zero, self.nonneg, self.flat_rows = zero, nonneg, zero + nonneg
        self.soc, self.psd, self.exp, self.power = tuple(soc), tuple(psd), exp, tuple(power)
        sizes = [*soc, *(side * (side + 1) // 2 for side in psd), *[3] * (exp + len(power))]
        self.rows = self.flat_rows + sum(sizes)
        self.curved_sizes = np.array(sizes, np.int32)

    @property
    def curved(self) -> tuple[tuple[int, ...], tuple[int, ...], int, tuple[float, ...]]:
        return self.soc, self.psd, self.exp, self.power

    def same_as(self, other: ConeShape) -> bool:
        return (self.zero, self.nonneg, self.curved) == (other.zero, other.nonneg, other.curved)

    def without(self, zero: int, nonneg: int) -> ConeShape:
        return ConeShape(self.zero - zero, self.nonneg - nonneg, *self.curved)

    def build(self, deadline: Deadline) -> Product:
        parts: list[Cone | None] = [
            Zero(self.zero) if self.zero else None,
            Nonnegative(self.nonneg) if self.nonneg else None,
            SecondOrder(self.soc) if self.soc else None,
            Semidefinite(self.psd, deadline) if self.psd else None,
            Exponential(self.exp) if self.exp else None,
            Power(self.power) if self.power else None,
        ]
        return Product([part for part in parts if part])

    def __str__(self) -> str:
        counts = {
            "equalities": self.zero,
            "inequalities": self.nonneg,
            "second-order cones": len(self.soc),
            "PSD cones": len(self.psd),
            "exponential cones": self.exp,
            "power cones": len(self.power),
        }
        return ", ".join(f"{n:,} {name}" for name, n in counts.items() if n) or "no constraints"


class Units(NamedTuple):
    """What `eps_abs` is a share of, for each row, each column and the objective."""

    rows: Vector
    columns: Vector
    cost: float


class Point(NamedTuple):
    x: Vector
    s: Vector
    y: Vector


@dataclass(slots=True)
class ConicProblem:
    P: Matrix
    q: Vector
    A: Matrix
    At: Matrix
    b: Vector
    shape: ConeShape
    units: Units
    offset: float = 0.0

    @classmethod
    def in_plain_units(
        cls, P: Matrix, q: Vector, A: Matrix, At: Matrix, b: Vector, shape: ConeShape
    ) -> ConicProblem:
        return cls(P, q, A, At, b, shape, Units(ones(b.size), ones(q.size), 1.0))

    def origin(self) -> Point:
        return Point(np.zeros(self.q.size), np.zeros(self.b.size), np.zeros(self.b.size))

    def objective(self, x: Vector) -> float:
        return float(x @ (self.P @ x / 2 + self.q)) + self.offset

    def __str__(self) -> str:
        return f"{self.q.size:,} variables, {self.shape}; {self.A.nnz + self.P.nnz:,} nonzeros"
