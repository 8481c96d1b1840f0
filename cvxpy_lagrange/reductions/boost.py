"""Balancing the two sides of rotated, power and exponential cones.

The rows of a cone must share one scale, but these cones keep their shape when one side is
multiplied by a factor and the other divided by one. With ρ for the ratio of the two factors,

    a·b ≥ ‖v‖²           takes  (a·√ρ, b/√ρ, v),
    a^α·b^(1-α) ≥ |v|    takes  (a·ρ^(1-α), b/ρ^α, v),
    a·exp(v/a) ≤ b       takes  (a, b/ρ, v - a·log ρ).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.rotations import Rotations
from cvxpy_lagrange.reductions.reduction import Reduction

# Sides that differ by less than this factor are left as they are.
LEAST_RATIO = 100.0


class Sides:
    """The rows of a and of b in each such cone, and its α. An exponential cone's α is 1."""

    def __init__(self, p: ConicProblem) -> None:
        cones, self.rotations = p.cones, Rotations(p)
        heads, partners = self.rotations.rows()
        first_power = cones.rows - 3 * len(cones.power)
        exp = np.arange(first_power - 3 * cones.exp + 1, first_power, 3, dtype=np.int32)
        power = np.arange(first_power, cones.rows, 3, dtype=np.int32)
        self.first = np.concatenate([heads, exp, power])
        self.second = np.concatenate([partners, exp + 1, power + 1])
        self.alpha = np.concatenate([np.full(heads.size, 0.5), np.ones(exp.size), cones.power])

    def __len__(self) -> int:
        return self.first.size

    def ratios_at(self, point: Point) -> Vector:
        """Return the ρ that balance a scaled point. The larger of s and y decides each."""
        s, y = self.rotations.sides(point.s), self.rotations.sides(point.y)
        first, second = self.first, self.second
        above = abs(s[second]) + abs(y[first - (self.alpha == 1)])
        below = abs(s[first]) + abs(y[second])
        floor = np.finfo(float).eps * (above + below) + np.finfo(float).tiny
        return (above + floor) / (below + floor)


class Boost(Reduction):
    """Multiplies the sides of each cone by factors with the given ratio."""

    def __init__(self, p: ConicProblem, sides: Sides, ratios: Vector) -> None:
        self._rotations, self._scales = sides.rotations, np.ones(p.b.size)
        self._scales[sides.first] = ratios ** (1 - sides.alpha)
        self._scales[sides.second] = ratios**-sides.alpha
        heads, partners = sides.rotations.rows()
        is_sheared = (sides.alpha == 1) & (ratios != 1)
        self._sheared, self._shears = sides.first[is_sheared] - 1, -np.log(ratios[is_sheared])
        # Sum and difference come first, so that what cancels in them does so exactly.
        diagonal = self._scales.copy()
        diagonal[heads], diagonal[partners] = diagonal[heads] / 2, -diagonal[partners] / 2
        mixing = _with_neighbours(
            diagonal,
            np.concatenate([heads, partners, self._sheared]),
            np.concatenate([partners, heads, self._sheared + 1]),
            np.concatenate([-diagonal[partners], diagonal[heads], self._shears]),
        )
        self._given, self._sides = p, sides.rotations.sides_of_matrix()
        self._mixing, self._A = mixing, mixing.transposed_product(self._sides).as_columns()

    @classmethod
    def of(cls, p: ConicProblem, sides: Sides, ratios: Vector) -> Boost | None:
        """Return the boost of the cones whose ratio is far from 1; None if there are none."""
        is_far = np.maximum(ratios, 1 / ratios) > LEAST_RATIO
        return cls(p, sides, np.where(is_far, ratios, 1)) if is_far.any() else None

    def _scaled(self, rows: Vector, scales: Vector) -> Vector:
        return self._rotations.from_sides(self._rotations.sides(rows) * scales)

    def _slacks(self, s: Vector, sign: int) -> Vector:
        s = self._scaled(s, self._scales**sign)
        s[self._sheared] += sign * self._shears * s[self._sheared + 1]
        return s

    def _multipliers(self, y: Vector, sign: int) -> Vector:
        y = self._scaled(y, self._scales**-sign)
        y[self._sheared + 1] -= sign * self._shears * y[self._sheared]
        return y

    def update(self, p: ConicProblem) -> ConicProblem:
        self._given = p
        return replace(p, A=self._A, b=self._slacks(p.b, 1))

    def slacks_at(self, x: Vector) -> Vector:
        """Return the boosted b - Ax, found side by side so that neither's terms blur the other."""
        return self._mixing @ (self._rotations.sides(self._given.b) - self._sides @ x)

    def apply(self, point: Point) -> Point:
        return Point(point.x, self._slacks(point.s, 1), self._multipliers(point.y, 1))

    def undo(self, point: Point, direction: bool) -> Point:
        return Point(point.x, self._slacks(point.s, -1), self._multipliers(point.y, -1))

    def __str__(self) -> str:
        return "balanced the sides of some cones"


def _with_neighbours(diagonal: Vector, rows: Indices, columns: Indices, values: Vector) -> Matrix:
    """Return the diagonal matrix with these entries too, of which each row has at most one."""
    size = diagonal.size
    rows, columns = np.append(np.arange(size), rows), np.append(np.arange(size), columns)
    order = np.argsort(2 * rows + np.sign(columns - rows) / 2, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(size + 1))
    return Matrix(size, size, starts, columns[order], np.append(diagonal, values)[order])
