# cython: cdivision=True
"""A point of the QP with low ≤ Ax ≤ high, its residuals, and the sizes that they are held to.

A sum whose own terms are all zero at the solution still gets the rounding of other variables. So
each sum has two sizes: its own terms, and a larger one that allows for the whole point's norm.
"""

from libc.math cimport fabs

from cvxpy_lagrange.linalg.arrays cimport doubles
from cvxpy_lagrange.linalg.vectors cimport clear, copy, peak

# A sum with a constant has a scale of its own, and the norm adds at most this multiple of that.
cdef double OWN_SCALE = 1e3


cdef inline double with_norm(double terms, double normwise, double constant) noexcept nogil:
    return terms + (min(normwise, OWN_SCALE * fabs(constant)) if constant else normwise)


cdef class QPPoint:
    """y is positive at an upper limit. `gradient` is the Lagrangian's, and `terms` are its terms.

    `size` has the norms of x, and `price` those of `terms`: the largest since the `start`. The
    multipliers raise the objective's own terms by the factor `amplification`.
    """

    cdef int _allocate(self, int n, int m) except -1:
        self._memory, self.n, self.m = Arena(), n, m
        self.x = self._memory.scratch(4 * <Py_ssize_t>n + 2 * <Py_ssize_t>m)
        self.gradient, self.terms, self.units = self.x + n, self.x + 2 * n, self.x + 3 * n
        self.y = self.units + n
        self.Ax = self.y + m
        return 0

    cdef int bind(self, Matrix P, q, Matrix A, low, high) except -1:
        """Take a problem of the same shape."""
        if not (P.rows == P.cols == A.cols == self.n and A.rows == self.m):
            raise ValueError("the shapes do not match")
        self.P, self.A, self._vectors, self.q = P, A, (q, low, high), doubles(q, self.n)
        self.low, self.high = doubles(low, self.m), doubles(high, self.m)
        return 0

    cdef void start(self, const double* x) noexcept nogil:
        """Go to this x, or else to the origin, with no multipliers."""
        clear(self.n, self.x)
        clear(2 * <Py_ssize_t>self.m, self.y)
        copy(self.n, self.q, self.gradient)
        if x:
            copy(self.n, x, self.x)
            self.A.multiply(x, self.Ax)
            self.P.add_rows(x, self.gradient)
        self.size = self.price = Norms(0, 0)

    cdef void measure(self) noexcept nogil:
        """Find the objective, the gradient and their terms."""
        cdef int j
        cdef double objective = 0, total = 0, own = 0, whole = 0
        self.P.multiply(self.x, self.gradient)
        self.P.magnitudes(self.x, self.terms)
        for j in range(self.n):
            objective += self.x[j] * (self.gradient[j] / 2 + self.q[j])
            total += fabs(self.x[j]) * (self.terms[j] / 2 + fabs(self.q[j]))
            self.gradient[j] += self.q[j]
            self.terms[j] += fabs(self.q[j])
            own = max(own, self.terms[j] * self.units[j])
        self.objective, self.objective_terms = objective, total
        self.A.add_rows(self.y, self.gradient)
        self.A.add_magnitudes(0, self.m, self.y, self.terms)
        for j in range(self.n):
            whole = max(whole, self.terms[j] * self.units[j])
            self.price.plain = max(self.price.plain, self.terms[j])
        self.price.scaled = max(self.price.scaled, whole)
        self.amplification = whole / own if own else 1
        if self.size.plain and not peak(self.n, self.q):
            self._price_by_curvature()

    cdef void _price_by_curvature(self) noexcept nogil:
        """Take the price from ‖P‖‖x‖, since without a q every term may vanish at the solution."""
        cdef int j, p
        cdef double terms
        for j in range(self.n):
            terms = 0
            for p in range(self.P.start[j], self.P.start[j + 1]):
                terms += fabs(self.P.value[p]) * size_of(self, self.P.index[p], self.size)
            self.price.scaled = max(self.price.scaled, terms * self.units[j])
            self.price.plain = max(self.price.plain, terms)

    cdef void widen(self, const double* x, Norms* norms) noexcept nogil:
        """Raise the norms to those of this vector."""
        cdef int j
        cdef double scaled = norms.scaled, plain = norms.plain
        for j in range(self.n):
            plain = max(plain, fabs(x[j]))
            if fabs(x[j]) > scaled * self.units[j]:
                scaled = fabs(x[j]) / self.units[j]
        norms[0] = Norms(scaled, plain)

    cdef double row_terms(self, int row, Norms norms) noexcept nogil:
        """Return the largest terms that a vector with these norms can give a row."""
        cdef int p
        cdef double total = 0
        for p in range(self.A.start[row], self.A.start[row + 1] if norms.plain else 0):
            total += fabs(self.A.value[p]) * size_of(self, self.A.index[p], norms)
        return total

    cdef double own_terms(self, int row, double limit) noexcept nogil:
        """Return the terms of a row's distance from this limit."""
        return fabs(limit) + self.A.row_magnitude(row, self.x)

    cdef double row_size(self, int row, double limit) noexcept nogil:
        """Return the larger size of that distance."""
        return with_norm(self.own_terms(row, limit), self.row_terms(row, self.size), limit)

    cdef double column_size(self, int column) noexcept nogil:
        """Return the larger size of an entry of the gradient."""
        cdef double normwise = min(self.price.scaled / self.units[column], self.price.plain)
        return with_norm(self.terms[column], normwise, self.q[column])

    cdef bint is_negligible(self, int row) noexcept nogil:
        """Whether a row's multiplier adds only rounding to the gradient, as last measured."""
        cdef int p
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if fabs(self.y[row] * self.A.value[p]) > noise() * self.column_size(self.A.index[p]):
                return False
        return True
