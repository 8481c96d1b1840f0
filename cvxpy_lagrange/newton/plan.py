"""What Newton's method would cost on a problem, found for no more than that is worth."""

from __future__ import annotations

import math

import numpy as np

from cvxpy_lagrange.linalg import memory
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.saddle import Entries, analyse, saddle_entries
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import MAX_ENTRIES, Matrix
from cvxpy_lagrange.linalg.symbolic import Layout
from cvxpy_lagrange.newton.schur import Schur
from cvxpy_lagrange.newton.system import System
from cvxpy_lagrange.prox.cones.cone import Zero
from cvxpy_lagrange.prox.cones.nonnegative import Nonnegative
from cvxpy_lagrange.prox.cones.product import Product
from cvxpy_lagrange.prox.cones.semidefinite import Semidefinite

POLYHEDRAL = Zero, Nonnegative
SOLVES_PER_STEP = 3
# In CG steps: the least that a factorisation costs, if CG was chosen over it.
DEARER_THAN_CG = 500
# Indices, values, the graph and the factor, for each entry of a Schur complement.
BYTES_PER_ENTRY = 64
ADVICE = "Try newton=False, which needs no such system."


class Plan:
    """`step_work` starts as a guess from the first-order solver, and is exact once analysed."""

    def __init__(
        self,
        P: Matrix,
        A: Matrix,
        At: Matrix,
        cone: Product,
        solver: LinearSolver | None,
        deadline: Deadline,
    ) -> None:
        self.P, self.A, self.At, self.cone, self._deadline = P, A, At, cone, deadline
        self.polyhedral = all(isinstance(part, POLYHEDRAL) for part in cone.parts)
        self.shared = solver if self.polyhedral and isinstance(solver, LDL) else None
        self._kept = cone
        self._schur: Schur | None = None
        self._layout: Layout | None = None
        self._values = np.zeros(0)
        self._system: System | None = None
        self._other_work = 1.2e4 + cone.newton_work + 2.5 * (P.work + A.work + At.work)
        self._other_work += 12 * (A.rows + A.cols)
        self.step_work = self._other_work
        if isinstance(solver, LDL):
            self.step_work += solver.factor_work + SOLVES_PER_STEP * solver.solve_work
        elif solver is not None:  # A factorisation has been found too dear once already.
            self.step_work += DEARER_THAN_CG * solver.solve_work
        self._semidefinite = next((p for p in cone.parts if isinstance(p, Semidefinite)), None)

    def within(self, budget: float) -> bool:
        """Whether one step costs at most the budget, and its system fits in memory."""
        if self.step_work <= budget and self._semidefinite and not self._schur:
            self._eliminate(self._semidefinite)
        if self.step_work <= budget and not (self.shared or self._layout):
            self._analyse(budget)
        return self.step_work <= budget

    def _eliminate(self, psd: Semidefinite) -> None:
        parts = self.cone.parts
        first = sum(part.size for part in parts[: parts.index(psd)])
        self._kept = Product([Zero(psd.size) if part is psd else part for part in parts])
        self._schur = Schur(psd, first, self.A, self._deadline)
        self._other_work += self._schur.work
        self.step_work += self._schur.work + self._schur.least_factor_work + 8 * self._schur.entries
        entries = self._schur.entries + self.A.nnz + self.P.nnz
        if entries > MAX_ENTRIES or not memory.fits(BYTES_PER_ENTRY * entries):
            self.step_work = math.inf

    def _analyse(self, budget: float) -> None:
        n, m = self.A.cols, self.A.rows
        rows, cols, values = saddle_entries(self.P, self.A)
        patterns = [self._kept.prepare(n, n + m)]
        if self._schur:
            kept = (rows < n + self._schur.first) | (rows >= n + self._schur.end)
            rows, cols, values = rows[kept], cols[kept], values[kept]
            patterns.append(self._schur.prepare())
        rows = np.concatenate([rows, *(pattern[0] for pattern in patterns)])
        cols = np.concatenate([cols, *(pattern[1] for pattern in patterns)])
        values = np.concatenate([values, np.zeros(rows.size - values.size)])
        # The ordering is paid once, so it may cost several steps.
        size, entries = n + m + self._kept.extra, Entries(rows, cols, values)
        layout = analyse(size, entries, 4 * budget + 1e6, self._deadline)
        if layout is None:
            self.step_work = 4 * budget
        elif not memory.fits(layout.bytes):
            self.step_work = math.inf
        else:
            self._layout, self._values = layout, values
            self.step_work = self._other_work + layout.factor_work
            self.step_work += SOLVES_PER_STEP * layout.solve_work

    def system(self) -> System:
        if self._system is None:
            if not self.within(1e300):
                raise MemoryError(f"Newton's system for {self._size()} does not fit. {ADVICE}")
            if self.shared:
                self.cone.prepare(0, 0)
            if self._semidefinite:
                self._semidefinite.prepare(0, 0)
            solver = (
                LDL(self._layout, self._values, self._deadline) if self._layout else self.shared
            )
            assert solver
            self._system = System(
                self.P, self.A, self.At, self.cone, self._kept, self._schur, solver
            )
        return self._system

    def _size(self) -> str:
        dense = f", {self._schur.entries:,.0f} entries from PSD blocks," if self._schur else ""
        return f"{self.A.cols:,} variables{dense} and {self.A.rows:,} rows"
