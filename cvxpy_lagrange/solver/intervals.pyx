"""Two-sided limits as the rows of a conic problem, and back."""

from libc.math cimport INFINITY, isfinite

from cvxpy_lagrange.linalg.arrays cimport doubles, empty, empty_ints, full, ints, zeros
from cvxpy_lagrange.linalg.sparse cimport Matrix


cdef enum:  # the rows of one entry
    FIXED = 1
    UPPER = 2
    LOWER = 4


cdef inline int rows_needed(double lower, double upper, double infinity) noexcept:
    if lower == upper and isfinite(upper):
        return FIXED
    return UPPER * (upper < infinity) + LOWER * (lower > -infinity)


cdef class Intervals:
    """lower ≤ v ≤ upper as the rows ±v[source] + s = b.

    The first `zero` are equalities. The upper limits follow, and then the lower ones. An upper
    limit from `infinity` up is none, and nor is a lower one from -`infinity` down.

    The rows of `old` are kept if they can state these limits: a limit that has gone gets an
    infinite b, and a fixed entry two rows that meet. Otherwise each entry gets a lower and an upper
    row, unless it was and remains an equality. Rows that a new solver would not have are spare.
    """

    cdef readonly object b
    cdef readonly Py_ssize_t zero
    cdef readonly bint has_spare_rows, has_old_rows
    cdef object _sources, _kinds
    cdef int* _source
    cdef Py_ssize_t _size, _count, _first_lower

    def __init__(self, lower, upper, Intervals old=None, double infinity=INFINITY):
        cdef Py_ssize_t i, n = len(lower), fixed = 0, above = 0, below = 0
        cdef double* low = doubles(lower, n)
        cdef double* high = doubles(upper, n)
        self._size, self._kinds = n, empty_ints(n)
        cdef int* kind = ints(self._kinds, n)
        for i in range(n):
            kind[i] = rows_needed(low[i], high[i], infinity)
        if old is not None:
            self._follow(kind, ints(old._kinds, n))
        for i in range(n):
            fixed += kind[i] == FIXED
            above, below = above + (kind[i] & UPPER != 0), below + (kind[i] & LOWER != 0)
        self.zero, self._first_lower, self._count = fixed, fixed + above, fixed + above + below
        self._sources, self.b = empty_ints(self._count), empty(self._count)
        self._source = ints(self._sources, self._count)
        cdef double* b = doubles(self.b, self._count)
        fixed, above, below = 0, self.zero, self._first_lower
        for i in range(n):
            if kind[i] == FIXED:
                self._source[fixed], b[fixed], fixed = i, high[i], fixed + 1
            if kind[i] & UPPER:
                b[above] = high[i] if high[i] < infinity or low[i] == high[i] else INFINITY
                self._source[above], above = i, above + 1
            if kind[i] & LOWER:
                b[below] = -low[i] if low[i] > -infinity or low[i] == high[i] else INFINITY
                self._source[below], below = i, below + 1

    cdef void _follow(self, int* kind, const int* old) noexcept:
        """Change the rows that each entry needs into those that it gets."""
        cdef Py_ssize_t i
        cdef int given
        self.has_old_rows = True
        for i in range(self._size):
            self.has_old_rows &= old[i] == UPPER + LOWER or (kind[i] & ~old[i] == 0 and (
                old[i] != FIXED or kind[i] == FIXED
            ))
        for i in range(self._size):
            given = old[i] if self.has_old_rows or kind[i] == old[i] == FIXED else UPPER + LOWER
            self.has_spare_rows, kind[i] = self.has_spare_rows or kind[i] != given, given

    def rows_of(self, Matrix M):
        """Return the rows for v = Mx."""
        if self._count == self._size and self._size in (self.zero, self._first_lower - self.zero):
            return M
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

    def multipliers(self, duals):
        """Return the rows' multipliers, given one for each entry of v. `duals` is its inverse."""
        sources, signs = self.sources()
        y = signs * duals[sources]
        y[self.zero :] = y[self.zero :].clip(min=0) * (self.b[self.zero :] < INFINITY)
        return y

    def duals(self, y):
        """Return one multiplier for each entry of v: positive above, and negative below."""
        out = zeros(self._size)
        cdef double* total = doubles(out, self._size)
        cdef double* given = doubles(y, self._count)
        cdef Py_ssize_t k
        for k in range(self._count):
            total[self._source[k]] += given[k] if k < self._first_lower else -given[k]
        return out
