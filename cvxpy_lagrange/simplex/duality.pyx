# cython: cdivision=True
"""Bounds and contradictions from multipliers, computed from the rows and not from any factor.

Both are the least value of the Lagrangian within the variables' bounds, as in Neumaier and
Shcherbina (2004). So they hold however inaccurate the multipliers are.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from cvxpy_lagrange.linalg.vectors cimport clear, dot
from cvxpy_lagrange.simplex.basis cimport row_in
from cvxpy_lagrange.simplex.row_set cimport Row

# A variable needs no bound if errors of this size in a solution's multipliers, or that size in a
# contradiction's, could explain its slope.
cdef double MULTIPLIER_ERROR = 1e-8, SHARE_ERROR = 1e-12
cdef double ROUNDING = 1e-14
# A contradiction must exceed this share of its terms.
cdef double MARGIN = 1e-11


@cython.final
cdef class DualBound:
    """After `bound`, `slope` holds the reduced costs that are not negligible."""

    def __init__(self, Basis basis):
        self._memory, self._basis = Arena(), basis
        self.slope, self._terms = self._memory.doubles(basis.n), self._memory.doubles(basis.n)
        self._entries = self._memory.doubles(basis.n)

    cdef void _add(self, int row, double y) noexcept nogil:
        """Add a row's term to the Lagrangian, unless it is a bound or lacks the limit for y."""
        cdef Row* own = &self._basis.rows.row[row]
        cdef double entry, limit = own.high if y > 0 else own.low
        cdef int j, p
        if row < self._basis.n:
            return
        if y and fabs(limit) < INFINITY:
            self._value -= y * limit
            self._size += fabs(y * limit)
        else:
            y = 0
        for p in range(own.start, own.end):
            j, entry = self._basis.rows.index[p], self._basis.rows.entry[p]
            self.slope[j] += y * entry
            self._terms[j] += fabs(y * entry)
            self._entries[j] += fabs(entry)
        self._basis.rows.work += 2 * (own.end - own.start)

    cdef double _least(self, double error) noexcept nogil:
        cdef int j
        cdef double slope, end, x
        cdef Row* bounds = self._basis.rows.row
        for j in range(self._basis.n):
            slope, x = self.slope[j], self._basis.rows.x[j]
            if not slope:
                continue
            end = bounds[j].low if slope > 0 else bounds[j].high
            if fabs(slope) <= error * (self._entries[j] + self._terms[j]):
                end = min(max(end, x - assumed_radius(x)), x + assumed_radius(x))
                self.slope[j] = 0
            self._value += slope * end
            self._size += fabs(slope * end) + self._terms[j] * fabs(x)
        self._basis.rows.work += 8 * self._basis.n
        return self._value if self._size < INFINITY else -INFINITY

    cdef double bound(self) noexcept nogil:
        """Return a lower bound on the optimal value, which may be -inf."""
        cdef int j, n = self._basis.n
        self._basis.P.multiply(self._basis.rows.x, self.slope)
        self._value = -dot(n, self.slope, self._basis.rows.x) / 2
        self._size = fabs(self._value)
        for j in range(n):
            self._terms[j] = fabs(self.slope[j]) + fabs(self._basis.q[j])
            self.slope[j] += self._basis.q[j]
            self._entries[j] = self._basis.diagonal[j]
        for j in range(n):
            if self._basis.row_at[j] >= n:
                self._add(self._basis.row_at[j], row_in(self._basis, j).y)
        cdef double least = self._least(MULTIPLIER_ERROR)
        return least - ROUNDING * self._size if least > -INFINITY else least

    cdef bint is_contradiction(self, int row, Scattered* shares) noexcept nogil:
        """Whether a violated row, less these shares of the basis, cannot hold."""
        cdef Row* own = &self._basis.rows.row[row]
        cdef int k, sign = 1 if own.value > own.high else -1
        clear(self._basis.n, self.slope)
        clear(self._basis.n, self._terms)
        clear(self._basis.n, self._entries)
        self._value = self._size = 0
        self._add(row, sign)
        for k in range(shares.count):
            self._add(self._basis.row_at[shares.index[k]], -sign * shares.value[shares.index[k]])
        cdef double least = self._least(SHARE_ERROR)
        return least > MARGIN * self._size
