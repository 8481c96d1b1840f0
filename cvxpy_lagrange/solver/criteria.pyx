"""The termination criteria of one conic problem. Every claim is checked on the user's data."""

from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.arrays cimport doubles, range_of, record
from cvxpy_lagrange.solver.loop cimport Stage
from cvxpy_lagrange.termination.growth cimport GrowthTest, Step
from cvxpy_lagrange.termination.residuals cimport Residuals

from dataclasses import replace

from cvxpy_lagrange.core.progress import Progress
from cvxpy_lagrange.model.outcome import Ending, Finding
from cvxpy_lagrange.model.problem import Point
from cvxpy_lagrange.termination import certificates
from cvxpy_lagrange.termination.candidates import Candidates
from cvxpy_lagrange.termination.snapping import Snap, active_slacks

# The error given to a point that passes, but is ill-conditioned.
cdef double UNCONFIRMED_ERROR = 50
# It yields to a point with this share of its primal residual, whatever that one's gap.
cdef double REFUTING_SHARE = 0.01
# A step that leaves this share of the residuals converges fast.
cdef double FAST_FALL = 0.1
# Complementarity under this share of the gap is not what holds the gap up.
cdef double MINOR_SHARE = 1e-3
# Growth leads to a certificate, and so counts as progress, up to this size.
cdef double LARGEST_USEFUL = 1e25
# Balancing y costs about a step, so it is tried again only once y is this many times as large.
cdef double RETRY_GROWTH = 3


