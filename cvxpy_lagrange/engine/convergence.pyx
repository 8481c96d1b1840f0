"""Whether a stage is converging well enough to go on, judged from its findings and counted work."""

from libc.math cimport INFINITY, log

from cvxpy_lagrange.engine.loop cimport Convergence, Stage
from cvxpy_lagrange.linalg.adjoint cimport adjoint

from bisect import bisect_left

from cvxpy_lagrange.newton.analysis import TYPICAL_STEPS

# First order. It always gets this share of the work of Newton's method, to show its rate.
cdef double TRIAL_SHARE = 0.15
# Its predicted work is overruled once it has spent this multiple of Newton's.
cdef double LONGEST_TRIAL = 1.5
# Iterations without gain that count as a stall: alone, after Newton's method has stalled, and after
# the acceptance test has refused a point.
cdef long PATIENCE = 20_000, PATIENCE_AFTER_NEWTON = 1_000, PATIENCE_REFUSED = 500
# After so many, Anderson's restarts give way to long runs, whose averages cope better with
# degenerate problems, and whose steps settle on a certificate.
cdef long ANDERSON_PATIENCE = 200
# A gain takes the error under this share of its value. After Newton's method, the rate 1/√k of a
# weakly infeasible problem must not count.
cdef double GAIN = 0.7, GAIN_AFTER_NEWTON = 0.6
# The work of a check: its overhead, and for each product with the data and each row or column.
cdef double CHECK_OVERHEAD = 2e4, PRODUCTS_PER_CHECK = 2, WORK_PER_ROW = 8

# Interior point: the most steps, and the most in a row that take no residual under this share.
cdef int MOST_STEPS = 200, MOST_IDLE_STEPS = 10
cdef double STEP_GAIN = 0.5
# Likewise for a stage that mends its own start. A long LP passes its many vertices in short steps,
# and another start would only have to pass them again.
cdef int MOST_PATIENT_STEPS = 1000
cdef double PATIENT_GAIN = 0.9
# Outside the homogeneous form, stop when y has diverged in so many steps,
cdef int DIVERGING_STEPS = 2
# or, with curved cones, when so many add up to less than this length,
cdef int SHORT_COUNT = 4
cdef double SHORT_TOTAL = 0.4
# or, with PSD cones, when the first is this short.
cdef double SHORT_FIRST = 0.15
# With PSD cones, stop too if the point grows by this factor over so many steps, its error is under
# this, and at that rate it needs more steps than a new start does.
cdef int DRIFT_STEPS = 3
cdef double DRIFT_GROWTH = 1.3, DRIFT_ERROR = 3e4, NEW_START_STEPS = 16
# A last polish follows a step this long with an error this low.
cdef double FINAL_LENGTH = 0.7, FINAL_ERROR = 3000

# Polish: the first steps cross bounds, and may raise the merit this much before they lower it,
cdef double OVERSHOOT = 1e4
# unless curved cones have more rows than this.
cdef int OVERSHOOT_ROWS = 500


