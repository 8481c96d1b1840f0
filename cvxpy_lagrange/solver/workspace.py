"""The set-up of one problem: its reductions, its blocks and Newton's system.

What depends on the pattern alone is in `Analyses`, which outlives a workspace. What depends on
the matrices' values is made by the constructor, and what depends on q and b by `update`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

from cvxpy_lagrange.cones.product import Product
from cvxpy_lagrange.cones.semidefinite import require_room
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.cg import ConjugateGradient
from cvxpy_lagrange.linalg.deadline import Deadline
from cvxpy_lagrange.linalg.saddle import typical_cg_work
from cvxpy_lagrange.linalg.types import Vector
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.problem import ConicProblem
from cvxpy_lagrange.model.settings import Settings
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.reductions.boost import Boost
from cvxpy_lagrange.reductions.chordal import Chordal
from cvxpy_lagrange.reductions.facial import Facial
from cvxpy_lagrange.reductions.hermitian import Hermitian
from cvxpy_lagrange.reductions.presolve import FAR, presolve, substitute
from cvxpy_lagrange.reductions.reduction import Stack
from cvxpy_lagrange.reductions.scaling import Scaling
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


class Frame(NamedTuple):
    """How a retry views the given problem."""

    far: float = FAR  # bounds from here up are dropped
    boost: Boost | None = None
    origin: Vector | None = None  # from which the variables are measured
    every_face: bool = False  # small PSD blocks too are restricted to theirs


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
    ) -> None:
        far, boost, origin, every_face = frame
        self.far, self._key, self._deadline = far, _key_of(settings), deadline
        self.stack = stack = Stack(given)
        self.may_fix = may_fix
        if boost:
            stack.push(boost)
        if origin is not None:
            stack.push(Shift(origin))
        if settings.presolve and given.cones.psd:
            _reduce_blocks(stack, settings, 0 if every_face else FACE_ROWS, deadline)
        presolve(stack, settings.presolve, far, may_fix)
        stack.push(Scaling(stack.reduced, deadline))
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
        self.kkt = None
        if may_switch:
            self.kkt = KKTAnalysis(
                p.P, p.A, p.At, self.cone, self.form.solver, deadline, analyses, settings.dualize
            )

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
