"""A block as the methods see it: on real vectors, with what the user wrote checked at each call."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from cvxpy_lagrange.blocks.block import Block
from cvxpy_lagrange.core.method import LastBlock
from cvxpy_lagrange.core.operator_block import Solve
from cvxpy_lagrange.linalg.operator import Operator, ScaledIdentity, real_array
from cvxpy_lagrange.linalg.pairs import from_real, number_array, real_operator, to_real
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.prox.function import checked_prox, lipschitz_of, strong_convexity_of
from cvxpy_lagrange.prox.quadratic_forms import QuadraticForm
from cvxpy_lagrange.prox.quadratics import quadratic_form
from cvxpy_lagrange.prox.separable import SeparableSum


class RealBlock:
    """`size` counts real entries, of which x has two for each of its own if it is `in_pairs`."""

    def __init__(self, block: Block, rows: int, is_complex: bool, name: str) -> None:
        self.name, self._function, A = name, block.function, block.A
        self.in_pairs = is_complex and not block.real
        if getattr(A, "ndim", 2):
            self.operator = real_operator(A, f"{name}'s A", is_complex, self.in_pairs)
        else:
            self.operator = _multiple_of_identity(A[()], rows, is_complex, self.in_pairs)
        (height, width), size = A.shape or (rows, rows), getattr(self._function, "size", None)
        if height != rows:
            raise ValueError(f"{name}'s matrix has {height} rows, but b has {rows} entries")
        if width == 0 or size not in (None, width):
            raise ValueError(f"{name}'s matrix has {width} columns; its function takes {size}")
        self.size = self.operator.cols
        self.solve = self._checked(block.solve, "solve")
        self.preconditioner = self._checked(block.preconditioner, "preconditioner")

    @cached_property
    def form(self) -> QuadraticForm | None:
        """The function's P and q, if it is known to be quadratic."""
        return quadratic_form(self._function, self.size, self.in_pairs)

    def value(self, x: Vector) -> float:
        return float(np.real(self._function.value(from_real(x, self.in_pairs))))

    def prox(self, v: Vector, step: float) -> Vector:
        if self.form:
            return self.form.prox(v, step)
        x = checked_prox(self._function, from_real(v, self.in_pairs), step)
        return to_real(x, self.in_pairs)

    def constants(self) -> LastBlock:
        return LastBlock(
            partial(strong_convexity_of, self._function),
            partial(lipschitz_of, self._function),
            lambda: self.operator.norm_squared,
            lambda: self.operator.least_squared,
        )

    def _checked(self, solve: Callable[[Any, float], Any] | None, role: str) -> Solve | None:
        name = f"the result of {self.name}'s {role}"

        def checked(rhs: Vector, rho: float) -> Vector:
            assert solve
            given = from_real(rhs, self.in_pairs)
            x = (number_array if self.in_pairs else real_array)(solve(given.copy(), rho), name)
            if x.size != given.size:
                raise ValueError(f"{name} has shape {x.shape}, but its argument has {given.shape}")
            if role == "preconditioner" and given.any() and not np.vdot(given, x).real > 0:
                raise ValueError(f"{self.name}'s preconditioner must be positive definite")
            return to_real(x.ravel(), self.in_pairs)

        return checked if solve else None


def _multiple_of_identity(number: Any, rows: int, is_complex: bool, in_pairs: bool) -> Operator:
    if is_complex == in_pairs and not number.imag:
        return ScaledIdentity(rows * (1 + in_pairs), float(number.real))
    times, adjoint = partial(np.multiply, number), partial(np.multiply, np.conj(number))
    A = LinearOperator((rows, rows), times, adjoint, dtype=np.complex128)
    return real_operator(A, "a multiple of the identity", True, in_pairs)


def joined(blocks: Sequence[RealBlock]) -> RealBlock:
    """Return one block whose x is all of theirs."""
    if len(blocks) == 1:
        return blocks[0]
    sizes, rows = [block.size for block in blocks], blocks[0].operator.rows

    def forward(x: Vector) -> Vector:
        parts = zip(blocks, np.split(x, np.cumsum(sizes)[:-1]), strict=True)
        return np.sum([block.operator.forward(part) for block, part in parts], axis=0)

    def adjoint(y: Vector) -> Vector:
        return np.concatenate([block.operator.adjoint(y) for block in blocks])

    A = LinearOperator((rows, sum(sizes)), forward, adjoint, dtype=np.float64)
    return RealBlock(Block(SeparableSum(blocks, sizes), A), rows, False, "the joint block")
