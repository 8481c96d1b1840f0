"""Predicts the work of a Newton step, and builds Newton's system when it is asked for."""

from __future__ import annotations

import math

import numpy as np

from cvxpy_lagrange.cones.nonnegative import Nonnegative
from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.psd_path import HKM, NesterovTodd
from cvxpy_lagrange.cones.semidefinite import Semidefinite
from cvxpy_lagrange.cones.zero import Zero
from cvxpy_lagrange.linalg import memory
from cvxpy_lagrange.linalg.analysis import Analyses, Analysis
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.folding import FoldedLDL, Folding
from cvxpy_lagrange.linalg.graph import off_diagonals
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.precise_ldl import PreciseLDL, predicted_work
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import MAX_ENTRIES, Matrix
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.newton.coefficients import Coefficients
from cvxpy_lagrange.newton.elimination import Elimination, eliminate
from cvxpy_lagrange.newton.kept_factor import KeptFactor
from cvxpy_lagrange.newton.orthogonal_system import OrthogonalSystem, predicted_cost
from cvxpy_lagrange.newton.schur import Schur
from cvxpy_lagrange.newton.schur_system import SchurSystem
from cvxpy_lagrange.newton.system import KKTSystem

POLYHEDRAL = Zero, Nonnegative
# Newton's method typically takes this many steps, each with this many solves.
TYPICAL_STEPS, SOLVES_PER_STEP = 12, 3
# The ordering is paid once, so it may cost several steps, and always this much.
ORDERING_STEPS, LEAST_ORDERING = 4, 1e6
# A step's work outside the factor: its Python, its products with the data, and for each row.
STEP_OVERHEAD, PRODUCTS_PER_STEP, WORK_PER_ROW = 1.2e4, 2.5, 12
# A corrector repeats this share of that work, besides a solve.
CORRECTOR_SHARE = 0.15
# The work of placing one entry of a Schur complement in the factor.
WORK_PER_ENTRY = 8
# A lower bound on factoring a dense block, for each width³.
LEAST_FACTOR_CUBE = 0.01
# In CG steps: the least that a factorisation costs, if CG was chosen over it.
DEARER_THAN_CG = 500
# Indices, values, the graph and the factor, for each entry of a Schur complement.
BYTES_PER_ENTRY = 64
# A precise factor may cost this much or so many plain steps. It has that multiple of the bytes.
PRECISE_WORK, PRECISE_STEPS, PRECISE_BYTES = 2e7, 10, 4
# For PSD cones it is a QR factor, which may cost more steps, but cannot be interrupted.
ORTHOGONAL_STEPS, LONGEST_ORTHOGONAL = 40, 3e9
ADVICE = "Try newton=False, which needs no such system."


