# cython: cdivision=True
"""The dual active-set method of Goldfarb and Idnani.

Every iterate solves the problem with only the working set's rows, so its objective is a lower bound
that rises. A step adds the most violated row, and drops those whose multipliers reach zero.
"""

from libc.math cimport INFINITY

from cvxpy_lagrange.active_set.working_set cimport WorkingSet
from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport axpy, clear, mix
from cvxpy_lagrange.model.iterate cimport Iterate

# On data of size 1, a row that is violated by less than this is met.
cdef double FEASIBLE = 1e-11
# The work, in about nanoseconds: of the first factor for each n³; and of a change of the set, for
# each n² and once.
cdef double FACTOR_WORK = 0.06, CHANGE_WORK = 0.45, CHANGE_OVERHEAD = 150
# Typically this share of the inequalities that could be active at once is added.
cdef double ACTIVE_SHARE = 0.5
# The typical work of the other methods on a small QP: once, for each row or column, and each entry.
cdef double OTHERS_OVERHEAD = 1.5e5, OTHERS_ROW = 1000, OTHERS_ENTRY = 100
# This method gives up after this multiple of that.
cdef double OVERRUN = 2
# Its iterates are of no use before the end, so it needs a `max_iter` of this much, and this much
# more for each row or column.
cdef double LEAST_LIMIT = 50, LIMIT_PER_ROW = 4


cpdef double work_of_change(problem) except -1:
    cdef Matrix A = problem.A
    return CHANGE_WORK * A.cols * A.cols + A.work + CHANGE_OVERHEAD


def work_budget(problem, settings):
    """Return the work that this method may spend; 0 unless it is likely to need the least."""
    cdef Matrix P = problem.P, A = problem.A
    cdef double n = A.cols, zero = problem.cones.zero, nonneg = problem.cones.nonneg
    cdef double size = n + A.rows
    if not (P.nnz and zero + nonneg == A.rows and settings.presolve and settings.newton is None):
        return 0
    if settings.linear_solver != "auto":
        return 0
    if (settings.max_iter or INFINITY) < LEAST_LIMIT + LIMIT_PER_ROW * size:
        return 0
    cdef double changes = zero + ACTIVE_SHARE * min(max(n - zero, 0), nonneg)
    cdef double own = FACTOR_WORK * n * n * n + changes * work_of_change(problem)
    cdef double others = OTHERS_OVERHEAD + OTHERS_ROW * size + OTHERS_ENTRY * (P.nnz + 1.0 * A.nnz)
    return OVERRUN * others if own < others else 0


cdef class DualActiveSet:
    """Moves `point` to a solution, from the rows that have a multiplier in `y`.

    In the end it `is_solved`, or else `is_infeasible` with a certificate as the point's y.
    """

    cdef WorkingSet _set
    cdef Iterate _point
    cdef readonly bint is_solved, is_infeasible

    def __init__(self, WorkingSet rows, Iterate point, y=None):
        self._set, self._point = rows, point
        cdef double* guess = NULL if y is None else doubles(y, point.m)
        cdef int i, place
        with nogil:
            clear(point.m, point._y)
            for place in range(rows.count - 1, rows.equalities - 1, -1):
                point._y[rows.rows[place]] = 1  # as a mark
                if not (guess and guess[rows.rows[place]] > 0):
                    rows.drop(place)
            for i in range(point._zero, point.m if guess else 0):
                if guess[i] > 0 and not point._y[i] and rows.find_steps(i):
                    rows.add(i)
            clear(point.n, point._x)
            clear(point.m, point._y)
            while True:
                self._correct()
                place = self._most_negative()
                if place < 0:
                    break
                point._y[rows.rows[place]] = 0
                rows.drop(place)

    cdef void _correct(self) noexcept nogil:
        """Take Newton's step to the solution on the working set."""
        cdef int i
        clear(self._point.m, self._point._s)
        self._point.compute()
        for i in range(self._point._zero):  # The gradient of H's term for the equalities.
            self._set._add_row_to(i, self._point.primal[i], self._point.dual)
        self._set.solve(self._point.dual, self._point.primal)
        self._move(1)

    cdef void _move(self, double length) noexcept nogil:
        cdef int k
        cdef double* y = self._point._y
        axpy(self._point.n, length, self._set.primal_step, self._point._x)
        for k in range(self._set.count):
            y[self._set.rows[k]] += length * self._set.dual_step[k]

    cdef int _most_negative(self) noexcept nogil:
        """Return the place of the inequality whose multiplier is most negative, or -1."""
        cdef int k, place = -1
        cdef double least = 0
        for k in range(self._set.equalities, self._set.count):
            if self._point._y[self._set.rows[k]] < least:
                least, place = self._point._y[self._set.rows[k]], k
        return place

    cdef (int, double) _most_violated(self) noexcept nogil:
        """Return the inequality outside the set that is most violated, or -1; and by how much."""
        cdef int i, row = -1
        cdef double most = FEASIBLE
        cdef double* excess = self._point.primal
        self._point.A.multiply(self._point._x, excess)
        axpy(self._point.m, -1, self._point._b, excess)
        for i in range(self._set.count):
            excess[self._set.rows[i]] = 0
        for i in range(self._point._zero, self._point.m):
            if excess[i] > most:
                most, row = excess[i], i
        return row, most

    cdef long _enforce(self, int row, double excess) noexcept nogil:
        """Raise a row's multiplier until the row holds, and return the changes of the set."""
        cdef double* y = self._point._y
        cdef double fall, length, room
        cdef int k, blocking, changes = 0
        while True:
            fall, blocking, changes = self._set.find_steps(row), -1, changes + 1
            length = excess / fall if fall else INFINITY
            for k in range(self._set.equalities, self._set.count):
                room = max(y[self._set.rows[k]], 0)
                if length * self._set.dual_step[k] < -room:
                    length, blocking = -room / self._set.dual_step[k], k
            if not length < INFINITY:  # The multipliers can grow without end.
                clear(self._point.m, y)
                self._move(1)
                y[row], self.is_infeasible = 1, True
                return changes
            self._move(length)
            y[row], excess = y[row] + length, excess - length * fall
            if blocking < 0:
                self._set.add(row)
                return changes
            y[self._set.rows[blocking]] = 0
            self._set.drop(blocking)

    def advance(self, long most_changes):
        """Enforce rows until the end or so many changes, and return how many were made."""
        cdef Iterate point = self._point
        cdef long changes = 0
        cdef int i, row
        cdef double excess
        with nogil:
            while True:
                row, excess = self._most_violated()
                self.is_solved = row < 0
                if self.is_solved or self.is_infeasible or changes >= most_changes:
                    break
                changes += self._enforce(row, excess)
            if self.is_solved:
                self._correct()  # which removes the rounding of all the steps
            point.A.multiply(point._x, point.Ax)
            mix(point.m, 1, point._b, -1, point.Ax, point._s)
            clear(point._zero, point._s)
            for i in range(self._set.count):
                point._s[self._set.rows[i]] = 0
            for i in range(point._zero, point.m):
                point._s[i], point._y[i] = max(point._s[i], 0), max(point._y[i], 0)
            point.compute()
        return changes