cdef class ConicCriteria:
    """Judges the iterates of the reduced problem, and keeps the best one and any certificate."""

    cdef readonly object best, last_interior
    cdef readonly object certificate, answer  # on the user's data
    cdef readonly object unconfirmed  # why the best point fails, if not the plain test
    cdef readonly double best_error, best_curvature
    cdef readonly bint saw_bad_pivot, saw_ill_conditioning
    cdef object _workspace, _stack, _settings, _problem, _cone, _row_share, _candidates
    cdef GrowthTest _growth
    cdef double _ill_residual, _balanced_size
    cdef bint _may_be_weak, _is_best, _best_will_do

    def __init__(self, workspace, settings, row_share=1):
        self._workspace, self._stack, self._settings = workspace, workspace.stack, settings
        self._problem, self._cone, self._row_share = self._stack.reduced, workspace.cone, row_share
        self.best_error = INFINITY
        # Only a curved cone can be weakly infeasible.
        self._may_be_weak = len(self._problem.cones.curved_sizes) > 0

    def new_iterate(self):
        return Residuals(self._problem, self._cone, self._settings, self._row_share)

    def measure(self, point):
        """Return the stopping test's figures for a point of the reduced problem."""
        residuals = self.new_iterate()
        residuals.load(*point)
        residuals.assess()
        return residuals

    cdef Residuals _given_iterate(self):
        given = self._stack.given
        if range_of(len(given.b), doubles(given.b, len(given.b)))[1] == INFINITY:
            given = replace(given, b=given.b.clip(max=1e300))
        cdef Residuals own = Residuals(given, self._cone, self._settings, self._row_share)
        own.was_centred = self._problem.units.origin is not None
        return own

    cpdef Residuals as_given(self, point):
        """Return a point of the reduced problem as an iterate of the user's."""
        own = self._given_iterate()
        own.load(*self._stack.undo(point))
        return own

    cdef Residuals _assessed_as_given(self, Residuals iterate):
        own = self.as_given(iterate.point())
        own.assess()
        return own

    def snap(self):
        """Put the best point on its bounds and kinks, as the `answer`. False if it then fails."""
        stack, (x, s, y) = self._stack, self.best
        x, active, y = stack.undo(record(Point, (x, active_slacks(self._problem.cones, s, y), y)))
        if not Snap(stack.given, x, active).has_moved:
            return True
        cdef Residuals own = self._given_iterate()
        own.load(x, active, y)
        own.take_best_slacks(stack.given.cones.flat_rows)
        cdef Residuals reduced = self.measure(stack.apply(own.point()))
        if reduced.error <= 1 and (stack.keeps_residuals or own.assess() <= 1):
            self.answer = own
        return self.answer is not None

    def assess(self, Stage stage):
        cdef Step step = stage.step
        if stage.failed:
            is_followed = step is not None and step.number > 1
            provisional = self._provisional() if is_followed else None
            return Finding(unconfirmed=self.unconfirmed, provisional=provisional)
        cdef double error = self._error_of(stage.iterate)
        if step is not None:
            finding = self._follow(stage.iterate, step, error)
        else:
            known = Ending.OPTIMAL if error <= 1 else None, error, self.best_error, self.unconfirmed
            finding = record(Finding, (*known, None, False, False, (), False, 0.0))
        if finding.ending or stage.trend is None:
            return finding
        return self._seek_certificate(stage.trend, step, finding)

    cdef double _error_of(self, Residuals iterate) except? -1:
        """Apply the stopping test and its confirmations, and keep the point if it is the best."""
        cdef double error = iterate.assess()
        unconfirmed = Ending.OFF_CENTRE if iterate.plain_error <= 1 < error else None
        if error <= 1 and not self._stack.keeps_residuals:
            own = self._assessed_as_given(iterate)
            error += not own.error <= 1
            unconfirmed = Ending.OFF_CENTRE if own.plain_error <= 1 < own.error else None
        if error <= 1 and iterate.is_ill_conditioned():
            error, unconfirmed = UNCONFIRMED_ERROR, Ending.ILL_CONDITIONED
            self.saw_ill_conditioning, self._ill_residual = True, iterate.norms()[0]
        elif self._refutes_ill_point(iterate):
            self.best_error, self.unconfirmed = INFINITY, None
        # Points that pass the plain test come first, and then the least error.
        cdef bint fails = error > 1 and not unconfirmed
        cdef bint best_fails = self.best_error > 1 and not self.unconfirmed
        self._is_best = error <= 1 or error < INFINITY and (
            error <= self.best_error if fails == best_fails else best_fails
        )
        if self._is_best:
            self.best = iterate.copy_of_point()
            self.best_error, self.best_curvature = error, iterate.curvature
            self.unconfirmed, self._best_will_do = unconfirmed, False
        return error

    cdef bint _will_do(self, Residuals iterate, Step step) except -1:
        """Whether an unconfirmed point is to be accepted, should the steps then stall."""
        if self.unconfirmed is Ending.ILL_CONDITIONED:
            # Newton's method removes a cancelling residual at this rate only near the solution.
            primal, dual = iterate.norms()
            return (
                primal <= FAST_FALL * step.primal_residual
                and dual <= FAST_FALL * step.dual_residual
            )
        if not iterate.passes_relaxed_gap() or iterate.is_ill_conditioned():
            return False
        return self._assessed_as_given(iterate).passes_relaxed_gap()

    cdef bint _refutes_ill_point(self, Residuals iterate) except -1:
        """Whether this point has removed the residual that an ill-conditioned best could not."""
        return (
            max(iterate.primal_error, iterate.dual_error) <= 1
            and self.unconfirmed is Ending.ILL_CONDITIONED
            and iterate.norms()[0] < REFUTING_SHARE * self._ill_residual
        )

    cdef _follow(self, Residuals iterate, Step step, double error):
        """Judge an interior-point iterate, whose pass counts only once it has settled."""
        cdef double x_size, y_size, primal, dual, product = iterate.complementarity
        if step.number == 1:
            self._growth, self.last_interior = GrowthTest(), iterate
        cdef GrowthTest growth = self._growth
        x_size, y_size = iterate.sizes()
        self.saw_bad_pivot |= step.repaired_pivots
        self._may_be_weak &= not step.shows_feasibility()
        growth.observe(step, x_size, y_size, self._may_be_weak)
        if error <= 1 and growth.accepts(error):
            return Finding(growth.ending(), error, self.best_error)
        cdef bint withdrawn = error > 1 and growth.withdraws()
        if withdrawn:
            self.best_error, self.unconfirmed = INFINITY, None
            self._error_of(iterate)
        primal, dual = iterate.norms()
        shortfalls = (
            error,
            primal if iterate.primal_error > 1 else INFINITY,
            dual if iterate.dual_error > 1 else INFINITY,
            product if product > MINOR_SHARE * iterate.gap else INFINITY,
            1 / min(max(x_size, y_size, 1), LARGEST_USEFUL),
        )
        cdef bint is_growing = growth.x_grows or growth.y_grows
        if self.unconfirmed and self._is_best and not is_growing:
            self._best_will_do = self._will_do(iterate, step)
        known = None, error, self.best_error, self.unconfirmed, self._provisional()
        followed = is_growing, withdrawn, shortfalls, False, max(x_size, y_size)
        return record(Finding, (*known, *followed))

    cdef _provisional(self):
        """Return the ending, were the interior-point stage to stop now."""
        return self._growth.ending() or (Ending.OPTIMAL if self._best_will_do else None)

    cdef _seek_certificate(self, Residuals trend, Step step, finding):
        """Return the finding, with any certificate's ending or sign of one."""
        if not (self._candidates and self._candidates.iterate is trend):
            self._candidates = Candidates(trend, self._problem.cones.flat_rows)
            self._balanced_size = 0
        multipliers, rays = self._candidates.find(trend.assessed)
        if step is not None and trend.primal_error > 1 and self._candidates.diverges():
            finding = finding._replace(y_diverges=True)
        for y in multipliers:
            if self._proves_infeasibility(y):
                return finding._replace(ending=Ending.INFEASIBLE)
        for x in rays:
            if self.proves_ray(x):
                return finding._replace(ending=Ending.RAY)
        if step is not None and (multipliers or finding.y_diverges) and self._balances(trend, step):
            return finding._replace(ending=Ending.INFEASIBLE)
        return finding

    cdef bint _balances(self, Residuals trend, Step step) except -1:
        """Whether Newton's factor makes a certificate of y, unless a y as large has failed."""
        if trend.sizes()[1] < RETRY_GROWTH * self._balanced_size:
            return False
        self._balanced_size = trend.sizes()[1]
        for y in certificates.balanced_candidates(self._problem, self._cone, step.system, trend.y):
            if self._proves_infeasibility(y):
                return True
        return False

    def _proves_infeasibility(self, candidate):
        given = self._stack.given
        y = certificates.infeasibility_proof(self._problem, self._cone, candidate)
        if y is None:
            return False
        y = self._stack.undo(self._problem.origin()._replace(y=y), direction=True).y
        # After a shift, the user's b is known to be large only because the origin is far.
        is_shifted = self._problem.units.origin is not None
        margin = certificates.ROUNDING if is_shifted else certificates.LEAST_MARGIN
        cdef bint holds = certificates.is_contradiction(given, y, margin=margin)
        if given.cones.psd and not holds:  # Cliques leave noise in the entries that they share.
            y = certificates.infeasibility_proof(given, self._workspace.given_cone, y)
            holds = y is not None and certificates.is_contradiction(given, y, margin=margin)
        if not holds:
            return False
        self.certificate = given.origin()._replace(y=y / -(given.b.clip(max=1e300) @ y))
        return True

    def proves_ray(self, candidate):
        """Test a direction of the reduced problem, and keep it as the certificate if it holds."""
        given, workspace = self._stack.given, self._workspace
        x = certificates.descent_ray(self._problem, self._cone, candidate)
        if x is None:
            return False
        x = self._stack.undo(self._problem.origin()._replace(x=x), direction=True).x
        if not certificates.is_ray(given, workspace.given_cone, x, far=workspace.far):
            return False
        self.certificate = given.origin()._replace(x=x / -(given.q @ x))
        return True

    def progress(self, Stage stage):
        figures = self.as_given(stage.iterate.point()).figures()
        return Progress(0, "", *figures, stage.iterate.error, False, 0)
