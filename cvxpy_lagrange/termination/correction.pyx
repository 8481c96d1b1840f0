# cython: cdivision=True
"""The objective's error at a point with small residuals, from Newton's correction of it.

That error is the residuals times the distance to the solution. With r and d for the primal and
dual residuals and W for the cones' scaling, the step that removes them,

    [P  Aᵀ] [Δx]     [d]
    [A  -W] [Δy] = - [r],

gives the distance, and |dᵀΔx| + |rᵀΔy| the error. No change of variables or units alters it.

A regularised factor cannot move far along a direction of little curvature, and leaves the residual
there. So the solve is repeated on what is left, until only such directions remain, and an exact
line search along the last step says what they are worth.
"""

from libc.math cimport INFINITY, fabs, sqrt

from cvxpy_lagrange.linalg.arrays cimport doubles, ints
from cvxpy_lagrange.linalg.solver cimport LinearSolver
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.long_vectors cimport axpy, clear, copy, dot, mix, peak
from cvxpy_lagrange.newton.system cimport KKTSystem

from cvxpy_lagrange.linalg import rounding

# There are up to so many solves. After one that fails to reduce the residual by this factor, the
# next is refined, in up to so many steps.
cdef int ROUNDS = 3
cdef double REDUCTION = 1e-2
cdef int REFINEMENTS = 3
# No direction is taken to have less curvature than this, on data of size 1.
cdef double LEAST_CURVATURE = 1e-22
# Residuals whose squares fall by this factor need only be harmless at this curvature.
cdef double FAST_FALL = 1e-8, FLAT_CURVATURE = 1e-19
# The factor's rounding adds curvature to the last step. If what that is worth is above this share
# of the tolerance, it may truly be worth more than all of it.
cdef double UNCERTAIN_SHARE = 2e-5
# The regularisation of a new factor, in double precision and in twice that.
cdef double PROXIMAL = 1e-9, PRECISE_PROXIMAL = 1e-20, KEPT_SHARE = 1e-4
# It rises while rounding wipes out a pivot.
cdef double PROXIMAL_RISE = 100, MOST_PROXIMAL = 1e-6
# A new W is that of the central path where the gap is this share of its tolerance.
cdef double GAP_SHARE = 0.1
# A step that takes s or y out of the cone is trusted if it would be harmless at this curvature.
cdef double CROSSING_CURVATURE = 1e-14
# Otherwise W becomes this small on the rows whose s crosses, and this large where y does.
cdef double ACTIVE = 1e-20, INACTIVE = 1e20
# A correction diverges if it moves the slacks by this share, and leaves this share of the residual.
cdef double GROWTH = 0.01, LEAST_EXCESS = 1e-4
# It releases rows if this share of its squares in y lies outside the dual cone.
cdef double RELEASED_SHARE = 0.01
# Noise is a worst case. Along one direction, rounding makes about this share of it.
cdef double NOISE_SHARE = 0.1
cdef double LEAST_MARGIN = rounding.LEAST_MARGIN


cdef double slope(
    Py_ssize_t n, const double* residual, const double* step, const double* noise
) noexcept nogil:
    """Return |residualᵀ·step|, less what rounding could make of it."""
    cdef double explained = 0
    cdef Py_ssize_t i
    for i in range(n):
        explained += noise[i] * fabs(step[i])
    return max(fabs(dot(n, residual, step)) - NOISE_SHARE * explained, 0)


cdef double squares_above(Py_ssize_t n, const double* v, const double* noise) noexcept nogil:
    cdef double excess, total = 0
    cdef Py_ssize_t i
    for i in range(n):
        excess = max(fabs(v[i]) - NOISE_SHARE * noise[i], 0)
        total += excess * excess
    return total


cdef inline double line_search(double gain, double curvature, double square) noexcept nogil:
    """Return the gain at the best multiple of a step with this slope, curvature and length²."""
    return gain * gain / (max(curvature, 0) + LEAST_CURVATURE * square) if gain else 0


