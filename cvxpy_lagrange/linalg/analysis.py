"""The part of a factorisation that depends on the pattern alone: ordering and symbolic factor."""

from __future__ import annotations

from collections import deque

from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.dissection import dissection_order
from cvxpy_lagrange.linalg.graph import Graph
from cvxpy_lagrange.linalg.ordering import elimination_order
from cvxpy_lagrange.linalg.subtrees import Domains
from cvxpy_lagrange.linalg.symbolic import SymbolicFactor
from cvxpy_lagrange.linalg.threads import parts_for, thread_count
from cvxpy_lagrange.linalg.tree import EliminationTree
from cvxpy_lagrange.linalg.types import Indices

# A solve has one pattern for each phase, one for the precise factor, and that of P.
REMEMBERED = 4
# A dissection may cost as much as so many factorisations. It often halves them, and 20 may follow.
DISSECTION_FACTORISATIONS = 4
# It is looked at only with this much fill, and if a factorisation costs this much: in all, and for
# each node and entry.
LEAST_FILL, LEAST_WORK, LEAST_WORK_EACH = 3, 4e6, 40
# A tree is cut into stretches if its domains keep the threads less busy than this.
LEAST_EFFICIENCY = 0.8


def best_domains(tree: EliminationTree, count: int) -> Domains:
    """Return the domains for so many threads, in this order or else in one that suits them."""
    domains = Domains(tree, count)
    if domains.work >= LEAST_EFFICIENCY * count * domains.span:
        return domains
    separated = Domains(EliminationTree(tree.graph, domains.separated_order()), count)
    return separated if separated.span < domains.span else domains


class Analysis:
    """One pattern, with the predicted work and memory of its factor in the greedy order."""

    def __init__(self, rows: Indices, cols: Indices, greedy: EliminationTree) -> None:
        self.rows, self.cols, self.threads = rows, cols, thread_count()
        self._greedy: EliminationTree | None = greedy
        self._best = best = SymbolicFactor(greedy)
        self.size, self.bytes = best.size, best.bytes
        self.factor_work, self.solve_work = best.factor_work, best.solve_work

    @property
    def is_built(self) -> bool:
        return self._best.is_built

    def symbolic(self, deadline: Deadline) -> SymbolicFactor:
        """Return the symbolic factor to use, which is a nested dissection's if that is cheaper."""
        if not (tree := self._greedy):
            return self._best
        if self._may_gain(tree):
            budget = DISSECTION_FACTORISATIONS * self.factor_work
            deadline.check()
            order = dissection_order(tree, self.rows, self.cols, budget, deadline)
            if order is not None:
                other = SymbolicFactor(dissected := EliminationTree(tree.graph, order))
                if other.factor_work < self.factor_work and other.bytes <= self.bytes:
                    self._best, tree = other, dissected
        if (count := parts_for(self.solve_work / 2)) > 1:
            deadline.check()
            domains = best_domains(tree, count)
            self._best = SymbolicFactor(domains.tree, domains)
        self._greedy = None
        return self._best

    def _may_gain(self, greedy: EliminationTree) -> bool:
        least_work = max(LEAST_WORK, LEAST_WORK_EACH * (self.size + self.rows.size))
        return self.factor_work > least_work and greedy.nonzeros > LEAST_FILL * self.rows.size


class Analyses:
    """Analyses patterns, and remembers the last few, so that new values cost no new ordering."""

    def __init__(self) -> None:
        self._known: deque[Analysis] = deque(maxlen=REMEMBERED)

    def copy(self) -> Analyses:
        """Return these for another thread. A factor changes no more once it is built."""
        other = Analyses()
        other._known.extend(known for known in self._known if known.is_built)
        return other

    def of(
        self,
        size: int,
        rows: Indices,
        cols: Indices,
        budget: float,
        deadline: Deadline,
        clique: int = 0,
    ) -> Analysis | None:
        """Return the analysis of these off-diagonal entries; None if over the budget."""
        shape = size, rows.size, thread_count()
        for known in self._known:
            is_alike = (known.size, known.rows.size, known.threads) == shape
            if is_alike and (known.rows == rows).all() and (known.cols == cols).all():
                return known
        graph = Graph(size, rows, cols)
        deadline.check()
        if (order := elimination_order(graph, budget, deadline, clique)) is None:
            return None
        self._known.append(analysis := Analysis(rows, cols, EliminationTree(graph, order)))
        return analysis
