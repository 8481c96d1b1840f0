"""The set-up of a problem, and all that one solve leaves for the next.

`load` repeats only the levels that a change reaches:

    the pattern            orderings, in `analyses`, which outlive every other level
    the matrices' values   the reductions, in `stack`
    infinite bounds        the values in the linear solvers, in `form` and `kkt`
    q and b                nothing
"""

from cvxpy_lagrange.linalg.adjoint cimport has_long_rows
from cvxpy_lagrange.linalg.deadline cimport Deadline
from cvxpy_lagrange.reductions.reduction cimport Stack
from cvxpy_lagrange.termination.residuals cimport Residuals

from cvxpy_lagrange.engine.bound import lower_bound
from cvxpy_lagrange.linalg.analysis import Analyses
from cvxpy_lagrange.linalg.convexity import require_convex
from cvxpy_lagrange.linalg.deadline import in_force
from cvxpy_lagrange.model.cones import product_of
from cvxpy_lagrange.model.problem import Guess
from cvxpy_lagrange.newton.analysis import KKTAnalysis
from cvxpy_lagrange.reductions.far_rows import FarRows
from cvxpy_lagrange.reductions.presolve import presolve
from cvxpy_lagrange.reductions.scaling import Scaling, scale
from cvxpy_lagrange.translator.form import BlockForm
from cvxpy_lagrange.translator.piecewise import piecewise_form
from cvxpy_lagrange.translator.separable import separable_form

# If Newton's method may finish the solve, terms must take more rows than this to pay their set-up.
cdef int ROWS_BESIDE_NEWTON = 50


cdef class History:
    """How the last solves went, from which the strategy chooses how to resume."""

    cdef public double first_order_work  # infinite if Newton's method finished
    cdef public long polishes_to_skip, polish_backoff
    cdef public bint exact_p1_failed