cdef bint has_stalled(list errors, long checks, double gain) except -1:
    """Whether the least error fell little in the later half of a run, or in so many last checks."""
    cdef long count = len(errors), back = max(checks, count // 2)
    return count > back and errors[-1] > gain * errors[-1 - back]


cdef class AndersonConvergence(Convergence):
    """Stops a first-order stage on blocks when Anderson's restarts have stalled."""

    cdef list _errors  # the least so far, at each checkpoint
    cdef object _stage

    def __init__(self, stage):
        self._stage, self._errors = stage, []

    cpdef bint goes_on(self, finding) except -1:
        errors = self._errors
        if self._stage.is_checkpoint:
            errors.append(min(finding.error, errors[-1]) if errors else finding.error)
        return not has_stalled(errors, ANDERSON_PATIENCE // self._stage.batch, GAIN)


cdef class FirstOrderConvergence(Convergence):
    """Stops a first-order stage when one of its flags is set, or its work reaches `review_at`.

    `kkt` is Newton's system, if the strategy may switch to it.
    """

    cdef object _stage, _kkt
    cdef list _errors, _works  # the least error and the work so far, at each check
    cdef double _check_work
    cdef bint _restarts, _after_newton, _insists_on_newton
    cdef readonly double spent
    cdef readonly bint anderson_stalled, stalled, gives_up, prefers_newton
    cdef public double review_at

    def __init__(self, stage, workspace, kkt, bint after_newton):
        p, settings = workspace.reduced, workspace.settings
        self._stage, self._kkt, self._errors, self._works = stage, kkt, [], []
        self._restarts, self._insists_on_newton = settings.method.restart, bool(settings.newton)
        self._after_newton, self.review_at = after_newton, INFINITY
        products = p.P.work + p.A.work + adjoint(p.A).work
        self._check_work = CHECK_OVERHEAD + PRODUCTS_PER_CHECK * products
        self._check_work += WORK_PER_ROW * (len(p.q) + len(p.b))
        self._check_work += stage.batch * stage.restarts.work or workspace.cone.work

    cpdef bint goes_on(self, finding) except -1:
        errors = self._errors
        errors.append(min(finding.error, errors[-1]) if errors else finding.error)
        self.spent = (<Stage>self._stage).spent() + len(errors) * self._check_work
        self._works.append(self.spent)
        self.anderson_stalled = self._stage.anderson and self._has_stalled(ANDERSON_PATIENCE, GAIN)
        if self._after_newton:
            self.stalled = self._has_stalled(PATIENCE_AFTER_NEWTON, GAIN_AFTER_NEWTON)
        else:
            self.stalled = self._has_stalled(PATIENCE, GAIN)
        self.stalled &= self._restarts
        cdef bint is_refused = finding.is_refused, is_stuck = self.stalled or is_refused
        self.gives_up = self.stalled or (is_refused and self._has_stalled(PATIENCE_REFUSED, GAIN))
        if self._kkt is not None:
            self.prefers_newton = self._insists_on_newton or self._newton_is_less_work(is_stuck)
        is_stuck |= self.anderson_stalled or self.prefers_newton
        return not is_stuck and self.spent < self.review_at

    cdef bint _has_stalled(self, long patience, double gain) except -1:
        return has_stalled(self._errors, patience // self._stage.batch, gain)

    cdef double _work_to_go(self) except -1:
        """Predict the work still needed, at the rate seen over the later half of the run."""
        cdef long middle = min(bisect_left(self._works, self.spent / 2), len(self._works) - 2)
        cdef double error = self._errors[-1]
        if middle < 0 or not 0 < error < self._errors[middle] < INFINITY:
            return INFINITY
        cdef double rate = log(self._errors[middle] / error) + 1e-300
        return log(max(error, 1)) / rate * (self.spent - self._works[middle])

    cdef bint _newton_is_less_work(self, bint is_stuck) except -1:
        cdef double steps = TYPICAL_STEPS, budget = self.spent / TRIAL_SHARE
        if budget < steps * self._kkt.step_work:
            return False
        if not is_stuck:
            budget = max(min(self._work_to_go(), budget), self.spent / LONGEST_TRIAL)
        return self._kkt.within(budget / steps)


cdef class InteriorPointConvergence(Convergence):
    """Stops an interior-point stage that gains too little, and pauses it once for a polish.

    With `aborts_early` it also stops after a poor start, or when the point `drifts`, as it does on
    a problem with no interior point.
    """

    cdef object _stage
    cdef list _lengths, _findings
    cdef dict _least  # of each residual
    cdef bint _aborts_early, _may_polish, _was_refused
    cdef int _idle_steps, _diverging_steps
    cdef readonly bint drifts, wants_polish, has_stalled

    def __init__(self, stage, bint may_polish, bint aborts_early):
        self._stage, self._may_polish, self._aborts_early = stage, may_polish, aborts_early
        self._lengths, self._findings, self._least = [], [], {}

    cpdef bint goes_on(self, finding) except -1:
        cdef double length = self._stage.length
        if self._stage.was_enlarged:
            self._least = {}
        self._lengths.append(length)
        self._findings.append(finding)
        if finding.is_refused and not self._was_refused:  # The error is now a computed one.
            self._least, self._was_refused = {}, True
        # After a refusal only more digits can help, and not more steps.
        cdef bint is_patient = self._stage.is_self_starting and not self._was_refused
        self._diverging_steps += finding.y_diverges
        self.drifts = self._aborts_early and self._point_drifts()
        self.has_stalled = self._is_idle(finding, PATIENT_GAIN if is_patient else STEP_GAIN)
        self.has_stalled |= len(self._lengths) >= (MOST_PATIENT_STEPS if is_patient else MOST_STEPS)
        self.has_stalled |= self.drifts
        if not self._stage.homogeneous:
            self.has_stalled |= self._diverging_steps == DIVERGING_STEPS
        if not (self._stage.homogeneous or is_patient):
            last = self._lengths[-SHORT_COUNT:]
            self.has_stalled |= len(last) == SHORT_COUNT and sum(last) < SHORT_TOTAL
            self.has_stalled |= self._aborts_early and self._lengths[0] < SHORT_FIRST
        self.wants_polish = (
            self._may_polish and finding.error < FINAL_ERROR and length > FINAL_LENGTH
        )
        self._may_polish &= not self.wants_polish
        return not (self.has_stalled or self.wants_polish)

    cdef bint _point_drifts(self) except -1:
        now = self._findings[-1]
        if len(self._findings) <= DRIFT_STEPS or not now.error < DRIFT_ERROR:
            return False
        earlier = self._findings[-1 - DRIFT_STEPS]
        cdef double gain = NEW_START_STEPS / DRIFT_STEPS * log(earlier.error / now.error)
        return now.size > DRIFT_GROWTH * earlier.size and gain < log(now.error)

    cdef bint _is_idle(self, finding, double gain) except -1:
        if len(self._lengths) < MOST_IDLE_STEPS:  # Most runs end by then.
            return False
        self._idle_steps += 1
        for k, residual in enumerate(finding.residuals):
            if residual < self._least.get(k, INFINITY) * gain:
                self._least[k], self._idle_steps = residual, 0
        return self._idle_steps > MOST_IDLE_STEPS


cdef class PolishConvergence(Convergence):
    """Stops a polish after `most_steps`, or unless its merit halves in every two but the first."""

    cdef object _stage
    cdef list _merits
    cdef int _most_steps
    cdef double _first_limit

    def __init__(self, stage, int most_steps, int curved_rows):
        self._stage, self._merits, self._most_steps = stage, [], most_steps
        self._first_limit = stage.merit * (OVERSHOOT if curved_rows <= OVERSHOOT_ROWS else 1)

    cpdef bint goes_on(self, finding) except -1:
        merits = self._merits
        merits.append(self._stage.merit)
        limit = self._first_limit if len(merits) <= 2 else merits[-3] / 2
        return merits[-1] < limit and len(merits) < self._most_steps
