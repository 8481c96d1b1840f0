# cython: cdivision=True
"""Moving an answer's variables exactly onto the bounds and kinks at which they lie.

The result is only a candidate, which must pass the acceptance test.
"""

from cvxpy_lagrange.linalg.adjoint cimport adjoint
from cvxpy_lagrange.linalg.arrays cimport Arena, array_of, doubles, ints
from cvxpy_lagrange.linalg.sparse cimport Matrix
from cvxpy_lagrange.linalg.vectors cimport clear, norm


def active_slacks(cones, s, y):
    """Return s with zeros wherever the multiplier outweighs it. The point must be equilibrated."""
    cdef Py_ssize_t i, k, at = cones.flat_rows, m = cones.rows
    out = array_of(m, doubles(s, m))
    cdef double* slack = doubles(out, m)
    cdef double* dual = doubles(y, m)
    cdef int* size = ints(cones.curved_sizes, len(cones.curved_sizes))
    for i in range(at):
        slack[i] *= slack[i] > dual[i]
    for k in range(len(cones.soc)):
        if slack[at] < dual[at] - norm(size[k] - 1, dual + at + 1):
            clear(size[k] - 1, slack + at + 1)
        at += size[k]
    return out


cdef class Snap:
    """The variables that active rows of one or two entries determine."""

    cdef Arena _memory
    cdef Matrix _A, _At
    cdef double* _b
    cdef double* _s
    cdef double* _x
    cdef int* _is_fixed
    cdef readonly bint has_moved

    def __init__(self, problem, x, s):
        """Change x in place. A row is active if s is zero, or if x violates it."""
        self._memory, self._A, self._At = Arena(), problem.A, adjoint(problem.A)
        cdef Matrix A = self._A
        cdef int i, p, zero = problem.cones.zero, flat = problem.cones.flat_rows
        self._b, self._s = doubles(problem.b, A.rows), doubles(s, A.rows)
        self._x, self._is_fixed = doubles(x, A.cols), self._memory.ints(A.cols)
        for i in range(A.rows):
            p = A.start[i]
            if self._is_active(i, 1) or (
                zero <= i < flat and A.start[i + 1] == p + 1
                and A.value[p] * self._x[A.index[p]] > self._b[i]
            ):
                self._fix(A.index[p], self._b[i] / A.value[p])
        self._fix_kinks()
        for i in range(flat):
            if self._is_active(i, 2):
                self._follow(i, A.start[i], A.start[i] + 1)
                self._follow(i, A.start[i] + 1, A.start[i])

    cdef bint _is_active(self, int row, int length) noexcept:
        return self._A.start[row + 1] - self._A.start[row] == length and self._s[row] == 0

    cdef void _fix(self, int variable, double value) noexcept:
        if not self._is_fixed[variable]:
            self.has_moved |= self._x[variable] != value
            self._x[variable], self._is_fixed[variable] = value + 0.0, True  # never -0

    cdef int _fix_kinks(self) except -1:
        """Find the variables that stand in just two rows, which are active and have two entries."""
        cdef Matrix A = self._A, At = self._At
        cdef int* after_first = self._memory.ints(A.cols)
        cdef int i, j, p
        for i in range(A.rows):
            if not self._is_active(i, 2):
                continue
            for p in range(A.start[i], A.start[i + 1]):
                j = A.index[p]
                if after_first[j] and At.start[j + 1] - At.start[j] == 2:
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
