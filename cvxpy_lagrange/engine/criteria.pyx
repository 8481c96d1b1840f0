"""The termination criteria of one conic problem. Every claim is checked on the user's data."""

from libc.math cimport INFINITY

from cvxpy_lagrange.linalg.arrays cimport record
from cvxpy_lagrange.linalg.long_vectors cimport dot
from cvxpy_lagrange.engine.acceptance cimport Acceptance
from cvxpy_lagrange.engine.loop cimport Stage
from cvxpy_lagrange.termination.residuals cimport Residuals

from cvxpy_lagrange.core.progress import Progress
from cvxpy_lagrange.linalg.rounding import LEAST_MARGIN, SUM_ERROR
from cvxpy_lagrange.model.outcome import INACCURATE, Ending, Finding
from cvxpy_lagrange.termination import certificates
from cvxpy_lagrange.termination.candidates import Candidates

# With no objective the status is the answer, and no multiplier weighs a violation; so the rows are
# held to this share of the tolerance.
cdef double FEASIBILITY_SHARE = 1e-4
# After a refusal, first-order points are tested again once the run is this many times as long.
cdef double RETEST_GROWTH = 1.2
# Interior-point steps may settle a point that seems to diverge, and get so many passes for it.
cdef int MOST_DIVERGING = 3
# Far rows are looked at before a test, and otherwise at every so many checks.
cdef int FAR_INTERVAL = 8
# Complementarity under this share of the gap is not what holds the gap up.
cdef double MINOR_SHARE = 1e-3
# Growth leads to a certificate, and so counts as progress, up to this size.
cdef double LARGEST_USEFUL = 1e25
# Balancing y costs about a step, so it is tried again only once y is this many times as large.
cdef double RETRY_GROWTH = 3


cdef tuple residuals_to_reduce(Residuals iterate, double error):
    """Return the figures that an interior-point method should still reduce."""
    cdef double primal, dual, product = iterate.complementarity, size = max(iterate.sizes())
    primal, dual = iterate.norms()
    return (
        error,
        primal if iterate.primal_error > 1 else INFINITY,
        dual if iterate.dual_error > 1 else INFINITY,
        product if product > MINOR_SHARE * iterate.gap else INFINITY,
        1 / min(max(size, 1), LARGEST_USEFUL),
    )


