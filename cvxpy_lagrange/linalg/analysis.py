"""The part of a factorisation that depends on the pattern alone: ordering and symbolic factor."""

from __future__ import annotations

from collections import deque

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.ordering import elimination_order
from cvxpy_lagrange.linalg.symbolic import SymbolicFactor
from cvxpy_lagrange.linalg.tree import EliminationTree
from cvxpy_lagrange.linalg.types import Indices

# A solve has one pattern for each phase, and one for the precise factor.
REMEMBERED = 3


class Analyses:
    """Analyses patterns, and remembers the last few, so that new values cost no new ordering."""

    def __init__(self) -> None:
        self._known: deque[tuple[Indices, Indices, SymbolicFactor]] = deque(maxlen=REMEMBERED)

    def copy(self) -> Analyses:
        """Return these for another thread. A factor changes no more once it is built."""
        other = Analyses()
        other._known.extend(known for known in self._known if known[2].is_built)
        return other

    def of(
        self, size: int, rows: Indices, cols: Indices, budget: float, deadline: Deadline
    ) -> SymbolicFactor | None:
        """Return the symbolic factor for these off-diagonal entries; None if over the budget."""
        for known_rows, known_cols, symbolic in self._known:
            is_alike = (symbolic.size, symbolic.entries) == (size, rows.size)
            if is_alike and (known_rows == rows).all() and (known_cols == cols).all():
                return symbolic
        graph = Graph(size, rows, cols)
        deadline.check()
        if (order := elimination_order(graph, budget, deadline)) is None:
            return None
        self._known.append((rows, cols, symbolic := SymbolicFactor(EliminationTree(graph, order))))
        return symbolic
