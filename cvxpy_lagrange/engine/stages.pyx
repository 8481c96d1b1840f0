# cython: cdivision=True
"""The stages that only a conic solve has: a given point, the exact P1 step, and Newton's two."""

from libc.math cimport sqrt

from cvxpy_lagrange.engine.loop cimport Stage
from cvxpy_lagrange.termination.residuals cimport Residuals

from cvxpy_lagrange.active_rows.method import ActiveRows
from cvxpy_lagrange.linalg.deadline import OutOfTime
from cvxpy_lagrange.newton.enlargement import Enlargement
from cvxpy_lagrange.newton.primal_dual import PrimalDual
from cvxpy_lagrange.newton.smoothed import SmoothedNewton

# A linear solve may leave this share of the residual that would pass,
cdef double SOLVE_SHARE = 0.1
# or more by this share of the gap's error, up to a cap, while that is still large.
cdef double ROUGH_SHARE = 0.01, ROUGHEST = 1e3
# Once a point has been refused, solves are this much more exact still.
cdef double EXACT_SHARE = 1e-7
# A Schur complement has run out of digits if a solve that missed its bound by this factor left
# this share of the error.
cdef double HARMFUL_MISS = 3, IDLE_SHARE = 0.7
# The root of a large initial μ, for problems with no interior point.
cdef double DEPTH = 5e3
# With centrality correctors, a start needs only this share of the smoothing.
cdef double CORRECTED_SMOOTHING = 0.4
# A polish's smoothing leaves this share of the allowed gap, within these bounds on t.
cdef double GAP_SHARE = 0.03
cdef double LEAST_SMOOTHING = 1e-16, MOST_SMOOTHING = 1e-6


cdef bint takes_step(method, Residuals iterate, double share) except -1:
    """Ask for a step whose solve leaves that share of the residuals that would pass."""
    cdef double primal, dual
    primal, dual = iterate.tolerances()
    return method.step(share * primal + 1e-300, share * dual + 1e-300)


cdef newtons_system(criteria):
    criteria.workspace.form.forget_factors()  # The two methods may share one solver.
    return criteria.workspace.kkt


cdef class GivenPoint(Stage):
    """Takes no step, and offers a point to be checked. `project` moves it into the cones.

    `system` is Newton's, if it is still factored near that point. `work` is what led to it.
    """

    cdef object _point, _project
    cdef double _work

    def __init__(self, criteria, point, project, system=None, work=0.0):
        self.criteria, self.iterate, self.system = criteria, criteria.iterate("given"), system
        self._point, self._project, self._work = point, project, work

    cpdef double spent(self) except -1:
        return self._work

    cpdef advance(self, long most_steps):
        x, s, y = self._point
        self.iterate.load(x, s, y, self._project, self._project)


cdef class ExactP1(Stage):
    """The paper's P1 with its exact step on the active rows.

    It runs to its end at once, unless it is `stepwise`. It has failed if it `is_over` unsolved.
    """

    cdef object _form, _method
    cdef bint _stepwise
    cdef readonly bint is_over

    def __init__(self, criteria, start, bint stepwise):
        workspace, form = criteria.workspace, criteria.workspace.piecewise
        self.criteria, self.iterate, self._stepwise = criteria, criteria.iterate("active"), stepwise
        self._form, start = form, start and form.apply(start)
        self._method = ActiveRows(form.problem, start, form.budget, workspace.deadline)

    cpdef advance(self, long most_steps):
        method, self.steps = self._method, 0
        try:
            while not method.is_over and self.steps < (1 if self._stepwise else most_steps):
                self.steps += 1
                method.step()
        except OutOfTime:  # The monitor sees that too, once this point has been kept.
            pass
        self.is_over, self.is_provisional = method.is_over, not method.is_over
        self.iterate.load(*self._form.undo(*method.point()))

    cpdef double spent(self) except -1:
        return self._method.spent


