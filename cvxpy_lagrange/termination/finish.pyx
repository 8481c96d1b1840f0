# cython: cdivision=True
"""Finishing an LP or a QP on its active set.

From a point near the solution, each inequality is guessed to be active or idle. With the active
ones as equalities, and no multiplier on the others, the conditions of optimality are linear. They
are solved to rounding, as a correction of the point, so that of many solutions a near one is found.
If the slacks and the multipliers keep their signs, the guess was right.

Late on the central path, Newton's factor is already a good preconditioner for that system.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from cvxpy_lagrange.linalg.vectors cimport axpy, mix, peak, times

# The regularisation of a factor for the guess itself, and its W on active and on idle rows.
cdef double PROXIMAL = 2e-8, ACTIVE = 1e-20, IDLE = 1e20
# The acceptance test goes on with that factor, and may see only this share of its regularisation.
cdef double KEPT_SHARE = 5e-6
# Idle rows' updates of that factor are left out under this share.
cdef double DROP_SHARE = 1e-9
# There are up to so many rounds, while each leaves under this share of the residual: with a factor
# of the guess's own, or with one from nearby.
cdef int ROUNDS = 6
cdef double OWN_GAIN = 0.5, NEARBY_GAIN = 0.01
# After a round that leaves more than this share, the next takes up to so many Krylov steps to
# leave that share.
cdef double SLOW = 1e-3, KRYLOV_GAIN = 1e-4
cdef int KRYLOV_STEPS = 4
# A sum whose own terms vanish still gets this share of the point's norm, and data has size 1.
cdef double FLOOR = 4 * DBL_EPSILON, LEAST_NORM = 1e-6
# A residual or a wrong sign within this multiple of its rounding is accepted. More could hide the
# violation of a long chain of rows.
cdef double NEARLY = 3
# A method's own point within this multiple is not worth a factor.
cdef double LEFT_ALONE = 300
# A revision takes the rows that the step crosses within this multiple of its first crossing.
cdef double TOGETHER = 1e3
# There are up to so many, while each has at most this share of the last one's rows.
cdef int MOST_REVISIONS = 4
cdef double FEWER = 0.7


cdef class Finish(Refined):
    """Makes `point` exact, from a `start` that has been assessed and is left as it is."""

    def __init__(self, Residuals start, Residuals point):
        cdef Py_ssize_t i, n = start.n, m = start.m
        self._memory, self._start, self.point, self._beta = Arena(), start, point, start.balance()
        self._is_active = self._memory.scratch(3 * (n + m) + m)
        self._rhs = self._is_active + m
        self._step, self._spare = self._rhs + n + m, self._rhs + 2 * (n + m)
        self._reserve(n, n + m)
        for i in range(m):
            self._is_active[i] = i < start._zero or start._y[i] > self._beta * start._s[i]
        cdef double price = max(peak(m, start._y), peak(n, start.Px), peak(n, start._q))
        self._row_floor = FLOOR * max(peak(n, start._x), LEAST_NORM)
        self._column_floor = FLOOR * max(price, LEAST_NORM)

    cdef bint is_exact_already(self) noexcept nogil:
        cdef double products = fabs(self._start.complementarity) / self._row_floor
        products *= FLOOR / self._column_floor
        return products <= LEFT_ALONE and self._error(self._start) <= LEFT_ALONE

    cdef double _error(self, Residuals point) noexcept nogil:
        """Return the worst residual, as a multiple of its rounding."""
        cdef Py_ssize_t i, m = point.m
        cdef double* noise = self._start.noise
        cdef double worst = 0
        for i in range(m):
            if not fabs(point.primal[i]) <= worst * (noise[i] + self._row_floor):
                worst = fabs(point.primal[i]) / (noise[i] + self._row_floor)
        for i in range(point.n):
            if not fabs(point.dual[i]) <= worst * (noise[m + i] + self._column_floor):
                worst = fabs(point.dual[i]) / (noise[m + i] + self._column_floor)
        return worst if point.objective == point.objective else INFINITY

    cdef void _evaluate(self) noexcept nogil:
        """Find the residuals, with the idle rows' slacks taken from x."""
        cdef Py_ssize_t i
        cdef double excess
        self.point.compute()
        for i in range(self.point._zero, self.point.m):
            excess = self.point.Ax[i] - self.point._b[i]
            self.point.primal[i] = self._is_active[i] * excess
            self.point._s[i] = self.point.primal[i] - excess

    cdef int multiply(self, const double* z, double* out) except -1 nogil:
        cdef Py_ssize_t n = self.point.n
        self.point.At.multiply(z + n, out)
        if self.point.P.nnz:
            self.point.P.multiply(z, self._spare)
            axpy(n, 1, self._spare, out)
        self.point.A.multiply(z, out + n)
        times(self.point.m, 1, self._is_active, out + n, out + n)
        return 0

    cdef int approximate(self, const double* rhs, double* out) except -1 nogil:
        self._system.approximate(rhs, out)
        times(self.point.m, 1, self._is_active, out + self.point.n, out + self.point.n)
        return 0

    cdef double _wrong_side(self, Py_ssize_t i) noexcept nogil:
        """Return how far a row's slack or multiplier is negative, as a multiple of its rounding."""
        if self._is_active[i]:
            return -self.point._y[i] / self._column_floor
        return -self.point._s[i] / (self._start.noise[i] + self._row_floor)

    cdef double _worst_side(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double worst = 0
        for i in range(self.point._zero, self.point.m):
            if self.point._s[i] < 0 or self.point._y[i] < 0:
                worst = max(worst, self._wrong_side(i))
        return worst

    cdef int _correct(self, double aim) except -1 nogil:
        """Take one step, and refine it until the residual is `aim` times its rounding, if given."""
        cdef Py_ssize_t n = self.point.n, m = self.point.m
        mix(n, -1, self.point.dual, 0, self.point.dual, self._rhs)
        mix(m, -1, self.point.primal, 0, self.point.primal, self._rhs + n)
        self.approximate(self._rhs, self._step)
        if aim:
            self.refine(
                self._rhs, self._step, aim * self._column_floor, aim * self._row_floor, KRYLOV_STEPS
            )
        axpy(n, 1, self._step, self.point._x)
        axpy(m, 1, self._step + n, self.point._y)
        return 0

    cdef bint solve(self, KKTSystem system, bint is_own) except -1:
        """Return whether the point becomes exact, with a factor that `is_own` or is from nearby."""
        cdef Residuals point = self.point
        cdef Py_ssize_t i, k, m = point.m
        cdef double last, error = INFINITY, wrong = 0
        self._system = system
        with nogil:
            point.take(self._start)
            times(m, 1, self._is_active, point._y, point._y)
            for k in range(ROUNDS + 1):
                self._evaluate()
                error, last, wrong = self._error(point), error, self._worst_side()
                if error <= 1 or k == ROUNDS or k and wrong > NEARLY * error:
                    break
                if k > 1 and not error < (OWN_GAIN if is_own else NEARBY_GAIN) * last:
                    break
                self._correct(max(KRYLOV_GAIN * error, 1) if error > SLOW * last else 0)
        if not (error <= NEARLY and wrong <= NEARLY):
            return False
        for i in range(point._zero, m):
            if self._wrong_side(i) > -1:  # The row is degenerate, and both are zero.
                point._s[i] = point._y[i] = 0
        point.compute_at_same_x()
        point.assess()
        return True

    cdef int factor(self, KKTSystem system) except -1:
        """Factor the system for the guess itself."""
        cdef Py_ssize_t i, m = self.point.m
        with nogil:
            for i in range(m):
                self._step[i], self._spare[i] = ACTIVE if self._is_active[i] else IDLE, 1
            system.cone.linearise(self._step, self._spare, 0)
            system.solver.drop_share = DROP_SHARE
            system.factor(PROXIMAL, PROXIMAL, KEPT_SHARE)
        return 0

    cdef bint revise(self) noexcept:
        """Change the guess on the rows that the failed step crossed first; False if that is vain.

        If a wrong guess leaves no solution, the step is huge, and later crossings mean nothing.
        """
        cdef Residuals start = self._start, point = self.point
        cdef Py_ssize_t i, changes = 0, last = self._changes
        cdef double* when = self._spare
        cdef double before, after, first = INFINITY, ratio = sqrt(self._beta)
        cdef double doubt = sqrt(fabs(start.complementarity) / max(start.m - start._zero, 1))
        doubt += peak(start.m, start.primal) * ratio + peak(start.n, start.dual) / ratio
        for i in range(start._zero, start.m):
            when[i] = INFINITY
            if self._wrong_side(i) > NEARLY:
                before = start._y[i] / ratio if self._is_active[i] else start._s[i] * ratio
                after = point._y[i] / ratio if self._is_active[i] else point._s[i] * ratio
                when[i] = (before + doubt) / (before + doubt - after)
                first = min(first, when[i])
        for i in range(start._zero, start.m):
            if when[i] <= TOGETHER * first < INFINITY:
                self._is_active[i], changes = 1 - self._is_active[i], changes + 1
        self._changes, self._revisions = changes, self._revisions + 1
        if self._revisions > MOST_REVISIONS or last and changes > FEWER * last:
            return False
        return changes > 0