cdef class Workspace:
    """Owns one problem's set-up and iterates. `kkt` is None if the settings forbid Newton's method.

    `point` is the next solve's start, in the user's units, and may be saved and put back.
    No row within the distance `reach` is set aside. `active_set` is kept for that method, which
    runs before the engine and on the user's own form.

    Presolve may use the values of the bounds until new ones undo its work. From then on the set-up
    is `general`, and no bound can undo it.
    """

    cdef readonly Deadline deadline
    cdef readonly Stack stack
    cdef readonly History history
    cdef readonly object given, settings, reduced, far_rows, scaling, cone, piecewise
    cdef readonly bint is_reused
    cdef public bint is_general
    cdef readonly long set_ups
    cdef public object analyses, point, active_set
    cdef public double reach
    cdef object _guess, _form, _kkt, _analysis, _penalty, _given_cone
    cdef dict _iterates

    def __init__(self, Deadline deadline=None, analyses=None):
        self.deadline, self.analyses = deadline or Deadline(), analyses or Analyses()

    @property
    def start(self):
        """The `point`, or a newer `Guess`, which must be made a point before the engine runs."""
        return self._guess or self.point

    @start.setter
    def start(self, start):
        self._guess, self.point = (start, None) if isinstance(start, Guess) else (None, start)

    def forget(self):
        """Make the next solve a cold one. Orderings stay, since they change no answer."""
        self.start = self.active_set = self.stack = self._iterates = None
        self.is_general, self.reach = False, 0
        self._drop_solvers()

    cdef void _drop_solvers(self) noexcept:
        self._form = self._kkt = self._analysis = self.piecewise = None

    def load(self, problem, settings, bint every_face=False, Stack centred=None):
        """Take a problem, and keep as much of the set-up as still holds.

        Recovery may ask for `every_face` of its PSD blocks, or give reductions that are `centred`.
        """
        stack, old, self.stack = self.stack, self.given, None
        cdef bint is_alike = stack is not None and settings.set_up_key == self.settings.set_up_key
        if is_alike and not (problem.cones == old.cones and len(problem.q) == len(old.q)):
            is_alike, self.is_general = False, True
        if not (is_alike and settings.method.adapts):
            self._penalty = None
        self.given, self.settings = problem, settings
        self.is_reused = is_alike and problem.A.equals(old.A) and problem.P.equals(old.P)
        if self.is_reused and (refusing := stack.update(problem)) is not None:
            self.is_general |= refusing is not self.scaling
            self.is_reused, self._penalty = False, None
        if not is_alike:
            self.history = History()
        if not self.is_reused:
            self._drop_solvers()  # Frees the old factors before the new ones are made.
            with in_force(self.deadline):
                stack = self._reduce(every_face, centred)
        old, self.reduced = self.reduced, stack.reduced
        if self.is_reused and self.reduced.A is not old.A:
            self._drop_solvers()
        elif self._form is not None and not self._form.update(self.reduced):
            self._drop_solvers()
        self._choose_piecewise()
        if self._form is None and not self.piecewise:
            self.make_solvers()
        self._save_memory(stack)
        self.stack = stack

    cdef int _save_memory(self, Stack stack) except -1:
        """Keep large matrices by rows alone, if the solve is to need only their products."""
        if self.settings.linear_solver == "cg" and has_long_rows(stack.reduced.A):
            stack.given.A.keep_to_rows()
            stack.reduced.A.keep_to_rows()
        return 0

    cdef int _choose_piecewise(self) except -1:
        """Keep or make the form for the exact P1 step, if that is likely to need the least work."""
        is_ruled_out = self.history.exact_p1_failed or self.scaling.free_rows
        if is_ruled_out or not self.settings.allows_active_rows:
            self.piecewise = None
        elif not (self.piecewise.update(self.reduced) if self.piecewise else self._form):
            self.piecewise = piecewise_form(self.reduced, self.deadline)
            if self.piecewise:  # No pivot of its stiff matrices would show an indefinite P.
                require_convex(self.given.P, True, self.deadline, self.analyses)
        return 0

    @property
    def form(self):
        """The paper's blocks. Beside the exact P1 step they wait until they are needed."""
        if self._form is None:
            self.make_solvers()
        return self._form

    @property
    def kkt(self):
        return self.form and self._kkt

    cdef Stack _reduce(self, bint every_face, Stack centred):
        cdef Stack stack = centred or Stack(self.given)
        if centred:
            stack.push(Scaling(stack.reduced, self.deadline))
        else:
            stack.push(FarRows(self.given, self.reach))
            presolve(stack, self.settings, self.deadline, self.is_general, every_face)
            self._save_memory(stack)
            scale(stack, self.deadline)
        self.far_rows, self.scaling = stack.reductions[0], stack.reductions[-1]
        self.cone, self._iterates = product_of(stack.reduced.cones, self.deadline), {}
        self._given_cone, self.set_ups = None, self.set_ups + 1
        return stack

    def make_solvers(self, double cg_work=0):
        """Make the paper's blocks and Newton's system, from the last penalty if that still suits.

        `cg_work` is what conjugate gradients are known to need at least.
        """
        p, settings, terms = self.reduced, self.settings, None
        self._form = self._kkt = self._analysis = None
        choice, newton = settings.linear_solver, settings.newton
        cdef bint may_switch = newton or (newton is None and choice != "cg")
        # On an LP or a QP, Newton's method shares the conic factor, which is worth more than terms.
        cdef bint shares_factor = may_switch and p.cones.rows == p.cones.flat_rows
        with in_force(self.deadline):
            if settings.presolve and not (newton or shares_factor or self.scaling.free_rows):
                terms = separable_form(p, ROWS_BESIDE_NEWTON if may_switch else 0, self.deadline)
            self._form = form = BlockForm(
                p, self.cone, settings.method, choice, self.deadline, self.analyses, terms, cg_work
            )
        if self._penalty is not None:
            form.penalty.adopt(self._penalty)
        self._penalty, self._kkt = form.penalty, self.analysis() if may_switch else None

    def shifts_P(self):
        """Whether bad pivots have shown that P needs a shift to be convex."""
        return self._form is not None and self._form.shifts_P()

    def reset_penalty(self):
        if self._penalty is not None:
            self._penalty.reset()

    cpdef analysis(self):
        """Return Newton's system, which the acceptance test may use even if the stages may not."""
        p, solver = self.reduced, self.form.solver
        if self._analysis is None:
            if self.form.separable and p.cones.rows == p.cones.flat_rows:
                solver = None  # That of the terms is for another matrix.
            self._analysis = KKTAnalysis(
                p.P, p.A, p.At, self.cone, solver, self.deadline, self.analyses,
                self.settings.dualize,
            )
        return self._analysis

    def affordable_system(self, double budget):
        """Return Newton's system for the caller to factor, if a step's work is within budget."""
        if self.settings.linear_solver == "cg" or not self.analysis().within(budget):
            return None
        if self._analysis.shared:
            self.form.forget_factors()
        return self._analysis.system()

    def iterate(self, role, double row_share):
        """Return the iterate that is kept for this role, ready for the current problem."""
        cdef Residuals iterate = self._iterates.get(role)
        if iterate is None:
            iterate = Residuals(self.reduced, self.cone, self.settings, row_share)
            self._iterates[role] = iterate
        else:
            iterate.bind(self.reduced, self.settings, row_share)
        return iterate

    def lower_bound(self, point):
        """Return a valid lower bound on the optimal value, from a point in the user's units."""
        return lower_bound(self.given, self.given_cone(), point)

    def given_cone(self):
        """Return the cone of the user's rows, which few solves need."""
        if self._given_cone is None:
            self._given_cone = product_of(self.given.cones, self.deadline)
        return self._given_cone
