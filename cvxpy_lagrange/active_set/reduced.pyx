# cython: cdivision=True
"""The coordinates v in which a QP's quadratic is ½‖v‖², and its eliminated equalities hold.

With x = Zw from the condensing and ZᵀPZ = LLᵀ, a step v moves x by ZL⁻ᵀv. Where a pivot of L is
missing, a small proximal term supplies it.
"""

from libc.math cimport fabs, sqrt
from scipy.linalg.cython_lapack cimport dpotrf

from cvxpy_lagrange.active_set.balancing cimport find_units
from cvxpy_lagrange.linalg.rows cimport solve_lower, solve_upper
from cvxpy_lagrange.linalg.vectors cimport clear, copy, dot, peak, wide

# A pivot is missing under this share of its terms, and shows an indefinite P under minus that.
cdef double LEAST_PIVOT = 2e-14, INDEFINITE = 1e-5
# One that is supplied has at least this share, lest rounding hide the slope of a ray.
cdef double LEAST_SUPPLIED = 1e-9
# The proximal term's first weight on data of size 1, and its factor when the steps are too short.
cdef double PROXIMAL = 1e-8, WEAKER = 1e-3
# LAPACK is faster from this size on, unless the envelope holds less than this share of the square.
cdef int LAPACK_SIZE = 32
cdef double LAPACK_SHARE = 0.25


cdef wide factor_rows(ReducedSpace space, double* least) noexcept nogil:
    """Factor within the envelope, and write the least share of its terms that a pivot had.

    A missing pivot ends the work, unless the space has a proximal term.
    """
    cdef Py_ssize_t i, start, k = space.size
    cdef double pivot, terms
    cdef double* row
    for i in range(k):
        row, terms, start = space._L.rows + i * k, space._terms[i], space._L.first[i >> 2]
        copy(i, space._H + i * k, row)
        solve_lower(space._L, i, row)
        pivot = space._H[i * k + i] - dot(i - start, row + start, row + start)
        least[0] = min(least[0], pivot / (fabs(terms) + 1e-300))
        if not pivot > LEAST_PIVOT * fabs(terms):
            if space.is_definite:
                return
            pivot = max(space._proximal[i], fabs(pivot), LEAST_SUPPLIED * terms)
        space._L.inverse[i] = 1 / sqrt(pivot)


cdef wide divide(ReducedSpace space, bint transposed, double* v) noexcept nogil:
    if transposed:
        solve_upper(space._L, space.size, v)
    else:
        solve_lower(space._L, space.size, v)


cdef class ReducedSpace:
    """Has `size` coordinates. It is of no use unless it `is_convex`.

    Its set-up also gives the point its `units`, in which a row of size 1 has about `unit_length`
    here. L has so many `entries`.
    """

    cdef int _set_up(self, QPPoint point, Condensing basis) except -1:
        cdef Py_ssize_t i, j, k = basis.free
        self._memory, self.basis, self.n, self.size = Arena(), basis, point.n, k
        self._H = self._memory.scratch(k * (2 * k + 3))
        self._terms, self._proximal = self._H + 2 * k * k, self._H + k * (2 * k + 1)
        cdef int* first = self._memory.ints(k // 4 + 1)
        self._L = Triangle(self._H + k * k, self._proximal + k, first, k)
        basis.project(point.P, self._H, self._terms, point.units)
        cdef double cost, largest
        with nogil:
            for i in range(k):
                j = 0
                while j < i and not self._H[i * k + j]:
                    j += 1
                first[i >> 2] = min(j & ~3, first[i >> 2]) if i & 3 else j & ~3
                self.entries += i + 1 - j
            self.is_definite = True
            self.is_convex = self.is_definite = self._factor()
            self.unit_length = 1
            if self.is_definite:
                largest = peak(point.n, point.units) or 1
                for i in range(point.n):  # Equalities alone may determine a variable.
                    point.units[i] = point.units[i] or largest
            else:
                cost = find_units(point)
                self.unit_length = 1 / sqrt(PROXIMAL * cost)
                for i in range(k):
                    self._proximal[i] = PROXIMAL * cost / point.units[basis.kept[i]] ** 2
                self.is_convex = self._factor()
        return 0

    cdef bint _factor(self) noexcept nogil:
        """Return whether the pivots are all there, or with a proximal term, not negative."""
        cdef int info, k = self.size
        cdef Py_ssize_t i
        cdef double least = 1
        if self.is_definite and k >= LAPACK_SIZE and self.entries > LAPACK_SHARE * k * k:
            copy(<Py_ssize_t>k * k, self._H, self._L.rows)
            dpotrf("U", &k, self._L.rows, &k, &info)
            for i in range(k):
                self._L.inverse[i] = 1 / self._L.rows[i * k + i]
                least = min(least, self._L.rows[i * k + i] ** 2 / self._terms[i])
            return info == 0 and least > LEAST_PIVOT
        factor_rows(self, &least)
        return least > (LEAST_PIVOT if self.is_definite else -INDEFINITE)

    cdef void weaken_proximal_term(self) noexcept nogil:
        cdef int i
        for i in range(self.size):
            self._proximal[i] *= WEAKER
        self.is_convex = self._factor()

    cdef void reduce(self, double* gradient, double* out) noexcept nogil:
        """Write a gradient or a row in these coordinates, and destroy it."""
        cdef int i
        self.basis.contract(gradient, NULL)
        for i in range(self.size):
            out[i] = gradient[self.basis.kept[i]]
        divide(self, False, out)

    cdef void extend(self, double* v, double* x) noexcept nogil:
        """Write the move of x for the step v, and set v to zero."""
        cdef int i
        divide(self, True, v)
        clear(self.n, x)
        for i in range(self.size):
            x[self.basis.kept[i]], v[i] = v[i], 0
        self.basis.expand(NULL, x)