class KKTAnalysis:
    """Predicts the work of a Newton step, and builds its `KKTSystem` on request.

    `step_work` is refined, from a guess to an exact count, only as far as a budget asks. With PSD
    cones, `form` then says how they are eliminated. A system for `path_step` must be `on_path`.
    """

    def __init__(
        self,
        P: Matrix,
        A: Matrix,
        At: Matrix,
        cone: Product,
        solver: LinearSolver | None,
        deadline: Deadline,
        analyses: Analyses | None = None,
        may_dualise: bool = True,
        on_path: bool = False,
    ) -> None:
        self._may_dualise, self._on_path = may_dualise and not on_path, on_path
        self._analyses = analyses or Analyses()
        self.P, self.A, self.At, self.cone, self._deadline = P, A, At, cone, deadline
        self.polyhedral = all(isinstance(part, POLYHEDRAL) for part in cone.parts)
        self.shared = solver if self.polyhedral and isinstance(solver, LDL) else None
        self._inner = P, A, At, cone
        self.form: Elimination | None = None
        self._schur: Schur | None = None
        self._analysis: Analysis | None = None
        self._kept_factor: KeptFactor | None = None
        self._system: KKTSystem | None = None
        self._other_work = STEP_OVERHEAD + cone.newton_work
        self._other_work += PRODUCTS_PER_STEP * (P.work + A.work + At.work)
        self._other_work += WORK_PER_ROW * (A.rows + A.cols)
        self.step_work = self._other_work
        if isinstance(solver, LDL):
            self.step_work += solver.factor_work + SOLVES_PER_STEP * solver.solve_work
        elif solver is not None:  # A factorisation has been found too dear once already.
            self.step_work += DEARER_THAN_CG * solver.solve_work
        self._semidefinite = next((p for p in cone.parts if isinstance(p, Semidefinite)), None)

    def within(self, budget: float) -> bool:
        """Return whether one step costs at most the budget, and its system fits in memory."""
        if self.step_work <= budget and self._semidefinite and not self._schur:
            self._eliminate(self._semidefinite)
        if self.step_work <= budget and not (self.shared or self._analysis):
            self._analyse(budget)
        return self.step_work <= budget

    def _eliminate(self, psd: Semidefinite) -> None:
        self.form = form = eliminate(self.P, self.A, self.cone, psd, self._may_dualise)
        self._inner = form.P, form.A, form.At, form.cone
        self._matrices = Coefficients(psd, form.Ct)
        self._schur = Schur(self._matrices, not self._on_path)
        self._other_work += self._schur.work
        self.step_work += self._schur.work + LEAST_FACTOR_CUBE * self._schur.widest**3
        self.step_work += WORK_PER_ENTRY * self._schur.entries
        entries = self._schur.entries + self.A.nnz + self.P.nnz
        if entries > MAX_ENTRIES or not memory.fits(BYTES_PER_ENTRY * entries + self._schur.bytes):
            self.step_work = math.inf

    def _entries(self, folding: Folding, budget: float) -> tuple[Analysis | None, Vector]:
        """Return the analysis, unless it is over the budget, and the values for its factor."""
        P, A, _, cone = self._inner
        # The rows that fold come first, so the others' nodes all move up alike.
        first = A.cols - folding.removed
        rows, cols, values = off_diagonals(P, A, folding.kept)
        patterns = [cone.prepare(first, first + A.rows)]
        if self.form and self._schur:
            patterns.append(self._schur.prepare(first if self.form.is_dual else 0))
        rows = np.concatenate([rows, *(pattern[0] for pattern in patterns)])
        cols = np.concatenate([cols, *(pattern[1] for pattern in patterns)])
        values = np.concatenate([values, np.zeros(rows.size - values.size)])
        size = first + A.rows + cone.extra
        clique = self._schur.widest if self._schur else 0
        return self._analyses.of(size, rows, cols, budget, self._deadline, clique), values

    def _analyse(self, budget: float) -> None:
        flat_rows = sum(part.size for part in self.cone.parts if isinstance(part, POLYHEDRAL))
        # In the dual form any row may be joined to others, and then needs its node.
        self._folding = Folding(self._inner[1], 0 if self.form and self.form.is_dual else flat_rows)
        analysis, values = self._entries(self._folding, ORDERING_STEPS * budget + LEAST_ORDERING)
        if analysis is None:
            self.step_work = ORDERING_STEPS * budget
        elif not memory.fits(analysis.bytes):
            self.step_work = math.inf
        else:
            self._analysis, self._values = analysis, values
            self.step_work = self._step_work_with(analysis)

    def _step_work_with(self, factor: Analysis | LDL) -> float:
        return self._other_work + factor.factor_work + SOLVES_PER_STEP * factor.solve_work

    def system(self) -> KKTSystem:
        if self._system is None:
            if not self.within(1e300):
                raise MemoryError(f"Newton's system for {self._size()} does not fit. {ADVICE}")
            if self.shared:
                self.cone.prepare(0, 0)
            solver = self.shared
            if self._analysis:
                symbolic = self._analysis.symbolic(self._deadline)
                solver = FoldedLDL(symbolic, self._values, self._deadline, self._folding)
            assert solver
            if self.form and (psd := self._semidefinite):
                path = (NesterovTodd if self._on_path else HKM)(psd, not self.form.is_dual)
                self._system = SchurSystem(self.At, self.cone, path, self.form, self._schur, solver)
            else:
                self._system = KKTSystem(self.P, self.A, self.At, self.cone, solver)
        return self._system

    def factored_system(self) -> KKTSystem | None:
        """Return the system, if it still has the factor of its last step."""
        return self._system if self._system and self._system.is_factored() else None

    def corrector_share(self, system: KKTSystem) -> float | None:
        """Return a centrality corrector's share of a step's work; None if a cone has none."""
        if self._semidefinite:
            return None
        work = system.solver.solve_work + CORRECTOR_SHARE * self._other_work
        return work / self._step_work_with(system.solver)

    def kept_factor(self) -> KeptFactor | None:
        """Return what lets polishes share a factor, which only polyhedral cones allow."""
        if self.polyhedral and not self._kept_factor:
            self._kept_factor = KeptFactor(self.system(), self.cone.size - self.cone.degree)
        return self._kept_factor

    def affords_precision(self, free_work: float = PRECISE_WORK, steps: float = 0) -> bool:
        """Whether `precise_system` costs at most that work or so many steps, and fits in memory."""
        steps = steps or (ORTHOGONAL_STEPS if self.form else PRECISE_STEPS)
        allowed = max(free_work, steps * self.step_work)
        if self.form:
            work, size = predicted_cost(self.form)
            is_cheap = work <= min(allowed, LONGEST_ORTHOGONAL)
            return self.form.C.cols > 0 and is_cheap and memory.fits(size)
        symbolic = self.system().solver.symbolic
        return predicted_work(symbolic) <= allowed and memory.fits(PRECISE_BYTES * symbolic.bytes)

    def precise_system(self) -> KKTSystem:
        """Return Newton's system with a QR factor for PSD cones, or else in twice the precision."""
        if self.form and (psd := self._semidefinite):
            path = NesterovTodd(psd, not self.form.is_dual)
            return OrthogonalSystem(self.At, self.cone, path, self.form, self._matrices)
        analysis, values = self._entries(Folding(self.A, 0), math.inf)  # Folding would lose digits.
        assert analysis
        solver = PreciseLDL(analysis.symbolic(self._deadline), values, self._deadline)
        return KKTSystem(self.P, self.A, self.At, self.cone, solver)

    def _size(self) -> str:
        dense = f", {self._schur.entries:,.0f} entries from PSD blocks," if self._schur else ""
        return f"{self.A.cols:,} variables{dense} and {self.A.rows:,} rows"
