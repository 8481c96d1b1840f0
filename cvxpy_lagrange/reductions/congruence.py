"""Scaling a PSD block X to DXD, for a diagonal D, where its indices have different units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.psd_blocks import PSDBlock
from cvxpy_lagrange.reductions.reduction import Reduction

# A block is left as it is unless its scales differ by this factor.
LEAST_SPREAD = 1e6


class Congruence(Reduction):
    """Multiplies the rows by `scales`, which in each block are those of a congruence."""

    def __init__(self, p: ConicProblem, scales: Vector) -> None:
        self._scales, ones = scales, np.ones(p.q.size)
        self._A = p.A.scaled(scales, ones)

    @classmethod
    def of(cls, p: ConicProblem, blocks: list[PSDBlock], fitted: Vector) -> Congruence | None:
        """Return the congruence in these rows' scales, and leave each block one; None if slight."""
        scales = np.ones(p.b.size)
        for block in blocks:
            own = fitted[block.rows]
            common = np.exp(np.log(own).mean())
            if own.max() > LEAST_SPREAD * own.min():
                scales[block.rows] = own / common
            own[:] = common
        return cls(p, scales) if (scales != 1).any() else None

    def update(self, p: ConicProblem) -> ConicProblem:
        units = p.units._replace(rows=p.units.rows * self._scales)
        return replace(p, A=self._A, b=p.b * self._scales, units=units)

    def apply(self, point: Point) -> Point:
        return Point(point.x, point.s * self._scales, point.y / self._scales)

    def undo(self, point: Point, direction: bool) -> Point:
        return Point(point.x, point.s / self._scales, point.y * self._scales)

    def __str__(self) -> str:
        return "scaled the indices of PSD blocks"
