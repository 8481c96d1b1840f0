# cython: cdivision=True
"""Solving for the variables that active rows of one or two entries determine.

That puts them exactly on their bounds and kinks. The result is only a candidate for an answer.
"""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.sparse cimport length_of

# Two rows make no kink if their determinant is under this share of its terms.
cdef double PARALLEL = 1e-6


cdef class Snap:
    """One such change of x, which `has_moved` or not."""

    @staticmethod
    cdef Snap of(Matrix A, const double* limits, double* x, int first_slack):
        """Change x in place. A short row is active at its entry of `limits`, unless that is NaN.

        Rows from `first_slack` on are upper limits. A variable that only bounds another in them
        keeps any slack, as a curved cone in which it stands may need.
        """
        cdef Snap self = Snap.__new__(Snap)
        self._memory, self._A, self._b, self._x = Arena(), A, limits, x
        self._is_fixed, self._first_slack = self._memory.ints(A.cols), first_slack
        cdef int i
        for i in range(A.rows):
            if self._is_active(i, 1) and A.value[A.start[i]]:
                self._fix(A.index[A.start[i]], limits[i] / A.value[A.start[i]])
        self._fix_kinks()
        for i in range(A.rows):
            if self._is_active(i, 2):
                self._follow(i, A.start[i], A.start[i] + 1)
                self._follow(i, A.start[i] + 1, A.start[i])
        return self

    cdef bint _is_active(self, int row, int length) noexcept:
        return length_of(self._A, row) == length and self._b[row] == self._b[row]

    cdef void _fix(self, int variable, double value) noexcept:
        if not self._is_fixed[variable]:
            self.has_moved |= self._x[variable] != value
            self._x[variable], self._is_fixed[variable] = value + 0.0, True  # never -0

    cdef int _fix_kinks(self) except -1:
        """Pair each active row of two entries with the last such row of each of its variables."""
        cdef Matrix A = self._A
        cdef int* after_first = self._memory.ints(A.cols)
        cdef int i, j, p
        for i in range(A.rows):
            if not self._is_active(i, 2):
                continue
            for p in range(A.start[i], A.start[i + 1]):
                j = A.index[p]
                if after_first[j]:
                    self._fix_kink(after_first[j] - 1, i)
                after_first[j] = i + 1
        return 0

    cdef void _fix_kink(self, int first, int second) noexcept:
        """Solve two such rows, if their other variable is the same too."""
        cdef Matrix A = self._A
        cdef int* columns = A.index + A.start[first]
        cdef double* u = A.value + A.start[first]
        cdef double* v = A.value + A.start[second]
        cdef double determinant = u[0] * v[1] - u[1] * v[0]
        cdef bint is_parallel = fabs(determinant) <= PARALLEL * fabs(u[0] * v[1])
        if is_parallel or columns[0] != A.index[A.start[second]]:
            return
        if columns[1] != A.index[A.start[second] + 1]:
            return
        cdef int k
        cdef double value[2]
        value[0] = (self._b[first] * v[1] - self._b[second] * u[1]) / determinant
        value[1] = (self._b[second] * u[0] - self._b[first] * v[0]) / determinant
        for k in range(2):
            if first >= self._first_slack and u[k] * v[k] > 0 > u[1 - k] * v[1 - k]:
                if u[k] * self._x[columns[k]] < u[k] * value[k]:
                    value[k] = self._x[columns[k]]
            self._fix(columns[k], value[k])

    cdef void _follow(self, int row, int known, int other) noexcept:
        cdef Matrix A = self._A
        cdef double rest = self._b[row] - A.value[known] * self._x[A.index[known]]
        if row >= self._first_slack and A.value[other] * self._x[A.index[other]] < rest:
            return
        if self._is_fixed[A.index[known]]:
            self._fix(A.index[other], rest / A.value[other])