cdef class Correction:
    """Newton's correction of an assessed point, and the `error` that it shows.

    That is in units of the objective's tolerance. If it `is_uncertain`, a more precise factor could
    show more.
    """

    def __init__(self, Residuals point):
        cdef Py_ssize_t n = point.n, m = point.m
        self._memory, self._point = Arena(), point
        cdef double* room = self._memory.scratch(3 * n + 7 * m + max(n, m))
        self._total = Direction(room, room + n, room + n + m)
        room += n + 2 * m
        self._step = Direction(room, room + n, room + n + m)
        self._dual, self._zeros = room + n + 2 * m, room + 2 * n + 3 * m
        self._primal, self._spare = self._zeros + m, self._zeros + 2 * m
        copy(m, point.primal, self._primal)
        clear(m, self._zeros)

    cdef double _worth(self, const double* dual, const double* primal) noexcept nogil:
        """Return the error that these residuals would be at a curvature of 1."""
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        cdef double* noise = self._point.noise
        cdef double squares = squares_above(n, dual, noise + m) + squares_above(m, primal, noise)
        return squares / self._point.objective_limit

    def is_needed(self):
        """Whether the point's residuals are above rounding."""
        return self._worth(self._point.dual, self._primal) > GAP_SHARE * LEAST_CURVATURE

    def ignore_rounding(self):
        """Leave alone the rows that hold to their rounding, which a step would only spread."""
        cdef Py_ssize_t i
        for i in range(self._point.m):
            if fabs(self._primal[i]) <= self._point.noise[i]:
                self._primal[i] = 0

    cdef double _search(self, double delta, double sigma) noexcept nogil:
        """Return what exact line searches along the last step's x and y gain."""
        cdef Py_ssize_t i, n = self._point.n, m = self._point.m
        cdef Direction d = self._step
        cdef double x_gain = slope(n, self._dual, d.x, self._point.noise + m)
        cdef double y_gain = slope(m, self._dual + n, d.y, self._point.noise)
        cdef double x_square = dot(n, d.x, d.x), y_square = dot(m, d.y, d.y)
        for i in range(m):
            y_gain -= LEAST_MARGIN * fabs(self._point._b[i] * d.y[i])
        y_gain = max(y_gain, 0)
        self._point.P.multiply(d.x, self._spare)
        cdef double curvature = dot(n, d.x, self._spare) - dot(m, d.y, d.s)
        cdef double gain = line_search(x_gain, curvature + delta * y_square, x_square)
        return gain + line_search(y_gain, curvature + sigma * x_square, y_square)

    cdef void _take_step(self) noexcept nogil:
        """Add the last step to the correction, and update what is left of the residuals."""
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        cdef Direction d = self._step
        axpy(n + 2 * m, 1, d.x, self._total.x)
        if self._point.P.nnz:
            self._point.P.multiply(d.x, self._spare)
            axpy(n, 1, self._spare, self._dual)
        self._point.At.multiply(d.y, self._spare)
        axpy(n, 1, self._spare, self._dual)
        self._point.A.multiply(d.x, self._spare)
        axpy(m, 1, self._spare, self._dual + n)
        axpy(m, 1, d.s, self._dual + n)

    def solve(self, KKTSystem system):
        """Find the correction and its error, with the factor and the W that the system has."""
        cdef Py_ssize_t k, n = self._point.n, m = self._point.m
        cdef double* noise = self._point.noise
        cdef double* primal = self._dual + n
        cdef double first, left, enough, last_goal, goal = INFINITY, rest = 0
        with nogil:
            copy(n, self._point.dual, self._dual)
            copy(m, self._primal, primal)
            clear(n + m, self._total.x)
            mix(m, 1, primal, -1, self._point.primal, self._total.s)
            left = first = self._worth(self._dual, primal)
            enough = min(max(FAST_FALL * first, GAP_SHARE * LEAST_CURVATURE), FLAT_CURVATURE)
            for k in range(ROUNDS):
                self._is_solved = True
                goal, last_goal = REDUCTION * peak(n + m, self._dual) + 1e-300, goal
                system.top = system.bottom = goal
                system.steps = 0 if goal < REDUCTION * last_goal else REFINEMENTS
                system.direction(1, self._dual, primal, self._zeros, self._step)
                rest = self._search(system._delta, system._sigma) if k == ROUNDS - 1 else 0
                self._take_step()
                left = self._worth(self._dual, primal)
                if left <= enough:
                    rest = 0
                    break
            self.is_uncertain = rest > UNCERTAIN_SHARE * self._point.objective_limit
            self.error = rest + slope(n, self._point.dual, self._total.x, noise + m)
            self.error += slope(m, self._primal, self._total.y, noise)
            self.error /= self._point.objective_limit
            # A solve that raises the residuals past the tolerance has broken down.
            if not (self.error >= 0 and left <= max(first, 1)):
                self.error = INFINITY

    def factor(self, KKTSystem system, bint precise):
        """Factor the system beside the point. Returns False if it has no W there."""
        cdef double proximal = PRECISE_PROXIMAL if precise else PROXIMAL
        cdef Iterate at = self._centre()
        cdef bint is_interior
        with nogil:
            is_interior = system.cone.linearise(at._s, at._y, self._smoothing)
            while is_interior and system.factor(proximal, proximal, KEPT_SHARE):
                proximal *= PROXIMAL_RISE
                if proximal > MOST_PROXIMAL:
                    break
        return is_interior

    cdef Iterate _centre(self):
        """Return the point with s and y on the central path, where W is taken."""
        cdef Residuals point = self._point
        if self._centred is None:
            self._centred = Iterate(point._problem, point._cone)
            self._centred.take(point)
            self._smoothing = max(GAP_SHARE * point.objective_limit, point.complementarity)
            self._smoothing /= max(point._cone.degree, 1)
            self._centred.smooth(sqrt(point.balance()), self._smoothing)
        return self._centred

    def revises_active_rows(self):
        """Whether the correction leaves the inequalities' cone. If so, W will not let it again.

        Otherwise a slack could absorb a violation that only a long move of x removes.
        """
        cdef Residuals point = self._point
        cdef Py_ssize_t i
        cdef double squares = 0, deepest = 0
        cdef double y_noise = NOISE_SHARE * peak(point.n, point.noise + point.m)
        cdef double* s = self._step.s
        cdef double* y = self._step.y
        for i in range(point._zero, point._flat_rows):
            s[i] = point._s[i] + self._total.s[i] + point.noise[i]
            y[i] = point._y[i] + self._total.y[i] + y_noise
            squares += min(s[i], 0) ** 2 + min(y[i], 0) ** 2
            deepest = max(deepest, -s[i])
        if not squares > CROSSING_CURVATURE * point.objective_limit:
            return False
        cdef Iterate at = self._centre()
        for i in range(point._zero, point._flat_rows):
            if y[i] < min(s[i], -deepest):
                at._s[i], at._y[i], self._primal[i] = INACTIVE, 1, point.primal[i]
            elif s[i] < deepest:
                at._s[i], at._y[i], self._primal[i] = ACTIVE, 1, point.primal[i] - point._s[i]
        return True

    def corrected(self):
        """Return the corrected point, which may lie outside the cones."""
        cdef Py_ssize_t n = self._point.n, m = self._point.m
        x, s, y = point = self._point.copy_of_point()
        axpy(n, 1, self._total.x, doubles(x, n))
        axpy(m, 1, self._total.s, doubles(s, m))
        axpy(m, 1, self._total.y, doubles(y, m))
        return point

    def releases_rows(self):
        """Whether the correction of y lies largely outside the dual cone, and so proves nothing."""
        cdef Residuals point = self._point
        cdef Py_ssize_t i
        cdef double outside = 0
        for i in range(point._zero, point._flat_rows):
            outside += min(point._y[i] + self._total.y[i], 0) ** 2
        return outside > RELEASED_SHARE * dot(point.m, self._total.y, self._total.y)

    def diverges(self, bint has_diverged):
        """Whether the correction moves the curved cones' slacks far, and yet out of the cones.

        That is the sign of weak infeasibility. After a point that `has_diverged`, any move is far.
        """
        cdef Residuals point = self._point
        cdef Py_ssize_t flat = point._flat_rows, m = point.m
        cdef double* s = self._step.s
        cdef double far = 0 if has_diverged else GROWTH * max(peak(m - flat, point._s + flat), 1)
        if not (self._is_solved and peak(m - flat, self._total.s + flat) > far):
            return False
        if not squares_above(m, point.primal, point.noise):
            return False
        mix(m, 1, point._s, 1, self._total.s, s)
        point._cone.project(s, self._spare)
        axpy(m, -1, s, self._spare)
        return peak(m, self._spare) > LEAST_EXCESS * peak(m, point.primal)

    def solve_for_columns(
        self, LinearSolver solver, Matrix P, Matrix A, Matrix At, columns, double work
    ):
        """Find a lower bound on the error, with a solver that knows nothing of the active rows.

        Every row then holds x with a curvature of 1, so this sees only nearly dependent columns.
        The solver's matrices have those `columns` of the problem. If it iterates, it gets `work`.
        """
        cdef Residuals point = self._point
        cdef Py_ssize_t j, n = A.cols, m = A.rows
        cdef double* left = self._dual
        cdef double* noise = self._total.x
        cdef double* step = self._step.x
        cdef double curvature, gain
        cdef int* kept = ints(columns, n)
        for j in range(n):
            left[j], noise[j] = point.dual[kept[j]], point.noise[point.m + kept[j]]
        clear(m, left + n)
        self.error = 0
        with nogil:
            for _ in range(ROUNDS):
                solver.solve_from_zero(left, step, work / ROUNDS)
                A.multiply(step, self._spare)
                curvature, gain = dot(m, self._spare, self._spare), slope(n, left, step, noise)
                P.multiply(step, self._spare)
                curvature += dot(n, step, self._spare)
                gain = line_search(gain, curvature, dot(n, step, step))
                self.error += gain / point.objective_limit
                axpy(n, -1, self._spare, left)
                At.multiply(step + n, self._spare)
                axpy(n, -1, self._spare, left)
