"""The set-up of one problem: its reductions, its blocks and Newton's system.

What depends on the pattern alone is in `Analyses`, which outlives a workspace. What depends on
the matrices' values is made by the constructor, and what depends on q and b by `update`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.semidefinite import require_room
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.cg import ConjugateGradient
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.ldl import LDL
from cvxpy_lagrange.linalg.saddle import typical_cg_work
from cvxpy_lagrange.linalg.solver import LinearSolver
from cvxpy_lagrange.linalg.sparse import Matrix
from cvxpy_lagrange.linalg.types import Indices
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.problem import ConicProblem, Point
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.newton.system import KKTSystem
from cvxpy_lagrange.reductions.boost import Boost, Sides
from cvxpy_lagrange.reductions.chordal import Chordal
from cvxpy_lagrange.reductions.facial import Facial
from cvxpy_lagrange.reductions.far_rows import FarRows
from cvxpy_lagrange.reductions.hermitian import Hermitian
from cvxpy_lagrange.reductions.presolve import presolve, substitute
from cvxpy_lagrange.reductions.reduction import Stack
from cvxpy_lagrange.reductions.scaling import Scaling, scale
from cvxpy_lagrange.reductions.shift import Shift
from cvxpy_lagrange.reductions.sparsity import sparse_blocks
from cvxpy_lagrange.translator.form import BlockForm
from cvxpy_lagrange.translator.separable import separable_form

# If Newton's method may finish the solve, terms must take more rows than this to pay their set-up.
ROWS_BESIDE_NEWTON = 50
# The choice of CG is reviewed each time that its work has grown by this factor.
CG_REVIEW_GROWTH = 2
# A PSD block with fewer rows is mostly solved more quickly than its face is found.
FACE_ROWS = 100
# A new origin is a multiple of this in the user's units, so that x keeps a size to scale by.
ORIGIN_GRID = 10.0
# The acceptance test's CG: its regularisation, and its aim, unless its work runs out first.
CG_PROXIMAL, CG_ACCURACY = 1e-9, 1e-8


class Frame(NamedTuple):
    """How a retry views the given problem."""

    every_face: bool = False  # small PSD blocks too are restricted to theirs
    # Another workspace's reductions, and those that centre its problem on its best point.
    centred: Stack | None = None


class Workspace:
    """`kkt` is None if the settings forbid Newton's method.

    Variables are fixed by their bounds only while `may_fix`, which ends once a new q or b has been
    refused. Otherwise a Parameter could force a new ordering at every solve.
    """

    def __init__(
        self,
        given: ConicProblem,
        settings: Settings,
        frame: Frame,
        deadline: Deadline,
        analyses: Analyses,
        may_fix: bool = True,
        reach: float = 0.0,
    ) -> None:
        self._key, self._deadline, self._analyses = _key_of(settings), deadline, analyses
        self._settings, self.may_fix = settings, may_fix
        self.stack = stack = frame.centred or Stack(given)
        if frame.centred:
            stack.push(Scaling(stack.reduced, deadline))
        else:
            stack.push(FarRows(given, reach))
            if settings.presolve and given.cones.psd:
                _reduce_blocks(stack, settings, 0 if frame.every_face else FACE_ROWS, deadline)
            presolve(stack, settings.presolve, may_fix)
            scale(stack, deadline)
        far_rows = stack.find(FarRows)
        assert far_rows
        self.far_rows = far_rows
        p, choice = stack.reduced, settings.linear_solver
        self.cone = product_of(p.cones, deadline)
        may_switch = settings.newton or (settings.newton is None and choice != "cg")
        terms = None
        # On an LP or a QP, Newton's method shares the conic factor, which is worth more than terms.
        shares_factor = may_switch and p.cones.rows == p.cones.flat_rows
        if settings.presolve and not (settings.newton or shares_factor):
            terms = separable_form(p, ROWS_BESIDE_NEWTON if may_switch else 0, deadline)
        self._how = self.cone, settings.method, choice, deadline, analyses, terms
        self.form = BlockForm(p, *self._how)
        self._cg_began = self._cg_reviewed = 0.0
        self.kkt = self.analysis if may_switch else None

    @cached_property
    def analysis(self) -> KKTAnalysis:
        """Newton's system, which the acceptance test may use even if the stages may not."""
        p, deadline, dualize = self.stack.reduced, self._deadline, self._settings.dualize
        solver = self.form.solver
        if self.form.separable and p.cones.rows == p.cones.flat_rows:
            solver = None  # That of the terms is for another matrix.
        return KKTAnalysis(p.P, p.A, p.At, self.cone, solver, deadline, self._analyses, dualize)

    def affordable_system(self, budget: float) -> KKTSystem | None:
        """Return Newton's system for the caller to factor, if a step's work is within budget."""
        if self._settings.linear_solver == "cg" or not self.analysis.within(budget):
            return None
        if self.analysis.shared:
            self.form.forget_factors()
        return self.analysis.system()

    def solver_of_columns(self) -> tuple[LinearSolver, Matrix, Matrix, Matrix, Indices]:
        """Return a solver of [[P, Aᵀ], [A, -W]] for any diagonal W, P, A, Aᵀ and their columns."""
        solver, terms, p = self.form.solver, self.form.separable, self.stack.reduced
        if terms and isinstance(solver, LDL) and solver.factorisations:
            return solver, terms.P, terms.A, terms.At, terms.columns
        if not (isinstance(solver, LDL) and solver.factorisations):
            solver = ConjugateGradient(p.P, p.A, p.At, self._deadline)
            solver.set_diagonal(np.append(p.P.diagonal() + CG_PROXIMAL, np.full(p.b.size, -1.0)))
            solver.accuracy = CG_ACCURACY
        return solver, p.P, p.A, p.At, np.arange(p.q.size, dtype=np.int32)

    def centred_on(self, point: Point) -> Stack | None:
        """Return the reductions before scaling, with the cones and the origin centred on a point.

        Returns None if that changes nothing.
        """
        stack, (x, _, _) = self.stack.without_last(point)
        sides = Sides(p := stack.reduced)
        if boost := Boost.of(p, sides, sides.ratios_at(point)):
            stack.push(boost)
        if (origin := ORIGIN_GRID * np.trunc(x / ORIGIN_GRID)).any() and np.isfinite(origin).all():
            stack.push(Shift(origin, boost))
        return None if stack.reduced is p else stack

    @cached_property
    def given_cone(self) -> Product:
        """The cone of the user's rows, which few solves need."""
        return product_of(self.stack.given.cones, self._deadline)

    def trade_cg(self) -> bool:
        """Make a new form with a factor, if CG has by now cost more than one is predicted to."""
        p, solver = self.stack.reduced, self.form.solver
        if not isinstance(solver, ConjugateGradient):
            return False
        work = solver.spent - self._cg_began
        if work < CG_REVIEW_GROWTH * max(typical_cg_work(p.P, p.A, p.At), self._cg_reviewed):
            return False
        self._cg_reviewed, form = work, BlockForm(p, *self._how, work)
        if not isinstance(form.solver, ConjugateGradient):
            self.form = form
        return self.form is form

    def update(self, given: ConicProblem, settings: Settings) -> bool:
        """Take a problem that differs only in q and b. After a refusal, this is of no more use."""
        old = self.stack.given
        self._cg_began = self.form.solver.spent if self.form.solver else 0.0
        is_alike = self._key == _key_of(settings) and old.cones == given.cones
        if not (is_alike and old.A.equals(given.A) and old.P.equals(given.P)):
            return False
        if not self.stack.update(given):
            self.may_fix = False
            return False
        return self.form.update(self.stack.reduced)


def _reduce_blocks(stack: Stack, settings: Settings, face_rows: int, deadline: Deadline) -> None:
    require_room(max(stack.given.cones.psd), False)  # The search and the way back take it whole.
    if settings.hermitian and (hermitian := Hermitian.of(stack.reduced)):
        stack.push(hermitian)
    if settings.facial and (facial := Facial.of(stack.reduced, face_rows)):
        stack.push(facial)
        substitute(stack, always=True)
    if settings.chordal and (found := sparse_blocks(stack.reduced, deadline)):
        stack.push(Chordal(stack.reduced, found))


def _key_of(settings: Settings) -> tuple[object, ...]:
    blocks = settings.dualize, settings.chordal, settings.hermitian, settings.facial
    return settings.method, settings.linear_solver, settings.presolve, settings.newton, blocks
