"""Which columns and rows Newton's method works on. The others are checked after each round."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.active_rows.envelope import Envelope
from cvxpy_lagrange.active_rows.piecewise import Piecewise
from cvxpy_lagrange.linalg.types import Indices, Vector

# The working rows are the nearest to a kink: so many for each active one and each column, and more.
ROWS_PER_ACTIVE, ROWS_PER_COLUMN, SPARE_ROWS = 3, 4, 100
# The working columns are the free ones, and so many more for each of those, but at least so many.
COLUMNS_PER_FREE, SPARE_COLUMNS = 0.5, 50
# Nothing is set aside unless that is this share of what could be.
LEAST_SHARE = 0.5


def indices(mask: np.ndarray) -> Indices:
    return mask.nonzero()[0].astype(np.int32)


def near_rows(distances: Vector, columns: int) -> tuple[Indices, float]:
    """Return the rows that are nearest to being active, and the distance of the next."""
    active = distances.size - np.count_nonzero(distances)
    count, reach = ROWS_PER_ACTIVE * active + ROWS_PER_COLUMN * columns + SPARE_ROWS, math.inf
    if count < (1 - LEAST_SHARE) * np.count_nonzero(distances < math.inf):
        reach = np.partition(distances, count)[count]
    return indices(distances < reach), reach


class Entries(NamedTuple):
    rows: Indices
    columns: Indices
    coefficients: Vector

    def take(self, chosen: Indices) -> Entries:
        return Entries(self.rows[chosen], self.columns[chosen], self.coefficients[chosen])


class Bounds:
    """The rows with one entry and a sharp kink, such as bounds and the terms of an ℓ₁ norm.

    While such a row is active, its multiplier can cancel its column's gradient. The column is then
    held at the kink, as if that row's penalty were infinite.
    """

    def __init__(self, problem: Piecewise) -> None:
        A = problem.A
        rows = indices((A.row_lengths() == 1) & (problem.rows.softness == 0))
        self._entries = Entries(rows, A.indices[A.indptr[rows]], A.data[A.indptr[rows]])
        self._none_held = self._entries.take(rows[:0]), np.arange(A.cols, dtype=np.int32)

    def to_hold(self, envelope: Envelope, gradient: Vector) -> tuple[Entries, Indices]:
        """Return the rows that hold a column, in the columns' order, and the working columns."""
        margins, holders = envelope.margins(*self._entries, gradient)
        free = np.count_nonzero(holders < 0)
        spare = int(max(COLUMNS_PER_FREE * free, SPARE_COLUMNS))
        if spare >= (1 - LEAST_SHARE) * (gradient.size - free):
            return self._none_held
        holders[np.argpartition(margins, free + spare)[: free + spare]] = -1
        return self._entries.take(holders[holders >= 0]), indices(holders < 0)
