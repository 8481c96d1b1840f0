"""Which unknowns are left of Newton's system once the PSD rows are eliminated.

The primal form keeps every variable, and each block joins those that it holds. That suits a matrix
inequality in a few variables. But CVXPY states a matrix variable as side²/2 variables and a cone.

The dual form solves PSD rows for the variables that they define, which removes both. It keeps the
multipliers of the other rows, and each block joins those that reach it: the system of the dual
problem. Either way the step is one of the same problem, so no point or certificate is converted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.semidefinite import Semidefinite
from cvxpy_lagrange.cones.zero import Zero
from cvxpy_lagrange.linalg.assembly import difference, from_entries, product, widths
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices, Vector

# The dual form is taken if its dense blocks cost under this share of the primal form's,
DUAL_SHARE = 0.5
# and that saves more than its set-up, counted as the cube of a block's width.
LEAST_SAVING = 40.0**3
# A pivot smaller than this share of its row's mean entry would magnify errors.
LEAST_PIVOT = 0.01


class Elimination(NamedTuple):
    """The saddle system [[P, Aᵀ], [A, -W]] that is left, and how the PSD rows reach it.

    `C` has a column for each of its variables or, in the dual form, for each of its rows. There the
    given variables change by `kept`·dx + `solved`·(the change of the PSD rows' Ax).
    """

    P: Matrix
    A: Matrix
    At: Matrix
    cone: Product
    first: int  # PSD row
    C: Matrix
    Ct: Matrix
    kept: Matrix | None = None
    solved: Matrix | None = None

    @property
    def is_dual(self) -> bool:
        return self.solved is not None

    def __str__(self) -> str:
        unknowns = np.count_nonzero(self.Ct.row_lengths())
        return f"{'dual' if self.is_dual else 'primal'} form, {unknowns:,} unknowns in PSD blocks"


def eliminate(
    P: Matrix, A: Matrix, cone: Product, psd: Semidefinite, may_dualise: bool
) -> Elimination:
    """Return the form whose blocks are narrower."""
    first = sum(part.size for part in cone.parts[: cone.parts.index(psd)])
    C = A.take(np.arange(first, first + psd.size, dtype=np.int32))
    others = np.r_[:first, first + psd.size : A.rows].astype(np.int32)
    outside = A.take(others)
    budget = DUAL_SHARE * _width_cubes(psd, C) - LEAST_SAVING if may_dualise else 0
    if budget > 0 and (dual := _dual_form(P, C, outside, cone, psd, first, budget)):
        return dual
    return Elimination(
        P, outside, outside.transposed(), _with(cone, psd, 0), first, C, C.transposed()
    )


def _with(cone: Product, psd: Semidefinite, equalities: int) -> Product:
    """Return the cone with that many equalities in place of its PSD rows."""
    parts = (Zero(equalities) if part is psd else part for part in cone.parts)
    return Product([part for part in parts if part.size])


def _width_cubes(psd: Semidefinite, C: Matrix) -> float:
    return float((widths(C, psd.group_sizes()).astype(float) ** 3).sum())


def _dual_form(
    P: Matrix,
    C: Matrix,
    outside: Matrix,
    cone: Product,
    psd: Semidefinite,
    first: int,
    budget: float,
) -> Elimination | None:
    """Return the dual form; None if the cubes of its blocks' widths are over the budget."""
    rows, columns, pivots = _pivots(P, C)
    sizes = psd.group_sizes()
    unsolved = np.flatnonzero(np.bincount(rows, minlength=C.rows) == 0).astype(np.int32)
    if (np.diff(unsolved.searchsorted(sizes.cumsum()), prepend=0) ** 3.0).sum() > budget:
        return None
    order = np.r_[:first, outside.rows : outside.rows + unsolved.size, first : outside.rows]
    left = outside.stacked(C.take(unsolved)).take(order)
    solved = _inverse(C, rows, columns, pivots)
    # Each row that is left has its own multiplier, and takes a share of it from the solved rows.
    own = from_entries(C.rows, left.rows, unsolved, first + np.arange(unsolved.size), 1.0)
    multipliers = difference(own, left.transposed_product(solved))
    if _width_cubes(psd, multipliers) > budget:
        return None
    free = np.flatnonzero(solved.row_lengths() == 0).astype(np.int32)
    kept = from_entries(C.cols, free.size, free, np.arange(free.size), 1.0)
    kept = difference(kept, product(solved, product(C, kept)))
    At = left.transposed_product(kept)
    inner = P.submatrix(free, free), At.transposed(), At, _with(cone, psd, unsolved.size)
    return Elimination(*inner, first, multipliers, multipliers.transposed(), kept, solved)


def _pivots(P: Matrix, C: Matrix) -> tuple[Indices, Indices, Vector]:
    """Return rows, the variables that they define, and those coefficients.

    A row defines a variable without curvature that is its only one, or else that no other PSD row
    holds.
    """
    rows, columns, lengths = C.entry_rows(), C.indices, C.row_lengths()
    is_alone = lengths[rows] == 1
    is_own = np.bincount(columns, minlength=C.cols)[columns] == 1
    is_large = abs(C.data) >= LEAST_PIVOT * C.terms(np.ones(C.cols))[rows] / lengths[rows]
    chosen = np.flatnonzero((is_alone | is_own & is_large) & (P.row_lengths() == 0)[columns])
    for places in columns, rows:  # Each keeps its first.
        chosen = np.sort(chosen[np.unique(places[chosen], return_index=True)[1]])
    return rows[chosen], columns[chosen], C.data[chosen]


def _inverse(C: Matrix, rows: Indices, columns: Indices, pivots: Vector) -> Matrix:
    """Return the inverse of C's pivot rows and columns, with zeros for the others.

    They are a diagonal D plus an L with L·D⁻¹·L = 0, so that is 2D⁻¹ - D⁻¹(D + L)D⁻¹.
    """
    inverse = from_entries(C.cols, C.rows, columns, rows, 1 / pivots)
    if (C.row_lengths()[rows] == 1).all():
        return inverse
    twice = from_entries(C.cols, C.rows, columns, rows, 2 / pivots)
    return difference(twice, product(inverse, product(C, inverse)))
