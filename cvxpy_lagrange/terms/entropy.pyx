# cython: cdivision=True
"""The negative entropy weight·u·log(u/reference), from an exponential cone's middle row."""

from libc.math cimport exp, fabs, log

from cvxpy_lagrange.linalg.sparse cimport length_of
from cvxpy_lagrange.terms.search cimport Epigraph, Search, set_slack
from cvxpy_lagrange.terms.term cimport Conic, Term

cdef double ROW_WORK = 30  # of a prox, in about nanoseconds
# Halley's method is cubic, so what remains after so short a step is below rounding.
cdef int MOST_STEPS = 10
cdef double LAST_STEP = 1e-5
cdef double VANISHING = -36  # below this, ω(z) is exp(z) to rounding
cdef double LARGEST_EXPONENT = 700


cdef inline double wright_omega(double z) noexcept nogil:
    """Return the ω with ω + log(ω) = z."""
    cdef double miss, change, omega
    if z < -1:
        omega = exp(z)
        if z < VANISHING:
            return omega
        omega /= 1 + omega
    else:
        omega = z - log(z) if z > 3 else 0.567 + z * (0.36 + 0.062 * z)
    for _ in range(MOST_STEPS):
        miss = z - omega - log(omega)
        change = miss / (1 + omega - miss / (2 + 2 * omega))
        omega += omega * change
        if fabs(change) < LAST_STEP:
            break
    return omega


cdef struct Item:
    Epigraph head
    double weight, reference


cdef class Entropy(Term):
    """A cone whose first row has a variable of its own, and whose last is constant."""

    name = "entropy"

    cdef Item* _items

    def __init__(self, Search search):
        cones = search.problem.cones
        cdef int row, count = cones.exp, end = search.A.rows - 3 * len(cones.power)
        cdef Item item
        self._reserve(count, search)
        self._items = <Item*>self._memory.take(count, sizeof(Item))
        for row in range(end - 3 * count, end, 3):
            item.head, item.reference = search.epigraph(row), search.b[row + 2]
            item.weight = -item.head.weight  # The first row is the entropy itself, to be maximised.
            if item.weight > 0 and item.reference > 0 and not length_of(search.A, row + 2):
                search.take(row, 3, item.head.variable)
                self._items[self.size] = item
                self._keep(row + 1, 1)
        self.count, self.work = self.size, ROW_WORK * self.size

    cdef void prox_of_rows(
        self, Py_ssize_t first, Py_ssize_t end, double* v, double step, const double* scale
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef double own
        for i in range(first, end):
            own = step * scale[i] * self._items[i].weight
            v[i] = own * wright_omega(v[i] / own - 1 + log(self._items[i].reference / own))

    cdef int lift(self, const double* u, const double* w, Conic point) except -1 nogil:
        cdef Py_ssize_t i, row
        cdef Item* item
        cdef double inside, exponent
        for i in range(self.size):
            item, row, inside = self._items + i, self._row[i] - 1, max(u[i], 0)
            exponent = min(-w[i] / item.weight - 1, LARGEST_EXPONENT)
            point.s[row] = inside * (log(item.reference) - log(inside)) if inside else 0
            point.s[row + 1], point.s[row + 2] = inside, item.reference
            point.y[row], point.y[row + 1] = -item.weight, -item.weight * (exponent + 1)
            point.y[row + 2] = item.weight * exp(max(exponent, -LARGEST_EXPONENT))
            set_slack(&item.head, point.s[row], point.x)
        return 0
