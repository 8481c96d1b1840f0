# cython: cdivision=True
"""Solving for the variables that active rows of one or two entries determine.

That puts them exactly on their bounds and kinks. The result is only a candidate for an answer.
"""

from cvxpy_lagrange.linalg.arrays cimport ints
from cvxpy_lagrange.linalg.sparse cimport length_of


cdef class Snap:
    """One such change of x, which `has_moved` or not."""

    @staticmethod
    cdef Snap of(Matrix A, const double* limits, double* x):
        """Change x in place. A short row is active at its entry of `limits`, unless that is NaN."""
        cdef Snap self = Snap.__new__(Snap)
        self._memory, self._A, self._b, self._x = Arena(), A, limits, x
        self._is_fixed = self._memory.ints(A.cols)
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
        """Find the variables that stand in just two rows, which are active and have two entries."""
        cdef Matrix A = self._A
        cdef int* start = NULL
        cdef int* after_first = self._memory.ints(A.cols)
        cdef int i, j, p
        for i in range(A.rows):
            if not self._is_active(i, 2):
                continue
            for p in range(A.start[i], A.start[i + 1]):
                j = A.index[p]
                if after_first[j]:
                    start = start or ints(A.column_starts(), A.cols + 1)
                    if start[j + 1] - start[j] == 2:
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
        if not determinant or columns[0] != A.index[A.start[second]]:
            return
        if columns[1] == A.index[A.start[second] + 1]:
            self._fix(columns[0], (self._b[first] * v[1] - self._b[second] * u[1]) / determinant)
            self._fix(columns[1], (self._b[second] * u[0] - self._b[first] * v[0]) / determinant)

    cdef void _follow(self, int row, int known, int other) noexcept:
        cdef Matrix A = self._A
        cdef double rest = self._b[row] - A.value[known] * self._x[A.index[known]]
        if self._is_fixed[A.index[known]]:
            self._fix(A.index[other], rest / A.value[other])