cdef class InteriorPoint(Stage):
    """Predictor-corrector steps from a smoothed `start`, or else from the cones' centre.

    A `deep` centre is a large one. `precise` takes the more accurate factor, to which the stage
    turns by itself if there are PSD cones. `length` is that of the last step.

    On an LP or a QP the stage mends its own start, and then `is_self_starting`. The last step was
    from a new one if it `was_enlarged`.
    """

    cdef readonly bint homogeneous, is_self_starting, was_enlarged
    cdef readonly double length
    cdef bint _precise, _may_follow_mu
    cdef double _last_error
    cdef object _method, _kkt, _enlargement

    def __init__(self, criteria, start, bint homogeneous=False, precise=False, deep=False):
        kkt = newtons_system(criteria)
        system = kkt.precise_system() if precise else kkt.system()
        self.criteria, self.homogeneous, self._precise = criteria, homogeneous, precise
        self.iterate = self.trend = iterate = criteria.iterate("interior")
        corrector_share = None if homogeneous else kkt.corrector_share(system)
        if start:
            iterate.load_smoothed(*start, 1 if corrector_share is None else CORRECTED_SMOOTHING)
        else:
            iterate.load_centre(DEPTH if deep else 1)
        iterate.assess()
        self._method = PrimalDual(
            system, iterate, homogeneous, kkt.polyhedral, precise, corrector_share
        )
        self.is_self_starting = kkt.polyhedral and kkt.cone.degree > 0 and not homogeneous
        self._enlargement = Enlargement(iterate) if self.is_self_starting else None
        self.steps, self.is_newton, self.is_interior = 1, True, True
        self.system, self._kkt = system, kkt
        self._may_follow_mu = bool(kkt.form) and not deep
        self._method.has_fallback = bool(kkt.form) and kkt.affords_precision()

    cdef bint _takes_step(self, double share) except -1:
        cdef double error = self.iterate.error
        method = self._method
        cdef bint is_idle = method.miss > HARMFUL_MISS and error > IDLE_SHARE * self._last_error
        self._last_error = error
        # Along an unbounded optimal set, x is about the products over the dual residual.
        method.reduces_residuals_with_mu = self._may_follow_mu and self.iterate.dual_error <= 1
        if method.has_fallback:
            if not is_idle and takes_step(method, self.iterate, share):
                return True
            self.system, method.has_fallback = self._kkt.precise_system(), False
            method.use(self.system, True)
        return takes_step(method, self.iterate, share)

    cpdef advance(self, long most_steps):
        cdef Residuals iterate = self.iterate
        method = self._method
        if self.is_self_starting and self.length:
            self.was_enlarged = self._enlargement.follow(method.primal_length, method.dual_length)
        if self.was_enlarged:
            iterate.assess()
        cdef double share = SOLVE_SHARE * min(max(ROUGH_SHARE * iterate.gap_error, 1), ROUGHEST)
        if self._precise or self.criteria.refusal:
            share *= EXACT_SHARE
        self.failed = not self._takes_step(share)
        self.length, self.repaired_pivots = method.length, method.repaired


cdef class Polish(Stage):
    """Whole Newton steps on the barely smoothed projection, which converge only from nearby.

    `start` has been assessed, and is left as it is. Not for PSD cones, whose system is far dearer
    on the central path.
    """

    cdef readonly double merit
    cdef double _beta
    cdef object _method

    def __init__(self, criteria, Residuals start):
        kkt = newtons_system(criteria)
        cdef Residuals iterate = criteria.iterate("polished")
        iterate.take(start)
        iterate.assess_like(start)
        self.criteria, self.iterate, self._beta = criteria, iterate, start.balance()
        cdef double t = GAP_SHARE * start.objective_limit / max(<int>kkt.cone.degree, 1)
        t = min(max(t, LEAST_SMOOTHING), MOST_SMOOTHING)
        self.system = kkt.system()
        self._method = SmoothedNewton(self.system, kkt.kept_factor(), iterate, sqrt(self._beta), t)
        self.merit, self.steps, self.is_newton = iterate.merit(self._beta), 1, True

    cpdef advance(self, long most_steps):
        self.failed = not takes_step(self._method, self.iterate, SOLVE_SHARE)
        self.merit = (<Residuals>self.iterate).merit(self._beta)
