"""Model rotation, which shows many members to be needed from one solve.

A point that meets every row but one shows that this row is needed. Moving one variable until the
row holds often breaks exactly one other, which is then needed too (Belov and Marques-Silva, 2011).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cvxpy_lagrange.diagnosis.budget import Budget
from cvxpy_lagrange.diagnosis.system import System
from cvxpy_lagrange.linalg.types import Mask, Places, Vector

# A row that the move breaks, the variable, and the variable's step.
Move = tuple[int, int, float]


class Rotation:
    """Starts from a point x, and keeps the `excess` Ax − b of the rows that these members need."""

    def __init__(self, system: System, members: Mask, x: Vector, budget: Budget) -> None:
        p, (self._rows, integers) = system.problem, system.in_force(members)
        self._system, self._deadline, self._At = system, budget.deadline, p.A.T
        self._is_equality = np.arange(p.b.size) < p.cones.zero
        self._excess = np.where(self._rows, p.A @ x - p.b, -np.inf)
        self._allowed = budget.tolerance * (p.A.terms(x) + np.where(self._rows, abs(p.b), 0))
        # A variable in a cone is not moved, since others would have to follow.
        is_curved = self._rows & (np.arange(p.b.size) >= p.cones.flat_rows)
        self._is_free = self._At.terms(is_curved.astype(float)) == 0
        self._is_whole = np.isin(np.arange(p.q.size), system.integers[integers])
        self._is_curved, self._rows = is_curved, self._rows & ~is_curved

    def needed_rows(self, left_out: Mask, is_known: Mask) -> Mask:
        """Return the rows that are known, and those found from the one that x breaks of `left_out`.

        The solver has accepted x on all other rows.
        """
        accepted = self._rows & ~left_out
        self._allowed[accepted] = np.maximum(self._allowed, self._miss(self._excess))[accepted]
        broken = np.flatnonzero(self._rows & (self._miss(self._excess) > self._allowed))
        is_known = is_known.copy()
        if broken.size != 1 or (left_out & self._is_curved).any():
            return is_known
        # Depth first. Each level has the moves that are left, and the move that led to it.
        path = [(self._moves(broken[0], is_known), 0, 0.0)]
        while path:
            self._deadline.check()
            if move := next(path[-1][0], None):
                self._move(*move[1:])
                path.append((self._moves(move[0], is_known), *move[1:]))
            else:
                _, column, step = path.pop()
                self._move(column, -step)
        return is_known

    def _miss(self, excess: Vector, rows: Places | slice = slice(None)) -> Vector:
        return np.where(self._is_equality[rows], abs(excess), excess)

    def _move(self, column: int, step: float) -> None:
        own = slice(*self._At.indptr[column : column + 2])
        self._excess[self._At.indices[own]] += step * self._At.data[own]

    def _moves(self, row: int, is_known: Mask) -> Iterator[Move]:
        """Mark the rows that break alone when this one is mended, and return the moves to them."""
        A, is_known[row] = self._system.problem.A, True
        own = slice(*A.indptr[row : row + 2])
        is_free = self._is_free[A.indices[own]]
        columns, steps = A.indices[own][is_free], -self._excess[row] / A.data[own][is_free]
        if (is_whole := self._is_whole[columns]).any():
            whole = np.sign(steps) * np.ceil(abs(steps))
            is_mended = ~(is_whole & self._is_equality[row]) | (whole == steps)
            columns, steps = columns[is_mended], np.where(is_whole, whole, steps)[is_mended]
        near = self._At.take(columns)
        rows, move = near.indices, near.entry_rows()
        miss = self._miss(self._excess[rows] + near.data * steps[move], rows)
        breaks = self._rows[rows] & (miss > self._allowed[rows]) & (rows != row)
        is_new = breaks & (np.bincount(move, breaks, columns.size)[move] == 1) & ~is_known[rows]
        rows, first = np.unique(rows[is_new], return_index=True)
        is_known[rows] = True
        # A row of one variable leads only back.
        leads_on = A.indptr[rows + 1] - A.indptr[rows] > 1
        move = move[is_new][first][leads_on]
        return zip(
            rows[leads_on].tolist(), columns[move].tolist(), steps[move].tolist(), strict=True
        )
