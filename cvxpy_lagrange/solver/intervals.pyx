"""Two-sided limits as the rows of a conic problem, and back."""

from libc.math cimport INFINITY, isfinite
from libc.string cimport memcmp

from cvxpy_lagrange.linalg.arrays cimport doubles, empty, empty_ints, full, ints, zeros
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef inline bint is_fixed(double lower, double upper) noexcept:
    return lower == upper and isfinite(upper)


cdef class Intervals:
    """lower ≤ v ≤ upper as the rows ±v[source] + s = b.

    The first `zero` are equalities. The upper limits follow, and then the lower ones. An upper
    limit from `infinity` up is none, and nor is a lower one from -`infinity` down.
    """

    cdef readonly object b
    cdef readonly Py_ssize_t zero
    cdef object _sources
    cdef int* _source
    cdef Py_ssize_t _size, _count, _first_lower

    def __init__(self, lower, upper, double infinity=INFINITY):
        cdef Py_ssize_t i, n = len(lower), fixed = 0, above = 0, below = 0
        cdef double* low = doubles(lower, n)
        cdef double* high = doubles(upper, n)
        for i in range(n):
            if is_fixed(low[i], high[i]):
                fixed += 1
            else:
                above, below = above + (high[i] < infinity), below + (low[i] > -infinity)
        self.zero, self._first_lower, self._count = fixed, fixed + above, fixed + above + below
        self._size, self._sources, self.b = n, empty_ints(self._count), empty(self._count)
        self._source = ints(self._sources, self._count)
        cdef double* b = doubles(self.b, self._count)
        fixed, above, below = 0, self.zero, self._first_lower
        for i in range(n):
            if is_fixed(low[i], high[i]):
                self._source[fixed], b[fixed], fixed = i, high[i], fixed + 1
                continue
            if high[i] < infinity:
                self._source[above], b[above], above = i, high[i], above + 1
            if low[i] > -infinity:
                self._source[below], b[below], below = i, -low[i], below + 1

    def rows_of(self, Matrix M):
        """Return the rows for v = Mx."""
        cdef Matrix rows = M.take(self._sources)
        cdef Py_ssize_t p
        for p in range(rows.start[self._first_lower], rows.nnz):
            rows.value[p] = -rows.value[p]
        return rows

    def sources(self):
        """Return the entry of v that each row limits, and the row's sign."""
        signs = full(self._count, 1)
        signs[self._first_lower :] = -1
        return self._sources, signs

    def has_rows_of(self, Intervals other):
        return (
            self.zero == other.zero
            and self._first_lower == other._first_lower
            and self._count == other._count
            and memcmp(self._source, other._source, self._count * sizeof(int)) == 0
        )

    def duals(self, y):
        """Return one multiplier for each entry of v: positive above, and negative below."""
        out = zeros(self._size)
        cdef double* total = doubles(out, self._size)
        cdef double* given = doubles(y, self._count)
        cdef Py_ssize_t k
        for k in range(self._count):
            total[self._source[k]] += given[k] if k < self._first_lower else -given[k]
        return out
