"""A conic problem as  ½xᵀPx + qᵀx + Σ g(u)  with  Ax + u = b,  and the way back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import compress, islice

import numpy as np

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.types import Indices, Vector
from cvxpy_lagrange.model.cones import Cones, product_of
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.psd_blocks import psd_blocks, with_blocks
from cvxpy_lagrange.terms.box import Box
from cvxpy_lagrange.terms.entropy import Entropy
from cvxpy_lagrange.terms.hinge import Hinge, Huber
from cvxpy_lagrange.terms.largest import Largest
from cvxpy_lagrange.terms.logistic import Logistic
from cvxpy_lagrange.terms.monomial import Monomial
from cvxpy_lagrange.terms.norm import Norm
from cvxpy_lagrange.terms.nuclear import Nuclear
from cvxpy_lagrange.terms.search import Search
from cvxpy_lagrange.terms.term import Indicator, Term

Kinds = Sequence[Callable[[Search], Term]]

# The more specific come first, and those whose rows share a step last, as `Penalty` wants them.
KINDS = Logistic, Huber, Hinge, Largest, Box, Entropy, Monomial, Norm, Nuclear
# The matrices are copied, which pays only if terms take this share of the problem's size,
LEAST_SHARE = 0.03
# in which a row or a column counts as this many nonzeros.
NONZEROS_PER_ROW = 8
# Beyond so many nonzeros the copy must also pay for its memory, of which a row taken saves so many.
FREELY_COPIED, COPIED_PER_ROW = 3_000_000, 15


def separable_form(problem: ConicProblem, least_rows: int, deadline: Deadline) -> Separable | None:
    """Return the problem with the terms that its rows state; None if they are too few to pay."""
    rows, entries = problem.b.size, problem.A.nnz
    if rows <= least_rows or entries > FREELY_COPIED + COPIED_PER_ROW * rows:
        return None
    search, found = find_terms(problem, deadline)
    size = problem.q.size + rows + entries / NONZEROS_PER_ROW
    taken = np.count_nonzero(search.row_is_taken)
    if taken <= max(LEAST_SHARE * size, least_rows):
        return None
    if entries > FREELY_COPIED + COPIED_PER_ROW * taken:
        return None
    return Separable(search, found)


def find_terms(
    problem: ConicProblem, deadline: Deadline, kinds: Kinds = KINDS
) -> tuple[Search, list[Term]]:
    search = Search(problem, psd_blocks(problem.cones), deadline)
    return search, [term for kind in kinds if (term := kind(search)).size]


class Separable:
    """The rows are those of `terms`: flat cones that are left, what was found, and curved cones."""

    def __init__(self, search: Search, found: list[Term], kinds: Kinds = KINDS) -> None:
        p, deadline, self._search, self._found = search.problem, search.deadline, search, found
        left, self.columns = _untaken(search.row_is_taken), _untaken(search.column_is_taken)
        self.zero, flat = left.searchsorted([p.cones.zero, p.cones.flat_rows]).tolist()
        cones = Cones(self.zero, flat - self.zero)
        self._flat = Indicator(product_of(cones, deadline), search, left[:flat])
        cones = _curved_cones_left(p.cones, search.row_is_taken) if flat < left.size else Cones()
        self._curved = Indicator(product_of(cones, deadline), search, left[flat:])
        self._rows = np.concatenate([term.rows for term in self.terms])
        self.group_sizes = np.concatenate([*(t.group_sizes for t in found), cones.curved_sizes])
        self.A = p.A.submatrix(self._rows, self.columns)
        self._kinds, self._point = kinds, p.origin()
        self.P = p.P if self.A.cols == p.A.cols else p.P.submatrix(self.columns, self.columns)
        self.q, self.b = p.q[self.columns], p.b[self._rows]

    @property
    def terms(self) -> list[Term]:
        return [term for term in (self._flat, *self._found, self._curved) if term.size]

    def update(self, problem: ConicProblem) -> bool:
        """Take a new q and b, unless they make other terms."""
        search, found = find_terms(problem, self._search.deadline, self._kinds)
        if _layout(search, found) != _layout(self._search, self._found):
            return False
        self._search, self._found = search, found
        self.q, self.b = problem.q[self.columns], problem.b[self._rows]
        return True

    def apply(self, point: Point) -> Point:
        """Return a conic point as (x, u, w)."""
        (x, s, y), search = point, self._search
        u = s + search.problem.A @ (x * search.column_is_taken) if x.any() else s
        w = y + search.ratios * y.take(search.partners)
        return Point(x.take(self.columns), u.take(self._rows), w.take(self._rows))

    def undo(self, x: Vector, u: Vector, w: Vector) -> Point:
        """Return (x, u, w) as a conic point, which the next call overwrites."""
        point, end = self._point, 0
        point.x.put(self.columns, x)
        for term in self.terms:
            rows = slice(end, end := end + term.size)
            term.restore(u[rows], w[rows], *point)
        return point

    def __str__(self) -> str:
        return ", ".join(f"{term.count:,} {term.name}" for term in self._found)


def _untaken(is_taken: Indices) -> Indices:
    return (is_taken == 0).nonzero()[0].astype(np.int32)


def _layout(search: Search, found: list[Term]) -> list[object]:
    taken = search.row_is_taken.tobytes(), search.column_is_taken.tobytes()
    return [taken, *((term.name, term.rows.tobytes()) for term in found)]


def _curved_cones_left(cones: Cones, row_is_taken: Indices) -> Cones:
    stays = iter((row_is_taken[cones.flat_rows + cones.curved_sizes.cumsum() - 1] == 0).tolist())
    soc, psd = list(compress(cones.soc, stays)), list(compress(psd_blocks(cones), stays))
    exp = sum(islice(stays, cones.exp))
    left = Cones(0, 0, soc, (), exp, list(compress(cones.power, stays)))
    return with_blocks(left, [(block.side, block.is_hermitian) for block in psd]) if psd else left