cdef class ConicCriteria:
    """Judges the iterates of the reduced problem, and keeps the best one and any certificate.

    `refusal` is why the acceptance test last refused a point, if it has. Once progress has stalled
    it `counts_cones`: for the objective, x then counts as large as the curved cones' slacks.
    """

    cdef readonly Acceptance acceptance
    cdef readonly object best, last_interior, refusal
    cdef readonly object certificate  # on the user's data
    cdef readonly double best_error, reach
    cdef readonly bint best_is_tested
    cdef bint _saw_bad_pivot
    cdef public bint counts_cones
    cdef readonly object workspace
    cdef object _stack, _problem, _cone, _candidates
    cdef double _row_share, _cutoff, _balanced_size, _refused_error, _next_test, _best_curvature

    def __init__(self, workspace, bint is_auxiliary=False):
        self.workspace, self._stack, self._cone = workspace, workspace.stack, workspace.cone
        self._problem, self.best_error, given = workspace.reduced, INFINITY, workspace.given
        self._row_share = 1 if is_auxiliary or given.has_objective else FEASIBILITY_SHARE
        cutoff = workspace.settings.cutoff
        self._cutoff = INFINITY if cutoff is None or is_auxiliary else cutoff
        self.acceptance = Acceptance(workspace, self._row_share, is_auxiliary)

    def iterate(self, role):
        """Return the workspace's iterate for this role, with these tolerances."""
        iterate = self.workspace.iterate(role, self._row_share)
        if self._candidates is not None and self._candidates.iterate is iterate:
            self._candidates = None
        return iterate

    def doubts_convexity(self):
        """Whether a pivot or the best point suggests that P is indefinite."""
        return self._saw_bad_pivot or self._best_curvature < 0 or self.workspace.shifts_P()

    def measure(self, point):
        """Return the residuals of a point of the reduced problem."""
        residuals = self.iterate("measured")
        residuals.load(*point)
        residuals.assess()
        return residuals

    def assess(self, Stage stage):
        cdef Residuals iterate = stage.iterate
        iterate.counts_cones = self.counts_cones
        cdef double error = iterate.assess()
        if stage.is_provisional:  # Untested, it is at best nearly right.
            self._keep_if_best(iterate, max(error, INACCURATE), False)
            return Finding(None, error)
        cdef bint passes = error <= 1
        if self.workspace.far_rows.rows and (passes or iterate.assessed % FAR_INTERVAL == 0):
            if self.crosses(self._stack.undo(iterate.point()).x):
                return Finding(Ending.FAR_ROW)
        if passes:
            error = self._tested_error(stage)
        else:
            self._keep_if_best(iterate, error, False)
        if error <= 1:
            doubt = self.acceptance.doubt
            may_settle = stage.is_interior and self.acceptance.diverging_passes <= MOST_DIVERGING
            if not (doubt and may_settle):
                return record(Finding, (doubt or Ending.OPTIMAL, error, False, (), False, 0.0))
        if self._cutoff < INFINITY and self._is_cut_off(iterate):
            return Finding(Ending.CUTOFF, error)
        followed = (), False, 0.0
        if stage.is_interior:
            self.last_interior = iterate
            self._saw_bad_pivot |= stage.repaired_pivots
            followed = residuals_to_reduce(iterate, error), False, max(iterate.sizes())
        finding = record(Finding, (None, error, passes, *followed))
        return finding if stage.trend is None else self._seek_certificate(stage, finding)

    cdef bint _is_cut_off(self, Residuals iterate) except -1:
        """Whether the dual objective is above the cutoff, and a valid bound confirms that."""
        cdef double dual = -iterate.curvature / 2 - dot(iterate.m, iterate._b, iterate._y)
        if dual + iterate._offset <= self._cutoff * self.workspace.scaling.objective_factor:
            return False
        return self.workspace.lower_bound(self._stack.undo(iterate.point())) > self._cutoff

    def crosses(self, x, is_ray=False):
        """Whether the user's point or ray crosses a row that is set aside. If so, set `reach`."""
        self.reach = self.workspace.far_rows.reach_for(x, is_ray)
        return self.reach > 0

    cdef double _tested_error(self, Stage stage) except -1:
        """Apply the acceptance test; or repeat its last refusal, if that is too recent."""
        cdef double work = 0 if stage.is_newton else stage.spent()
        cdef bint is_first_order = stage.steps and not stage.is_newton
        if is_first_order and work < self._next_test:
            return self._refused_error
        cdef Residuals iterate = stage.iterate
        cdef double error = self.acceptance.test(iterate, stage.system, work, stage.is_interior)
        self._keep_if_best(iterate, error, True)
        if error > 1:
            self.refusal, self._refused_error = self.acceptance.doubt, error
            self._next_test = RETEST_GROWTH * work if is_first_order else self._next_test
        return error

    cdef int _keep_if_best(self, Residuals iterate, double error, bint is_tested) except -1:
        """An untested point's error is only a lower bound, so a test overrules it."""
        if error <= 1 or is_tested > self.best_is_tested or error < self.best_error:
            self.best, self._best_curvature = iterate.copy_of_point(), iterate.curvature
            self.best_error, self.best_is_tested = error, is_tested
        return 0

    cdef _seek_certificate(self, Stage stage, finding):
        """Return the finding, with any certificate's ending or sign of one."""
        cdef Residuals trend = stage.trend
        if not (self._candidates and self._candidates.iterate is trend):
            self._candidates = Candidates(trend, self._problem.cones.flat_rows)
            self._balanced_size = 0
        multipliers, rays = self._candidates.find(trend.assessed)
        if stage.is_interior and trend.primal_error > 1 and self._candidates.diverges():
            finding = finding._replace(y_diverges=True)
        for y in multipliers:
            if self._proves_infeasibility(y):
                return finding._replace(ending=Ending.INFEASIBLE)
        for x in rays:
            ending = self.ending_of_ray(x)
            if ending:
                return finding._replace(ending=ending)
        if stage.is_interior and (multipliers or finding.y_diverges):
            if self._balances(trend, stage.system):
                return finding._replace(ending=Ending.INFEASIBLE)
        return finding

    cdef bint _balances(self, Residuals trend, system) except -1:
        """Whether Newton's factor makes a certificate of y, unless a y as large has failed."""
        if trend.sizes()[1] < RETRY_GROWTH * self._balanced_size:
            return False
        self._balanced_size = trend.sizes()[1]
        for y in certificates.balanced_candidates(self._problem, self._cone, system, trend.y):
            if self._proves_infeasibility(y):
                return True
        return False

    def _proves_infeasibility(self, candidate):
        given = self._stack.given
        y = certificates.infeasibility_proof(self._problem, self._cone, candidate)
        if y is None:
            return False
        y = self._stack.undo(self._problem.origin()._replace(y=y), direction=True).y
        x = self._stack.undo(self.best).x if self.best else None
        # After a shift, the user's b is known to be large only because the origin is far.
        is_shifted = self._problem.units.origin is not None
        margin = SUM_ERROR if is_shifted else LEAST_MARGIN
        cdef bint holds = certificates.is_contradiction(given, y, margin=margin, x=x)
        if given.cones.psd and not holds:  # Cliques leave noise in the entries that they share.
            y = certificates.infeasibility_proof(given, self.workspace.given_cone(), y)
            holds = y is not None and certificates.is_contradiction(given, y, margin=margin, x=x)
        if not holds:
            return False
        self.certificate = given.origin()._replace(y=y / -(given.b.clip(max=1e300) @ y))
        return True

    def ending_of_ray(self, candidate):
        """Test a direction of the reduced problem, and keep it as the certificate if it holds."""
        given = self._stack.given
        problem = self.workspace.scaling.with_infinite_rows(self._problem)
        x = certificates.descent_ray(problem, self._cone, candidate)
        if x is None:
            return None
        x = self._stack.undo(self._problem.origin()._replace(x=x), direction=True).x
        if self.crosses(x, True):
            return Ending.FAR_ROW
        if not certificates.is_ray(given, self.workspace.given_cone(), x):
            return None
        self.certificate = given.origin()._replace(x=x / -(given.q @ x))
        return Ending.RAY

    def progress(self, Stage stage):
        figures = self.acceptance.as_given(stage.iterate.point()).figures()
        return Progress(0, "", *figures, stage.iterate.error, False, 0)
